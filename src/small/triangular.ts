// The short way of `solveTriangular`.

import { blasKernels } from '../backend/cpu/wasm/blas.generated.js';
import type { Matrix } from '../matrix/matrix.js';
import type { Triangle } from '../matrix/triangle.js';
import { colsOf, copyIn, copyOut, isFlat, isTame, matrixOut, rowsOf } from './door.js';
import { bandOfSquare, loadSquare } from './square.js';
import { addressOf, workspace } from './workspace.js';

/** More right-hand sides are worth sharing among threads. */
const MAX_COLUMNS = 128;

/** Undefined for anything but small, real and tame operands in f64 whose shapes fit. */
export function shortSubstitution(
  T: unknown,
  B: unknown,
  uplo: Triangle | undefined,
  isFlipped: boolean,
  unitDiagonal: boolean,
): Matrix | Float64Array | undefined {
  const n = rowsOf(B);
  const count = n && colsOf(B);
  const isVector = count === 1 && isFlat(B);
  if (count === 0 || count > MAX_COLUMNS || loadSquare(T) !== n) return undefined;
  const [entries, x] = [workspace(), n * n];
  if (!uplo) {
    const { lower, upper } = bandOfSquare(n);
    if (lower && upper) return undefined;
    uplo = lower ? 'lower' : 'upper';
  }
  for (let at = 0; at < x && !unitDiagonal; at += n + 1)
    if (!isTame(Math.abs(entries[at]))) return undefined;
  if (!isTame(copyIn(B, n, count, entries, x))) return undefined;

  const [down, across] = isFlipped ? [8 * n, 8] : [8, 8 * n];
  const isUpper = (uplo === 'upper') !== isFlipped;
  // prettier-ignore
  blasKernels('f64').trsm(n, count, addressOf(0), down, across, +isUpper, +unitDiagonal, addressOf(x), 8, 8 * n);
  for (let top = x; top < x + n * count; top += n) {
    let size = 0;
    for (let at = top; at < top + n; at++) size += Math.abs(entries[at]);
    if (!isTame(size)) return undefined;
  }
  return isVector ? copyOut(entries, x, n) : matrixOut(entries, x, n, count);
}
