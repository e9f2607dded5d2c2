// The error in a late pivot of a symmetric factorization can be far above the rounding of its own
// terms, since it inherits the errors of all before it. But a pivot is vᵀ·A·w for two columns of
// L⁻ᵀ, and with A itself that product is right to second order.

import type { Job } from '../context/job.js';
import { columnData, dot, type Dense } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import type { Matrix } from '../matrix/matrix.js';
import type { Scaling } from '../matrix/powers.js';
import { upload } from '../transfer/upload.js';
import { subtractDoubled } from './doubled.js';

export interface Suspect {
  /** v and w, or one column that is both. */
  vectors(): Promise<Matrix>;
  /** What the factors take vᵀ·A·w to be. */
  value: number;
}

/** Pivots above this share of their row and column need no test. */
export function suspectShare(order: number, dtype: Dtype): number {
  return 256 * order * ROUNDOFF[dtype];
}

/** How many of these pivots are noise. They ascend and the lost ones come first, so it bisects. */
export async function countLost(
  job: Job,
  original: Dense,
  scaling: Scaling,
  suspects: Suspect[],
): Promise<number> {
  if (suspects.length === 0) return 0;
  const cpu = job.cpu('f64');
  const a = (await upload(cpu, original, scaling)).storage;
  await cpu.finish();
  let [lost, sound] = [0, suspects.length];
  while (lost < sound) {
    const middle = (lost + sound) >> 1;
    const [{ value }, vectors] = [suspects[middle], await suspects[middle].vectors()];
    const residual = new Float64Array(a.rows);
    await subtractDoubled(job.scope, a, columnData(vectors, 0), residual, {});
    if (
      Math.abs(value + dot(residual, columnData(vectors, vectors.cols - 1))) <
      Math.abs(value) / 2
    )
      sound = middle;
    else lost = middle + 1;
  }
  job.scope.free(a);
  return lost;
}
