// The host's check of a transform that a device made.

import type { Backend } from '../backend/backend.js';
import { columnData, euclidean, indices, type Dense } from '../matrix/dense.js';
import { imaginaryPart, over, realPart, type Scalar } from '../matrix/scalar.js';
import { expectNear } from '../transfer/probe.js';
import { pointsOf, type TransformShape } from './plan.js';
import { remembered, rootTable } from './roots.js';

/** The chirp e^(−πi·k·(k + n mod 2)/n), whose transform is its own conjugate times its sum. */
function chirpOf(n: number): Float64Array {
  let power = 0;
  return remembered(`probe ${n}`, () =>
    rootTable(2 * n, n, (k) => (power = k && (power + 2 * k - 1 + (n % 2)) % (2 * n))),
  );
}

/** Sums along an axis whose points are `inner` apart. Point k is weighted by `gain` times the chirp at ±k. */
function contracted(
  [x, y]: ArrayLike<number>[],
  inner: number,
  chirp: Float64Array,
  { gain = 1 as Scalar, isConjugate = false, isReversed = false },
): Float64Array[] {
  const [n, sign] = [chirp.length / 2, isConjugate ? -1 : 1];
  const [re, im] = [0, 1].map(() => new Float64Array(x.length / n));
  const [gainRe, gainIm] = [realPart(gain), imaginaryPart(gain)];
  for (let line = 0; line < re.length; line += inner) {
    for (let k = 0; k < n; k++) {
      const place = 2 * (isReversed && k > 0 ? n - k : k);
      const p = gainRe * chirp[place] - sign * gainIm * chirp[place + 1];
      const q = gainIm * chirp[place] + sign * gainRe * chirp[place + 1];
      for (let i = 0, at = line * n + k * inner; i < inner; i++, at++) {
        re[line + i] += p * x[at] - q * y[at];
        im[line + i] += p * y[at] + q * x[at];
      }
    }
  }
  return [re, im];
}

/** Of the chirp: a quadratic Gauss sum. */
function chirpSum(n: number): Scalar {
  const angle = (Math.PI / 4) * ((n % 2) / n - 1);
  return { re: Math.sqrt(n) * Math.cos(angle), im: Math.sqrt(n) * Math.sin(angle) };
}

/** A chirp times the result is another chirp times the signal, and in both sums every entry counts alike. */
export function verifyTransform(
  backend: Backend,
  { shape, axes, isInverse }: Required<TransformShape>,
  given: (Dense | undefined)[],
  found: Dense[],
): void {
  const { rows: points, cols: count } = found[0];
  let [before, after]: ArrayLike<number>[][] = [given, found].map((planes) =>
    planes.map((plane) => plane?.data ?? new Float32Array(points * count)),
  );
  const dimensions = [...shape];
  for (const axis of axes) {
    const [n, inner, chirp] = [
      shape[axis],
      pointsOf(dimensions.slice(axis + 1)),
      chirpOf(shape[axis]),
    ];
    before = contracted(before, inner, chirp, { isConjugate: true, isReversed: isInverse });
    after = contracted(after, inner, chirp, { gain: over(isInverse ? n : 1, chirpSum(n)) });
    dimensions[axis] = 1;
  }
  const left = pointsOf(dimensions);
  const lengths = indices(count).map((j) =>
    Math.hypot(...given.map((plane) => (plane ? euclidean(columnData(plane, j)) : 0))),
  );
  const allowance = (at: number): number =>
    16 *
    Math.log2(4 * points) *
    (lengths[Math.floor(at / left)] + Math.hypot(before[0][at], before[1][at]));
  for (const part of [0, 1]) expectNear(backend, 'transform', after[part], before[part], allowance);
}
