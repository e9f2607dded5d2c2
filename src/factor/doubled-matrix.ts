// Sums, products and solves of whole matrices in double-double arithmetic. A product takes about ten times as long as GEMM.

import { coreKernels } from '../backend/cpu/wasm/core.generated.js';
import type { Scope } from '../backend/scope.js';
import { fromBlocks } from '../matrix/arithmetic.js';
import { columnData, indices, maxAbs, zeros, type Dense } from '../matrix/dense.js';
import { adjointOf, productWeights, tabulated } from '../matrix/planes.js';
import { productError, sumError } from './doubled.js';

/** An unevaluated sum of two matrices in f64. */
export type DoubledMatrix = readonly [high: Dense, low: Dense];

export function exactly(high: Dense): DoubledMatrix {
  return [high, zeros(high.rows, high.cols, high)];
}

export function doubledAdjoint([high, low]: DoubledMatrix): DoubledMatrix {
  return [adjointOf(high), adjointOf(low)];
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

/** A + sign·B */
export function doubledSum(a: DoubledMatrix, b: DoubledMatrix, sign: 1 | -1 = 1): DoubledMatrix {
  const sum = exactly(zeros(a[0].rows, a[0].cols, a[0]));
  const [x, xLow, y, yLow] = [...a, ...b].map(({ data }) => data);
  for (let at = 0; at < x.length; at++)
    setSum(
      sum,
      at,
      x[at] + sign * y[at],
      sumError(x[at], sign * y[at]) + xLow[at] + sign * yLow[at],
    );
  return sum;
}

/** With the lower triangle mirrored. */
export function doubledSymmetric(a: DoubledMatrix): DoubledMatrix {
  const [high, low] = a.map(({ rows, data }) =>
    tabulated(rows, rows, { dtype: 'f64' }, (i, j) => data[Math.max(i, j) + Math.min(i, j) * rows]),
  );
  return [high, low];
}

/** Both are real, or both complex. */
export async function doubledProduct(
  scope: Scope,
  a: DoubledMatrix,
  b: DoubledMatrix,
): Promise<DoubledMatrix> {
  const { rows, isComplex } = a[0];
  const product = exactly(zeros(rows, b[0].cols, a[0]));
  // A complex product is a real one, with a column for each part.
  const [high, low] = b.map((half) => (isComplex ? productWeights(half) : half));
  const inner = high.rows;
  const halves = a[1].data.some(Boolean) ? a : [a[0]];
  const [left, factors, sums] = [
    scope.host(rows, inner * halves.length, 'f64'),
    scope.host(inner * halves.length, 2, 'f64'),
    scope.host(rows + 1, 2, 'f64'),
  ];
  halves.forEach(({ data }, k) => left.data.set(data, k * rows * inner));
  factors.data.fill(0);
  await scope.each(indices(high.cols), (j) => {
    halves.forEach((_, k) => factors.data.set(columnData(high, j), k * inner));
    factors.data.set(columnData(low, j), factors.rows);
    const negative = sums.data.fill(0);
    coreKernels('f64').subtractDoubled(
      rows,
      left.cols,
      left.address,
      factors.address,
      factors.addressOf(0, 1),
      sums.address,
      sums.addressOf(0, 1),
    );
    for (let i = 0; i < rows; i++)
      setSum(product, i + j * rows, -negative[i], -negative[rows + 1 + i]);
  });
  scope.free(left, factors, sums);
  return product;
}

/**
 * A⁻¹·B for real matrices, by Gaussian elimination with partial pivoting. `decay` is the least share of its own
 * column that a pivot kept, which is small where A is nearly singular.
 */
export async function doubledSolve(
  scope: Scope,
  a: DoubledMatrix,
  b: DoubledMatrix,
): Promise<{ x: DoubledMatrix; decay: number }> {
  const n = a[0].rows;
  // The rows of [A B] are its columns here, so that they lie in one piece.
  const work = doubledAdjoint([fromBlocks([a[0], b[0]]), fromBlocks([a[1], b[1]])]);
  const [[high, low], width] = [work.map(({ data }) => data), work[0].rows];
  const starts = indices(n).map((i) => i * width);
  let decay = 1;
  await scope.each(indices(n), (k) => {
    const best = indices(n - k).reduce(
      (p, i) => (Math.abs(high[starts[k + i] + k]) > Math.abs(high[starts[p] + k]) ? k + i : p),
      k,
    );
    [starts[k], starts[best]] = [starts[best], starts[k]];
    const row = starts[k];
    const [pivot, pivotLow] = [high[row + k], low[row + k]];
    decay = Math.min(decay, Math.abs(pivot) / maxAbs(columnData(a[0], k)) || 0);
    for (let at = row + k + 1; at < row + width; at++) divideEntry(work, at, pivot, pivotLow);
    for (const other of starts) {
      const [y, yLow] = [-high[other + k], -low[other + k]];
      for (let j = k + 1; j < width && other !== row && y !== 0; j++) {
        const [x, at] = [high[row + j], other + j];
        const rest =
          sumError(high[at], x * y) + low[at] + productError(x, y) + x * yLow + low[row + j] * y;
        setSum(work, at, high[at] + x * y, rest);
      }
    }
  });
  const [x, xLow] = [high, low].map((half) =>
    tabulated(n, b[0].cols, { dtype: 'f64' }, (i, j) => half[starts[i] + n + j]),
  );
  return { x: [x, xLow], decay };
}

export function divideEntry(a: DoubledMatrix, at: number, divisor: number, divisorLow = 0): void {
  const quotient = a[0].data[at] / divisor;
  const remainder =
    a[0].data[at] -
    quotient * divisor -
    productError(quotient, divisor) +
    a[1].data[at] -
    quotient * divisorLow;
  setSum(a, at, quotient, remainder / divisor);
}
