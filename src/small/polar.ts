// The short way of `polar` and `procrustes`: the CPU's kernel for batches, on one member.

import { polarKernels } from '../backend/cpu/wasm/polar.generated.js';
import type { Matrix } from '../matrix/matrix.js';
import {
  colsOf,
  copyIn,
  isPlainCall,
  isTame,
  matrixOut,
  rowsOf,
  shortInfo,
  type ShortInfo,
} from './door.js';
import { gemmAt } from './gemm.js';
import { addressOf, workspace } from './workspace.js';

/** Past this many rows or columns, Jacobi rotations take longer than the general path. */
export const POLAR_ORDER = 24;
/** Of each operand of `procrustes`. */
export const PROCRUSTES_ENTRIES = 2 ** 15;

// Places in the workspace. The results are U, P and a status.
const MEMBER = 0;
const RESULTS = MEMBER + POLAR_ORDER ** 2;
const POINTS = RESULTS + 2 * POLAR_ORDER ** 2 + 2;

interface Options {
  readonly proper?: unknown;
}

/** Undefined if the call is in any way unusual. */
export function smallPolar(
  A: unknown,
  options: Options,
): { U: Matrix; P: Matrix; info: ShortInfo } | undefined {
  if (!isPlainCall(options, 'proper')) return undefined;
  const { proper } = options;
  const rows = rowsOf(A);
  const cols = rows && colsOf(A);
  if (cols === 0 || Math.max(rows, cols) > POLAR_ORDER) return undefined;
  const space = workspace();
  if (!isTame(copyIn(A, rows, cols, space, MEMBER)) || !decompose(space, rows, cols, proper))
    return undefined;
  return {
    U: matrixOut(space, RESULTS, rows, cols),
    P: matrixOut(space, RESULTS + rows * cols, cols, cols),
    info: shortInfo('jacobi'),
  };
}

/** Likewise. */
export function smallProcrustes(
  A: unknown,
  B: unknown,
  options: Options,
): { R: Matrix; info: ShortInfo } | undefined {
  if (!isPlainCall(options, 'proper')) return undefined;
  const { proper } = options;
  const m = rowsOf(A);
  const n = m && colsOf(A);
  if (n === 0 || n > POLAR_ORDER || m * n > PROCRUSTES_ENTRIES) return undefined;
  if (rowsOf(B) !== m || colsOf(B) !== n) return undefined;
  const space = workspace();
  const targets = POINTS + m * n;
  if (!isTame(copyIn(A, m, n, space, POINTS)) || !isTame(copyIn(B, m, n, space, targets)))
    return undefined;
  gemmAt(n, n, m, 1, POINTS, m, true, targets, m, 0, MEMBER);
  if (!decompose(space, n, n, proper)) return undefined;
  return { R: matrixOut(space, RESULTS, n, n), info: shortInfo('jacobi') };
}

/** Tells whether it has left the results. */
function decompose(space: Float64Array, rows: number, cols: number, proper: unknown): boolean {
  if (proper === true ? rows !== cols : proper !== undefined && proper !== false) return false;
  polarKernels('f64').factorOne(rows, cols, addressOf(MEMBER), proper ? 1 : 0, addressOf(RESULTS));
  return space[RESULTS + (rows + cols) * cols] === 0;
}
