// The exponential in double-double arithmetic, for the few matrices whose squarings cancel so
// badly that f64 loses its digits.

import type { Scope } from '../../backend/scope.js';
import { productError, sumError } from '../../factor/doubled.js';
import { denseOf, heightOf, indices, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { identityOf } from '../../matrix/planes.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import type { Random } from '../../matrix/random.js';
import { oneNormOf, survey } from '../../transfer/survey.js';

/** Unevaluated sums, by columns. */
interface Doubled {
  readonly high: Float64Array;
  readonly low: Float64Array;
}

/** With a norm of at most 1/16, the rest of Taylor's series is below 10⁻³⁴. */
const [HALVINGS, TERMS] = [4, 16];

async function product(scope: Scope, n: number, a: Doubled, b: Doubled): Promise<Doubled> {
  const [high, low] = [0, 1].map(() => new Float64Array(a.high.length));
  const height = high.length / n;
  const parts = indices(height / n);
  await scope.each(indices(n), (j) => {
    for (let k = 0; k < height; k++) {
      for (const p of parts) {
        // Row k of B's column holds part q of the factor of A's column.
        const q = +(k >= n);
        const sign = p & q ? -1 : 1;
        const [y, yLow] = [sign * b.high[k + j * height], sign * b.low[k + j * height]];
        let [from, to] = [(k % n) * height + p * n, j * height + (p ^ q) * n];
        for (const end = to + n; y !== 0 && to < end; from++, to++) {
          const x = a.high[from];
          low[to] += sumError(high[to], x * y) + productError(x, y) + x * yLow + a.low[from] * y;
          high[to] += x * y;
        }
      }
    }
  });
  high.forEach((value, at) => setSum({ high, low }, at, value, low[at]));
  return { high, low };
}

function setSum({ high, low }: Doubled, at: number, x: number, y: number, rest = 0): void {
  high[at] = x + y;
  low[at] = sumError(x, y) + rest;
}

/** `noise` disturbs each step by a roundoff, to show what rounding errors can do. */
export async function doubledExponential(scope: Scope, a: Dense, noise?: Random): Promise<Dense> {
  const n = a.rows;
  const norm = oneNormOf(await survey(scope, a));
  const squarings = Math.max(0, norm.exponent + exponentOf(norm.value) + 1 + HALVINGS);
  const exactly = (high: Float64Array): Doubled => ({ high, low: new Float64Array(high.length) });
  const scaled = exactly(Float64Array.from(a.data, (entry) => timesPowerOfTwo(entry, -squarings)));

  // Horner's rule on 16!·exp, whose coefficients are whole numbers that f64 holds exactly.
  let [power, coefficient] = [exactly(identityOf(n, a).data as Float64Array), 1];
  for (let k = TERMS; k > 0; k--) {
    power = await product(scope, n, scaled, power);
    coefficient *= k;
    for (let at = 0; at < a.data.length; at += heightOf(a) + 1)
      setSum(power, at, power.high[at], coefficient, power.low[at]);
  }
  divide(power, coefficient);
  for (let step = 0; step < squarings; step++) {
    const { high, low } = power;
    if (noise)
      high.forEach((entry, at) => (low[at] += ROUNDOFF.f64 ** 2 * noise.symmetric() * entry));
    power = await product(scope, n, power, power);
  }
  return denseOf(n, n, power.high, a.isComplex);
}

function divide(a: Doubled, divisor: number): void {
  a.high.forEach((value, at) => {
    const quotient = value / divisor;
    const remainder = value - quotient * divisor - productError(quotient, divisor) + a.low[at];
    setSum(a, at, quotient, remainder / divisor);
  });
}
