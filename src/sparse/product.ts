// Sparse products on the host. A complex vector has its real parts first, and then its imaginary ones.

import { columnData, indices, zeros, type Dense } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import { complexOf, over } from '../matrix/scalar.js';
import { checkSparseSize, type Compressed, type Pattern } from './compressed.js';

/** y += factor·A·x for one plane of A. */
function scatter(
  { cols, starts, rowIndices }: Pattern,
  values: Float64Array,
  factor: number,
  x: RealArray,
  y: RealArray,
): void {
  for (let j = 0, at = 0; j < cols; j++) {
    const weight = factor * x[j];
    for (const end = starts[j + 1]; at < end; at++) y[rowIndices[at]] += values[at] * weight;
  }
}

/** y = Aᵀ·x for a real A. It writes each entry once, so it is the faster of the two. */
export function multiplyTransposed(
  { cols, starts, rowIndices, planes: [values] }: Compressed,
  x: Float64Array,
  y: Float64Array = new Float64Array(cols),
): Float64Array {
  for (let j = 0, at = 0; j < cols; j++) {
    let sum = 0;
    for (const end = starts[j + 1]; at < end; at++) sum += values[at] * x[rowIndices[at]];
    y[j] = sum;
  }
  return y;
}

/** y += factor·A·x */
export function addProduct(a: Compressed, factor: number, x: RealArray, y: RealArray): void {
  a.planes.forEach((values, p) => {
    for (let q = 0; q * a.cols < x.length; q++)
      scatter(
        a,
        values,
        p & q ? -factor : factor,
        x.subarray(q * a.cols),
        y.subarray((p ^ q) * a.rows),
      );
  });
}

export function sparseProduct(a: Compressed, x: Dense): Dense {
  const result = zeros(a.rows, x.cols, {
    dtype: 'f64',
    isComplex: a.planes.length > 1 || x.isComplex,
  });
  for (let j = 0; j < x.cols; j++) addProduct(a, 1, columnData(x, j), columnData(result, j));
  return result;
}

/** A·B, column by column (Gustavson 1978). */
export function productOfSparse(a: Compressed, b: Compressed): Compressed {
  const seen = new Int32Array(a.rows).fill(-1);
  const forEachRow = (j: number, visit: (i: number) => void): void => {
    for (let q = b.starts[j]; q < b.starts[j + 1]; q++) {
      for (let k = b.rowIndices[q], p = a.starts[k]; p < a.starts[k + 1]; p++) {
        if (seen[a.rowIndices[p]] !== j) visit(a.rowIndices[p]);
        seen[a.rowIndices[p]] = j;
      }
    }
  };
  const starts = new Int32Array(b.cols + 1);
  let count = 0;
  for (let j = 0; j < b.cols; starts[++j] = count) {
    forEachRow(j, () => count++);
    checkSparseSize(count);
  }
  const rowIndices = new Int32Array(count);
  const planes = indices(Math.max(a.planes.length, b.planes.length)).map(
    () => new Float64Array(count),
  );
  const places = new Int32Array(a.rows);
  seen.fill(-1);
  for (let j = 0, next = 0; j < b.cols; j++) {
    forEachRow(j, (i) => (rowIndices[next++] = i));
    rowIndices.subarray(starts[j], next).sort();
    for (let at = starts[j]; at < next; at++) places[rowIndices[at]] = at;
    a.planes.forEach((left, u) =>
      b.planes.forEach((right, v) => {
        const [sums, sign] = [planes[u ^ v], u & v ? -1 : 1];
        for (let q = b.starts[j]; q < b.starts[j + 1]; q++)
          for (let k = b.rowIndices[q], p = a.starts[k]; p < a.starts[k + 1]; p++)
            sums[places[a.rowIndices[p]]] += sign * left[p] * right[q];
      }),
    );
  }
  return { rows: a.rows, cols: b.cols, starts, rowIndices, planes };
}

/** Overwrites x with T⁻¹·x or T⁻ᴴ·x. Each column of T has its diagonal entry first if `isLower`, and else last. */
export function solveTriangular(
  { cols: n, starts, rowIndices, planes: [re, im] }: Compressed,
  isLower: boolean,
  x: RealArray,
  isAdjoint = false,
): void {
  const isForward = isLower !== isAdjoint;
  for (let step = 0; step < n; step++) {
    const j = isForward ? step : n - 1 - step;
    const from = starts[j] + +isLower;
    const to = starts[j + 1] - +!isLower;
    const diagonal = isLower ? from - 1 : to;
    if (im) {
      const sign = isAdjoint ? -1 : 1;
      for (let at = from; at < to && isAdjoint; at++) {
        x[j] -= re[at] * x[rowIndices[at]] + im[at] * x[n + rowIndices[at]];
        x[n + j] -= re[at] * x[n + rowIndices[at]] - im[at] * x[rowIndices[at]];
      }
      ({ re: x[j], im: x[n + j] } = complexOf(
        over({ re: x[j], im: x[n + j] }, { re: re[diagonal], im: sign * im[diagonal] }),
      ));
      for (let at = from; at < to && !isAdjoint; at++) {
        x[rowIndices[at]] -= re[at] * x[j] - im[at] * x[n + j];
        x[n + rowIndices[at]] -= re[at] * x[n + j] + im[at] * x[j];
      }
    } else if (isAdjoint) {
      let rest = x[j];
      for (let at = from; at < to; at++) rest -= re[at] * x[rowIndices[at]];
      x[j] = rest / re[diagonal];
    } else {
      const value = (x[j] /= re[diagonal]);
      for (let at = from; at < to; at++) x[rowIndices[at]] -= re[at] * value;
    }
  }
}
