// A cheaper first step of refinement for many right-hand sides, where it is all matrix products. Factors in f64 leave so small
// an error that the correction, and its effect on the residual, can be computed in f32, which takes half the time.

import type { Job } from '../../context/job.js';
import { columnData, indices, maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { inColumnSteps } from '../../transfer/passes.js';
import { upload } from '../../transfer/upload.js';
import { ApproximateInverse } from '../factoring/approximate-inverse.js';
import type { Prepared } from '../factoring/prepare.js';
import type { Residual } from '../system/residual.js';
import { addTo } from './vectors.js';

/** With fewer, the copies in f32 cost more than they save. */
const MIN_COLUMNS = 32;
/** The most roundings in one sum of the CPU's GEMM, up to any order that has such a batch. */
const PRODUCT_ROUNDINGS = 300;
/** What the products in f32 may add to the rounding error of a residual, as a share of it. */
export const POLISH_NOISE = 1 / 8;

/** Fresh pages are slow to touch, so the batches of one call reuse the same two matrices for their residuals. */
const rooms = /* @__PURE__ */ new WeakMap<Job, Dense[]>();

/** Corrects `y` once and returns its new residual. Where f32 is not accurate enough, it leaves `y` alone and returns undefined. */
export async function polish(
  job: Job,
  { system, inverse, rcond }: Prepared,
  b: Dense,
  y: Dense,
): Promise<Residual | undefined> {
  const { matrix, order } = system;
  if (
    !matrix.whole ||
    b.cols < MIN_COLUMNS ||
    b.isComplex ||
    !(inverse instanceof ApproximateInverse) ||
    inverse.engine.dtype === 'f32' ||
    !inverse.onHost.kind.fingerprint ||
    inverse.onHost.blocks.length > 1 ||
    rcond < 1e-9
  )
    return undefined;
  const single = job.cpu('f32');
  if (rooms.get(job)?.[0].cols !== b.cols)
    rooms.set(
      job,
      [0, 1].map(() => zeros(order, b.cols)),
    );
  const [room, size] = rooms.get(job)!;
  const r = await matrix.bareResidual(job, b, y, room);
  const [change, scale, product] = [
    await upload(single, r),
    await upload(single, y),
    single.allocate(order, b.cols),
  ];
  await inverse.applyInSingle(single, change);
  const a = await upload(single, matrix.whole);
  await single.finish();
  keepWhatCounts(change.storage.data, y.data);
  single.gemm(1, a, change, 0, product);
  await single.finish();
  for (const { storage } of [a, scale])
    await inColumnSteps(job.scope, storage, (from, to) => dropSigns(columnData(storage, from, to)));
  const sizes = single.allocate(order, b.cols);
  single.gemm(1, a, scale, 0, sizes);
  await single.finish();
  const [steps, images, terms] = [change, product, sizes].map(({ storage }) => storage.data);
  const allowed =
    (POLISH_NOISE * matrix.roundings * ROUNDOFF.f64) /
    (2 * PRODUCT_ROUNDINGS * ROUNDOFF.f32 * order * system.largestEntry);
  const isEnough = indices(b.cols).every((j) => {
    const [from, to] = [j * order, (j + 1) * order];
    // Below this, f32 may have flushed terms.
    const least = Math.max(2 ** -60, maxAbs(steps.subarray(from, to))) / allowed;
    const [sums, given] = [size.data, b.data];
    for (let at = from; at < to; at++)
      if (!((sums[at] = terms[at] + Math.abs(given[at])) >= least)) return false;
    return true;
  });
  if (isEnough) addTo(y.data, steps);
  if (isEnough) addTo(r.data, images, -1);
  single.free(a, change, scale, product, sizes);
  return isEnough ? { r, size } : undefined;
}

/** Rounds each change to what adding it will really do to y, so that the updated residual is that of the stored y. */
function keepWhatCounts(change: RealArray, y: RealArray): void {
  for (let at = 0; at < y.length; at++) change[at] = y[at] + change[at] - y[at];
}

function dropSigns(values: RealArray): void {
  for (let at = 0; at < values.length; at++) values[at] = Math.abs(values[at]);
}
