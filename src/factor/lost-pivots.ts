// The error in a late pivot of a symmetric factorization can be far above the rounding of its own
// terms, since it inherits the errors of all before it. But a pivot is wᴴ·A·v for two columns v and w of
// L⁻ᴴ. Computed from A itself, that product has an error of second order, so it can test the pivot.

import type { Job } from '../context/job.js';
import { columnData, heightOf, type Dense } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import type { Scaling } from '../matrix/powers.js';
import { modulus, plus, type Scalar } from '../matrix/scalar.js';
import { innerProduct } from '../matrix/scalars.js';
import { upload } from '../transfer/upload.js';
import { subtractDoubled } from './doubled.js';

export interface Suspect {
  /** v and w, or one column that is both. */
  vectors(): Promise<Dense>;
  /** What the factors take wᴴ·A·v to be. */
  value: Scalar;
}

/** Pivots above this share of their row and column need no test. */
export function suspectShare(order: number, dtype: Dtype): number {
  return 256 * order * ROUNDOFF[dtype];
}

/** How many of these pivots are only rounding error. They are in ascending order, so it bisects. */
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
    const residual = new Float64Array(heightOf(a));
    await subtractDoubled(job.scope, a, columnData(vectors, 0), residual, {});
    const error = plus(
      value,
      innerProduct(columnData(vectors, vectors.cols - 1), residual, a.rows),
    );
    if (modulus(error) < modulus(value) / 2) sound = middle;
    else lost = middle + 1;
  }
  job.scope.free(a);
  return lost;
}
