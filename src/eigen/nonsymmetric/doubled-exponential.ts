// The exponential in double-double arithmetic, for the few matrices whose squarings cancel so
// badly that f64 loses its digits.

import type { Scope } from '../../backend/scope.js';
import { Matrix } from '../../matrix/matrix.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import { oneNormOf, survey } from '../../panel/survey.js';

/** Unevaluated sums, by columns. */
interface Doubled {
  readonly high: Float64Array;
  readonly low: Float64Array;
}

/** With a norm of at most 1/16, the rest of Taylor's series is below 10⁻³⁴. */
const [HALVINGS, TERMS] = [4, 16];

/** The upper 26 bits, whose products are exact (Dekker 1971). */
function upperHalf(value: number): number {
  const spread = 134217729 * value;
  return spread - (spread - value);
}

async function product(scope: Scope, n: number, a: Doubled, b: Doubled): Promise<Doubled> {
  const [high, low] = [new Float64Array(n * n), new Float64Array(n * n)];
  const uppers = a.high.map(upperHalf);
  for (let j = 0; j < n; j++) {
    for (let k = 0; k < n; k++) {
      const [y, yLow] = [b.high[k + j * n], b.low[k + j * n]];
      const y1 = upperHalf(y);
      const y2 = y - y1;
      for (let from = k * n, to = j * n; y !== 0 && to < (j + 1) * n; from++, to++) {
        const x = a.high[from];
        const x1 = uppers[from];
        const term = x * y;
        const lost = x1 * y1 - term + x1 * y2 + (x - x1) * y1 + (x - x1) * y2;
        const sum = high[to] + term;
        const taken = sum - high[to];
        low[to] += high[to] - (sum - taken) + (term - taken) + lost + x * yLow + a.low[from] * y;
        high[to] = sum;
      }
    }
    await scope.pace();
  }
  high.forEach((value, at) => setSum({ high, low }, at, value, low[at]));
  return { high, low };
}

function setSum({ high, low }: Doubled, at: number, x: number, y: number, rest = 0): void {
  high[at] = x + y;
  const taken = high[at] - x;
  low[at] = x - (high[at] - taken) + (y - taken) + rest;
}

/** `extra` more squarings than needed give the same result with other rounding errors. */
export async function doubledExponential(scope: Scope, a: Matrix, extra = 0): Promise<Matrix> {
  const n = a.rows;
  const norm = oneNormOf(await survey(scope, a));
  const squarings = Math.max(0, norm.exponent + exponentOf(norm.value) + 1 + HALVINGS) + extra;
  const exactly = (high: Float64Array): Doubled => ({ high, low: new Float64Array(n * n) });
  const scaled = exactly(Float64Array.from(a.data, (entry) => timesPowerOfTwo(entry, -squarings)));

  // Horner's rule on 16!·exp, whose coefficients are whole numbers that f64 holds exactly.
  let [power, coefficient] = [exactly(Matrix.identity(n).data as Float64Array), 1];
  for (let k = TERMS; k > 0; k--) {
    power = await product(scope, n, scaled, power);
    coefficient *= k;
    for (let at = 0; at < n * n; at += n + 1)
      setSum(power, at, power.high[at], coefficient, power.low[at]);
  }
  power = await product(scope, n, power, reciprocal(n, coefficient));
  for (let step = 0; step < squarings; step++) power = await product(scope, n, power, power);
  return new Matrix(n, n, power.high);
}

/** The identity over `value`. */
function reciprocal(n: number, value: number): Doubled {
  const high = 1 / value;
  const [h1, v1] = [upperHalf(high), upperHalf(value)];
  const excess = h1 * v1 - 1 + h1 * (value - v1) + (high - h1) * v1 + (high - h1) * (value - v1);
  const diagonal = (entry: number): Float64Array =>
    new Float64Array(n * n).map((_, at) => (at % (n + 1) === 0 ? entry : 0));
  return { high: diagonal(high), low: diagonal(-excess / value) };
}
