import type { Engine } from '../backend/backend.js';
import { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { DISPOSE } from '../context/dispose.js';
import type { Holding } from '../context/holding.js';
import type { DeviceMatrix } from '../device/device-matrix.js';
import { ArgumentError } from '../errors.js';
import { outcomeOf } from '../transfer/source.js';
import type { Ledger } from './ledger.js';
import type { Replay } from './replay.js';

export function checkNotLost(engine: Engine): void {
  if (engine instanceof GpuEngine && engine.loss) throw engine.loss;
}

/** What a plan is made of. */
export interface PlanParts {
  /** It holds the replay. */
  readonly holding: Holding;
  readonly replay: Replay;
  readonly ledger: Ledger;
  /** Of all matrices that its steps touch, and of those among them that it made. */
  readonly operands: Holding[];
  readonly own: Holding[];
}

/**
 * Operations that {@link record} has made ready to run again and again, on whatever their matrices then hold.
 *
 * @example
 * const x = await DeviceMatrix.upload([1, 2]);
 * const plan = await record((ops) => ops.scale(x, 2));
 * plan.run();
 * plan.run();
 * (await x.download()).data; // => [4, 8]
 * plan.dispose();
 */
export class Plan implements Disposable {
  /** Throws what the last run did, if that run had to wait for its turn. */
  private lateRun?: Promise<() => void>;

  /** @internal */
  constructor(
    /**
     * Two entries in f32, for your own shaders. The first is 0 after a good run, and otherwise 1. The second is the
     * largest relative error that the run's factors made on a test system, which tells about how far to trust a solution.
     */
    readonly status: DeviceMatrix,
    private readonly parts: PlanParts,
  ) {}

  /**
   * Submits the operations, and returns. Nothing is read back or allocated. If earlier calls on device matrices have
   * not resolved yet, it follows them, and so may come after your own next submission.
   */
  run(): void {
    this.checkUsable();
    const { replay } = this.parts;
    this.lateRun = undefined;
    if (this.isFirstInLine) replay.run();
    else this.lateRun = outcomeOf(this.inTurn(() => replay.run()));
  }

  /**
   * Adds the operations to your own encoder, which must have no pass open. Dispose of nothing that they use until you
   * have submitted it.
   */
  encode(encoder: GPUCommandEncoder): void {
    this.checkUsable();
    this.parts.replay.encode(encoder);
  }

  /** Throws the typed error of the first failure in the last run that was submitted. It takes one small readback. */
  async check(): Promise<void> {
    const [{ replay, ledger }, { lateRun }] = [this.parts, this];
    this.checkAlive();
    // The readback is awaited outside the queue, where it would hold up the next run.
    const read = (): [Promise<() => Float32Array>] => [outcomeOf(replay.readLedger())];
    const [arrived] = this.isFirstInLine ? read() : await this.inTurn(read);
    (await lateRun)?.();
    const failure = ledger.firstFailure((await arrived)());
    if (failure) throw failure;
  }

  /** Frees its memory, with its temporaries and its status. Runs that were already asked for still finish. */
  dispose(): void {
    for (const holding of [this.parts.holding, ...this.parts.own]) holding.dispose();
  }

  [DISPOSE](): void {
    this.dispose();
  }

  private get isFirstInLine(): boolean {
    return !this.parts.holding.runtime.deviceCalls!.pending;
  }

  private inTurn<T>(action: () => T): Promise<T> {
    const { holding, operands } = this.parts;
    return holding.use(
      {},
      (job) => {
        job.isChained = true;
        return Promise.resolve(action());
      },
      { others: operands },
    );
  }

  private checkAlive(): void {
    const { holding } = this.parts;
    if (holding.isDisposed) throw new ArgumentError('This plan was disposed of; record it again.');
    if (this.status.holding.isDisposed)
      throw new ArgumentError("This plan's status was disposed of; record the plan again.");
    holding.runtime.checkAlive();
    checkNotLost(holding.engine);
  }

  private checkUsable(): void {
    this.checkAlive();
    if (this.parts.operands.some(({ isDisposed }) => isDisposed))
      throw new ArgumentError('A matrix of this plan was disposed of, so the plan cannot run.');
  }
}
