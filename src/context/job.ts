import type { Backend, Engine } from '../backend/backend.js';
import { checkRoom } from '../backend/cpu/heap.js';
import { Scope } from '../backend/scope.js';
import { DeviceError } from '../errors.js';
import { BYTES, type Dtype } from '../matrix/dtype.js';
import { abortable } from './abortable.js';
import { runtimeOf, type Runtime } from './context.js';
import type { ComputeOptions, Info } from './options.js';
import { rising, stage, type Progress } from './progress.js';
import { residenceOf, type Source } from './resident.js';
import { readMatrix } from './staging.js';

export type StageRunner = <T>(
  name: string,
  share: number,
  work: (progress: Progress) => Promise<T>,
) => Promise<T>;

/** One attempt at one call: its backends, its memory and its progress. */
export class Job {
  readonly scope: Scope;
  /** Until the work is done, each report is also a point at which an abort takes effect. */
  readonly progress: Progress;
  private readonly backends = new Map<Engine, Backend>();

  constructor(
    readonly runtime: Runtime,
    readonly engine: Engine,
    report: Progress,
    signal?: AbortSignal,
    /** Why this is not the first attempt. */
    readonly fallback?: string,
  ) {
    this.scope = new Scope(signal);
    this.progress = (fraction) => {
      report(fraction);
      if (fraction < 1) signal?.throwIfAborted();
    };
  }

  /** The backend that was chosen for this call. */
  get backend(): Backend {
    return this.on(this.engine);
  }

  cpu(dtype: Dtype): Backend {
    return this.on(this.runtime.cpu[dtype]);
  }

  on(engine: Engine): Backend {
    if (!this.backends.has(engine)) this.backends.set(engine, engine.open(this.scope));
    return this.backends.get(engine)!;
  }

  info(method: string): Info {
    return withFallback(infoOf(this.engine, method), [this.fallback]);
  }

  /**
   * Runs named stages in turn, each with its share of the progress; the shares add up to `total`.
   */
  stages(total: number): StageRunner {
    let done = 0;
    return async (name, share, work) => {
      const result = await work(stage(this.progress, done / total, (done += share) / total));
      const { onStage } = this.runtime.meter;
      if (onStage) await readMatrix(this.backend, this.backend.allocate(1, 1));
      onStage?.(name);
      return result;
    };
  }

  /** Runs `work`, and frees all that it did not keep, however it ends. */
  async run<T>(work: (job: Job) => Promise<T>): Promise<T> {
    try {
      this.scope.signal?.throwIfAborted();
      this.progress(0);
      const result = await work(this);
      this.progress(1);
      return result;
    } finally {
      this.scope.close();
    }
  }
}

export function infoOf({ kind, dtype }: Engine, method: string, answer = dtype): Info {
  return {
    backend: kind,
    precision: dtype === 'f64' ? 'double' : answer === 'f64' ? 'mixed' : 'single',
    method,
  };
}

export function withFallback(info: Info, reasons: (string | undefined)[]): Info {
  const fallback = reasons.filter(Boolean).join('; ');
  return fallback ? { ...info, fallback } : info;
}

/** What a call needs, from which its backend is chosen. */
export interface Demand {
  dtype: Dtype;
  flops?: number;
  /** How many entries the call will hold on its backend, where that is several matrices. */
  entries?: number;
  /** If it is on a device, the call runs there too, in its context unless another is given. */
  source?: Source;
  cpuOnly?: boolean;
}

/** Runs `work` where it is fastest. With backend 'auto', a device fault repeats it on the CPU. */
export async function compute<T>(
  { context, signal, onProgress }: ComputeOptions,
  { dtype, flops = 0, entries = 0, source, cpuOnly }: Demand,
  work: (job: Job) => Promise<T>,
): Promise<T> {
  const home = residenceOf(source);
  const runtime = await runtimeOf(context ?? home?.runtime);
  runtime.checkAlive();
  const settled = cpuOnly
    ? runtime.cpu[dtype]
    : home?.runtime === runtime && dtype === 'f32' && home.engine;
  const engine = settled || (await abortable(runtime.engineFor(dtype, flops), signal));
  if (engine.kind === 'cpu') checkRoom(entries * BYTES[dtype]);
  const progress = rising(onProgress);
  try {
    return await new Job(runtime, engine, progress, signal).run(work);
  } catch (error) {
    const canRetry = runtime.backend === 'auto' && engine.kind === 'gpu';
    if (!(canRetry && error instanceof DeviceError)) throw error;
    runtime.checkAlive();
    return new Job(runtime, runtime.cpu[dtype], progress, signal, error.message).run(work);
  }
}

/**
 * Runs O(n²) work on the host that is part of a larger call, and so reports no progress of its own.
 */
export function onHost<T>(
  { context, signal }: ComputeOptions,
  work: (scope: Scope) => Promise<T>,
): Promise<T> {
  return compute({ context, signal }, { dtype: 'f64' }, ({ scope }) => work(scope));
}
