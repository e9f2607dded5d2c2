// The short way of `matmul`: `Matrix.times`, once it is sure that nothing can go wrong.

import { oneNorm } from '../matrix/dense.js';
import { delivered, Matrix } from '../matrix/matrix.js';
import { overlap } from '../matrix/out.js';
import { colsOf, copyIn, isTame, rowsOf } from './door.js';

/** As at order 64. Larger products are worth sharing among threads. */
const MAX_TERMS = 2 ** 18;

/** Undefined for anything but small, real and tame operands in f64 whose shapes fit. */
export function shortProduct(
  A: unknown,
  B: unknown,
  isAFlipped: boolean,
  isBFlipped: boolean,
  out?: unknown,
): unknown {
  if (!rowsOf(A) || !rowsOf(B)) return undefined;
  if (rowsOf(A) * colsOf(A) * (isBFlipped ? rowsOf(B) : colsOf(B)) > MAX_TERMS) return undefined;
  if ((isAFlipped ? rowsOf(A) : colsOf(A)) !== (isBFlipped ? colsOf(B) : rowsOf(B)))
    return undefined;
  const a = tameOperand(A, isAFlipped);
  const b = tameOperand(B, isBFlipped);
  if (!a || !b) return undefined;
  if (out === undefined) return a.times(b);
  const isApart = out instanceof Matrix && !overlap(out.data, a.data) && !overlap(out.data, b.data);
  return isApart ? a.times(b, { out }) : delivered(a.times(b), out);
}

function tameOperand(input: unknown, isFlipped: boolean): Matrix | undefined {
  const matrix = input instanceof Matrix ? input : Matrix.zeros(rowsOf(input), colsOf(input));
  const { rows, cols, data } = matrix;
  const size =
    matrix === input ? oneNorm(data) : copyIn(input, rows, cols, data as Float64Array, 0);
  if (!isTame(size)) return undefined;
  return isFlipped ? matrix.transpose() : matrix;
}
