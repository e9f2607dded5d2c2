import { ArgumentError } from '../errors.js';
import { checkChoice } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import type { Dtype, Format } from '../matrix/dtype.js';
import { acceptOptions } from '../matrix/option-checks.js';
import { refuseToWait } from '../matrix/refusals.js';
import type { Triangle } from '../matrix/triangle.js';
import { CAN_WAIT } from '../matrix/waiting.js';
import { readMatrixArgument, type AnyInput } from '../transfer/source.js';
import type { Context } from './context.js';
import { stage } from './progress.js';

/** The options that every long-running call takes. */
export interface RunOptions {
  /** Aborts the call, which then rejects with the signal's reason and frees what it held. */
  signal?: AbortSignal | undefined;
  /** Gets a rising fraction from 0 to 1. */
  onProgress?: ((fraction: number) => void) | undefined;
}

/** The options that every computing function takes. */
export interface ComputeOptions extends RunOptions {
  context?: Context | Promise<Context> | undefined;
  /** By default that of the input: single if all of it is f32, and double otherwise. */
  precision?: 'single' | 'double' | undefined;
}

/** What produced an answer. */
export interface Info {
  /** Where the O(n³) work ran. */
  readonly backend: 'gpu' | 'cpu';
  /** `'mixed'` is a double-precision answer refined from single-precision factors. */
  readonly precision: 'single' | 'mixed' | 'double';
  readonly method: string;
  /** Of a blocked factorization on the GPU: where its panels were factored. */
  readonly panels?: 'gpu' | 'cpu';
  /** Why the first choice was left, if it was. */
  readonly fallback?: string;
  /** The entries of sparse factors: of L for Cholesky, of L and U, or of R. */
  readonly factorNonzeros?: number;
  /** What `cholesky` added to the diagonal, if it had the option `shift`. */
  readonly shift?: number;
}

/** Every public call begins with this. `usage` and `keys` are as for {@link acceptOptions}. */
export function checkOptions(options: RunOptions, usage: string, keys?: readonly string[]): void {
  acceptOptions(options, usage, keys);
  if (!CAN_WAIT && (options as { onDevice?: unknown }).onDevice) refuseToWait('onDevice');
  const { signal, onProgress } = options;
  if ((signal && !signal.throwIfAborted) || (onProgress && typeof onProgress !== 'function'))
    throw new ArgumentError('signal must be an AbortSignal, and onProgress a function.');
  signal?.throwIfAborted();
}

/** The options that one public call hands on to another. */
export function commonOptions({
  context,
  precision,
  signal,
  onProgress,
}: ComputeOptions): ComputeOptions {
  return { context, precision, signal, onProgress };
}

export function resultDtype(options: ComputeOptions, ...inputs: { dtype: Dtype }[]): Dtype {
  const { precision } = options;
  checkChoice('precision', precision, ['single', 'double']);
  if (precision) return precision === 'single' ? 'f32' : 'f64';
  return inputs.every(({ dtype }) => dtype === 'f32') ? 'f32' : 'f64';
}

/** A result is complex if any input is. */
export function resultFormat(options: ComputeOptions, ...inputs: Format[]): Format {
  return {
    dtype: resultDtype(options, ...inputs),
    isComplex: inputs.some(({ isComplex }) => isComplex),
  };
}

/** Which matrix stands in place of A. For a real one the two are the same. */
export interface Orientation {
  /** Take Aᵀ, without conjugation. */
  transpose?: boolean;
  /** Take Aᴴ, the conjugate transpose. */
  adjoint?: boolean;
}

/** Whether rows and columns change places. */
export function isFlipped({ transpose, adjoint }: Orientation): boolean {
  if (transpose && adjoint) throw new ArgumentError('Set transpose or adjoint, but not both.');
  return !!(transpose || adjoint);
}

/** The options for a call that makes up the part from `from` to `to` of another's progress. */
export function partOf(options: ComputeOptions, from: number, to: number): ComputeOptions {
  return {
    ...commonOptions(options),
    onProgress: options.onProgress && stage(options.onProgress, from, to),
  };
}

/** The options of the functions for symmetric matrices. */
export interface SymmetricOptions extends ComputeOptions {
  /** Read only this triangle. Without it, A must be symmetric up to rounding. */
  uplo?: Triangle;
}

/** How a call on one matrix begins. It gives the matrix, and the format of the result. */
export async function matrixCall(
  A: AnyInput,
  options: ComputeOptions,
  usage: string,
  keys?: readonly string[],
  read = readMatrixArgument,
): Promise<[Dense, Dtype]> {
  checkOptions(options, usage, keys);
  const a = await read(A, 'A', options);
  return [a, resultDtype(options, a)];
}
