// A transform from host arrays to host arrays, with its scaling and its check.

import type { Backend } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Scope } from '../backend/scope.js';
import { compute } from '../context/job.js';
import type { ComputeOptions } from '../context/options.js';
import { NonFiniteError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import {
  columnData,
  copied,
  denseOf,
  euclidean,
  indices,
  maxAbs,
  ranges,
  roundDown,
  type Dense,
} from '../matrix/dense.js';
import { allocateEntries, type Dtype, type RealArray } from '../matrix/dtype.js';
import { reshaped } from '../matrix/planes.js';
import { negated } from '../matrix/powers.js';
import { imaginaryPart, over, realPart, type Complex, type Scalar } from '../matrix/scalar.js';
import { rescaled } from '../transfer/convert.js';
import { readBack } from '../transfer/download.js';
import { pacedRescale } from '../transfer/passes.js';
import { confirm } from '../transfer/probe.js';
import { checkRange, normalizing } from '../transfer/range.js';
import { CHUNK_ENTRIES, survey } from '../transfer/survey.js';
import { MAX_KEPT, paddedLength, transformAxis } from './plan.js';
import { remembered, rootTable } from './roots.js';

/** Signals one after another. Without `im` they are real. */
export interface Signals {
  readonly re: RealArray;
  readonly im?: RealArray;
}

export interface TransformShape {
  /** Of each signal, in row-major order. */
  readonly shape: readonly number[];
  readonly isInverse: boolean;
  /** Those to transform; all by default. */
  readonly axes?: readonly number[];
}

/** The CPU takes signals in groups of about this many points. */
const GROUP_POINTS = 2 ** 20;
/** The host's check of one point from a device takes as long as moving this many entries. */
const CHECK_COST = 20;
const SHORT_CHIRP = 2 ** 14;

export function pointsOf(shape: readonly number[]): number {
  return shape.reduce((points, n) => points * n, 1);
}

/** The inverse divides by the number of points. The results are in `dtype`. */
export function transformSignals(
  signals: Signals,
  plan: TransformShape,
  dtype: Dtype,
  options: ComputeOptions,
  name = 'x',
): Promise<Complex<RealArray>> {
  const { shape, isInverse, axes = indices(shape.length) } = plan;
  const [points, total] = [pointsOf(shape), signals.re.length];
  const work = {
    flops: 15 * total * Math.log2(points + 1),
    entries: (4 + CHECK_COST) * total,
    readbacks: 1,
    dispatches: Math.log2(points + 1),
  };
  return compute(options, { dtype, work, cpuOnly: dtype === 'f64' }, async (job) => {
    const growth = Math.max(
      ...axes.map((axis) => paddedLength(job.backend, shape[axis] || 1) / (shape[axis] || 1)),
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
      if (backend.audit) confirmTransform(backend, { ...plan, axes }, planes, found);
      for (const plane of shifts ? found : []) {
        await pacedRescale(job.scope, plane, { cols: negated(shifts) }, plane);
        largest = Math.max(largest, maxAbs(plane.data));
      }
      isAllScaled &&= !!shifts;
      job.progress(to / total);
    }
    checkRange(dtype, Number.isFinite(largest) ? largest : NaN, isAllScaled && total > 0);
    return result;
  });
}

/** From a device in one readback. */
async function readPlanes(backend: Backend, data: Block, planes: Dense[]): Promise<void> {
  const size = data.rows / 2;
  await backend.finish();
  const whole = backend.audit ? await readBack(backend, data) : (data.storage as HostMatrix);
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

/** A long one takes more time than the check, and too much memory to keep many. */
let longChirp: Float64Array | undefined;

/** The chirp e^(−πi·k·(k + n mod 2)/n), whose transform is its own conjugate times its sum. */
function chirpOf(n: number): Float64Array {
  let power = 0;
  const make = (): Float64Array =>
    rootTable(2 * n, n, (k) => (power = k && (power + 2 * k - 1 + (n % 2)) % (2 * n)));
  if (n <= SHORT_CHIRP) return remembered(`probe ${n}`, make);
  if (n > MAX_KEPT) return make();
  return longChirp?.length === 2 * n ? longChirp : (longChirp = make());
}

/** Sums along an axis whose points are `inner` apart. Point k is weighted by `gain` times the chirp at ±k. */
function contracted(
  [x, y]: ArrayLike<number>[],
  inner: number,
  chirp: Float64Array,
  { gain = 1 as Scalar, isConjugate = false, isReversed = false },
): Float64Array[] {
  const [n, sign] = [chirp.length / 2, isConjugate ? -1 : 1];
  const [re, im] = [0, 1].map(() => new Float64Array(x.length / n));
  const [gainRe, gainIm] = [realPart(gain), imaginaryPart(gain)];
  for (let line = 0; line < re.length; line += inner) {
    for (let k = 0; k < n; k++) {
      const place = 2 * (isReversed && k > 0 ? n - k : k);
      const p = gainRe * chirp[place] - sign * gainIm * chirp[place + 1];
      const q = gainIm * chirp[place] + sign * gainRe * chirp[place + 1];
      for (let i = 0, at = line * n + k * inner; i < inner; i++, at++) {
        re[line + i] += p * x[at] - q * y[at];
        im[line + i] += p * y[at] + q * x[at];
      }
    }
  }
  return [re, im];
}

/** Of the chirp: a quadratic Gauss sum. */
function chirpSum(n: number): Scalar {
  const angle = (Math.PI / 4) * ((n % 2) / n - 1);
  return { re: Math.sqrt(n) * Math.cos(angle), im: Math.sqrt(n) * Math.sin(angle) };
}

/** A chirp times the result is another chirp times the signal, and in both sums every entry counts alike. */
function confirmTransform(
  backend: Backend,
  { shape, axes, isInverse }: Required<TransformShape>,
  given: (Dense | undefined)[],
  found: Dense[],
): void {
  const { rows: points, cols: count } = found[0];
  let [before, after]: ArrayLike<number>[][] = [given, found].map((planes) =>
    planes.map((plane) => plane?.data ?? new Float32Array(points * count)),
  );
  const dimensions = [...shape];
  for (const axis of axes) {
    const [n, inner, chirp] = [
      shape[axis],
      pointsOf(dimensions.slice(axis + 1)),
      chirpOf(shape[axis]),
    ];
    before = contracted(before, inner, chirp, { isConjugate: true, isReversed: isInverse });
    after = contracted(after, inner, chirp, { gain: over(isInverse ? n : 1, chirpSum(n)) });
    dimensions[axis] = 1;
  }
  const left = pointsOf(dimensions);
  const lengths = indices(count).map((j) =>
    Math.hypot(...given.map((plane) => (plane ? euclidean(columnData(plane, j)) : 0))),
  );
  const allowance = (at: number): number =>
    16 *
    Math.log2(4 * points) *
    (lengths[Math.floor(at / left)] + Math.hypot(before[0][at], before[1][at]));
  for (const part of [0, 1]) confirm(backend, 'transform', after[part], before[part], allowance);
}
