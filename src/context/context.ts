import type { Engine } from '../backend/backend.js';
import { cpuEngine, type CpuBackend } from '../backend/cpu/cpu-backend.js';
import { Team } from '../backend/cpu/threads/pool.js';
import { traitsOf, type AdapterInfo } from '../backend/gpu/adapter.js';
import { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { Meter } from '../backend/gpu/meter.js';
import { HARDWARE_TUNING, tileFits, type GpuTuning } from '../backend/gpu/tuning.js';
import { warmUp } from '../backend/gpu/warm-up.js';
import { ArgumentError, DeviceError } from '../errors.js';
import { checkChoice, checkInteger } from '../matrix/checks.js';
import type { Dtype } from '../matrix/dtype.js';
import { acceptOptions } from '../matrix/option-checks.js';
import { refuseToWait } from '../matrix/refusals.js';
import { isPromise } from '../matrix/tags.js';
import { CAN_WAIT, orElse, sleep } from '../matrix/waiting.js';
import type { CallQueue } from './call-queue.js';
import { DISPOSE } from './dispose.js';
import { fits, type TuningProfile } from './profile.js';
import { pays, paysInDouble, type Work } from './work.js';

/** The settings of {@link createContext}. */
export interface ContextOptions {
  /**
   * `'auto'` (the default) picks the faster backend for each call. `'gpu'` sends all f32 work to
   * the GPU, and fails without an adapter. `'cpu'` never touches WebGPU.
   */
  backend?: 'auto' | 'gpu' | 'cpu';
  /**
   * Where work in double precision runs. `'auto'` takes the GPU only where that is faster. It is the
   * default, but for a context with backend `'gpu'` or `'cpu'`, whose default is `'cpu'`.
   */
  double?: 'auto' | 'gpu' | 'cpu';
  /**
   * Where a factorization on the GPU factors its panels: `'gpu'` needs no readback for them, and `'cpu'`
   * needs one for each. `'auto'` (the default) takes the faster. `info.panels` tells which ran.
   */
  panels?: 'auto' | 'gpu' | 'cpu';
  /** Your own device. Its limits are respected, and it is never destroyed. */
  device?: GPUDevice;
  /**
   * How many threads may share the CPU's work, with the calling one: 1 to 256. The default is one for each
   * core, up to 16. No result depends on it.
   */
  threads?: number;
  /** The panel width of the blocked algorithms. */
  blockSize?: number;
  /** A limit in bytes on one GPU buffer, below the device's own. At least 256. */
  maxBindingSize?: number;
  /** A profile from `tune`. One of another adapter or version, or a damaged one, is ignored. */
  tuning?: TuningProfile | null;
}

/** Where calls run. Make one with {@link createContext} and pass it as the option `context`. */
export interface Context extends Disposable {
  readonly backend: 'auto' | 'gpu' | 'cpu';
  readonly double: 'auto' | 'gpu' | 'cpu';
  readonly panels: 'auto' | 'gpu' | 'cpu';
  /** Undefined if there is no GPU, or the backend is `'cpu'`. */
  readonly adapter: AdapterInfo | undefined;
  /** How many threads a large call uses; 1 where memory cannot be shared or workers are forbidden. */
  readonly threads: number;
  /** The profile in use, if any. */
  readonly tuning: TuningProfile | undefined;
  /**
   * Compiles and tests the GPU's kernels for real products, factorizations and solves in f32, which would otherwise
   * delay the first call of each. With no GPU it does nothing.
   */
  warmUp(): Promise<void>;
  /** Frees the GPU memory, with any factors in it, and ends the workers unless another context uses them. */
  dispose(): void;
}

/** A multiple of the CPU's GEMM tile. Smaller orders take half of it. */
const CPU_BLOCK_SIZE = 240;

const MAX_PAUSE_MS = 60_000;

/** The context as the library sees it. */
export class Runtime implements Context {
  readonly backend: Context['backend'];
  readonly double: Context['backend'];
  readonly panels: Context['panels'];
  // @awaited
  readonly meter = new Meter();
  readonly team?: Team;
  /** Operations on device matrices keep their order, since they may share entries. */
  deviceCalls?: CallQueue;
  readonly cpu: Record<Dtype, Engine<CpuBackend>>;
  tuning: TuningProfile | undefined;
  private current?: GpuEngine;
  private request?: Promise<GpuEngine>;
  private isReplacing = false;
  private losses = 0;
  /** When a lost device may be replaced. */
  private resumeAt = 0;
  private isDisposed = false;

  constructor(readonly options: ContextOptions = {}) {
    const {
      backend = 'auto',
      panels = 'auto',
      blockSize,
      maxBindingSize,
      device,
      threads,
    } = options;
    if (threads !== undefined) checkInteger('threads', threads, 1, 256);
    checkChoice('backend', backend, ['auto', 'gpu', 'cpu']);
    checkChoice('panels', panels, ['auto', 'gpu', 'cpu']);
    if (blockSize !== undefined) checkInteger('blockSize', blockSize, 1);
    if (maxBindingSize !== undefined) checkInteger('maxBindingSize', maxBindingSize, 256);
    if (device !== undefined && typeof device?.createBuffer !== 'function') {
      throw new ArgumentError('device must be a GPUDevice.');
    }
    const { double = backend === 'auto' ? 'auto' : 'cpu' } = options;
    checkChoice('double', double, ['auto', 'gpu', 'cpu']);
    if (!CAN_WAIT && (device || [backend, double, panels].includes('gpu')))
      refuseToWait('Work on a GPU');
    if (backend === 'cpu' && double === 'gpu')
      throw new ArgumentError("A context with backend 'cpu' has no GPU for double: 'gpu'.");
    if (backend === 'cpu' && panels === 'gpu')
      throw new ArgumentError("A context with backend 'cpu' has no GPU for panels: 'gpu'.");
    this.backend = CAN_WAIT ? backend : 'cpu';
    this.panels = this.backend === 'cpu' ? 'cpu' : panels;
    this.double = this.backend === 'cpu' ? 'cpu' : double;
    if (CAN_WAIT) this.team = new Team(threads);
    const widthFor = (order: number): number => {
      const widest = this.tuning?.cpu.blockSize ?? CPU_BLOCK_SIZE;
      return blockSize ?? (order > 1500 ? widest : Math.min(widest, CPU_BLOCK_SIZE / 2));
    };
    this.cpu = { f32: cpuEngine('f32', widthFor), f64: cpuEngine('f64', widthFor) };
  }

  get threads(): number {
    return this.team?.threads ?? 1;
  }

  /** Whether small calls in f64 may go to src/small: nothing sends them to a GPU, or sets their panels. */
  get takesShortWay(): boolean {
    const isPlain = this.backend !== 'gpu' && this.double !== 'gpu' && !this.options.blockSize;
    return isPlain && !this.isDisposed;
  }

  get adapter(): AdapterInfo | undefined {
    return this.current?.adapter;
  }

  /** The GPU; after a loss, a fresh one if the context may ask for its own. */
  // @awaited
  async gpu(): Promise<GpuEngine> {
    this.checkAlive();
    if (this.backend === 'cpu') throw new DeviceError("A context with backend 'cpu' has no GPU.");
    if (this.current?.loss && !this.options.device && !this.isReplacing) {
      this.isReplacing = true;
      this.request = this.replacement();
    }
    const engine = await (this.request ??= GpuEngine.create(this.options, this.meter));
    if (this.isDisposed) engine.dispose();
    if (this.current !== engine) {
      this.current = engine;
      engine.watchers.add(() => this.backOff());
      this.adopt(this.tuning);
    }
    return engine;
  }

  // @awaited
  gpuIfAny(): Promise<GpuEngine | undefined> {
    return orElse(
      () => this.gpu(),
      () => undefined,
    );
  }

  async warmUp(): Promise<void> {
    this.checkAlive();
    if (CAN_WAIT && this.adapter) await warmUp(await this.gpu());
  }

  /** Whether the GPU was lost so often that it is being left alone for a while. */
  // @awaited
  get isResting(): boolean {
    return performance.now() < this.resumeAt;
  }

  /** Browsers take WebGPU away from a site that keeps losing devices, so repeats get a pause. */
  // @awaited
  private backOff(): void {
    const pause = this.losses++ === 0 ? 0 : Math.min(MAX_PAUSE_MS, 250 * 2 ** this.losses);
    this.resumeAt = performance.now() + pause;
  }

  // @awaited
  private async replacement(): Promise<GpuEngine> {
    try {
      if (this.isResting) await sleep(this.resumeAt - performance.now());
      this.checkAlive();
      return await GpuEngine.create(this.options, this.meter, this.losses);
    } finally {
      this.isReplacing = false;
    }
  }

  /** Uses a profile if it fits the present adapter, and the defaults if not. */
  adopt(profile: unknown): void {
    const gpu = CAN_WAIT ? this.current : undefined;
    this.tuning = fits(profile, gpu?.adapter.name ?? null, gpu && traitsOf(gpu.device))
      ? (JSON.parse(JSON.stringify(profile)) as TuningProfile)
      : undefined;
    if (!gpu) return;
    const tuned = {
      ...gpu.tuning,
      ...(this.tuning && { speeds: undefined, doubleSpeeds: undefined, ...this.tuning.gpu }),
    };
    gpu.tuning = tileFits(tuned.tile, gpu) ? tuned : { ...tuned, tile: gpu.tuning.tile };
  }

  /** Where to do this much work in this precision. */
  async engineFor(dtype: Dtype, work?: Work): Promise<Engine> {
    this.checkAlive();
    if (!CAN_WAIT) return this.cpu[dtype];
    if (dtype === 'f64' && work && this.wantsDouble(work)) {
      await (this.backend === 'gpu' ? this.gpu() : this.gpuIfAny());
      return this.doubleEngine(work);
    }
    if (dtype === 'f64' || this.backend === 'cpu') return this.cpu[dtype];
    if (this.backend === 'gpu') return this.gpu();
    // The default context starts WebGPU only once a problem is large enough for a typical GPU.
    if (!work || this.isResting || !this.gains(work, this.current?.tuning ?? HARDWARE_TUNING))
      return this.cpu.f32;
    const gpu = await this.gpuIfAny();
    return gpu && !gpu.loss && this.gains(work, gpu.tuning) ? gpu : this.cpu.f32;
  }

  /** Likewise in f64, but it starts no device. */
  doubleEngine(work: Work): Engine {
    const gpu = this.current;
    return CAN_WAIT && gpu && (!gpu.loss || this.backend === 'gpu') && this.wantsDouble(work)
      ? gpu.double
      : this.cpu.f64;
  }

  /** Whether f32 work gains from the GPU, with its panels in either place that is allowed. */
  // @awaited
  private gains(work: Work, tuning: GpuTuning): boolean {
    const ways = {
      cpu: [work],
      gpu: [work.withGpuPanels ?? work],
      auto: [work, work.withGpuPanels],
    };
    return ways[this.panels].some((way) => way && pays(way, tuning, this.threads));
  }

  // @awaited
  private wantsDouble(work: Work): boolean {
    if (this.double === 'cpu' || (this.backend === 'auto' && this.isResting)) return false;
    return (
      this.double === 'gpu' ||
      (!this.adapter?.isSoftware &&
        paysInDouble(work, this.current?.tuning ?? HARDWARE_TUNING, this.threads))
    );
  }

  dispose(): void {
    this.isDisposed = true;
    this.current?.dispose();
    this.team?.leave();
  }

  [DISPOSE](): void {
    this.dispose();
  }

  checkAlive(): void {
    if (this.isDisposed) throw new ArgumentError('This context was disposed of; create a new one.');
  }
}

/**
 * Makes a context. Calls that are given none share a default one with backend `'auto'`.
 *
 * @throws {DeviceError} if the backend is `'gpu'` and there is no adapter.
 * @example
 * const context = await createContext({ backend: 'cpu' });
 * const { info } = await solve([[2, 1], [0, 3]], [3, 3], { context });
 * info.backend; // => 'cpu'
 */
export async function createContext(options: ContextOptions = {}): Promise<Context> {
  acceptOptions(options ?? {}, 'createContext({ backend })', [
    'backend',
    'double',
    'panels',
    'device',
    'threads',
    'blockSize',
    'maxBindingSize',
    'tuning',
  ]);
  const runtime = new Runtime({ ...options });
  if (CAN_WAIT && runtime.backend === 'gpu') await runtime.gpu();
  if (CAN_WAIT && runtime.backend === 'auto') await runtime.gpuIfAny();
  runtime.adopt(options.tuning);
  return runtime;
}

let shared: Runtime | undefined;

export async function runtimeOf(context: unknown): Promise<Runtime> {
  return runtimeNow(await context);
}

/** For a context that is no promise. */
export function runtimeNow(context: unknown): Runtime {
  const given = context ?? (shared ??= new Runtime());
  if (given instanceof Runtime) return given;
  if (!CAN_WAIT && isPromise(given)) refuseToWait('A Promise of a context');
  if (!(given as Partial<Runtime>).checkAlive)
    throw new ArgumentError('context must come from createContext.');
  return withSettingsOf(given as Runtime);
}

/** For a context of the other library, the awaited or the synchronous. It computes on the calling thread. */
function withSettingsOf(other: Runtime): Runtime {
  other.checkAlive();
  if (!CAN_WAIT && [other.backend, other.double].includes('gpu')) refuseToWait('Work on a GPU');
  const runtime = new Runtime({ backend: 'cpu', threads: 1, blockSize: other.options.blockSize });
  runtime.tuning = other.tuning;
  return runtime;
}
