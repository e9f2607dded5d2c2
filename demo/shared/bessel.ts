export const EULER_GAMMA = 0.5772156649015329;

/** Here the power series and the asymptotic one are about equally good, to 11 digits. */
const LARGE = 13;

/** Jₙ(x), by the trapezoidal rule on Bessel's integral, which converges geometrically. */
export function besselJ(n: number, x: number): number {
  const count = 32 + 2 * Math.ceil(n + x);
  let sum = 0;
  for (let k = 0, step = (2 * Math.PI) / count; k < count; k++)
    sum += Math.cos(n * k * step - x * Math.sin(k * step));
  return sum / count;
}

/** J and Y of order 0 or 1 for x > 0: the parts of Hankel's function. */
export function hankel(n: 0 | 1, x: number): [j: number, y: number] {
  if (x < LARGE) {
    let j = 0;
    let rest = 0;
    // `harmonics` is the sum of the harmonic numbers of k and of k + n.
    for (let k = 0, term = n ? x / 2 : 1, harmonics: number = n; Math.abs(term) > 1e-17;) {
      j += term;
      rest += term * harmonics;
      k++;
      term *= (-x * x) / (4 * k * (k + n));
      harmonics += 1 / k + 1 / (k + n);
    }
    return [j, (2 * (Math.log(x / 2) + EULER_GAMMA) * j - rest - (2 * n) / x) / Math.PI];
  }
  // p + iq is the sum of iᵏ·termₖ.
  let [p, q] = [0, 0];
  for (let k = 0, term = 1; k < 2 * x && Math.abs(term) > 1e-16;) {
    if (k % 2) q += k % 4 === 1 ? term : -term;
    else p += k % 4 === 0 ? term : -term;
    k++;
    term *= (4 * n - (2 * k - 1) ** 2) / (8 * k * x);
  }
  const [size, phase] = [Math.sqrt(2 / (Math.PI * x)), x - ((2 * n + 1) * Math.PI) / 4];
  const [cos, sin] = [size * Math.cos(phase), size * Math.sin(phase)];
  return [p * cos - q * sin, p * sin + q * cos];
}
