// The determinant of a small matrix, or undefined if it is in any way unusual.

import { shortKernels } from '../backend/cpu/wasm/short.generated.js';
import { Matrix } from '../matrix/matrix.js';
import { isPlainCall, isTame } from './door.js';
import { determinantOf } from './factors.js';
import { loadSquare } from './square.js';
import { addressOf, workspace } from './workspace.js';

/** An expansion in minors takes n·2ⁿ⁻¹ products. */
const MAX_EXPANDED_ORDER = 6;
/** The least share of its terms that an inexact expansion has to keep. */
const UNCANCELLED = 1 / 16;

export function smallDeterminant(A: unknown, options: object): number | undefined {
  if (!isPlainCall(options)) return undefined;
  // Even the copy to the workspace would take longer than this does.
  const isOfOrderTwo = A instanceof Matrix && A.rows === 2 && A.cols === 2 && A.dtype === 'f64';
  return (
    (isOfOrderTwo ? ofOrderTwo(A.data as Float64Array) : undefined) ?? ofAnyOrder(loadSquare(A))
  );
}

function ofAnyOrder(n: number): number | undefined {
  if (n === 0) return undefined;
  const work = workspace();
  if (n === 2) return ofOrderTwo(work) ?? byMinors(work, 0, n);
  if (shortKernels('f64').factorLu(n, addressOf(0), 0)) return determinantOf(work, n, false);
  return n <= MAX_EXPANDED_ORDER ? byMinors(work, n * (n + 1), n) : undefined;
}

/** Its error is that of rounding two entries, which no pivots or units would improve on. */
function ofOrderTwo(a: Float64Array): number | undefined {
  const main = a[0] * a[3];
  const cross = a[1] * a[2];
  return isTame(Math.abs(main) + Math.abs(cross)) ? main - cross : undefined;
}

/**
 * For a matrix at `at` that is singular or in bad units. The error is a few roundings of the sum of the
 * terms' magnitudes, in any units. So the result counts if little of that has cancelled, or if all was exact.
 */
function byMinors(work: Float64Array, at: number, n: number): number | undefined {
  const [minors, all] = [at + n * n, (1 << n) - 1];
  const sizes = minors + all + 1;
  let isWhole = true;
  for (let k = at; k < minors; k++) {
    if (work[k] !== 0 && !isTame(Math.abs(work[k]))) return undefined;
    isWhole &&= Number.isInteger(work[k]);
  }
  work[minors] = work[sizes] = 1;
  // The bits of `rows` choose a minor of as many of the last columns.
  for (let rows = 1; rows <= all; rows++) {
    let column = minors;
    for (let rest = rows; rest; rest &= rest - 1) column -= n;
    let minor = 0;
    let size = 0;
    for (let i = 0, sign = 1; i < n; i++) {
      if (!(rows & (1 << i))) continue;
      minor += sign * work[column + i] * work[minors + rows - (1 << i)];
      size += Math.abs(work[column + i]) * work[sizes + rows - (1 << i)];
      sign = -sign;
    }
    if (size !== 0 && !isTame(size)) return undefined;
    work[minors + rows] = minor;
    work[sizes + rows] = size;
  }
  const [value, size] = [work[minors + all], work[sizes + all]];
  const isExact = isWhole && size <= Number.MAX_SAFE_INTEGER;
  return isExact || Math.abs(value) >= UNCANCELLED * size ? value : undefined;
}
