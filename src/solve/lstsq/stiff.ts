// Fits with constraints, which are rows of infinite weight, or with weights of any spread. It all runs in f64.

import { SingularMatrixError } from '../../errors.js';
import { Algebra } from '../../factor/algebra.js';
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
import { columnData, copied, denseColumns, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { adjointOf, selectRows, tabulated } from '../../matrix/planes.js';
import { exponentOf, negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { modulus } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { rescaled } from '../../transfer/convert.js';
import { columnShifts, outOfRange } from '../../transfer/range.js';
import { upload } from '../../transfer/upload.js';
import { gradedSolver, type GradedSolution } from './gauss-markov.js';
import { unknownUnits, type Model } from './model.js';
import type { Fit, FitOptions } from './plain.js';
import { gradedPart, shortestMap, staircaseOf, type Staircase } from './staircase.js';

const REFINEMENTS = 2;
/** With no pivot below this, the units are good enough. */
const STRONG = 2 ** -8;

/** Constraints count as met to this multiple of the rank tolerance. */
const SLACK = { f32: 8, f64: 1024 };

/** C above A, with its columns times 2^cols and its rows times 2^rows. */
interface Scaled {
  readonly matrix: Dense;
  readonly rows: Int32Array;
  readonly cols: Int32Array;
  readonly levels: Float64Array;
  readonly steps: Staircase;
  /** The rank of C. */
  readonly fixed: number;
  /** The smallest pivot. */
  readonly weakest: number;
}

/** Poor units can only make the ranks look lower, so a few are tried. */
async function bestScaled(algebra: Algebra, model: Model, rtol: number): Promise<Scaled> {
  const { a, c, exponents } = model;
  const rowsFor = (matrix: Dense, cols: Int32Array): Int32Array =>
    columnShifts(adjointOf(matrix), cols);
  const colsFor = (matrix: Dense, rows: Int32Array, otherwise: Int32Array): Int32Array =>
    columnShifts(matrix, rows).map((shift, j) =>
      columnData(matrix, j).some(Boolean) ? shift : otherwise[j],
    );
  const none = new Int32Array(a.cols);
  const ofA = unknownUnits(model);
  const stacked = fromBlocks([c], [a]);
  let best: Scaled | undefined;
  for (const cols of [
    ofA,
    colsFor(c, rowsFor(c, ofA), ofA),
    colsFor(a, exponents, ofA),
    colsFor(stacked, rowsFor(stacked, none), none),
  ]) {
    const peaks = rowsFor(stacked, cols);
    const lengths = rowLengths(rescaled(stacked, { rows: peaks, cols }));
    const rows = peaks.map((peak, i) => peak - exponentOf(lengths[i]));
    const levels = Float64Array.from(rows, (shift, i) =>
      i < c.rows ? Infinity : exponents[i - c.rows] - shift,
    );
    const matrix = rescaled(stacked, { rows, cols });
    const steps = await staircaseOf(algebra, matrix, levels, rtol);
    const [rank, fixed] = [steps.pivots.length, steps.pivots.filter((i) => i < c.rows).length];
    const weakest = diagonalScalars(selectRows(steps.l, steps.pivots)).reduce(
      (least: number, pivot) => Math.min(least, modulus(pivot)),
      1,
    );
    const gain = best
      ? fixed - best.fixed ||
        rank - best.steps.pivots.length ||
        Math.min(weakest, STRONG) - 4 * best.weakest
      : 1;
    // After a very weak pivot, rounding may have made up the next.
    if (!best || (gain > 0 && weakest > Math.min(Math.sqrt(rtol), best.weakest)))
      best = { matrix, rows, cols, levels, steps, fixed, weakest };
    const isFull =
      best.fixed === Math.min(c.rows, c.cols) &&
      best.steps.pivots.length === Math.min(matrix.rows, matrix.cols);
    if (isFull && best.weakest > STRONG) break;
  }
  return best!;
}

/** x is in f64; `dtype` is that of the data, and sets the tolerances. */
export async function stiffFit(model: Model, dtype: Dtype, options: FitOptions): Promise<Fit> {
  const algebra = new Algebra(options, 'f64');
  const [{ rows: m, cols: n }, p] = [model.a, model.c.rows];
  const rtol = rankTolerance(options, { rows: m + p, cols: n }, dtype);
  const scaled = await bestScaled(algebra, model, rtol);
  algebra.progress(0.6);
  const { matrix, cols, levels, steps, fixed } = scaled;
  const { z, l, pivots } = steps;
  const rank = pivots.length;
  const basis = denseColumns(z, 0, rank);
  const shortest = rank < n && (await shortestMap(algebra, basis, negated(cols)!));
  const [{ graded, rows }, lengths] = [gradedPart(steps, levels, fixed), rowLengths(matrix)];

  // Each row of the fit is held at its level less that of the heaviest.
  const present = levels.filter((_, i) => i >= p && lengths[i] > 0);
  const top = present.reduce((most, level) => Math.max(most, level), present[0] ?? 0);
  const relative = Int32Array.from(levels, (level, i) => (i < p ? 0 : level - top));
  const ofRight = scaled.rows.map((shift, i) => shift + relative[i]);
  const given = fromBlocks([model.d], [model.b]);
  const shifts = columnShifts(given, ofRight);
  const target = rescaled(given, { rows: ofRight, cols: shifts });
  const ofColumns = Int32Array.from(pivots.slice(fixed), (i) => -relative[i]);
  const correlation =
    model.correlation &&
    selectRows(
      model.correlation,
      rows.map((i) => i - p),
    );

  return algebra.withQr(graded, false, async (factors) => {
    const inner = await gradedSolver(algebra, [factors, m], correlation, SLACK[dtype] * rtol);
    const solved = async (b: Dense): Promise<{ y: Dense } & GradedSolution> => {
      const heads = pivots.slice(0, fixed);
      const forced = await algebra.substitute(
        denseColumns(selectRows(l, heads), 0, fixed),
        'lower',
        selectRows(b, heads),
      );
      const rest = difference(
        b,
        rescaled(await algebra.product(denseColumns(l, 0, fixed), forced), { rows: relative }),
      );
      if (!Number.isFinite(maxAbs(rest.data))) throw outOfRange(dtype, 'large');
      const found = await inner.solve(selectRows(rest, rows));
      return {
        ...found,
        y: await algebra.product(
          shortest || basis,
          fromBlocks([forced], [rescaled(found.t, { rows: ofColumns })]),
        ),
      };
    };
    const first = await solved(target);
    const weighted = rescaled(matrix, { rows: relative });
    let { y } = first;
    for (let step = 0; step < REFINEMENTS; step++)
      y = weightedSum(
        [1, y],
        [
          1,
          (await solved(await residualOf(algebra, weighted, y, target, !!options.extraPrecise))).y,
        ],
      );
    await checkConstraints(algebra, scaled, y, partOfMatrix(target, [0, p]), SLACK[dtype] * rtol);
    const terms = columnLengths(
      partOfMatrix(
        weightedSum(
          [1, absoluteOf(target)],
          [1, await algebra.product(absoluteOf(weighted), absoluteOf(y))],
        ),
        [p, p + m],
      ),
    );
    if (
      first.misses?.some((miss, j) => miss > SLACK[dtype] * rtol * (terms[j] + first.residuals[j]))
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
    const fit = {
      x: rescaled(y, units),
      rank,
      residualNorms: first.residuals.map((norm, j) => timesPowerOfTwo(norm, top - shifts[j])),
      info: algebra.info('staircase-qr', caveat),
    };
    if (!options.standardErrors) return fit;
    const spreads = rowLengths(
      await algebra.product(
        rescaled(denseColumns(z, fixed, rank), { cols: ofColumns }),
        await inner.spread(),
      ),
    );
    rowLengths(denseColumns(z, rank, n)).forEach(
      (free, i) => free > Math.sqrt(rtol) && (spreads[i] = Infinity),
    );
    return {
      ...fit,
      standardErrors: rescaled(standardErrorsFrom(spreads, first.residuals, inner.freedom), units),
    };
  });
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
  algebra: Algebra,
  a: Dense,
  x: Dense,
  b: Dense,
  isDoubled: boolean,
): Promise<Dense> {
  if (!isDoubled) return difference(b, await algebra.product(a, x));
  return algebra.onCpu(a, async (cpu) => {
    const [{ storage }, residual] = [await upload(cpu, a), copied(b)];
    for (let j = 0; j < b.cols; j++)
      await subtractDoubled(cpu.scope, storage, columnData(x, j), columnData(residual, j), {});
    return residual;
  });
}

/** A constraint that depends on others inherits their rounding errors. */
async function checkConstraints(
  algebra: Algebra,
  { matrix, steps, fixed }: Scaled,
  y: Dense,
  d: Dense,

  tolerance: number,
): Promise<void> {
  if (fixed === d.rows) return;
  const heads = steps.pivots.slice(0, fixed);
  const l = partOfMatrix(steps.l, [0, d.rows], [0, fixed]);
  const mixes = absoluteOf(
    adjointOf(await algebra.substitute(adjointOf(selectRows(l, heads)), 'upper', adjointOf(l))),
  );
  const c = partOfMatrix(matrix, [0, d.rows]);
  const terms = weightedSum(
    [1, absoluteOf(d)],
    [1, await algebra.product(absoluteOf(c), absoluteOf(y))],
  );
  const allowed = weightedSum(
    [tolerance, terms],
    [tolerance, await algebra.product(mixes, selectRows(terms, heads))],
  ).data;
  const misses = absoluteOf(difference(d, await algebra.product(c, y))).data;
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
