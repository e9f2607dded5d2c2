// Pivoting goes by the size of A's entries. Where a solution spans many orders of magnitude, it
// then mixes the small equations with the large ones, and no refinement brings them back. Scaling
// each equation by the size of its terms does (Skeel 1979), for a new factorization.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { selectColumns } from '../../factor/permutation.js';
import { columnData, indices, maxAbs, spreadOf, type Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { columnModuli, moduliOf } from '../../matrix/planes.js';
import { exponentOf, wideRatio } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { FactoredSystem } from '../factoring/factored-system.js';
import type { Prepared } from '../factoring/prepare.js';
import { componentwiseBackwardError, UNDERFLOW, type Refined } from './bounds.js';
import type { Errors } from './rules.js';

/** Equations this many bits apart are worth scaling. */
export const SPREAD_BITS = 16;
/** Each round sees about 100 bits further down. */
const MAX_ROUNDS = 8;
/** A call may spend this many flops on it, or as many factorizations if that is more. */
const BUDGET = { flops: 1e9, factorizations: 4 };

/** Mends, within one call's budget, the columns whose bound of this `kind` is not `tight`. */
export class SpreadSolutions {
  private remaining?: number;

  constructor(
    private readonly job: Job,
    private readonly refine: (prepared: Prepared, b: Dense) => Promise<Refined>,
    private readonly kind: keyof Errors,
    private readonly tight: number,
  ) {}

  async mended(prepared: Prepared, b: Dense, refined: Refined): Promise<Refined> {
    const { system } = prepared;
    if (refined.bounds[this.kind] <= this.tight || !Number.isFinite(maxAbs(refined.y.data)))
      return refined;
    const cost = 1e6 + system.matrix.factoringCost;
    this.remaining ??= Math.max(BUDGET.flops / cost, BUDGET.factorizations);

    const residual = refined.residual ?? (await system.matrix.residual(this.job, b, refined.y));
    const isWorthIt = (j: number): boolean =>
      spreadOf(sizeExponents(extremes(columnData(residual.size, j)))) > SPREAD_BITS &&
      // An exact zero in a stable solution is a true one, and has no relative bound.
      !(
        refined.bounds.normwise <= this.tight &&
        columnModuli(refined.y, j).includes(0) &&
        componentwiseBackwardError(residual, j) <= this.tight
      );
    const chosen = indices(b.cols).filter(isWorthIt);
    if (chosen.length === 0 || chosen.length > this.remaining) return refined;

    const bounds = { normwise: 0, componentwise: 0 };
    const take = (columns: number[], part: Refined): void => {
      columns.forEach((j, k) => columnData(refined.y, j).set(columnData(part.y, k)));
      bounds.normwise = Math.max(bounds.normwise, part.bounds.normwise);
      bounds.componentwise = Math.max(bounds.componentwise, part.bounds.componentwise);
    };
    const others = indices(b.cols).filter((j) => !chosen.includes(j));
    if (others.length > 0) take(others, await this.refine(prepared, selectColumns(b, others)));
    for (const j of chosen) {
      const column = selectColumns(b, [j]);
      take(
        [j],
        await this.rescaled(
          prepared,
          column,
          b.cols > 1 ? await this.refine(prepared, column) : refined,
        ),
      );
    }
    return { ...refined, r: undefined, residual: undefined, bounds };
  }

  private async rescaled(prepared: Prepared, b: Dense, best: Refined): Promise<Refined> {
    const { job } = this;
    const { system } = prepared;
    let [guess, previous]: [Dense, Int32Array] = [best.y, new Int32Array(b.rows)];
    for (let round = 0; round < MAX_ROUNDS && best.bounds[this.kind] > this.tight; round++) {
      const { size } = await system.matrix.residual(job, b, guess);
      const rows = sizeExponents(size.data).map((exponent) => -exponent);
      if (
        spreadOf(rows.map((exponent, i) => exponent - previous[i])) <= SPREAD_BITS / 2 ||
        this.remaining!-- < 1
      )
        break;
      previous = rows;

      const problem = { system: await system.matrix.scaledBy(job.scope, { rows }) };
      const { rows: taken, cols } = problem.system.scaling;
      problem.system.measureSolutionsBy(
        cols.map((exponent, j) => exponent + system.scaling.cols[j]),
      );
      const attempts = problem.system.matrix.attempts(job, { first: job.runtime.cpu.f64 });
      const factored = await FactoredSystem.create(job, problem, NO_PROGRESS, attempts);
      const found =
        factored.prepared.rcond > 0 &&
        (await this.refine(factored.prepared, rescaled(b, { rows: taken })));
      job.scope.free(...factored.resources);
      if (!found || !Number.isFinite(maxAbs(found.y.data))) break;
      guess = rescaled(found.y, { rows: cols });
      const { normwise, componentwise } = found.bounds;
      // What underflowed in the first scaling is beyond these bounds.
      const { data: sizes } = moduliOf(guess);
      const xNorm = wideRatio(system.solutionNorm(sizes), system.solutionUnit);
      const hidden = (UNDERFLOW * b.rows) / prepared.rcond;
      const least = 1 / maxAbs(sizes.map((value) => 1 / value));
      const bounds = {
        normwise: normwise + hidden / xNorm,
        componentwise: Math.min(1, componentwise + hidden / least),
      };
      const isBetter =
        bounds[this.kind] < best.bounds[this.kind] &&
        bounds.normwise <= Math.max(this.tight, best.bounds.normwise);
      if (isBetter && !factored.isSingular) best = { ...best, y: guess, bounds };
    }
    return best;
  }
}

/** The largest, the smallest, and the smallest that is not zero. */
function extremes(sizes: RealArray): Float64Array {
  let [most, least, above] = [0, Infinity, Infinity];
  for (const size of sizes) {
    if (size > most) most = size;
    if (size < least) least = size;
    if (size > 0 && size < above) above = size;
  }
  return Float64Array.of(most, least, Math.min(most, above));
}

/** A zero counts as the smallest of the others. */
function sizeExponents(values: RealArray): Int32Array {
  let least = 1;
  for (const value of values) if (value !== 0) least = Math.min(least, Math.abs(value));
  return Int32Array.from(values, (value) =>
    exponentOf(Math.max(Math.abs(value) || least, UNDERFLOW)),
  );
}
