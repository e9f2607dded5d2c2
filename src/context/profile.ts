import type { Speeds } from '../backend/gpu/speeds.js';
import { GEMM_TILES, type GemmTile } from '../backend/gpu/tuning.js';
import { CAN_WAIT } from '../matrix/waiting.js';

/** Rises whenever the kernels change enough to outdate what was measured. */
export const PROFILE_VERSION = 1;

/** What `tune` measured. It is plain JSON: store it, and pass it to `createContext` as `tuning`. */
export interface TuningProfile {
  readonly version: number;
  /** The name of the adapter, or null if there was none. */
  readonly adapter: string | null;
  /** The limits and features of the device and its adapter, since some browsers hide the name. */
  readonly traits?: readonly string[];
  readonly cpu: { readonly blockSize: number };
  readonly gpu: {
    readonly tile: GemmTile;
    readonly blockSize: number;
    readonly submissionFlops: number;
    /** The least work for which `'auto'` takes the GPU; null for never, and 0 for always. */
    readonly crossoverFlops: number | null;
    /** What was measured, by which `'auto'` weighs each call above the crossover. */
    readonly speeds?: Speeds;
    /** The same with the flops timed in double precision. */
    readonly doubleSpeeds?: Speeds;
  } | null;
}

function isWithin(value: unknown, least: number, most: number): boolean {
  return typeof value === 'number' && value >= least && value <= most;
}

function areSpeeds(speeds: Speeds): boolean {
  const { cpuFlop, gpuFlop, entry, readback, dispatch } = speeds;
  const { smallGpuFlop = 0, access = 0, threads = 1 } = speeds;
  const times = [cpuFlop, gpuFlop, smallGpuFlop, access, entry, readback, dispatch];
  return times.every((ms) => isWithin(ms, 0, 1e6)) && isWithin(threads, 1, 256);
}

/**
 * Whether this is a whole profile of this version for this adapter. Anything else is to be ignored.
 */
export function fits(
  candidate: unknown,
  adapter: string | null,
  found: string[] = [],
): candidate is TuningProfile {
  const {
    version,
    adapter: name,
    traits = [],
    cpu,
    gpu,
  } = (candidate ?? {}) as Partial<TuningProfile>;
  const isBlockSize = (size: unknown): boolean => Number.isInteger(size) && isWithin(size, 16, 512);
  if (version !== PROFILE_VERSION || name !== adapter || !isBlockSize(cpu?.blockSize)) return false;
  if (!gpu || !CAN_WAIT) return !gpu && adapter === null;
  const describe = (tile?: GemmTile): string =>
    [tile?.family, tile?.threads, tile?.outputs].map((part) => JSON.stringify(part)).join();
  return (
    GEMM_TILES.some((tile) => describe(tile) === describe(gpu.tile)) &&
    found.every((trait, k) => trait === (traits?.[k] ?? trait)) &&
    [gpu.speeds, gpu.doubleSpeeds].every((given) => !given || areSpeeds(given)) &&
    isBlockSize(gpu.blockSize) &&
    isWithin(gpu.submissionFlops, 1e7, 1e12) &&
    (gpu.crossoverFlops === null || isWithin(gpu.crossoverFlops, 0, Infinity))
  );
}
