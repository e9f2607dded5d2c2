// What the cost model needs to know of a machine.

import type { Backend } from '../backend/backend.js';
import type { Speeds } from '../backend/gpu/speeds.js';
import { pays } from '../context/work.js';
import { productWork } from '../factor/matmul.js';
import { Matrix } from '../matrix/matrix.js';
import { Stopwatch, TRIAL_MS } from './stopwatch.js';

const DEPTH = 128;
export const MAX_ORDER = 4096;

/** The time of one flop in a trailing update, the shape that the factorizations spend their time in. */
export async function timeFlop(backend: Backend, order: number): Promise<number> {
  const [a, b, c] = [
    [order, DEPTH],
    [DEPTH, order],
    [order, order],
  ].map(([rows, cols]) => backend.allocate(rows, cols));
  for (const block of [a, b, c]) backend.fill(block, 1);
  const ms = await (await Stopwatch.of(backend)).time(() => backend.gemm(1, a, b, 1, c));
  backend.free(a, b, c);
  return ms / (2 * DEPTH * order * order);
}

/** An order at which one update keeps the device busy, or the largest. */
export async function busyOrder(backend: Backend): Promise<number> {
  let order = 256;
  while (order < MAX_ORDER && (await timeFlop(backend, order)) * 2 * DEPTH * order ** 2 < TRIAL_MS)
    order *= 2;
  return order;
}

export async function measureSpeeds(
  gpu: Backend,
  gpuFlop: number,
  cpuFlop: number,
): Promise<Speeds> {
  const stopwatch = await Stopwatch.of(gpu);
  const entries = Matrix.zeros(512, 512, gpu);
  const block = gpu.allocate(entries.rows, entries.cols);
  const entry =
    (await stopwatch.time(() => gpu.write(entries, block), false)) / entries.data.length;
  const dispatch = await stopwatch.time(() => gpu.fill(block.view(0, 0, 1, 1), 0), false);
  return { cpuFlop, gpuFlop, entry, readback: stopwatch.latency, dispatch };
}

/** A product gains soonest of all calls. Null if even the largest does not. */
export function crossoverOf(speeds: Speeds): number | null {
  for (let order = 32; order <= 4 * MAX_ORDER; order = Math.ceil(1.1 * order)) {
    const work = productWork(order, order, order);
    if (pays(work, { crossoverFlops: 1, speeds }, speeds.threads ?? 1)) return work.flops;
  }
  return null;
}
