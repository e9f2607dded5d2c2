// The cost model that chooses a backend. What the host does in either case is left out of it.

import { DOUBLE_COST } from '../backend/gpu/double-gemm.js';
import { HARDWARE_TUNING, type GpuTuning } from '../backend/gpu/tuning.js';

/** What a call would ask of a GPU. */
export interface Work {
  readonly flops: number;
  /** Moved to the device and back. */
  readonly entries: number;
  readonly readbacks: number;
  readonly dispatches: number;
  /** The share of the flops that counts against a profile's crossover, if not all. */
  readonly share?: number;
}

/** Of an algorithm whose panels of this width go to the host and back. */
export function panelWork(
  flops: number,
  { rows, cols }: { rows: number; cols: number },
  width = 96,
): Work {
  const panels = Math.min(rows, cols) / width;
  return { flops, entries: 3 * rows * cols, readbacks: panels + 3, dispatches: 25 * panels };
}

/** The same call on complex matrices. */
export function complexWork(work: Work): Work {
  return {
    ...work,
    flops: 4 * work.flops,
    entries: 2 * work.entries,
    dispatches: 4 * work.dispatches,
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
