// A plane wave meets obstacles on which it has to vanish. The scattered wave is a double layer plus a single one, which has no
// false resonances (Brakhage and Werner 1965). Its logarithmic singularity gets weights of its own (Kress 1991), so the
// error falls geometrically with the number of points.
import { ComplexMatrix, Matrix, type Complex } from 'trilith';
import { besselJ, EULER_GAMMA, hankel } from '../shared/bessel.js';
import type { Point } from '../shared/gestures.js';
import { rimOf, type Obstacle, type RimPoint } from './obstacles.js';

export interface Boundary {
  wavenumber: number;
  /** Each has an even number of points. */
  rims: RimPoint[][];
}

export function boundaryOf(
  obstacles: Obstacle[],
  wavelength: number,
  pointsPerWave: number,
): Boundary {
  const rims = obstacles.map((obstacle) => {
    const waves =
      (2 *
        Math.PI *
        obstacle.radius *
        Math.hypot(1 + obstacle.ripple, obstacle.ripple * obstacle.lobes)) /
      wavelength;
    return rimOf(obstacle, 2 * Math.ceil(24 + (waves * pointsPerWave) / 2));
  });
  return { wavenumber: (2 * Math.PI) / wavelength, rims };
}

/** By the distance in points: the weight of a function times ln(4·sin²(t/2)), less what the trapezoidal rule gives it. */
function singularWeights(count: number): number[] {
  const [half, step] = [count / 2, (2 * Math.PI) / count];
  return Array.from({ length: count }, (_, apart) => {
    let sum = (apart % 2 ? -1 : 1) / count;
    for (let m = 1; m < half; m++) sum += Math.cos(m * apart * step) / m;
    return -2 * step * sum - (apart && step * Math.log(4 * Math.sin((apart * step) / 2) ** 2));
  });
}

export function scatteringMatrix({ wavenumber: k, rims }: Boundary): ComplexMatrix {
  const points = rims.flat();
  const [re, im] = [Matrix.zeros(points.length), Matrix.zeros(points.length)];
  let first = 0;
  for (const rim of rims) {
    const [step, weights] = [(2 * Math.PI) / rim.length, singularWeights(rim.length)];
    rim.forEach(({ x, y, normalX, normalY, speed, turning }, own) => {
      const [j, single] = [first + own, (k * speed) / 2];
      points.forEach((target, i) => {
        const at = i + j * points.length;
        if (i === j) {
          re.data[at] = 1 + step * (single - turning / (2 * Math.PI));
          im.data[at] =
            (single * (2 * step * (EULER_GAMMA + Math.log(single)) + weights[0])) / Math.PI;
          return;
        }
        const r = Math.sqrt((target.x - x) ** 2 + (target.y - y) ** 2);
        const double = (k * (normalX * (target.x - x) + normalY * (target.y - y))) / (2 * r);
        const [j0, y0] = hankel(0, k * r);
        const [j1, y1] = hankel(1, k * r);
        const singular =
          i >= first && i < first + rim.length ? weights[Math.abs(i - j)] / Math.PI : 0;
        re.data[at] = step * (single * j0 - double * y1) - singular * double * j1;
        im.data[at] = step * (single * y0 + double * j1) + singular * single * j0;
      });
    });
    first += rim.length;
  }
  return new ComplexMatrix(re, im);
}

/** The phase of the incoming wave. `heading` is in degrees. */
export function phaseAt({ wavenumber }: Boundary, heading: number, x: number, y: number): number {
  const angle = (heading * Math.PI) / 180;
  return wavenumber * (x * Math.cos(angle) + y * Math.sin(angle));
}

export function incomingSide(boundary: Boundary, heading: number): Complex<number[]> {
  const phases = boundary.rims.flat().map(({ x, y }) => phaseAt(boundary, heading, x, y));
  return {
    re: phases.map((phase) => -2 * Math.cos(phase)),
    im: phases.map((phase) => -2 * Math.sin(phase)),
  };
}

/** Puts J₀, Y₀, J₁ and Y₁ of x in `values`. */
export type Cylindrical = (x: number, values: Float64Array) => void;

export const EXACTLY: Cylindrical = (x, values) => values.set([...hankel(0, x), ...hankel(1, x)]);

/** Good to four digits, which is enough for a picture, and twenty times as fast. */
export function byTable(largest: number): Cylindrical {
  const PER_UNIT = 32;
  const table = new Float64Array(4 * (Math.ceil(largest * PER_UNIT) + 2));
  for (let at = 0; at < table.length; at += 4)
    EXACTLY(Math.max(1, at / 4) / PER_UNIT, table.subarray(at));
  return (x, values) => {
    const below = Math.floor(x * PER_UNIT);
    const share = x * PER_UNIT - below;
    for (let k = 0, at = 4 * below; k < 4; k++, at++)
      values[k] = table[at] + share * (table[at + 4] - table[at]);
  };
}

/** The scattered wave at these places, from the solution of the system. */
export function scatteredAt(
  { wavenumber: k, rims }: Boundary,
  density: Complex<ArrayLike<number>>,
  places: readonly Point[],
  cylindrical = EXACTLY,
): Complex<Float64Array> {
  const [re, im, values] = [
    new Float64Array(places.length),
    new Float64Array(places.length),
    new Float64Array(4),
  ];
  const [xs, ys] = [0, 1].map((axis) => Float64Array.from(places, (place) => place[axis]));
  let j = 0;
  for (const rim of rims) {
    const weight = (k * Math.PI) / (2 * rim.length);
    for (const { x, y, normalX, normalY, speed } of rim) {
      const [p, q] = [weight * density.re[j], weight * density.im[j++]];
      for (let at = 0; at < places.length; at++) {
        const dx = xs[at] - x;
        const dy = ys[at] - y;
        const r = Math.sqrt(dx * dx + dy * dy) + 1e-300;
        const slant = (normalX * dx + normalY * dy) / r;
        cylindrical(k * r, values);
        const u = speed * values[0] - slant * values[3];
        const v = speed * values[1] + slant * values[2];
        re[at] += u * p - v * q;
        im[at] += u * q + v * p;
      }
    }
  }
  return { re, im };
}

/** The same for one circle at the origin and the heading 0, by the series in Hankel's functions. */
export function seriesAt(k: number, radius: number, [x, y]: Point): Complex<number> {
  const [inner, outer, angle] = [k * radius, k * Math.hypot(x, y), Math.atan2(y, x)];
  const count = Math.ceil(inner + 10 * Math.cbrt(inner)) + 4;
  const [ys, outerYs] = [inner, outer].map((z) => {
    const all = [hankel(0, z)[1], hankel(1, z)[1]];
    for (let n = 1; n < count; n++) all.push(((2 * n) / z) * all[n] - all[n - 1]);
    return all;
  });
  const sum = { re: 0, im: 0 };
  for (let n = 0; n < count; n++) {
    const [j, outerJ] = [besselJ(n, inner), besselJ(n, outer)];
    const size =
      (-(n ? 2 : 1) * Math.cos(n * angle) * j * Math.hypot(outerJ, outerYs[n])) /
      Math.hypot(j, ys[n]);
    const phase = (n * Math.PI) / 2 + Math.atan2(outerYs[n], outerJ) - Math.atan2(ys[n], j);
    sum.re += size * Math.cos(phase);
    sum.im += size * Math.sin(phase);
  }
  return sum;
}
