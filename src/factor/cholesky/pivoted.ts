import type { Backend } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import { surveyBlock, type Loaded } from '../../context/loading.js';
import type { RunOptions } from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import type { Block } from '../../matrix/block.js';
import { diagonalOf, maxAbs, ranges } from '../../matrix/dense.js';
import type { Matrix } from '../../matrix/matrix.js';
import { negated } from '../../matrix/powers.js';
import { factorSemidefinitePanel } from '../../panel/ldl.js';
import { oneNormOf } from '../../panel/survey.js';
import { DirectFactorization } from '../direct-factorization.js';
import { permutationOf } from '../permutation.js';
import { rankTolerance } from '../rank.js';
import { downloadTriangle } from '../triangles.js';
import { choleskyFactors } from './blocked.js';

const MAX_PANEL = 48;

/** For a CPU backend only, since each pivot depends on the column before it. */
export async function factorSemidefinite(
  cpu: Backend,
  a: Block,
  rtol: number,
  progress: Progress,
): Promise<{ pivots: Int32Array; rank: number }> {
  await cpu.finish();
  const [order, host] = [a.rows, a.storage as HostMatrix];
  const remaining = cpu.scope.host(order, 1, cpu.dtype);
  remaining.data.set(diagonalOf(host));
  const largest = maxAbs(remaining.data);
  const pivots = Int32Array.from({ length: order }, (_, i) => i);
  let rank = 0;
  for (const [start, end] of ranges(order, Math.min(MAX_PANEL, cpu.engine.blockSize(order)))) {
    rank = factorSemidefinitePanel(host, start, end, remaining, pivots, rtol * largest);
    const { a21, a22 } = a.view(start, start).quadrants(rank - start);
    cpu.syrk(-1, a21, 1, a22);
    await cpu.finish();
    progress(1 - (1 - end / order) ** 3);
    if (rank < end) break;
  }
  // In a semidefinite matrix nothing that remains can exceed the diagonal, but for rounding.
  const rest = a.view(rank, rank);
  if (rest.cols > 1) cpu.fill(rest.colRange(1), 0, 0, 'upper');
  const allowed = 4 * Math.max(rtol, rankTolerance({}, a, cpu.dtype)) * largest;
  if (!(maxAbs((await surveyBlock(cpu, rest)).maxima) <= allowed)) {
    throw new NotPositiveDefiniteError(
      rank + 1,
      'The pivoted matrix',
      'Nor is it semidefinite; use ldl.',
    );
  }
  cpu.fill(rest, 0);
  await cpu.finish();
  return { pivots, rank };
}

/** The result of `cholesky` with `pivoting`. */
export class PivotedCholeskyFactorization extends DirectFactorization {
  /** Entry (i, j) of L·Lᵀ is entry (permutation[i], permutation[j]) of A. */
  readonly permutation: number[];

  /** @internal */
  constructor(
    job: Job,
    { block, scaling, found }: Loaded,
    pivots: Int32Array,
    /** How many columns of L are not zero. */
    readonly rank: number,
  ) {
    const plain = choleskyFactors(block, diagonalOf(block.storage as HostMatrix));
    const substitute: typeof plain.substitute = async (backend, l, b, transpose) => {
      backend.swapRows(b, pivots);
      await plain.substitute(backend, l, b, transpose);
      backend.swapRows(b, pivots, true);
    };
    super(job, 'pivoted-cholesky', {
      factors: { ...plain, substitute },
      scaling,
      norm: oneNormOf(found),
    });
    this.permutation = permutationOf(pivots, pivots.length);
  }

  /** The lower triangular factor, n×n, with a descending diagonal. */
  L(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) =>
      downloadTriangle(backend, this.state.factors.packed, 'lower', {
        scaling: { rows: negated(this.state.scaling.rows) },
      }),
    );
  }
}
