// With many right-hand sides, refinement is all matrix products. Factors in f64 leave an error so
// small that its correction, and what that does to the residual, need only f32: half the time each.

import type { CpuBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import { maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { Matrix } from '../../matrix/matrix.js';
import { inColumnSteps } from '../../transfer/passes.js';
import { upload } from '../../transfer/upload.js';
import type { Prepared } from '../factoring/prepare.js';
import type { Residual } from '../system/residual.js';

/** With fewer, the copies in f32 cost more than they save. */
const MIN_COLUMNS = 32;
/** The most roundings in one sum of the CPU's GEMM, up to any order that has such a batch. */
const PRODUCT_ROUNDINGS = 300;
/** What the products in f32 may add to the rounding error of a residual, as a share of it. */
export const POLISH_NOISE = 1 / 8;

/** Corrects `y` once, and gives its residual; or leaves it alone, where f32 is not enough for that. */
export async function polish(
  job: Job,
  { system, inverse, rcond }: Prepared,
  b: Matrix,
  y: Matrix,
): Promise<Residual | undefined> {
  const { matrix, order } = system;
  if (
    b.cols < MIN_COLUMNS ||
    inverse.engine.dtype === 'f32' ||
    !inverse.factors.kind.sketch ||
    inverse.factors.blocks.length > 1 ||
    rcond < 1e-9
  )
    return undefined;
  const single = job.cpu('f32');
  const r = await matrix.bareResidual(job, b, y);
  const [change, scale, product] = [
    await upload(single, r),
    await upload(single, y),
    single.allocate(order, b.cols),
  ];
  await inverse.applyInSingle(single, change);
  const a = await upload(single, matrix.a);
  // What counts is the change that y can hold.
  await entrywise(single, change, (step, at) => y.data[at] + step - y.data[at]);
  single.gemm(1, a, change, 0, product);
  for (const block of [a, scale]) await entrywise(single, block, Math.abs);
  const sizes = single.allocate(order, b.cols);
  single.gemm(1, a, scale, 0, sizes);
  await single.finish();
  const [steps, images, terms] = [change, product, sizes].map(({ storage }) => storage.data);
  const allowed =
    (POLISH_NOISE * matrix.roundings * ROUNDOFF.f64) /
    (2 * PRODUCT_ROUNDINGS * ROUNDOFF.f32 * order * system.largestEntry);
  const size = Matrix.zeros(order, b.cols);
  let isEnough = true;
  for (let j = 0, at = 0; j < b.cols; j++) {
    // Below this, f32 may have flushed terms.
    const least = Math.max(2 ** -60, maxAbs(steps.subarray(at, at + order))) / allowed;
    for (const end = at + order; at < end; at++)
      isEnough &&= (size.data[at] = terms[at] + Math.abs(b.data[at])) >= least;
  }
  for (let at = 0; isEnough && at < steps.length; at++) {
    y.data[at] += steps[at];
    r.data[at] -= images[at];
  }
  single.free(a, change, scale, product, sizes);
  return isEnough ? { r, size } : undefined;
}

async function entrywise(
  single: CpuBackend,
  { storage }: HostBlock,
  map: (value: number, at: number) => number,
): Promise<void> {
  await single.finish();
  await inColumnSteps(single.scope, storage, (from, to) => {
    const { data, rows } = storage;
    for (let at = from * rows; at < to * rows; at++) data[at] = map(data[at], at);
  });
}
