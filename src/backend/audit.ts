// What a backend offers when its arithmetic runs through a driver, which may be faulty.

import { DeviceError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import type { Dense } from '../matrix/dense.js';
import type { Backend, Triangle } from './backend.js';

/** A vector wᵀ·A. `sizes` are the lengths of the vectors of terms, the scale of its rounding. */
export interface Sketch {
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
  /** wᵀ times each part in turn, for one readback. w has entries of about 1, and is one column. */
  sketch(weights: ArrayLike<number> | Block, ...parts: Part[]): Promise<Sketch>;
  /** As the backend's `read`, but by copies alone, so that no kernel can spoil it. */
  read(source: Block, target: Dense): Promise<void>;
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

/** Reads a result that no later check will look at. */
export function readPlainly(backend: Backend, source: Block, target: Dense): Promise<void> {
  return (backend.audit ?? backend).read(source, target);
}
