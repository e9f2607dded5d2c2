import { DeviceError } from '../errors.js';
import type { Block, Storage } from '../matrix/block.js';
import type { Dense } from '../matrix/dense.js';
import type { Dtype, Format } from '../matrix/dtype.js';
import type { Triangle, TrsmShape } from '../matrix/triangle.js';
import { allOf, andThen, mayBeDropped } from '../matrix/waiting.js';
import type { Speeds } from './gpu/speeds.js';
import type { Scope } from './scope.js';

/**
 * The operations that every algorithm is written in. They take effect in the order of the calls,
 * and all but `read` and `finish` only enqueue. A result may share its storage with an operand,
 * but must not overlap it. With beta 0 the old result is never read. With a `triangle`, the other
 * entries of the result are left as they are.
 */
export interface Backend<S extends Storage = Storage> extends Format {
  readonly engine: Engine;
  /** Of a complex backend, the one that does its work. They share one queue. */
  readonly real?: Backend<S>;
  readonly scope: Scope;
  /** Present where results have to be checked. */
  readonly audit?: Audit;

  /** A new matrix with unspecified contents, which the scope frees unless it is kept. */
  allocate(rows: number, cols: number): Block<S>;
  /**
   * A new column of row indices, each a 32-bit integer in the place of an entry. Only `swapRows` and the
   * panels understand it. A view from entry k on belongs with the rows from k on.
   */
  allocatePivots(values: Int32Array): Block<S>;
  free(...blocks: Block<S>[]): void;

  /** `source` has the backend's dtype, and may be reused as soon as this returns. */
  write(source: Dense, target: Block<S>): void;
  /** Resolves once `target` holds the block as it is at this point in the queue. */
  read(source: Block<S>, target: Dense): Promise<void>;
  /** Starts what is enqueued, where that can run beside the calling thread. */
  flush(): void;
  /** Resolves once all that is enqueued is sure to take effect, without reading anything back. */
  finish(): Promise<void>;
  /** Where work runs beside the calling thread: resolves once all that was started has ended. */
  settle?(): Promise<void>;
  /**
   * Waits until little is left in the queue, so that progress is true and an abort stops the work.
   */
  catchUp(): Promise<void>;

  copy(source: Block<S>, target: Block<S>, triangle?: Triangle): void;
  fill(target: Block<S>, value: number, diagonal?: number, triangle?: Triangle): void;

  /** B = alpha·A + beta·B */
  add(alpha: number, a: Block<S>, beta: number, b: Block<S>, triangle?: Triangle): void;
  /**
   * Exchanges rows i and pivots[i] for each i in turn, or last to first. Not for transposed views.
   */
  swapRows(a: Block<S>, pivots: Block<S>, reverse?: boolean): void;
  /** C = alpha·A·B + beta·C */
  gemm(
    alpha: number,
    a: Block<S>,
    b: Block<S>,
    beta: number,
    c: Block<S>,
    triangle?: Triangle,
  ): void;

  /** One triangle of C = alpha·A·Aᴴ + beta·C, the lower by default. */
  syrk(alpha: number, a: Block<S>, beta: number, c: Block<S>, triangle?: Triangle): void;
  /** Overwrites B with the solution of a triangular system. */
  trsm(t: Block<S>, b: Block<S>, options: TrsmShape): void;
}

/** For the real matrices of a call that may be complex. */
export function realBackend<B extends Backend>(backend: B): B {
  return (backend.real as B | undefined) ?? backend;
}

/** A place to compute. It outlives calls, and opens a backend for each. */
export interface Engine<B extends Backend = Backend> {
  readonly kind: 'gpu' | 'cpu';
  readonly dtype: Dtype;
  /** The most entries that one kernel can address in one operand. */
  readonly bindingEntries: number;
  /** From this order on, a pass over a matrix costs the host more than a wait for the backend. */
  readonly largeOrder: number;
  /** Where the panels of its factorizations may run. With `'auto'` the `speeds` decide. */
  readonly panels: 'auto' | 'gpu' | 'cpu';
  readonly speeds?: Speeds | undefined;
  /** The panel width that suits a factorization of this order. */
  blockSize(order: number): number;
  /** The same for a routine, whose panels cost the host nothing. */
  routineBlockSize(order: number): number;
  /**
   * The band of the two-stage reductions, how many sweeps of its chase are applied together, and the
   * order up to which one stage is faster. Only the CPU backend can do that.
   */
  readonly bandShape: { width: number; sweeps: number; oneStageOrder: number };
  open(scope: Scope): B;
}

/**
 * A vector Aᴴ·w, as one real or complex column. `sizes` has a number for each entry: the length of its vector
 * of terms, the scale of its rounding.
 */
export interface Fingerprint {
  readonly values: Float64Array;
  readonly sizes: Float64Array;
}

/** A matrix, or one triangle of it. */
export interface Part {
  readonly block: Block;
  readonly triangle?: Triangle;
  /** Take the diagonal as this, and never read it. */
  readonly diagonal?: 0 | 1;
}

export interface Audit {
  /** The adjoint of each part in turn times w, for one readback. w has entries of about 1, and is one column. */
  fingerprint(weights: ArrayLike<number> | Block, ...parts: Part[]): Promise<Fingerprint>;
  /** As the backend's `read`, but by copies alone, so that no kernel can spoil it. */
  read(source: Block, target: Dense): Promise<void>;
  /** A copy of a real matrix in f32, made by copies alone. Its columns may not be aligned as the fast kernels need. */
  write(source: Dense): Promise<Block>;
  /** The reads that `start` begins at once share one readback, as far as they fit in this many entries. */
  together<T>(entries: number, start: () => T): T;
  /** Gives every kernel in use its known-answer test again, and returns the first failure. */
  retest(): Promise<DeviceError | undefined>;
}

/** A result from the device failed a check. Users see a plain `DeviceError`. */
export class CheckFailure extends DeviceError {
  constructor(
    message: string,
    /** If not, rounding or an overflow may explain it too. */
    readonly isCertain = true,
  ) {
    super(message);
  }
}

export function asOneRead(reads: Promise<void>[]): Promise<void> {
  return mayBeDropped(andThen(allOf(reads), () => undefined));
}
