// What an examination finds. It is plain data, and is also the JSON that the command prints.

import type { AdapterInfo } from '../backend/gpu/adapter.js';
import type { Rates } from './rates.js';

export type Panels = 'cpu' | 'gpu';

export interface Check {
  readonly name: string;
  /** What went wrong, or null. */
  readonly fault: string | null;
}

export interface KernelCheck extends Check {
  /** One that has none is compiled here, and runs in the test of another. */
  readonly hasOwnTest: boolean;
}

export interface RoutineCheck extends Check {
  /** Null for a routine that has no choice of panels. */
  readonly panels: Panels | null;
  readonly order: number;
  /** Its error, in units of what rounding explains. Null if it gave no finite result. */
  readonly ratio: number | null;
}

/** Of `solve` with an f64 answer, in milliseconds. */
export interface SolveTimes {
  readonly order: number;
  readonly panels: Panels | null;
  readonly gpuMs: number;
  readonly cpuMs: number;
  /** By the cost model with the speeds measured here. It leaves out the host's work. */
  readonly modelMs: number;
  /** By the cost model with the speeds that it assumes of hardware before `tune`. */
  readonly assumedMs: number;
}

export interface Speed extends Rates {
  readonly gemm: { order: number; gflops: number; cpuGflops: number };
  readonly uploadGBs: number;
  readonly readbackMs: number;
  readonly cpuThreads: number;
  readonly solves: SolveTimes[];
  /** From which order `solve` is faster on the GPU. Each is null if there is no such order. */
  readonly paysFrom: {
    /** Among those that were timed. */
    measured: number | null;
    model: number | null;
    /** Where a context with no profile begins to use this GPU. */
    byDefault: number | null;
  };
}

export interface Findings {
  readonly version: string;
  readonly runtime: string;
  readonly adapter: AdapterInfo & {
    /** Whatever else WebGPU tells of it. */
    details: Record<string, string | number>;
    /** Of the device that the library asks for, here and in `limits`. */
    features: string[];
    limits: Record<string, number>;
  };
  readonly kernels: KernelCheck[];
  readonly routines: RoutineCheck[];
  readonly speed: Speed | null;
  /** What was left out, and why. */
  readonly notRun: string[];
  /** Whether checks were picked by name. */
  readonly isPartial: boolean;
  /** Whether every check that ran passed. */
  readonly isSound: boolean;
  readonly seconds: number;
}

export interface Report extends Findings {
  /** In plain sentences. */
  readonly verdict: string[];
}

/** LAPACK passes 30, which is loose in f32. */
export const RATIO_LIMIT = 10;
