import type { Engine } from '../backend/backend.js';
import { ArgumentError } from '../errors.js';
import type { Resource } from '../matrix/block.js';
import type { Runtime } from './context.js';
import { abortable, Job } from './job.js';
import { checkOptions, type RunOptions } from './options.js';
import { rising } from './progress.js';

/** The backstop for objects that are dropped without `dispose`. */
const forgotten = /* @__PURE__ */ new FinalizationRegistry(releaseAll);

function releaseAll(resources: Set<Resource>): void {
  for (const resource of resources) resource.release();
  resources.clear();
}

/** Memory that outlives the call that filled it, and the queue of calls that use it. */
export class Holding {
  readonly runtime: Runtime;
  readonly engine: Engine;
  private readonly resources = new Set<Resource>();
  private lastCall: Promise<unknown> = Promise.resolve();
  private activeCalls = 0;
  private isDisposed = false;

  constructor(job: Job, resources: Resource[]) {
    this.runtime = job.runtime;
    this.engine = job.engine;
    this.replace(job, resources);
    forgotten.register(this, this.resources);
  }

  /** Holds these from now on; what was held before is freed when the job ends. */
  replace({ scope }: Job, resources: Resource[]): void {
    for (const resource of this.resources) scope.own(resource);
    this.resources.clear();
    for (const resource of resources) this.resources.add(scope.keep(resource));
  }

  /** Runs `work` after all earlier calls on the same object. */
  async use<T>(options: RunOptions, work: (job: Job) => Promise<T>): Promise<T> {
    checkOptions(options);
    if (this.isDisposed) throw new ArgumentError('This object was disposed of, and holds nothing.');
    const { signal, onProgress } = options;
    const earlier = this.lastCall;
    const call = abortable(earlier, signal).then(() =>
      new Job(this.runtime, this.engine, rising(onProgress), signal).run(work),
    );
    this.lastCall = Promise.allSettled([earlier, call]).then(() => undefined);
    this.activeCalls++;
    try {
      return await call;
    } finally {
      if (--this.activeCalls === 0 && this.isDisposed) releaseAll(this.resources);
    }
  }

  /** Calls that were made before still finish. */
  dispose(): void {
    this.isDisposed = true;
    if (this.activeCalls === 0) releaseAll(this.resources);
  }
}
