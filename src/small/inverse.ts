// The inverse of a small matrix, or undefined if it is in any way unusual.

import { shortKernels } from '../backend/cpu/wasm/short.generated.js';
import type { Matrix } from '../matrix/matrix.js';
import { isPlainCall, matrixOut } from './door.js';
import { bandOfSquare, loadSquare, skewOfSquare } from './square.js';
import { addressOf, workspace } from './workspace.js';

/** As the kernel numbers them. */
const METHODS = { lu: 0, cholesky: 1, lower: 2, upper: 3 };

export function smallInverse(A: unknown, options: object): Matrix | undefined {
  const n = isPlainCall(options) ? loadSquare(A) : 0;
  if (n === 0) return undefined;
  const { lower, upper } = bandOfSquare(n);
  // Substitution keeps the zeros of a triangle exact.
  const isInverted =
    lower && upper
      ? (skewOfSquare(n) === 0 && invert(n, METHODS.cholesky)) ||
        (loadSquare(A) === n && invert(n, METHODS.lu))
      : invert(n, upper ? METHODS.upper : METHODS.lower);
  return isInverted ? matrixOut(workspace(), 0, n, n) : undefined;
}

function invert(n: number, method: number): number {
  return shortKernels('f64').invert(n, addressOf(0), method);
}
