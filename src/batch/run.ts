// Runs a call on batches, on the host or on a device: the kernels first, and then the members that they flag.

import { HostMatrix } from '../backend/cpu/host-matrix.js';
import { withFallback, type Job } from '../context/job.js';
import {
  checkOptions,
  commonOptions,
  resultDtype,
  type ComputeOptions,
  type Info,
} from '../context/options.js';
import { stage, type Progress } from '../context/progress.js';
import type { PolarOptions } from '../eigen/svd/polar.js';
import { ArgumentError } from '../errors.js';
import { compose, inDouble, optionsOf, runTask } from '../factor/composite/task.js';
import { selectColumns } from '../factor/permutation.js';
import type { Block } from '../matrix/block.js';
import {
  denseColumns,
  denseOf,
  indices,
  maxAbs,
  ranges,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { allocateEntries, type Dtype, type RealArray } from '../matrix/dtype.js';
import { isDownloadable } from '../matrix/host-input.js';
import { refuseToWait } from '../matrix/refusals.js';
import { isTypedArray } from '../matrix/tags.js';
import { allOf, CAN_WAIT } from '../matrix/waiting.js';
import { readBack } from '../transfer/download.js';
import { upload } from '../transfer/upload.js';
import { membersOf, operandsAt, taskOf, type Batch } from './batch.js';
import { DeviceBatch } from './device-batch.js';
import { allocatePacked, flagsOf, freshStamp, runBatch } from './operation.js';
import { ordinaryResults, type BackedTask, type Ordinary } from './ordinary.js';
import { verifyBatch } from './spot-checks.js';
import {
  fitsKernels,
  FLAGS,
  memberFlops,
  resultCount,
  resultParts,
  type CallName,
  type ResultPart,
  type Task,
} from './task.js';

/** The CPU works through a buffer that stays in cache. A GPU takes so much at once that one readback nearly always serves. */
const CHUNK_ENTRIES = { host: 2 ** 19, device: 2 ** 27 };

const LEAST_SINGLE = 2 ** -126;

export type AnyBatch = Batch<ArrayLike<number>> | DeviceBatch;

/** The results of all members, and their flags. */
class Outcomes {
  readonly parts: ResultPart[];
  readonly arrays: RealArray[];
  readonly flags: Uint8Array;

  constructor(task: Task, count: number, dtype: Dtype) {
    this.parts = resultParts(task);
    this.arrays = this.parts.map(({ size }) => allocateEntries(size, count, dtype));
    this.flags = new Uint8Array(count);
  }

  /** From `entries`, where a member's results begin at `start`. None make them NaN. */
  set(member: number, flags: number, entries?: ArrayLike<number>, start = 0): void {
    this.flags[member] = flags;
    for (let k = 0; k < this.parts.length; k++) {
      const [target, { size }] = [this.arrays[k], this.parts[k]];
      for (let at = member * size, end = at + size; at < end; at++)
        target[at] = entries ? entries[start++] : NaN;
    }
  }

  /** The same from f64, which the format of the results may not hold. */
  setRounded(member: number, flags: number, entries?: ArrayLike<number>, start = 0): void {
    this.set(member, flags, entries, start);
    const hasOverflowed = this.parts.some(
      ({ key, size }, k) =>
        key !== 'det' &&
        !Number.isFinite(maxAbs(this.arrays[k].subarray(member * size, (member + 1) * size))),
    );
    const hasUnderflowed = (part: ResultPart, k: number): boolean =>
      this.isFaint(member, k) &&
      indices(part.size).some((at) => entries?.[start + part.start + at]);
    if (hasOverflowed || this.parts.some(hasUnderflowed)) this.set(member, flags | FLAGS.failed);
  }

  /** Whether all of a member's part k is below the normal numbers of f32. */
  private isFaint(member: number, k: number): boolean {
    const [entries, { key, size }] = [this.arrays[k], this.parts[k]];
    if (key === 'det' || isTypedArray(entries, 'Float64Array')) return false;
    for (let at = member * size, end = at + size; at < end; at++)
      if (!(Math.abs(entries[at]) < LEAST_SINGLE)) return false;
    return true;
  }

  /** Asks for f64 where a result may have underflowed, or an entry did on its way from f64. */
  doubtUnderflow(operands: Dense[]): void {
    for (let k = 0; k < this.parts.length; k++)
      for (let member = 0; member < this.flags.length; member++)
        if (this.isFaint(member, k)) this.flags[member] |= FLAGS.retry;
    for (const { rows, data } of operands.filter(({ dtype }) => dtype === 'f64'))
      for (let at = 0; at < data.length; at++)
        if (Math.abs(data[at]) < LEAST_SINGLE && data[at] !== 0)
          this.flags[Math.floor(at / rows)] |= FLAGS.retry;
  }

  flagged(mask: number): number[] {
    const members: number[] = [];
    this.flags.forEach((flags, member) => flags & mask && members.push(member));
    return members;
  }
}

type Sink = (member: number, flags: number, entries: RealArray, start: number) => void;

/** Runs the kernels on all members, a chunk at a time, and hands each one's results to `sink`. */
function inKernels(
  job: Job,
  task: Task,
  operands: Dense[],
  dtype: Dtype,
  sink: Sink,
  progress?: Progress,
): Promise<void> {
  const [count, height] = [operands[0].cols, resultCount(task) + 1];
  const entries = operands[0].rows + operands[1].rows + height;
  // The CPU's kernels run at a fraction of the speed of its GEMM.
  const work = {
    flops: 4 * count * memberFlops(task),
    entries: count * entries,
    readbacks: 1,
    dispatches: 1,
  };
  const run = async (own: Job): Promise<void> => {
    const { backend, scope } = own;
    const parts = ranges(
      count,
      Math.ceil(CHUNK_ENTRIES[backend.audit ? 'device' : 'host'] / entries),
    );
    const blocks = [operands[0].rows, operands[1].rows, height].map((rows) =>
      allocatePacked(backend, rows, parts[0]?.[1] ?? 0),
    );
    for (const [from, to] of parts) {
      const [[a, b, results], stamp] = [
        blocks.map((block) => block.colRange(0, to - from)),
        freshStamp(),
      ];
      const chunk = operands.map((operand) => denseColumns(operand, from, to));
      for (const [k, block] of [a, b].entries()) await upload(backend, chunk[k], {}, block);
      runBatch(backend, task, [a, b], results, stamp);
      const { storage } = results;
      if (storage instanceof HostMatrix) await backend.finish();
      const found = storage instanceof HostMatrix ? storage : await readBack(backend, results);
      await scope.each(ranges(to - from, 4096), ([first, end]) => {
        for (let k = first, { data } = found; k < end; k++)
          sink(from + k, flagsOf(data[(k + 1) * height - 1], stamp), data, k * height);
      });
      if (backend.audit)
        await verifyBatch(
          own,
          task,
          chunk,
          found,
          (k) => found.data[(k + 1) * height - 1] === stamp,
        );
      own.progress(to / count);
    }
  };
  return runTask(job, { dtype, work, cpuOnly: dtype === 'f64' }, run, progress);
}

/**
 * Members that f32 cannot judge go through the kernels again in f64. Those in bad units, and all that are too large for
 * the kernels, go through the ordinary calls.
 */
async function onHostBatches(
  job: Job,
  task: BackedTask,
  operands: Dense[],
): Promise<[Outcomes, Info]> {
  const [count, { dtype }] = [operands[0].cols, job.engine];
  const outcomes = new Outcomes(task, count, dtype);
  const isSmall = fitsKernels(task);
  if (isSmall)
    await inKernels(
      job,
      task,
      operands,
      dtype,
      (...outcome) => outcomes.set(...outcome),
      stage(job.progress, 0, 0.95),
    );
  if (isSmall && dtype === 'f32') outcomes.doubtUnderflow(operands);
  const doubtful = dtype === 'f32' ? outcomes.flagged(FLAGS.retry | FLAGS.badUnits) : [];
  if (doubtful.length > 0) {
    const chosen = operands.map((operand) => selectColumns(operand, doubtful));
    await inKernels(job, task, chosen, 'f64', (k, ...outcome) =>
      outcomes.setRounded(doubtful[k], ...outcome),
    );
  }
  const options = optionsOf(isSmall ? inDouble(job) : job);
  let { backend } = job.info('batch');
  const reasons = new Set([job.fallback]);
  await job.scope.each(
    isSmall ? outcomes.flagged(FLAGS.badUnits) : indices(count),
    async (member) => {
      const { entries, info } = await ordinaryResults(
        task,
        operandsAt(task, operands, member),
        options,
      );
      outcomes.setRounded(member, entries ? 0 : FLAGS.failed, entries);
      if (isSmall) return;
      if (info?.backend === 'gpu') {
        backend = 'gpu';
        reasons.add(info.fallback);
      }
      job.progress(member / count);
    },
  );
  const info = { ...job.info(isSmall ? 'batch' : task.name), backend };
  return [outcomes, withFallback(info, [...reasons])];
}

async function onDeviceBatches(
  task: BackedTask,
  batches: DeviceBatch[],
  options: ComputeOptions,
): Promise<object> {
  const [{ holding, count, order }, ...others] = batches;
  for (const other of others) other.holding.checkAlive();
  if (others.some((other) => other.holding.engine !== holding.engine))
    throw new ArgumentError('The batches belong to different contexts or devices.');
  if (options.precision === 'double')
    throw new ArgumentError('A DeviceBatch is in f32. For double precision, download it first.');
  const parts = resultParts(task);
  const wrappedAs = (job: Job, blocks: Block[]): object =>
    Object.fromEntries(
      parts.map(({ key, rows, cols = 1 }, k) => [
        key,
        new DeviceBatch(job, { count, rows, cols, order }, blocks[k]),
      ]),
    );
  const work = async (job: Job): Promise<object> => {
    const { backend } = job;
    job.isChained = true;
    const blocks = parts.map(({ size }) => allocatePacked(backend, size, count));
    if (!fitsKernels(task)) {
      const operands = await allOf(
        batches.map(({ block }) => readBack(backend, block, { byCopies: true })),
      );
      const quiet = { context: job.runtime, signal: options.signal };
      const [outcomes, info] = await compose(quiet, 'f32', (host) =>
        onHostBatches(host, task, [...operands, zeros(0, count)]),
      );
      for (const [k, block] of blocks.entries())
        await upload(backend, denseOf(block.rows, count, outcomes.arrays[k]), {}, block);
      await backend.finish();
      return { ...wrappedAs(job, blocks), failed: outcomes.flagged(FLAGS.failed), info };
    }
    const [results, stamp] = [allocatePacked(backend, resultCount(task) + 1, count), freshStamp()];
    if (count > 0)
      runBatch(backend, task, [batches[0].block, batches.at(-1)!.block], results, stamp);
    parts.forEach(({ start, size }, k) =>
      backend.copy(results.rowRange(start, start + size), blocks[k]),
    );
    const { data } = await readBack(backend, results.rowRange(results.rows - 1));
    const failed = indices(count).filter((member) => flagsOf(data[member], stamp) & FLAGS.failed);
    return { ...wrappedAs(job, blocks), failed, info: job.info('batch') };
  };
  return holding.use(commonOptions(options), work, {
    others: others.map((other) => other.holding),
  });
}

export async function callOn(
  name: CallName,
  ordinary: Ordinary,
  batches: AnyBatch[],
  options: PolarOptions,
): Promise<never> {
  if (!CAN_WAIT && batches.some(isDownloadable)) refuseToWait('A DeviceBatch', 'trilith/batch');
  const isOnDevice = CAN_WAIT && batches.every((batch) => batch instanceof DeviceBatch);
  if (!isOnDevice && batches.some((batch) => batch instanceof DeviceBatch))
    throw new ArgumentError('Either both batches are a DeviceBatch, or neither.');
  const operands = isOnDevice ? [] : batches.map((batch, k) => membersOf(batch as Batch, 'AB'[k]));
  const usage = `${name}(${['A', 'B'].slice(0, batches.length).join(', ')})`;
  checkOptions(options, usage, name === 'polar' ? ['proper'] : []);
  const [{ count, order }] = batches;
  const [dtype, given] = [options, {}].map((choice) => resultDtype(choice, ...operands));
  const task = { ...taskOf(name, batches, given, options), ordinary };
  if (isOnDevice) return (await onDeviceBatches(task, batches, options)) as never;
  const [outcomes, info] = await compose(options, dtype, (job) =>
    onHostBatches(job, task, [...operands, zeros(0, count, { dtype })]),
  );
  const results = outcomes.parts.map((part, k) => [
    part.key,
    part.cols === undefined
      ? outcomes.arrays[k]
      : { count, rows: part.rows, cols: part.cols, data: outcomes.arrays[k], order },
  ]);
  return { ...Object.fromEntries(results), failed: outcomes.flagged(FLAGS.failed), info } as never;
}
