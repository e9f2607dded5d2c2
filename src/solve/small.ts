// Below the order of mixed precision, scheduling costs more than arithmetic, so one kernel does
// all of a solve. The hostile suite holds it to the answers of the general path.

import { coreKernels } from '../backend/cpu/wasm/core.generated.js';
import type { Job } from '../context/job.js';
import type { Dense } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import { MIXED_MIN_ORDER } from './factoring/precision.js';
import type { SolveResultBy } from './refine/solution.js';
import { residualRoundings } from './system/residual.js';
import { detectStructure } from './system/structure.js';

/** Undefined if the system is in any way unusual. */
export async function solveSmall(
  job: Job,
  a: Dense,
  b: Dense,
  isRefined: boolean,
): Promise<SolveResultBy<boolean, Dense> | undefined> {
  const n = a.rows;
  if (n >= MIXED_MIN_ORDER || a.isComplex || b.cols !== 1 || job.engine !== job.runtime.cpu.f64)
    return undefined;
  const structure = await detectStructure(job.scope, a, 'f64');
  const isDefinite = structure === 'positive-definite';
  if (!isDefinite && structure !== 'general') return undefined;
  const work = job.scope.host(n, 2 * n + 16, 'f64');
  const { data, address } = work;
  const results = data.length - 4;
  data.set(a.data);
  data.set(b.data, n * n);
  if (
    !coreKernels('f64').solveSmall(
      n,
      address,
      +isDefinite,
      isRefined ? residualRoundings(n) : 0,
      address + 8 * results,
    )
  )
    return void job.scope.free(work);
  const [rcond, backwardError, errorBound, componentwiseErrorBound] = data.subarray(results);
  const x = new Matrix(n, 1, data.slice(n * n, n * n + n));
  const info = job.info(isDefinite ? 'cholesky' : 'lu');
  return isRefined
    ? { x, rcond, backwardError, errorBound, componentwiseErrorBound, info }
    : { x, info };
}
