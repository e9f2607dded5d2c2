import { CheckFailure, type Engine } from '../backend/backend.js';
import { ArgumentError } from '../errors.js';
import type { Resource } from '../matrix/block.js';
import { CallQueue } from './call-queue.js';
import type { Runtime } from './context.js';
import { Job, reasonToLeave } from './job.js';
import { checkOptions, type RunOptions } from './options.js';
import { NO_PROGRESS, rising } from './progress.js';

/** The backstop for objects that are dropped without `dispose`. */
const forgotten = /* @__PURE__ */ new FinalizationRegistry(releaseAll);

function releaseAll(resources: Set<Resource>): void {
  for (const resource of resources) resource.release();
  resources.clear();
}

export interface Use {
  /** As for `checkOptions`. */
  usage?: string;
  keys?: readonly string[];
  others?: Holding[];
}

/** Memory that outlives the call that filled it, and the queue of calls that use it. */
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

  private activeCalls = 0;
  isDisposed = false;

  constructor(
    job: Job,
    resources: Resource[],
    private readonly calls = new CallQueue(),
  ) {
    this.runtime = job.runtime;
    this.engine = job.engine;
    this.isComplex = job.isComplex;
    this.replace(job, resources);
    forgotten.register(this, this.resources);
  }

  /** Holds these from now on; what was held before is freed when the job ends. */
  replace({ scope }: Job, resources: Resource[]): void {
    for (const resource of this.resources) scope.own(resource);
    this.resources.clear();
    for (const resource of resources) this.resources.add(scope.keep(resource));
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
    const start = async (): Promise<T> => {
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
    for (const holding of [this, ...others]) holding.activeCalls++;
    try {
      return await this.calls.run(start, signal);
    } finally {
      for (const holding of [this, ...others]) {
        if (--holding.activeCalls === 0 && holding.isDisposed) releaseAll(holding.resources);
      }
    }
  }

  checkAlive(): void {
    if (this.isDisposed) throw new ArgumentError('This object was disposed of, and holds nothing.');
  }

  /** Calls that were made before still finish. */
  dispose(): void {
    this.isDisposed = true;
    if (this.activeCalls === 0) releaseAll(this.resources);
  }
}
