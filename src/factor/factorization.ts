import { DISPOSE } from '../context/dispose.js';
import type { Holding, Use } from '../context/holding.js';
import type { Job } from '../context/job.js';
import type { Info, RunOptions } from '../context/options.js';
import type { DeviceMatrix } from '../device/device-matrix.js';
import { Outlet, type Outcome } from '../device/outlet.js';
import type { Dense } from '../matrix/dense.js';
import { published } from '../matrix/matrix.js';
import { fileOf, type SavedRecord } from '../transfer/saved/writing.js';
import type { AnyInput } from '../transfer/source.js';

/**
 * Factors that stay where they were made. Calls on one object run in the order they were made in.
 * Free the memory with `dispose()` or `using`; the garbage collector does it only late. Small factors on the
 * CPU, up to about order 64, are ordinary arrays and need neither.
 */
export abstract class Factorization implements Disposable {
  private held: Holding | undefined;
  /** @internal */
  protected currentInfo: Info;

  /** @internal */
  constructor(holding: Holding | undefined, info: Info) {
    this.held = holding;
    this.currentInfo = info;
  }

  /** @internal */
  protected get holding(): Holding {
    return (this.held ??= this.hold!());
  }

  /**
   * For an object that began without a holding, once a call needs one.
   * @internal
   */
  protected hold?(): Holding;

  /** What produced the factors. */
  get info(): Info {
    return this.currentInfo;
  }

  /**
   * Runs `work` on the factors, for a matrix that the caller gets.
   * @internal
   */
  protected async matrix<M>(
    options: RunOptions,
    work: (job: Job) => Promise<Dense>,
    use?: Use,
  ): Promise<M> {
    return published(await this.holding.use(options, work, use)) as M;
  }

  /**
   * Likewise for `onDevice`. The call takes its place among those of this object, and among those on its inputs.
   * @internal
   */
  protected placed(
    options: RunOptions,
    inputs: AnyInput[],
    work: (job: Job, outlet: Outlet, ...inputs: AnyInput[]) => Promise<Outcome>,
    use?: Use,
  ): Promise<DeviceMatrix> {
    const outlet = new Outlet({ ...options, context: this.holding.runtime }, inputs);
    const inTurn = async (job: Job): Promise<Outcome> =>
      work(job, outlet, ...(await outlet.inputs()));
    return outlet.closing(async () => outlet.give(await this.holding.use(options, inTurn, use)));
  }

  /** All that the object knows, as bytes. `load` from `trilith/io` makes it again, on any backend. */
  save(options: RunOptions = {}): Promise<Uint8Array<ArrayBuffer>> {
    return this.holding.use(options, async (job) =>
      fileOf(job.scope, { ...(await this.record(job)), complex: job.isComplex }, job.progress),
    );
  }

  /** @internal */
  protected abstract record(job: Job): SavedRecord | Promise<SavedRecord>;

  /** Frees the factors, once the calls already made have finished. */
  dispose(): void {
    this.holding.dispose();
  }

  [DISPOSE](): void {
    this.dispose();
  }
}
