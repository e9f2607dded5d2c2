// A transform from host arrays to host arrays, with its scaling and its check.

import type { Backend } from '../backend/backend.js';
import { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import { NonFiniteError } from '../errors.js';
import type { Task } from '../factor/composite/task.js';
import type { Block } from '../matrix/block.js';
import {
  copied,
  denseOf,
  indices,
  maxAbs,
  ranges,
  roundDown,
  type Dense,
} from '../matrix/dense.js';
import { allocateEntries, type Dtype, type RealArray } from '../matrix/dtype.js';
import { reshaped } from '../matrix/planes.js';
import { negated } from '../matrix/powers.js';
import type { Complex } from '../matrix/scalar.js';
import { rescaled } from '../transfer/convert.js';
import { readBack } from '../transfer/download.js';
import { pacedRescale } from '../transfer/passes.js';
import { checkRange, normalizing } from '../transfer/range.js';
import { CHUNK_ENTRIES, survey } from '../transfer/survey.js';
import { verifyTransform } from './check.js';
import { growthOf, pointsOf, transformAxis, type TransformShape } from './plan.js';

/** Signals one after another. Without `im` they are real. */
export interface Signals {
  readonly re: RealArray;
  readonly im?: RealArray;
}

/** The CPU takes signals in groups of about this many points. */
const GROUP_POINTS = 2 ** 20;
/** The host's check of one point from a device takes as long as moving this many entries. */
const CHECK_COST = 20;

/** The inverse divides by the number of points. The results are in `dtype`, and errors call the signals `name`. */
export function transformTask(
  signals: Signals,
  plan: TransformShape,
  dtype: Dtype,
  name = 'x',
): Task<Complex<RealArray>> {
  const { shape, isInverse, axes = indices(shape.length) } = plan;
  const [points, total] = [pointsOf(shape), signals.re.length];
  const work = {
    flops: 15 * total * Math.log2(points + 1),
    entries: (4 + CHECK_COST) * total,
    readbacks: 1,
    dispatches: Math.log2(points + 1),
  };
  const run = async (job: Job): Promise<Complex<RealArray>> => {
    const growth = growthOf(
      job.engine,
      axes.map((axis) => shape[axis]),
    );
    const backend = 2 * points * growth <= job.engine.bindingEntries ? job.backend : job.cpu(dtype);
    const most = backend.audit ? backend.engine.bindingEntries / (2 * growth) : GROUP_POINTS;
    const result = { re: allocateEntries(total, 1, dtype), im: allocateEntries(total, 1, dtype) };
    let [largest, isAllScaled] = [0, true];
    for (const [from, to] of ranges(total, roundDown(most, points || 1))) {
      const [size, count] = [to - from, (to - from) / points];
      const given = [signals.re, signals.im].map(
        (plane) => plane && denseOf(points, count, plane.subarray(from, to)),
      );
      const { planes, shifts } = await inRange(job.scope, given, dtype, name, from / points);
      let data = backend.allocate(2 * size, 1);
      for (const [part, plane] of planes.entries()) {
        const target = data.rowRange(part * size, (part + 1) * size);
        if (plane) backend.write(reshaped(plane, size, 1), target);
        else backend.fill(target, 0);
      }
      for (const axis of axes)
        data = await transformAxis(
          job,
          backend,
          data,
          [shape[axis], pointsOf(shape.slice(axis + 1))],
          isInverse,
          isInverse ? 1 / shape[axis] : 1,
        );
      const found = [result.re, result.im].map((plane) =>
        denseOf(points, count, plane.subarray(from, to)),
      );
      await readPlanes(backend, data, found);
      backend.free(data);
      if (backend.audit) verifyTransform(backend, { ...plan, axes }, planes, found);
      for (const plane of shifts ? found : []) {
        await pacedRescale(job.scope, plane, { cols: negated(shifts) }, plane);
        largest = Math.max(largest, maxAbs(plane.data));
      }
      isAllScaled &&= !!shifts;
      job.progress(to / total);
    }
    checkRange(dtype, Number.isFinite(largest) ? largest : NaN, isAllScaled && total > 0);
    return result;
  };
  return [{ dtype, work, cpuOnly: dtype === 'f64' }, run];
}

/** Splits a column into the two planes. From a device, that is one readback. */
async function readPlanes(backend: Backend, data: Block, planes: Dense[]): Promise<void> {
  const size = data.rows / 2;
  await backend.finish();
  const whole = data.storage instanceof HostMatrix ? data.storage : await readBack(backend, data);
  planes.forEach((plane, part) =>
    plane.data.set(whole.data.subarray(part * size, (part + 1) * size)),
  );
}

/** The planes in `dtype`, with each signal scaled if some is near the ends of the range. */
async function inRange(
  scope: Scope,
  given: (Dense | undefined)[],
  dtype: Dtype,
  name: string,
  first: number,
): Promise<{ planes: (Dense | undefined)[]; shifts?: Int32Array }> {
  const maxima = new Float64Array(given[0]!.cols);
  for (const plane of given) {
    if (!plane) continue;
    const { rows, data } = plane;
    // A long signal goes in pieces, so that it needs no copy of its own size.
    const pieces =
      plane.cols === 1
        ? ranges(rows, CHUNK_ENTRIES).map(([from, to]) =>
            denseOf(to - from, 1, data.subarray(from, to)),
          )
        : [plane];
    for (const piece of pieces)
      (await survey(scope, piece)).maxima.forEach(
        (max, j) => (maxima[j] = Math.max(maxima[j], max)),
      );
    const at = Number.isNaN(maxAbs(maxima))
      ? data.findIndex((entry) => !Number.isFinite(entry))
      : -1;
    if (at >= 0) throw new NonFiniteError(name, at % rows, first + Math.floor(at / rows), data[at]);
  }
  const shifts = normalizing(maxima, dtype);
  const scaled = given.map((plane) =>
    plane && shifts ? rescaled(plane, { cols: shifts }) : plane,
  );
  return {
    planes: scaled.map((plane) => (plane && plane.dtype !== dtype ? copied(plane, dtype) : plane)),
    shifts,
  };
}
