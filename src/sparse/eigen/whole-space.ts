// The dense route: a round whose basis is all that the locked columns leave.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { factorCholesky } from '../../factor/cholesky/blocked.js';
import { matmul } from '../../factor/matmul.js';
import { indices, maxAbs, ranges } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { outOfRange } from '../../transfer/range.js';
import { upload } from '../../transfer/upload.js';
import type { VectorMap } from '../iterative/operator.js';
import { WeakMetric, type KrylovBasis } from './basis.js';
import { ritzValues, takenByRound, withinJob, type Round, type Search } from './ritz.js';

/** Values this far below the first get a round of their own. With no iteration to stop, it is wider than the loop's. */
export const DENSE_RANGE = 1e-5;
const PANEL = 32;

export async function imagesOf(job: Job, map: VectorMap, rows: number, x: Matrix): Promise<Matrix> {
  const result = Matrix.zeros(rows, x.cols);
  await job.scope.each(indices(x.cols), async (j) => {
    const image = await map(x.column(j) as Float64Array);
    if (!Number.isFinite(maxAbs(image))) throw outOfRange('f64', 'large');
    result.data.set(image, j * rows);
  });
  return result;
}

/** The identity, or L⁻ᵀ for a metric L·Lᵀ. */
async function startBasis(job: Job, basis: KrylovBasis, metric?: VectorMap): Promise<void> {
  const [cpu, order] = [job.cpu('f64'), basis.v.rows];
  const identity = Matrix.identity(order);
  basis.setColumns(0, identity);
  if (!metric) return;
  const l = await upload(cpu, await imagesOf(job, metric, order, identity));
  try {
    await factorCholesky(cpu, l, NO_PROGRESS);
  } catch (error) {
    throw error instanceof NotPositiveDefiniteError ? new WeakMetric() : error;
  }
  cpu.trsm(l.adjoint, basis.v.colRange(0, order), { triangle: 'upper' });
  cpu.free(l);
  await cpu.finish();
}

/** Fills the basis up to the whole space, and gives the new columns. */
export async function complement(
  job: Job,
  basis: KrylovBasis,
  metric?: VectorMap,
): Promise<Matrix> {
  const [{ locked }, order] = [basis, basis.v.rows];
  if (locked === 0) {
    await startBasis(job, basis, metric);
  } else {
    for (let j = locked; j < order; j++) basis.randomize(j);
    await job.scope.each(ranges(order - locked, PANEL), ([from, to]) =>
      basis.extend(locked + from, locked + to),
    );
  }
  return basis.columns(locked, order);
}

/** One round, which leaves its vectors after the locked ones. */
export async function denseRound(
  job: Job,
  search: Search,
  basis: KrylovBasis,
  { noise }: { noise: number },
): Promise<Round> {
  const [{ order, count, apply, metric }, { locked }] = [search, basis];
  const q = await complement(job, basis, metric);
  let h = await imagesOf(job, async (x) => basis.deflated(await apply(x)), order, q);
  if (locked > 0 || metric) {
    const weighted = metric ? await imagesOf(job, metric, order, q) : q;
    h = await matmul(weighted.transpose(), h, withinJob(job));
  }
  const ritz = await ritzValues(job, h, search);
  const { s, t, sizes } = await ritz.leading(
    takenByRound(ritz, count - locked, DENSE_RANGE, noise),
  );
  await basis.mix(locked, s);
  const [first, end] = [locked, locked + s.cols];
  return {
    first,
    end,
    t,
    sizes,
    norm: ritz.norm,
    noise,
    hasConverged: true,
    residual: 0,
    restarts: 0,
  };
}
