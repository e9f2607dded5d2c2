// The inverse and the determinant of a small matrix, or undefined if it is in any way unusual.

import { shortKernels } from '../backend/cpu/wasm/short.generated.js';
import { Matrix } from '../matrix/matrix.js';
import { isPlainCall, isTame, matrixOut } from './door.js';
import { determinantOf } from './factors.js';
import { bandOfSquare, loadSquare, skewOfSquare } from './square.js';
import { addressOf, workspace } from './workspace.js';

/** As the kernel numbers them. */
const METHODS = { lu: 0, cholesky: 1, lower: 2, upper: 3 };

/** A difference below this share of its terms is as doubtful as a weak pivot. */
const CANCELLED = 2 ** -14;

export function smallInverse(A: unknown, options: object): Matrix | undefined {
  const n = isPlainCall(options) ? loadSquare(A) : 0;
  if (n === 0) return undefined;
  const { lower, upper } = bandOfSquare(n);
  // Substitution keeps the zeros of a triangle exact.
  const isInverted =
    lower && upper
      ? (skewOfSquare(n) === 0 && invert(n, METHODS.cholesky)) ||
        (loadSquare(A) && invert(n, METHODS.lu))
      : invert(n, upper ? METHODS.upper : METHODS.lower);
  return isInverted ? matrixOut(workspace(), 0, n, n) : undefined;
}

function invert(n: number, method: number): number {
  return shortKernels('f64').invert(n, addressOf(0), method);
}

export function smallDeterminant(A: unknown, options: object): number | undefined {
  if (!isPlainCall(options)) return undefined;
  // Even the copy to the workspace would take longer than this does.
  if (A instanceof Matrix && A.rows === 2 && A.cols === 2 && A.dtype === 'f64')
    return ofOrderTwo(A.data as Float64Array);
  const n = loadSquare(A);
  if (n === 2) return ofOrderTwo(workspace());
  return n && shortKernels('f64').factorLu(n, addressOf(0), 0)
    ? determinantOf(workspace(), n, false)
    : undefined;
}

function ofOrderTwo(a: Float64Array): number | undefined {
  const main = a[0] * a[3];
  const cross = a[1] * a[2];
  const size = Math.abs(main) + Math.abs(cross);
  return isTame(size) && Math.abs(main - cross) > CANCELLED * size ? main - cross : undefined;
}
