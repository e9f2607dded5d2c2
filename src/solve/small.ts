// Below the order of mixed precision, scheduling costs more than arithmetic, so one kernel does
// all of a solve. The hostile suite holds it to the answers of the general path.

import { coreKernels } from '../backend/cpu/wasm/core.generated.js';
import type { Job } from '../context/job.js';
import type { Dense } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import { symmetryTolerance } from '../matrix/triangle.js';
import {
  colsOf,
  copyIn,
  copyOut,
  isFlat,
  isPlainCall,
  isTame,
  rowsOf,
  shortInfo,
} from '../small/door.js';
import { bandOfSquare, loadSquare, MAX_ORDER, skewOfSquare } from '../small/square.js';
import { addressOf, workspace } from '../small/workspace.js';
import { MIXED_MIN_ORDER } from './factoring/precision.js';
import type { SolveResultBy } from './refine/solution.js';
import { residualRoundings } from './system/residual.js';
import { structureOfBand } from './system/structure.js';

/** Where b lies in the workspace: after A, and the room that the kernel needs. */
function sideAt(order: number): number {
  return order * (2 * order + 16);
}

/** The short way, from the caller's own arguments. Undefined if they are in any way unusual. */
export function solveShort(A: unknown, b: unknown, options: { refine?: unknown }): unknown {
  const n = isPlainCall(options, 'refine') ? loadSquare(A) : 0;
  const count = n && rowsOf(b) === n ? colsOf(b) : 0;
  if (count === 0 || n * count > MAX_ORDER) return undefined;
  const { refine = true } = options;
  if (typeof refine !== 'boolean' || !isTame(copyIn(b, n, count, workspace(), sideAt(n))))
    return undefined;
  return solveLoaded(n, count, refine, isFlat(b));
}

/** The same within a job, so that the form of the input changes no result. One column may also be longer. */
export function solveSmall(
  job: Job,
  a: Dense,
  b: Dense,
  isRefined: boolean,
): SolveResultBy<boolean, Dense> | undefined {
  const [{ rows: n, cols: count }, { runtime }] = [b, job];
  const isSmall =
    count === 1
      ? n < MIXED_MIN_ORDER
      : count > 1 && n * count <= MAX_ORDER && runtime.takesShortWay;
  if (!isSmall || a.isComplex || job.engine !== runtime.cpu.f64) return undefined;
  workspace().set(a.data);
  workspace().set(b.data, sideAt(n));
  const found = solveLoaded(n, count, isRefined, false);
  return found && { ...found, x: found.x as Matrix, info: job.info(found.info.method) };
}

/** The kernel takes one column of b, and overwrites A. So several columns need a spare copy of it. */
function solveLoaded(
  n: number,
  count: number,
  isRefined: boolean,
  isVector: boolean,
): SolveResultBy<boolean, Matrix | Float64Array> | undefined {
  if (structureOfBand(bandOfSquare(n), n)) return undefined;
  const isDefinite = skewOfSquare(n) <= symmetryTolerance(n, 'f64');
  const roundings = isRefined ? residualRoundings(n) : 0;
  const [work, kernels, size, side] = [workspace(), coreKernels('f64'), n * n, sideAt(n)];
  const [results, spare] = [side - 4, side + n * count];
  let [backwardError, errorBound, componentwiseErrorBound] = [0, 0, 0];
  if (count > 1) work.copyWithin(spare, 0, size);
  for (let column = side; column < spare; column += n) {
    if (column > side) work.copyWithin(0, spare, spare + size);
    for (let i = 0; i < n; i++) work[size + i] = work[column + i];
    if (!kernels.solveSmall(n, addressOf(0), +isDefinite, roundings, addressOf(results)))
      return undefined;
    for (let i = 0; i < n; i++) work[column + i] = work[size + i];
    backwardError = Math.max(backwardError, work[results + 1]);
    errorBound = Math.max(errorBound, work[results + 2]);
    componentwiseErrorBound = Math.max(componentwiseErrorBound, work[results + 3]);
  }
  const data = copyOut(work, side, n * count);
  const x = isVector ? data : new Matrix(n, count, data);
  const info = shortInfo(isDefinite ? 'cholesky' : 'lu');
  return isRefined
    ? { x, rcond: work[results], backwardError, errorBound, componentwiseErrorBound, info }
    : { x, info };
}
