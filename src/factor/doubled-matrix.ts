// Products of whole matrices in double-double arithmetic: a last resort, many times slower than GEMM.

import type { Scope } from '../backend/scope.js';
import { copied, heightOf, indices, zeros, type Dense } from '../matrix/dense.js';
import { partsOf } from '../matrix/planes.js';
import { productError, sumError } from './doubled.js';

/** An unevaluated sum of two matrices in f64. */
export type DoubledMatrix = readonly [high: Dense, low: Dense];

export function exactly(high: Dense): DoubledMatrix {
  return [high, zeros(high.rows, high.cols, high)];
}

export function setSum(
  [high, low]: DoubledMatrix,
  at: number,
  x: number,
  y: number,
  rest = 0,
): void {
  high.data[at] = x + y;
  low.data[at] = sumError(x, y) + rest;
}

/** A·B + C. All are real, or all complex. */
export async function doubledProduct(
  scope: Scope,
  a: DoubledMatrix,
  b: DoubledMatrix,
  c = exactly(zeros(a[0].rows, b[0].cols, a[0])),
): Promise<DoubledMatrix> {
  const sum = [copied(c[0]), copied(c[1])] as const;
  const [[aHigh, aLow], [bHigh, bLow], [high, low]] = [a, b, sum].map((pair) =>
    pair.map(({ data }) => data),
  );
  const [{ rows, cols: inner }, height, depth, parts] = [
    a[0],
    heightOf(a[0]),
    heightOf(b[0]),
    partsOf(a[0]),
  ];
  await scope.each(indices(b[0].cols), (j) => {
    for (let k = 0; k < depth; k++) {
      for (const p of parts) {
        // Row k of B's column holds part q of the factor of A's column.
        const q = +(k >= inner);
        const sign = p & q ? -1 : 1;
        const [y, yLow] = [sign * bHigh[k + j * depth], sign * bLow[k + j * depth]];
        let [from, to] = [(k % inner) * height + p * rows, j * height + (p ^ q) * rows];
        for (const end = to + rows; y !== 0 && to < end; from++, to++) {
          const x = aHigh[from];
          low[to] += sumError(high[to], x * y) + productError(x, y) + x * yLow + aLow[from] * y;
          high[to] += x * y;
        }
      }
    }
  });
  high.forEach((value, at) => setSum(sum, at, value, low[at]));
  return sum;
}
