// The cost model that chooses a backend. What the host does in either case is left out of it.

import { DOUBLE_COST } from '../backend/gpu/double-gemm.js';
import { HARDWARE_TUNING, type GpuTuning, type Speeds } from '../backend/gpu/tuning.js';

/** What a call would ask of a GPU. */
export interface Work {
  readonly flops: number;
  /** Moved to the device and back. */
  readonly entries: number;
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

/** Of an algorithm whose panels of this width go to the host and back. */
export function panelWork(flops: number, { rows, cols }: Shape, width = 96): Work {
  const panels = Math.min(rows, cols) / width;
  return { flops, entries: 3 * rows * cols, readbacks: panels + 3, dispatches: 25 * panels };
}

/** For each 32 columns of a panel on the GPU: the dispatches of its kernels, and of the products between them. */
const PANEL_DISPATCHES = { cholesky: 2, lu: 8, qr: 14 };

export type PanelMethod = keyof typeof PANEL_DISPATCHES;

/** Of a call that is mostly one factorization, whose panels may run in either place. */
export function factorWork(method: PanelMethod, flops: number, shape: Shape, width?: number): Work {
  const hybrid = panelWork(flops, shape, width);
  const dispatches =
    hybrid.dispatches / 2 + (PANEL_DISPATCHES[method] * Math.min(shape.rows, shape.cols)) / 32;
  const entries = 2 * shape.rows * shape.cols;
  return { ...hybrid, withGpuPanels: { flops, entries, readbacks: 3, dispatches } };
}

/**
 * Whether panels of this width are done sooner on the GPU. There they cost dispatches, and one readback
 * in all. On the host each costs a readback, its trip down and up, and its arithmetic.
 */
export function gpuPanelsPay(
  method: PanelMethod,
  { rows, cols, isComplex }: Shape & { isComplex?: boolean },
  blockSize: number,
  { cpuFlop, entry, readback, dispatch }: Speeds,
): boolean {
  const [count, parts] = [Math.min(rows, cols), isComplex ? 2 : 1];
  const width = Math.min(blockSize, count);
  const entries = parts * count * (method === 'cholesky' ? width : rows - count / 2);
  const onHost =
    Math.ceil(count / width) * readback + 2 * entries * (entry + parts * width * cpuFlop);
  const leaves = Math.ceil(count / Math.min(width, 32));
  return readback + parts * leaves * PANEL_DISPATCHES[method] * dispatch < onHost;
}

/** The same call on complex matrices. */
export function complexWork(work: Work): Work {
  return {
    ...work,
    flops: 4 * work.flops,
    entries: 2 * work.entries,
    dispatches: 4 * work.dispatches,
    withGpuPanels: work.withGpuPanels && complexWork(work.withGpuPanels),
  };
}

/** Whether f64 work gains. Speeds that were not measured follow from those in f32, for as many threads. */
export function paysInDouble(
  work: Work,
  { crossoverFlops, speeds, doubleSpeeds }: GpuTuning,
  threads: number,
): boolean {
  if (!(work.flops >= (crossoverFlops ?? Infinity))) return false;
  const assumed = speeds && {
    ...speeds,
    // A profile's own figure is of all threads together.
    cpuFlop: (2 * speeds.cpuFlop) / (speeds === HARDWARE_TUNING.speeds ? threads : 1),
    gpuFlop: DOUBLE_COST.residues * speeds.gpuFlop,
  };
  const known = doubleSpeeds ?? assumed;
  const dear = { ...work, entries: 2 * work.entries, dispatches: 4 * work.dispatches };
  return !!known && pays(dear, { speeds: known, crossoverFlops: 1 });
}

export function pays(
  { flops, entries, readbacks, dispatches, share = 1 }: Work,
  { crossoverFlops, speeds }: Pick<GpuTuning, 'crossoverFlops' | 'speeds'>,
): boolean {
  if (!(share * flops >= (crossoverFlops ?? Infinity))) return false;
  if (!speeds || crossoverFlops === 0) return true;
  const { cpuFlop, gpuFlop, entry, readback, dispatch } = speeds;
  return (
    flops * (cpuFlop - gpuFlop) > entries * entry + readbacks * readback + dispatches * dispatch
  );
}
