// The eigenvalues of H·T without forming it, which would lose the small ones.

import { controlKernels } from '../backend/cpu/wasm/control.generated.js';
import type { Scope } from '../backend/scope.js';
import { ConvergenceError } from '../errors.js';
import { fromBlocks } from '../matrix/arithmetic.js';
import { indices, type Dense } from '../matrix/dense.js';
import { ROUNDOFF } from '../matrix/dtype.js';
import type { Complex } from '../matrix/scalar.js';

const EPSILON = 2 * ROUNDOFF.f64;
/** Products of four entries above this stay in range. */
const NEGLIGIBLE = 1e-70;
const [EXCEPTIONAL_PERIOD, PATIENCE, MAX_STEPS] = [10, 20, 300];

/** Two factors of this order, by the offsets of their corners. */
type Factors = [order: number, h: number, t: number];

/** H is Hessenberg and T triangular, both of about size 1. */
export async function productEigenvalues(
  scope: Scope,
  hessenberg: Dense,
  triangular: Dense,
): Promise<Complex<number>[]> {
  const ld = hessenberg.rows;
  const both = scope.host(ld, 2 * ld, 'f64');
  both.data.set(fromBlocks([hessenberg, triangular]).data);
  const { productSweep, squareFactors } = controlKernels('f64');
  const [open, values] = [[[ld, 0, ld * ld]] as Factors[], new Array<Complex<number>>()];
  const addressOf = (offset: number): number => both.address + 8 * offset;

  function* reduce([n, hAt, tAt]: Factors): Generator<void> {
    const [h, t] = [hAt, tAt].map(
      (corner) => (i: number, j: number) =>
        Math.min(i, j) < 0 || j >= n ? 0 : both.data[corner + i + j * ld],
    );
    const product = (i: number, j: number): number =>
      [i - 1, i, i + 1].reduce((sum, k) => (k > j ? sum : sum + h(i, k) * t(k, j)), 0);
    for (let step = 1; n > 2; step++) {
      const isSmall = (entry: number, p: number, q: number): boolean =>
        Math.abs(entry) <=
        Math.max(NEGLIGIBLE, EPSILON * Math.max(Math.abs(p) + Math.abs(q), +(step > PATIENCE)));
      const split = indices(n).findLastIndex(
        (k) => k > 0 && isSmall(h(k, k - 1), h(k, k), h(k - 1, k - 1)),
      );
      if (split > 0)
        return void open.push(
          [split, hAt, tAt],
          [n - split, hAt + split * (ld + 1), tAt + split * (ld + 1)],
        );
      const zero = indices(n).findIndex((k) => isSmall(t(k, k), t(k - 1, k), t(k, k + 1)));
      if (zero >= 0) {
        // The product falls into two of rectangular factors; the first in reverse order lacks only a zero eigenvalue.
        const corner = zero * (ld + 1);
        for (const part of [
          [zero, tAt, hAt],
          [n - zero - 1, hAt + corner + 1, tAt + corner + ld],
        ] as Factors[]) {
          squareFactors(part[0], addressOf(part[1]), addressOf(part[2]), 8 * ld);
          open.push(part);
        }
        return void values.push({ re: 0, im: 0 });
      }
      if (step > MAX_STEPS)
        throw new ConvergenceError('The periodic QR iteration did not converge.');
      let [a, b, c, d] = [
        product(n - 2, n - 2),
        product(n - 2, n - 1),
        product(n - 1, n - 2),
        product(n - 1, n - 1),
      ];
      if (step % EXCEPTIONAL_PERIOD === 0) {
        const size = Math.abs(c) + Math.abs(product(n - 2, n - 3));
        [a, b, c, d] = [d + 0.75 * size, -0.4375 * size, size, d + 0.75 * size];
      }
      const [first, below] = [product(0, 0), product(1, 0)];
      const x = (first - a) * (first - d) - b * c + product(0, 1) * below;
      productSweep(
        n,
        addressOf(hAt),
        addressOf(tAt),
        8 * ld,
        x,
        below * (first - a + (product(1, 1) - d)),
        below * product(2, 1),
      );
      yield;
    }
    if (n === 1) values.push({ re: product(0, 0), im: 0 });
    if (n === 2)
      values.push(...pairOf(product, (h(0, 0) * h(1, 1) - h(0, 1) * h(1, 0)) * t(0, 0) * t(1, 1)));
  }
  while (open.length > 0) await scope.each(reduce(open.pop()!));
  scope.free(both);
  return values;
}

/** The determinant is that of the factors, which keeps the smaller eigenvalue. */
function pairOf(entry: (i: number, j: number) => number, determinant: number): Complex<number>[] {
  const [mean, half, cross] = [
    (entry(0, 0) + entry(1, 1)) / 2,
    (entry(0, 0) - entry(1, 1)) / 2,
    entry(0, 1) * entry(1, 0),
  ];
  const discriminant =
    half ** 2 + Math.abs(cross) < mean ** 2 + Math.abs(determinant)
      ? half ** 2 + cross
      : mean ** 2 - determinant;
  const root = Math.sqrt(Math.abs(discriminant));
  if (discriminant < 0) return [root, -root].map((im) => ({ re: mean, im }));
  const larger = mean + (mean < 0 ? -root : root);
  return [larger, larger && determinant / larger].map((re) => ({ re, im: 0 }));
}
