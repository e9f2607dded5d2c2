// Below the order of mixed precision, scheduling costs more than arithmetic, so one kernel does
// all of a solve. The hostile suite holds it to the answers of the general path.

import { coreKernels } from '../backend/cpu/wasm/core.generated.js';
import type { Job } from '../context/job.js';
import type { Dense, Plane } from '../matrix/dense.js';
import { dtypeOf } from '../matrix/dtype.js';
import { readAtOnce } from '../matrix/host-input.js';
import { Matrix } from '../matrix/matrix.js';
import { symmetryTolerance } from '../matrix/triangle.js';
import { copyOut, isPlainCall, shortInfo } from '../small/door.js';
import { bandOfSquare, MAX_ORDER, skewOfSquare } from '../small/square.js';
import { addressOf, workspace } from '../small/workspace.js';
import { MIXED_MIN_ORDER } from './factoring/precision.js';
import type { SolveResultBy } from './refine/solution.js';
import { residualRoundings } from './system/residual.js';
import { structureOfBand } from './system/structure.js';

/** Past this order, the general path makes better use of zeros. No band up to it counts as narrow. */
const MAX_TRIANGLE_ORDER = 20;

/** The short way, from the caller's own arguments. Undefined if they are in any way unusual. */
export function solveShort(A: unknown, B: unknown, options: { refine?: unknown }): unknown {
  const a = isPlainCall(options, 'refine') && readAtOnce(A);
  const b = a && a.rows === a.cols && dtypeOf(a.data) === 'f64' && readAtOnce(B);
  if (!b || b.rows !== a.rows || b.data.length > MAX_ORDER) return undefined;
  const { refine = true } = options;
  return typeof refine === 'boolean' ? solveByKernel(a, b, refine, b.isVector) : undefined;
}

/** The same within a job, so that the form of the input changes no result. One column may also be longer. */
export function solveSmall(
  job: Job,
  a: Dense,
  b: Dense,
  isRefined: boolean,
): SolveResultBy<boolean, Dense> | undefined {
  const [{ rows, cols }, { runtime }] = [b, job];
  const isSmall =
    cols === 1 ? rows < MIXED_MIN_ORDER : rows * cols <= MAX_ORDER && runtime.takesShortWay;
  if (!isSmall || a.isComplex || job.engine !== runtime.cpu.f64) return undefined;
  const found = solveByKernel(a, b, isRefined);
  return found && { ...found, x: found.x as Matrix, info: job.info(found.info.method) };
}

/** The kernel takes one column of b at a time, and overwrites A. Its room is followed by its measures, and by x. */
function solveByKernel(
  a: Plane,
  b: Plane,
  isRefined: boolean,
  isVector = false,
): SolveResultBy<boolean, Matrix | Float64Array> | undefined {
  const [{ rows: n, cols: count, data: sides }, work] = [b, workspace()];
  if (n * count === 0) return undefined;
  work.set(a.data);
  const structure = structureOfBand(bandOfSquare(n), n);
  if (structure && n > MAX_TRIANGLE_ORDER) return undefined;
  // LU leaves an upper triangle as it is. A lower one becomes that when all is in reverse order.
  const isReversed = structure === 'lower-triangular';
  const entries = isReversed ? a.data.map((_, at, all) => all[n * n - 1 - at]) : a.data;
  const placeOf = (i: number): number => n * n + (isReversed ? n - 1 - i : i);
  const isDefinite = !structure && skewOfSquare(n) <= symmetryTolerance(n, 'f64');
  const roundings = isRefined ? residualRoundings(n) : 0;
  const [kernels, results] = [coreKernels('f64'), n * (2 * n + 16)];
  let [backwardError, errorBound, componentwiseErrorBound] = [0, 0, 0];
  for (let top = 0; top < n * count; top += n) {
    if (top > 0 || isReversed) work.set(entries);
    for (let i = 0; i < n; i++) work[placeOf(i)] = sides[top + i];
    if (!kernels.solveSmall(n, addressOf(0), +isDefinite, roundings, addressOf(results)))
      return undefined;
    for (let i = 0; i < n; i++) work[results + 4 + top + i] = work[placeOf(i)];
    backwardError = Math.max(backwardError, work[results + 1]);
    errorBound = Math.max(errorBound, work[results + 2]);
    componentwiseErrorBound = Math.max(componentwiseErrorBound, work[results + 3]);
  }
  const data = copyOut(work, results + 4, n * count);
  const x = isVector ? data : new Matrix(n, count, data);
  const info = shortInfo(
    structure === 'diagonal'
      ? structure
      : structure
        ? 'triangular'
        : isDefinite
          ? 'cholesky'
          : 'lu',
  );
  return isRefined
    ? { x, rcond: work[results], backwardError, errorBound, componentwiseErrorBound, info }
    : { x, info };
}
