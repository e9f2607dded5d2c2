import { DISPOSE } from '../context/dispose.js';
import type { Holding } from '../context/holding.js';
import type { Info } from '../context/options.js';

/**
 * Factors that stay where they were made. Calls on one object run in the order they were made in.
 * Free the memory with `dispose()` or `using`; the garbage collector does it only late.
 */
export abstract class Factorization implements Disposable {
  /** @internal */
  protected readonly holding: Holding;
  /** @internal */
  protected currentInfo: Info;

  /** @internal */
  constructor(holding: Holding, info: Info) {
    this.holding = holding;
    this.currentInfo = info;
  }

  /** What produced the factors. */
  get info(): Info {
    return this.currentInfo;
  }

  /** Frees the factors, once the calls already made have finished. */
  dispose(): void {
    this.holding.dispose();
  }

  [DISPOSE](): void {
    this.dispose();
  }
}
