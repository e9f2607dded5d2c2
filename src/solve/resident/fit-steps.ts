// The refinement of a fit on the device, with all products in f64. For a tall A, a step is RᵀR·dx = Aᵀ·(b − A·x) (Björck 1987).
// For a wide one it is RᵀR·dz = b − A·x and dx = Aᵀ·dz, which keeps x the shortest solution. R is exact for a matrix near A,
// so each step multiplies the error by about κ·u, and not by the κ²·u of the normal equations.

import { correct } from '../../backend/gpu/resident/correct.js';
import { residualVectors } from '../../backend/gpu/resident/given-matrix.js';
import { largest, measure, store, type Measures } from '../../backend/gpu/resident/measure.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import type { Saved, Sheet, Vectors } from '../../backend/gpu/resident/sheet.js';
import { indices } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { LAYER_BITS } from '../../matrix/layers.js';
import { negated, relativePowers, timesPowerOfTwo } from '../../matrix/powers.js';
import { refine } from '../refine/loop.js';
import { ContractionRule } from '../refine/rules.js';
import { quotient } from '../refine/vectors.js';
import type { ResidualCheck } from './check.js';
import type { Operators } from './proof.js';
import type { Delivered, Sides } from './sides.js';
import { stepsToGain } from './solution.js';

const MAX_READBACKS = 3;
/** How many times as large as another's the terms of a heavy row are. */
export const HEAVY = 2 ** 12;
/** An x that is this large beside b loses nothing by the entries of b that f32 cannot hold. */
const LEAST_X = 2 ** -30;

/** The tall one of A and Aᵀ, with its columns scaled by `exponents`. */
interface Factored extends Operators {
  readonly ofAdjoint: ResidualCheck;
  readonly exponents: Int32Array;
  readonly isWide: boolean;
  /** If so, terms of very different sizes come only from an x that decays. */
  readonly hasEvenRows: boolean;
  /** Estimates of the extreme singular values. */
  readonly greatest: number;
  readonly smallest: number;
}

/** An x, and the correction that would follow, with a number for each column. */
interface Iterate {
  readonly y: Saved;
  readonly x: Delivered;
  /** The squared size of the correction, and the size at which rounding errors of 1 would keep it. */
  readonly changes: Measures;
  noise(j: number): number;
  /** Of the x that the caller gets: the squared residual, and the power of two of its root, but for the column's own. */
  readonly squares: Measures;
  readonly unit: number;
  /** Why the host's path might do better, although the corrections have ended. */
  doubt(j: number): string | false;
}

export function squaresOf(sheet: Sheet, vectors: Vectors): Measures {
  return measure(sheet, 'sum', [vectors, '*', vectors]);
}

/**
 * Refines until a correction would change no more than rounding errors do, and gives the norm of each residual. With
 * `maySpread`, b may have entries that are too small for f32.
 */
export async function refinedFit(
  factored: Factored,
  load: () => Sides,
  count: number,
  dtype: Dtype,
  maySpread: boolean,
): Promise<(j: number) => number> {
  const { greatest, smallest, exponents, isWide } = factored;
  const rules = indices(count).map(() => new ContractionRule({ normwise: 1 }));
  const steps = stepsToGain(53, (4 * ROUNDOFF.f32 * greatest) / smallest) + 1;
  const least = LEAST_X * 2 ** (isWide ? 0 : relativePowers(exponents).top);
  let last!: Iterate, sides!: Sides;
  await refine(
    {
      // The device adds the corrections itself, a run of them for each step of this loop.
      async residual() {
        sides = load();
        const leastOfB = measure(sides.sheet, 'least', sides.sizes);
        last = (isWide ? wideSteps : tallSteps)(factored, sides, steps, dtype, last?.y);
        await sides.sheet.read();
        expectUsual(
          leastOfB.every(
            (entry, j) =>
              entry === 0 ||
              entry >= 2 ** -LAYER_BITS.f32 ||
              (maySpread && last.x.norms[j] >= least),
          ),
          'b spans too wide a range',
        );
        return last;
      },
      correction: (iterate) => Promise.resolve(iterate),
      update: () => undefined,
      measureCorrection(iterate, j) {
        const size = Math.sqrt(Math.abs(iterate.changes[j]));
        return { size, normwise: quotient(size, 2 * ROUNDOFF.f64 * iterate.noise(j)) };
      },
    },
    rules,
    MAX_READBACKS,
  );
  rules.forEach(({ state }, j) => {
    const doubt = state === 'converged' ? last.doubt(j) : 'refinement stalled';
    expectUsual(!doubt, doubt as string);
  });
  const { x, squares, unit } = last;
  x.loss();
  return (j) => squares[j] && timesPowerOfTwo(Math.sqrt(squares[j]), unit + sides.exponents[j]);
}

function tallSteps(
  { given, inverse, check, ofAdjoint, greatest, smallest, hasEvenRows }: Factored,
  sides: Sides,
  steps: number,
  dtype: Dtype,
  start?: Saved,
): Iterate {
  const [{ sheet, r: b }, order] = [sides, given.cols];
  const { rows, cols } = b;
  const [y, zero, step] = [
    start ? sheet.restore(start) : sheet.scratch(order, cols, 'f64'),
    sheet.scratch(order, cols, 'f64'),
    sheet.scratch(order, cols),
  ];
  const [residual, gradient] = [rows, order].map((length) => residualVectors(sheet, length, cols));
  const [solve, verify] = [inverse.solver(sheet, cols), check.on(sheet)];
  for (let left = steps; left >= 0; left--) {
    given.subtractProduct(sheet, b, y, residual);
    given.transposed.subtractProduct(sheet, zero, residual.r, gradient);
    solve(gradient.rounded, step);
    if (left > 0) correct(sheet, y, step, { isNegated: true });
  }
  verify(b, y, residual);
  ofAdjoint.on(sheet)(undefined, residual.r, gradient);
  const x = sides.deliver(y);
  const [most, least] = [largest(sheet, residual.sizes), measure(sheet, 'least', residual.sizes)];
  const [ofY, ofR, ofStep] = [y, residual.r, step].map((vectors) => squaresOf(sheet, vectors));
  if (dtype === 'f32') {
    given.subtractProduct(sheet, b, x.y, residual);
    verify(b, x.y, residual);
  }
  return {
    y: sheet.save(y),
    x,
    changes: measure(sheet, 'sum', [gradient.r, '*', step]),
    noise: (j) => greatest * (Math.sqrt(ofY[j]) + Math.sqrt(ofR[j]) / smallest),
    squares: dtype === 'f32' ? squaresOf(sheet, residual.r) : ofR,
    unit: 0,
    // The rounding of x leaves a residual in heavy rows, which each step passes on to the unknowns that only light rows
    // decide. The steps then stay well above that rounding. The host's refinement of r and x together has no such floor.
    doubt: (j) =>
      !hasEvenRows &&
      ofStep[j] > (16 * ROUNDOFF.f64) ** 2 * ofY[j] &&
      least[j] < most[j] / HEAVY &&
      'some rows outweigh the others',
  };
}

function wideSteps(
  { given, inverse, check, ofAdjoint, greatest, smallest, exponents }: Factored,
  sides: Sides,
  steps: number,
  dtype: Dtype,
  start?: Saved,
): Iterate {
  const [{ sheet, r: b }, order] = [sides, given.rows];
  const { rows, cols } = b;
  const first = start ? sheet.restore(start) : sheet.scratch(order, cols, 'f64');
  const [residual, moved] = [rows, order].map((length) => residualVectors(sheet, length, cols));
  const [y, laterSizes] = [moved.r, sheet.scratch(order, cols)];
  // −dz in f64, and the sum of those.
  const [change, total] = [0, 1].map(() => sheet.scratch(rows, cols, 'f64'));
  const step = sheet.scratch(rows, cols);
  const [solve, verify] = [inverse.solver(sheet, cols), ofAdjoint.on(sheet)];
  for (let taken = 0; ; taken++) {
    const from = taken ? y : first;
    given.transposed.subtractProduct(sheet, b, from, residual);
    solve(residual.rounded, step);
    if (taken === steps) break;
    store(sheet, [step, '*', sheet.one, -1], change);
    correct(sheet, total, step, { isNegated: true });
    given.subtractProduct(sheet, from, change, taken ? { ...moved, sizes: laterSizes } : moved);
  }
  verify(b, y, residual);
  // No residual would show a part of x that A annihilates. The first step has the largest terms.
  check.on(sheet)(first, total, moved);
  const [x, ofY] = [sides.deliver(y), squaresOf(sheet, y)];
  const changes = measure(sheet, 'sum', [residual.r, '*', step]);
  if (dtype === 'f32') {
    given.transposed.subtractProduct(sheet, b, x.y, residual);
    verify(b, x.y, residual);
  }
  // The residual counts in the caller's rows.
  const unit = relativePowers(negated(exponents)!).top;
  const shifts = sheet.listed(exponents.map((exponent) => -exponent - unit));
  const r = store(sheet, [residual.r, '<<', shifts], change);
  const terms = largest(sheet, [residual.sizes, '<<', shifts]);
  return {
    y: sheet.save(y),
    x,
    changes,
    // A residual is right to 2⁻⁶⁰ of its terms.
    noise: (j) => Math.sqrt(ofY[j]) * (1 + greatest / smallest / 32),
    squares: squaresOf(sheet, r),
    unit,
    // As in `fitsExactly`.
    doubt: (j) =>
      r.largest[j] > 16 * ROUNDOFF[dtype] * terms[j] && 'the columns differ too much in scale',
  };
}
