// Least squares from R alone, by the seminormal equations Rᵀ·R·x = Aᵀ·b and refinement (Björck 1987). With x and the
// residuals in double-double, each step shrinks the error of A·x by about ε times the condition of A, as it would with Q.

import type { Scope } from '../../../backend/scope.js';
import { addDoubled, productError, sumError } from '../../../factor/doubled.js';
import { euclidean, maxAbs, ranges } from '../../../matrix/dense.js';
import { ROUNDOFF } from '../../../matrix/dtype.js';
import type { Compressed } from '../../compressed.js';
import type { TwoWay } from '../qr.js';
import type { Trapezoid } from './trapezoid.js';

const MAX_STEPS = 40;
const STEP_ENTRIES = 2 ** 19;

/** A vector in double-double. */
type Doubled = readonly [head: Float64Array, tail: Float64Array];

/** b − Aᵀ·x */
async function doubledRest(
  scope: Scope,
  { cols, starts, rowIndices, planes: [values] }: Compressed,
  [x, xTail]: Doubled,
  b: Float64Array,
): Promise<Doubled> {
  const [head, tail] = [new Float64Array(cols), new Float64Array(cols)];
  const size = Math.ceil((cols * STEP_ENTRIES) / (values.length + 1));
  await scope.each(ranges(cols, size), ([from, to]) => {
    for (let j = from; j < to; j++) {
      let [sum, error] = [b[j], 0];
      for (let at = starts[j], end = starts[j + 1]; at < end; at++) {
        const value = -values[at];
        const i = rowIndices[at];
        const term = value * x[i];
        error += sumError(sum, term) + productError(value, x[i]) + value * xTail[i];
        sum += term;
      }
      head[j] = sum + error;
      tail[j] = sumError(sum, error);
    }
  });
  return [head, tail];
}

/** r + A·x = f and Aᵀ·r = g: least squares for g = 0, and the shortest solution of Aᵀ·r = g for f = 0. */
export interface Augmented {
  readonly f: Float64Array;
  readonly g: Float64Array;
  readonly wanted: 'r' | 'x';
}

/** With x zero outside the basis. Undefined unless the refinement converges. */
export async function solveAugmented(
  scope: Scope,
  { byColumns, byRows }: TwoWay,
  r: Trapezoid,
  { f, g, wanted }: Augmented,
): Promise<Float64Array | undefined> {
  const x: Doubled = [new Float64Array(g.length), new Float64Array(g.length)];
  for (let step = 0, last = Infinity; step < MAX_STEPS; step++) {
    const residual = await doubledRest(scope, byRows, x, f);
    const [change] = await doubledRest(scope, byColumns, residual, g);
    for (let j = 0; j < change.length; j++) change[j] = -change[j];
    await r.forward(change);
    // This is how far A·x has yet to move.
    const size = euclidean(r.clearDependent(change));
    const length = euclidean(residual[0]);
    if (wanted === 'r' && size <= (ROUNDOFF.f64 / 64) * length) return residual[0];
    if (!(size < last / 2)) {
      const isSettled = size <= 8 * ROUNDOFF.f64 * (length + euclidean(f));
      return isSettled ? (wanted === 'r' ? residual : x)[0] : undefined;
    }
    last = size;
    await r.backward(change);
    addDoubled(...x, change);
    if (wanted === 'x' && maxAbs(change) <= ROUNDOFF.f64 * maxAbs(x[0])) return x[0];
  }
  return undefined;
}
