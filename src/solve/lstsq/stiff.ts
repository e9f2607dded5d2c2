// Stiff fits: those whose weights spread too far for plain QR, or that have constraints, which are rows of infinite weight.
// They run in f64, on the staircase form of C above A.

import { withFallback, type Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { SingularMatrixError } from '../../errors.js';
import { solveTriangular } from '../../factor/composite/explicit-qr.js';
import { multiply } from '../../factor/composite/multiply.js';
import { onCpu } from '../../factor/composite/task.js';
import { subtractDoubled } from '../../factor/doubled.js';
import { rankTolerance } from '../../factor/rank.js';
import {
  absoluteOf,
  columnLengths,
  difference,
  fromBlocks,
  partOfMatrix,
  rowLengths,
  weightedSum,
} from '../../matrix/arithmetic.js';
import {
  columnData,
  copied,
  denseColumns,
  indices,
  maxAbs,
  type Dense,
} from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { adjointOf, moduliOf, readerOf, selectRows, tabulated } from '../../matrix/planes.js';
import { negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { pacedRescale } from '../../transfer/passes.js';
import { columnShifts, outOfRange } from '../../transfer/range.js';
import { upload } from '../../transfer/upload.js';
import { refine } from '../refine/loop.js';
import { FIXED_STEPS } from '../refine/rules.js';
import { addTo } from '../refine/vectors.js';
import { correlationsOf } from './covariance.js';
import { gradedSolver, type GradedSolution } from './gauss-markov.js';
import { withQr } from './implicit-qr.js';
import type { Model } from './model.js';
import type { Fit, FitOptions } from './plain.js';
import {
  byColumns,
  pacedRowLengths,
  pacedRows,
  pacedStack,
  pacedValues,
  perColumn,
} from './slices.js';
import { gradedPart, shortestMap } from './staircase.js';
import { bestScaled, type Scaled } from './units.js';

/** Refining x alone cannot converge unless the residual is small, so the corrections are not judged. */
const REFINEMENTS = 2;

/** The rounding error of a row's residual, as a share of its terms. */
const NOISE = 64 * ROUNDOFF.f64;

/** Constraints count as met to this multiple of the rank tolerance. */
const SLACK = { f32: 8, f64: 1024 };

export interface StiffOptions extends FitOptions {
  /** Also give `directions`. */
  directions?: boolean;
}

export interface StiffFit extends Fit {
  /**
   * Each weighted residual times a positive number, in some orthonormal basis. What is only rounding error is zero, so the
   * inner product of two has the right sign however far the weights spread.
   */
  directions?: Dense;
}

/** x is in f64; `dtype` is that of the data, and sets the tolerances. */
export async function stiffFit(
  job: Job,
  model: Model,
  dtype: Dtype,
  options: StiffOptions,
  progress = NO_PROGRESS,
): Promise<StiffFit> {
  const { scope } = job;
  const [{ rows: m, cols: n }, p] = [model.a, model.c.rows];
  const rtol = rankTolerance(options, { rows: m + p, cols: n }, dtype);
  const scaled = await bestScaled(job, model, rtol);
  progress(0.6);
  const { matrix, cols, levels, steps, fixed } = scaled;
  const { z, l, pivots } = steps;
  const rank = pivots.length;
  const shortest = rank < n && (await shortestMap(job, z, negated(cols)!));
  const { graded, rows } = await gradedPart(scope, steps, levels, fixed);
  const lengths = await pacedRowLengths(scope, matrix);

  // The weights are taken relative to the heaviest, so that none overflows.
  const heaviest = levels.reduce(
    (most, level, i) => (i >= p && lengths[i] > 0 ? Math.max(most, level) : most),
    -Infinity,
  );
  const top = heaviest > -Infinity ? heaviest : 0;
  const relative = new Int32Array(
    await pacedValues(scope, p + m, (i) => (i < p ? 0 : levels[i] - top)),
  );
  const ofRight = scaled.rows.map((shift, i) => shift + relative[i]);
  const given = await pacedStack(scope, model.d, model.b);
  const shifts = new Int32Array(
    await perColumn(scope, given, (part) => columnShifts(part, ofRight)),
  );
  const target = await pacedRescale(scope, given, { rows: ofRight, cols: shifts });
  const ofColumns = Int32Array.from(pivots.slice(fixed), (i) => -relative[i]);
  const correlation =
    model.correlation &&
    (await pacedRows(
      scope,
      model.correlation,
      rows.map((i) => i - p),
    ));

  return withQr(job, graded, async (qr) => {
    const inner = await gradedSolver(job, qr, m, correlation, SLACK[dtype] * rtol);
    /** The coordinates that the constraints fix, and what that leaves of b for the other rows. */
    const constrained = async (b: Dense): Promise<[forced: Dense, rest: Dense]> => {
      const [heads, known] = [pivots.slice(0, fixed), denseColumns(l, 0, fixed)];
      const forced = await solveTriangular(
        job,
        selectRows(known, heads),
        'lower',
        selectRows(b, heads),
      );
      const image = await multiply(job, known, forced);
      const rest = await byColumns(scope, b, rows.length, (part, from, to) => {
        const all = difference(part, rescaled(denseColumns(image, from, to), { rows: relative }));
        if (!Number.isFinite(maxAbs(all.data))) throw outOfRange(dtype, 'large');
        return selectRows(all, rows);
      });
      return [forced, rest];
    };
    const solved = async (b: Dense): Promise<{ y: Dense } & GradedSolution> => {
      const [forced, rest] = await constrained(b);
      const found = await inner.solve(rest);
      const coordinates = fromBlocks([forced], [rescaled(found.t, { rows: ofColumns })]);
      return { ...found, y: await multiply(job, shortest || z, coordinates) };
    };
    const first = await solved(target);
    const weighted = await pacedRescale(scope, matrix, { rows: relative });
    const { y } = first;
    await refine(
      {
        residual: () => residualOf(job, weighted, y, target, !!options.extraPrecise),
        correction: solved,
        update: (correction, j) => addTo(columnData(y, j), columnData(correction.y, j)),
      },
      indices(y.cols).map(() => FIXED_STEPS),
      REFINEMENTS,
    );
    await checkConstraints(job, scaled, y, partOfMatrix(target, [0, p]), SLACK[dtype] * rtol);
    const terms =
      first.misses &&
      columnLengths(partOfMatrix(await termsOf(job, weighted, y, target), [p, p + m]));
    if (
      first.misses?.some((miss, j) => miss > SLACK[dtype] * rtol * (terms![j] + first.residuals[j]))
    )
      throw new SingularMatrixError(
        0,
        'The covariance is singular, and no x meets the equations that it makes exact.',
      );

    const units = { rows: cols, cols: negated(shifts) };
    const caveat =
      shortest === undefined
        ? 'the columns differ too much in scale to find the shortest x; this one fits as well'
        : undefined;
    const fit: StiffFit = {
      x: rescaled(y, units),
      rank,
      residualNorms: first.residuals.map((norm, j) => timesPowerOfTwo(norm, top - shifts[j])),
      info: withFallback(job.info('staircase-qr'), [job.fallback, caveat]),
    };
    if (options.directions) {
      const [sizes, entry] = [columnLengths(y), readerOf(moduliOf(target))];
      const noiseOf = (i: number, j: number): number =>
        NOISE * (Math.abs(entry(i, j, 0)) + timesPowerOfTwo(lengths[i] * sizes[j], relative[i]));
      const [, rest] = await constrained(target);
      fit.directions = await inner.whitened(rest, (k, j) => noiseOf(rows[k], j));
    }
    if (!options.standardErrors) return fit;
    const root = await multiply(
      job,
      await pacedRescale(scope, denseColumns(z, fixed, rank), { cols: ofColumns }),
      await inner.spread(),
    );
    const spreads = await pacedRowLengths(scope, root);
    if (rank < n)
      (await distancesFromSpan(job, z)).forEach(
        (free, i) => free > Math.sqrt(rtol) && (spreads[i] = Infinity),
      );
    return {
      ...fit,
      standardErrors: rescaled(standardErrorsFrom(spreads, first.residuals, inner.freedom), units),
      correlations: await correlationsOf(job, root, spreads, y.cols),
    };
  });
}

/** How far each unit vector is from the span of these orthonormal columns. */
async function distancesFromSpan(job: Job, z: Dense): Promise<Float64Array> {
  const { scope } = job;
  const lengths = await pacedRowLengths(scope, z);
  const distances = lengths.map((length) => Math.sqrt(1 - length ** 2));
  // That formula cancels for long rows, so those are projected explicitly. There are fewer of them than twice the columns.
  const near = indices(z.rows).filter((i) => lengths[i] ** 2 > 0.5);
  const misses = await multiply(job, z, [selectRows(z, near), 'adjoint']);
  near.forEach((i, k) => columnData(misses, k)[i]--);
  (await perColumn(scope, misses, columnLengths)).forEach((miss, k) => (distances[near[k]] = miss));
  return distances;
}

/** |b| + |A|·|x| */
async function termsOf(job: Job, a: Dense, x: Dense, b: Dense): Promise<Dense> {
  return weightedSum([1, absoluteOf(b)], [1, await multiply(job, absoluteOf(a), absoluteOf(x))]);
}

/** `spreads` are the roots of the diagonal of (Aᴴ·A)⁻¹, and the variance is estimated from the residuals. */
export function standardErrorsFrom(
  spreads: Float64Array,
  residualNorms: Float64Array,
  freedom: number,
): Dense {
  return tabulated(spreads.length, residualNorms.length, { dtype: 'f64' }, (i, j) =>
    spreads[i] === 0
      ? 0
      : spreads[i] === Infinity || freedom === 0
        ? Infinity
        : (spreads[i] * residualNorms[j]) / Math.sqrt(freedom),
  );
}

async function residualOf(
  job: Job,
  a: Dense,
  x: Dense,
  b: Dense,
  isDoubled: boolean,
): Promise<Dense> {
  if (!isDoubled) {
    const image = await multiply(job, a, x);
    return byColumns(job.scope, b, b.rows, (part, from, to) =>
      difference(part, denseColumns(image, from, to)),
    );
  }
  return onCpu(job, a, async (cpu) => {
    const [{ storage }, residual] = [await upload(cpu, a), copied(b)];
    for (let j = 0; j < b.cols; j++)
      await subtractDoubled(cpu.scope, storage, columnData(x, j), columnData(residual, j), {});
    return residual;
  });
}

/** Throws unless y also meets the constraints that depend on others. Those are allowed the rounding errors of the others too. */
async function checkConstraints(
  job: Job,
  { matrix, steps, fixed }: Scaled,
  y: Dense,
  d: Dense,
  tolerance: number,
): Promise<void> {
  if (fixed === d.rows) return;
  const heads = steps.pivots.slice(0, fixed);
  const l = partOfMatrix(steps.l, [0, d.rows], [0, fixed]);
  const mixes = absoluteOf(
    adjointOf(await solveTriangular(job, adjointOf(selectRows(l, heads)), 'upper', adjointOf(l))),
  );
  const c = partOfMatrix(matrix, [0, d.rows]);
  const terms = await termsOf(job, c, y, d);
  const allowed = weightedSum(
    [tolerance, terms],
    [tolerance, await multiply(job, mixes, selectRows(terms, heads))],
  ).data;
  const misses = absoluteOf(difference(d, await multiply(job, c, y))).data;
  const [present, floors] = [
    rowLengths(c),
    columnLengths(y).map((length) => length * tolerance * Math.sqrt(ROUNDOFF.f64)),
  ];
  if (
    misses.some(
      (miss, at) => miss > allowed[at] + present[at % d.rows] * floors[Math.floor(at / d.rows)],
    )
  )
    throw new SingularMatrixError(
      0,
      'The constraints contradict each other: no x meets all of C·x = d and the equations without variance.',
    );
}
