import { CheckFailure, type Backend, type Engine } from '../backend/backend.js';
import { ComplexBackend } from '../backend/complex/complex-backend.js';
import type { HostBackend } from '../backend/cpu/cpu-backend.js';
import { checkRoom } from '../backend/cpu/heap.js';
import { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { Scope } from '../backend/scope.js';
import { DeviceError } from '../errors.js';
import { BYTES, type Dtype, type Format } from '../matrix/dtype.js';
import { allOf, CAN_WAIT, orElse } from '../matrix/waiting.js';
import { HOME, type Source } from '../transfer/source.js';
import { abortable } from './abortable.js';
import { runtimeOf, type Runtime } from './context.js';
import type { ComputeOptions, Info } from './options.js';
import { rising, type Progress } from './progress.js';
import { complexWork, type Work } from './work.js';

/** One attempt at one call: its backends, its memory and its progress. */
export class Job {
  readonly scope: Scope;
  /** Until the work is done, each report is also a point at which an abort takes effect. */
  readonly progress: Progress;
  /** Set by the calls of `trilith/blas`, which end once their work is on the device's queue. */
  isChained = false;
  /** Where the products ran, for a call whose matrices stay on the CPU. */
  helper?: Engine;
  private readonly backends = new Map<Engine, Backend>();

  constructor(
    readonly runtime: Runtime,
    readonly engine: Engine,
    /** All its backends are then complex. */
    public isComplex: boolean,
    report: Progress,
    signal?: AbortSignal,
    /** Why this is not the first attempt. */
    readonly fallback?: string,
  ) {
    this.scope = new Scope(signal, runtime.team);
    this.progress = (fraction) => {
      report(fraction);
      if (fraction < 1) signal?.throwIfAborted();
    };
  }

  /** The backend that was chosen for this call. */
  get backend(): Backend {
    return this.on(this.engine);
  }

  cpu(dtype: Dtype): HostBackend {
    return this.on<HostBackend>(this.runtime.cpu[dtype]);
  }

  on<B extends Backend>(engine: Engine<B>): B {
    if (!this.backends.has(engine)) {
      const real = engine.open(this.scope);
      this.backends.set(engine, this.isComplex ? new ComplexBackend(real) : real);
    }
    return this.backends.get(engine) as B;
  }

  /** The engines on a device that it was given or has used. */
  // @awaited
  get devices(): GpuEngine[] {
    return [...new Set([this.engine, ...this.backends.keys()])].filter(
      (engine) => engine instanceof GpuEngine,
    );
  }

  /** For a call on real factors that turns out to be complex, before it opens a backend. */
  madeComplex(): this {
    this.isComplex = true;
    return this;
  }

  info(method: string): Info {
    return withPanels(infoOf(this.helper ?? this.engine, method), this.scope.panels, [
      this.fallback,
    ]);
  }

  /**
   * Runs `work`, and frees all that it did not keep, however it ends. It waits for the device, since
   * a process that exits while one is busy may crash.
   */
  async run<T>(work: (job: Job) => Promise<T>): Promise<T> {
    try {
      this.scope.signal?.throwIfAborted();
      this.progress(0);
      const result = await work(this);
      if (CAN_WAIT) await this.settled();
      this.progress(1);
      return result;
    } catch (error) {
      if (CAN_WAIT)
        await orElse(
          async () => this.settled(),
          () => undefined,
        );
      throw error;
    } finally {
      if (this.scope.run) await this.scope.halt();
      this.scope.close();
    }
  }

  // @awaited
  private settled(): Promise<unknown> | undefined {
    const busy = this.isChained ? [] : [...this.backends].filter(([{ kind }]) => kind === 'gpu');
    return busy.length > 0 ? allOf(busy.map(([, backend]) => backend.settle!())) : undefined;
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
  const fallback = reasons.filter(Boolean).join('; ').replaceAll('.; ', '; ');
  return fallback ? { ...info, fallback } : info;
}

/** As {@link withFallback}, and with what the GPU's panels did. */
export function withPanels(
  info: Info,
  panels: Scope['panels'],
  reasons: (string | undefined)[],
): Info {
  return panels && info.backend === 'gpu'
    ? withFallback({ ...info, panels: panels.ran }, [...reasons, panels.fallback])
    : withFallback(info, reasons);
}

/** What a call needs, from which its backend is chosen. */
export interface Demand extends Format {
  /** As for real matrices, here and in `entries`. */
  work?: Work;
  /** How many entries the call will hold on its backend, where that is several matrices. */
  entries?: number;
  /** If it is on a device, the call runs there too, in its context unless another is given. */
  source?: Source;
  cpuOnly?: boolean;
}

/**
 * Why work that failed on a device goes on on the CPU. Throws where it must not.
 * @internal
 */
export async function reasonToLeave(
  { runtime, devices, scope }: Job,
  error: unknown,
): Promise<string> {
  if (!(CAN_WAIT && devices.length > 0 && error instanceof DeviceError)) throw error;
  // This also takes a kernel that has gone bad out of use.
  const retests =
    error instanceof CheckFailure ? devices.map(({ kernels }) => kernels.retest()) : [];
  const fault = (await abortable(allOf(retests), scope.signal)).some(Boolean);
  const mayBeRounding = error instanceof CheckFailure && !error.isCertain && !fault;
  if (runtime.backend !== 'auto' && !mayBeRounding) throw error;
  runtime.checkAlive();
  return error.message;
}

/** Runs `work` where it is fastest. With backend 'auto', a device fault repeats it on the CPU. */
export async function compute<T>(
  { context, signal, onProgress }: ComputeOptions,
  { dtype, isComplex = false, work: asked, entries = 0, source, cpuOnly }: Demand,
  work: (job: Job) => Promise<T>,
): Promise<T> {
  const home = source?.[HOME];
  const runtime = await runtimeOf(context ?? home?.context);
  runtime.checkAlive();
  const settled = cpuOnly
    ? runtime.cpu[dtype]
    : home?.context === runtime && dtype === home.engine.dtype && home.engine;
  const engine =
    settled ||
    (await abortable(
      runtime.engineFor(dtype, asked && isComplex ? complexWork(asked) : asked),
      signal,
    ));
  if (engine.kind === 'cpu') checkRoom(entries * BYTES[dtype] * (isComplex ? 2 : 1));
  const progress = rising(onProgress);
  const job = new Job(runtime, engine, isComplex, progress, signal);
  try {
    return await job.run(work);
  } catch (error) {
    if (!CAN_WAIT) throw error;
    const reason = await reasonToLeave(job, error);
    return new Job(runtime, runtime.cpu[dtype], isComplex, progress, signal, reason).run(work);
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
