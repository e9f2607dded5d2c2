// Least squares from R alone, by the seminormal equations Rᵀ·R·x = Aᵀ·b and refinement (Björck 1987). With x and the
// residuals in double-double, each step shrinks the error of A·x by about ε times the condition of A, as it would with Q.

import type { Scope } from '../../../backend/scope.js';
import { addDoubled, productError, sumError } from '../../../factor/doubled.js';
import { euclidean, maxAbs, ranges } from '../../../matrix/dense.js';
import { ROUNDOFF } from '../../../matrix/dtype.js';
import { refine } from '../../../solve/refine/loop.js';
import { ContractionRule, type Change } from '../../../solve/refine/rules.js';
import { quotient } from '../../../solve/refine/vectors.js';
import type { Compressed } from '../../compressed.js';
import type { TwoWay } from '../qr.js';
import type { Trapezoid } from './trapezoid.js';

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

/** Refines from x = 0, and keeps x zero outside the basis. Undefined unless that converges. */
export async function solveAugmented(
  scope: Scope,
  { byColumns, byRows }: TwoWay,
  r: Trapezoid,
  { f, g, wanted }: Augmented,
): Promise<Float64Array | undefined> {
  const x: Doubled = [new Float64Array(g.length), new Float64Array(g.length)];
  // The last f − A·x, its length, and how far A·x had yet to move from there.
  let [rest, length, size] = [f, 0, 0];
  const rule = new ContractionRule({ normwise: ROUNDOFF.f64 / (wanted === 'r' ? 64 : 1) });
  await refine<Float64Array, Float64Array, Change>(
    {
      // R⁻ᵀ·(Aᵀ·r − g), whose length is that of A times the correction.
      async residual() {
        const doubled = await doubledRest(scope, byRows, x, f);
        const [change] = await doubledRest(scope, byColumns, doubled, g);
        for (let j = 0; j < change.length; j++) change[j] = -change[j];
        await r.forward(change);
        [rest] = doubled;
        [length, size] = [rest, r.clearDependent(change)].map(euclidean);
        return change;
      },
      async correction(change) {
        await r.backward(change);
        return change;
      },
      update: (change) => addDoubled(...x, change),
      ...(wanted === 'r'
        ? { measureResidual: () => ({ size, normwise: quotient(size, length) }) }
        : {
            measureCorrection: (dx) => ({ size, normwise: quotient(maxAbs(dx), maxAbs(x[0])) }),
          }),
    },
    [rule],
  );
  const isSettled =
    rule.state === 'converged' || size <= 8 * ROUNDOFF.f64 * (length + euclidean(f));
  return isSettled ? (wanted === 'r' ? rest : x[0]) : undefined;
}
