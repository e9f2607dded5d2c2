// The cost model that chooses a backend, and by which the benchmark projects. What the host does in
// either case is left out of it.

import { DOUBLE_COST } from '../backend/gpu/double-gemm.js';
import { ASSUMED, type Speeds } from '../backend/gpu/speeds.js';
import type { GpuTuning } from '../backend/gpu/tuning.js';

/** What a call would ask of a GPU. */
export interface Work {
  readonly flops: number;
  /** The shorter side of its matrices. Without this they count as small. */
  readonly order?: number;
  /** Moved to the device and back. */
  readonly entries: number;
  /** Reads and writes of entries in the device's memory; by default one for each that is moved. */
  readonly accesses?: number;
  readonly readbacks: number;
  readonly dispatches: number;
  /** The share of the flops that counts against a profile's crossover, if not all. */
  readonly share?: number;
  /** The same call with its panels on the GPU, if it can have them there. */
  readonly withGpuPanels?: Work;
}

interface Shape {
  readonly rows: number;
  readonly cols: number;
}

/** An update of rank k reads and writes an entry for each 2k flops. To allow for the operands and for narrower updates, k is taken as 64. */
export function updateAccesses(flops: number): number {
  return flops / 64;
}

/** Of an algorithm whose panels of this width go to the host and back. */
export function panelWork(flops: number, { rows, cols }: Shape, width = 96): Work {
  const [order, entries] = [Math.min(rows, cols), 3 * rows * cols];
  const [panels, accesses] = [order / width, entries + updateAccesses(flops)];
  return { flops, order, entries, accesses, readbacks: panels + 3, dispatches: 25 * panels };
}

/** For each 32 columns of a panel on the GPU: the dispatches of its kernels, and of the products between them. */
const PANEL_DISPATCHES = { cholesky: 2, lu: 8, qr: 14 };

export type PanelMethod = keyof typeof PANEL_DISPATCHES;

/** Of a call that is mostly one factorization, whose panels may run in either place. */
export function factorWork(method: PanelMethod, flops: number, shape: Shape, width?: number): Work {
  // Every small call comes through here, and a spread would take a tenth of its time.
  const { order = 0, entries, accesses, readbacks, dispatches } = panelWork(flops, shape, width);
  const withGpuPanels = {
    flops,
    order,
    entries: 2 * shape.rows * shape.cols,
    accesses,
    readbacks: 3,
    dispatches: dispatches / 2 + (PANEL_DISPATCHES[method] * order) / 32,
  };
  return { flops, order, entries, accesses, readbacks, dispatches, withGpuPanels };
}

/**
 * Whether panels of this width are done sooner on the GPU. There they cost dispatches, and one readback
 * in all. On the host each costs a readback, its trip down and up, and its arithmetic.
 */
export function gpuPanelsPay(
  method: PanelMethod,
  { rows, cols, isComplex }: Shape & { isComplex?: boolean },
  blockSize: number,
  speeds: Speeds,
): boolean {
  const [{ entry, readback, dispatch }, cpuFlop] = [speeds, cpuFlopOn(1, speeds)];
  const [count, parts] = [Math.min(rows, cols), isComplex ? 2 : 1];
  const width = Math.min(blockSize, count);
  const entries = parts * count * (method === 'cholesky' ? width : rows - count / 2);
  const onHost =
    Math.ceil(count / width) * readback + 2 * entries * (entry + parts * width * cpuFlop);
  const leaves = Math.ceil(count / Math.min(width, 32));
  return readback + parts * leaves * PANEL_DISPATCHES[method] * dispatch < onHost;
}

/** The same call on entries of two words each. */
function inTwoWords(work: Work): Work {
  const { entries, accesses = entries, dispatches } = work;
  return { ...work, entries: 2 * entries, accesses: 2 * accesses, dispatches: 4 * dispatches };
}

/** The same call on complex matrices. */
export function complexWork(work: Work): Work {
  return {
    ...inTwoWords(work),
    flops: 4 * work.flops,
    withGpuPanels: work.withGpuPanels && complexWork(work.withGpuPanels),
  };
}

/** The time of a flop on this many threads, by Amdahl's law. */
function cpuFlopOn(threads: number, { cpuFlop, threads: timedOn = threads }: Speeds): number {
  const timeOn = (count: number): number => ASSUMED.serialShare + (1 - ASSUMED.serialShare) / count;
  return cpuFlop * (timeOn(threads) / timeOn(timedOn));
}

/** The milliseconds that a GPU takes for a call, if none of its parts overlap. */
export function timeOnGpu(work: Work, speeds: Speeds): number {
  const { flops, order = 0, entries, accesses = entries, readbacks, dispatches } = work;
  const { gpuFlop, smallGpuFlop = gpuFlop, access = 0, entry, readback, dispatch } = speeds;
  return (
    flops * (order < ASSUMED.largeOrder ? smallGpuFlop : gpuFlop) +
    accesses * access +
    entries * entry +
    readbacks * readback +
    dispatches * dispatch
  );
}

/** Whether f32 work is done sooner on the GPU than by this many threads. */
export function pays(
  work: Work,
  { crossoverFlops, speeds }: Pick<GpuTuning, 'crossoverFlops' | 'speeds'>,
  threads: number,
): boolean {
  const { flops, share = 1 } = work;
  if (!(share * flops >= (crossoverFlops ?? Infinity))) return false;
  if (!speeds || crossoverFlops === 0) return true;
  return timeOnGpu(work, speeds) < flops * cpuFlopOn(threads, speeds);
}

/** Likewise in f64. Speeds that were not measured follow from those in f32. */
export function paysInDouble(
  work: Work,
  { crossoverFlops, speeds, doubleSpeeds }: GpuTuning,
  threads: number,
): boolean {
  if (!(work.flops >= (crossoverFlops ?? Infinity))) return false;
  const assumed = speeds && {
    ...speeds,
    cpuFlop: 2 * speeds.cpuFlop,
    gpuFlop: DOUBLE_COST.residues * speeds.gpuFlop,
    smallGpuFlop: DOUBLE_COST.residues * (speeds.smallGpuFlop ?? speeds.gpuFlop),
  };
  const known = doubleSpeeds ?? assumed;
  return !!known && pays(inTwoWords(work), { speeds: known, crossoverFlops: 1 }, threads);
}
