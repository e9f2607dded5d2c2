import { CheckFailure, type Engine } from '../backend/backend.js';
import { HostMatrix } from '../backend/cpu/host-matrix.js';
import { ArgumentError } from '../errors.js';
import type { Resource } from '../matrix/block.js';
import { CallQueue } from './call-queue.js';
import type { Runtime } from './context.js';
import { Job, reasonToLeave } from './job.js';
import { checkOptions, type RunOptions } from './options.js';
import { NO_PROGRESS, rising } from './progress.js';

/** Factors up to this size in all are parked between calls. Moving more would show in the time of a solve. */
const SMALL_BYTES = 2 ** 17;

/** The backstop for objects that are dropped without `dispose`. It never acts within a synchronous loop. */
const forgotten = /* @__PURE__ */ new FinalizationRegistry(releaseAll);

function releaseAll(resources: Set<Resource>): void {
  for (const resource of resources) resource.release();
  resources.clear();
}

function areSmall(resources: Iterable<Resource>): boolean {
  let bytes = 0;
  for (const resource of resources)
    bytes += resource instanceof HostMatrix ? resource.bytes : Infinity;
  return bytes <= SMALL_BYTES;
}

export interface Use {
  /** As for `checkOptions`. */
  usage?: string;
  keys?: readonly string[];
  others?: Holding[];
}

/**
 * Memory that outlives the call that filled it, and the queue of calls that use it. Small factors on the CPU
 * leave the heap between calls, so the garbage collector frees them like any array, with no finalizer.
 */
export class Holding {
  readonly runtime: Runtime;
  engine: Engine;
  readonly isComplex: boolean;
  /**
   * Set by an owner that can go on without the device after a failed check. It has to `replace`
   * what is held with memory on the CPU.
   */
  evacuate?: (job: Job, reason: string) => void | Promise<void>;
  /** Set if `evacuate` needs nothing from the device, and so serves after any fault. */
  outlivesDevice = false;
  private readonly resources = new Set<Resource>();
  private readonly calls: CallQueue;
  /** All of `resources`, if they are to be parked. */
  private movable?: HostMatrix[];

  private activeCalls = 0;
  isDisposed = false;

  /** What is on the `shared` queue of device matrices never moves, since plans reach it outside `use`. */
  constructor(
    job: Job,
    resources: Resource[],
    private readonly shared?: CallQueue,
  ) {
    this.calls = shared ?? new CallQueue();
    this.runtime = job.runtime;
    this.engine = job.engine;
    this.isComplex = job.isComplex;
    this.replace(job, resources);
    // Steps of the job may use the memory until it ends.
    if (!shared) job.scope.own({ release: () => this.rest() });
  }

  /** Holds these from now on; what was held before is freed when the job ends. */
  replace({ scope }: Job, resources: Resource[]): void {
    for (const resource of this.resources) scope.own(resource);
    this.resources.clear();
    for (const resource of resources) this.resources.add(scope.keep(resource));
    const isSmall = !this.shared && areSmall(this.resources);
    if (!this.movable) forgotten.unregister(this);
    this.movable = isSmall ? (resources as HostMatrix[]) : undefined;
    if (!isSmall) forgotten.register(this, this.resources, this);
  }

  /**
   * Runs `work` after all earlier calls, and keeps this memory and that of `others` until it ends.
   */
  async use<T>(
    options: RunOptions,
    work: (job: Job) => Promise<T>,
    { usage = 'this method with fewer arguments', keys, others = [] }: Use = {},
  ): Promise<T> {
    checkOptions(options, usage, keys);
    this.checkAlive();
    const { signal, onProgress } = options;
    const progress = rising(onProgress);
    const newJob = (): Job => new Job(this.runtime, this.engine, this.isComplex, progress, signal);
    const holdings = [this, ...others];
    const start = async (): Promise<T> => {
      for (const { movable = [] } of holdings) for (const matrix of movable) matrix.unpark();
      const job = newJob();
      try {
        return await job.run(work);
      } catch (error) {
        const { evacuate } = this;
        if (!(evacuate && (this.outlivesDevice || error instanceof CheckFailure))) throw error;
        const reason = await reasonToLeave(job, error);
        await new Job(this.runtime, this.engine, this.isComplex, NO_PROGRESS, signal).run(
          async (rescue) => {
            await evacuate(rescue, reason);
            this.engine = this.runtime.cpu[this.engine.dtype];
          },
        );
        return newJob().run(work);
      }
    };
    for (const holding of holdings) holding.activeCalls++;
    try {
      return await this.calls.run(start, signal);
    } finally {
      for (const holding of holdings) {
        holding.activeCalls--;
        holding.rest();
      }
    }
  }

  checkAlive(): void {
    if (this.isDisposed) throw new ArgumentError('This object was disposed of, and holds nothing.');
  }

  /** Calls that were made before still finish. */
  dispose(): void {
    this.isDisposed = true;
    this.rest();
  }

  /** Once no call needs the memory, frees it or parks it, if either is due. */
  private rest(): void {
    if (this.activeCalls > 0) return;
    if (this.isDisposed) {
      if (!this.movable) forgotten.unregister(this);
      releaseAll(this.resources);
    } else for (const matrix of this.movable ?? []) matrix.park();
  }
}
