// The short way of `matmul`: `Matrix.times`, once it is sure that nothing can go wrong.

import { oneNorm } from '../matrix/dense.js';
import { delivered, Matrix } from '../matrix/matrix.js';
import { overlap } from '../matrix/out.js';
import { multiplyInto } from '../matrix/product.js';
import { colsOf, copyIn, isTame, rowsOf } from './door.js';

/** As at order 64. Larger products are worth sharing among threads. */
const MAX_TERMS = 2 ** 18;
const MAX_ENTRIES = 2 ** 12;

/** Undefined for anything but small, real and tame operands in f64 whose shapes fit. */
export function shortProduct(
  A: unknown,
  B: unknown,
  isAFlipped: boolean,
  isBFlipped: boolean,
  out?: unknown,
): unknown {
  const a = tameOperand(A, isAFlipped);
  const b = a && tameOperand(B, isBFlipped);
  if (!b || a.cols !== b.rows || a.rows * a.cols * b.cols > MAX_TERMS) return undefined;
  if (out instanceof Matrix && !overlap(out.data, a.data) && !overlap(out.data, b.data))
    return a.times(b, { out });
  const product = new Matrix(a.rows, b.cols, new Float64Array(a.rows * b.cols));
  multiplyInto(product.data, a, b);
  return out === undefined ? product : delivered(product, out);
}

function tameOperand(input: unknown, isFlipped: boolean): Matrix | undefined {
  const rows = rowsOf(input);
  const cols = rows && colsOf(input);
  if (!cols || rows * cols > MAX_ENTRIES) return undefined;
  const matrix = input instanceof Matrix ? input : Matrix.zeros(rows, cols);
  const { data } = matrix;
  const size =
    matrix === input ? oneNorm(data) : copyIn(input, rows, cols, data as Float64Array, 0);
  if (!isTame(size)) return undefined;
  return isFlipped ? matrix.transpose() : matrix;
}
