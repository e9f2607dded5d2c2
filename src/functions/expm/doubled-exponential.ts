// The exponential in double-double arithmetic, for the few matrices whose squarings cancel so
// badly that f64 loses its digits.

import type { Scope } from '../../backend/scope.js';
import { divideEntry, doubledProduct, exactly, setSum } from '../../factor/doubled-matrix.js';
import { timesPower } from '../../matrix/arithmetic.js';
import { heightOf, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { identityOf } from '../../matrix/planes.js';
import { exponentOf } from '../../matrix/powers.js';
import type { Random } from '../../matrix/random.js';
import { oneNormOf, survey } from '../../transfer/survey.js';

/** With a norm of at most 1/16, the rest of Taylor's series is below 10⁻³⁴. */
const [HALVINGS, TERMS] = [4, 16];

/** `noise` disturbs each step by a roundoff, to show what rounding errors can do. */
export async function doubledExponential(scope: Scope, a: Dense, noise?: Random): Promise<Dense> {
  const n = a.rows;
  const norm = oneNormOf(await survey(scope, a));
  const squarings = Math.max(0, norm.exponent + exponentOf(norm.value) + 1 + HALVINGS);
  const scaled = exactly(timesPower(a, -squarings));

  // Horner's rule on 16!·exp, whose coefficients are whole numbers that f64 holds exactly.
  let [power, coefficient] = [exactly(identityOf(n, a)), 1];
  for (let k = TERMS; k > 0; k--) {
    power = await doubledProduct(scope, scaled, power);
    coefficient *= k;
    for (let at = 0; at < a.data.length; at += heightOf(a) + 1)
      setSum(power, at, power[0].data[at], coefficient, power[1].data[at]);
  }
  for (let at = 0; at < a.data.length; at++) divideEntry(power, at, coefficient);
  for (let step = 0; step < squarings; step++) {
    const [high, low] = power.map(({ data }) => data);
    if (noise)
      high.forEach((entry, at) => (low[at] += ROUNDOFF.f64 ** 2 * noise.symmetric() * entry));
    power = await doubledProduct(scope, power, power);
  }
  return power[0];
}
