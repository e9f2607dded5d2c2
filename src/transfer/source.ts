import type { Engine } from '../backend/backend.js';
import type { Block } from '../matrix/block.js';
import type { Dtype } from '../matrix/dtype.js';
import {
  converting,
  fromTensor,
  isTensor,
  lent,
  type Entries,
  type HostMatrixLike,
  type VectorLike,
} from '../matrix/host-input.js';
import { Matrix, type SolutionOf } from '../matrix/matrix.js';
import { Pacer } from '../matrix/pacer.js';

export const HOME = /* @__PURE__ */ Symbol('home');

/** A matrix argument that has not been moved yet. A `DeviceMatrix` is one. */
export interface Source {
  readonly rows: number;
  readonly cols: number;
  readonly dtype: Dtype;
  download(options?: Abortable): Promise<Matrix>;
  /**
   * Set if the entries are on a backend already, and need not come to the host.
   * @internal
   */
  readonly [HOME]?: {
    readonly context: unknown;
    readonly engine: Engine;
    /** Runs `read` on the entries, after all operations so far and before any later one. */
    lend<T>(read: (block: Block) => Promise<T>, signal?: AbortSignal): Promise<T>;
  };
}

/** Anything that is accepted where a matrix is expected. */
export type MatrixLike = HostMatrixLike | Source;

/** A user's argument as a matrix, which may share its entries and so must not be written to. */
export interface Operand {
  matrix: Matrix;
  isVector: boolean;
}

export interface Abortable {
  signal?: AbortSignal;
}

function isSource(input: unknown): input is Source {
  return typeof (input as Partial<Source> | null)?.download === 'function';
}

export async function readOperand(
  input: MatrixLike | VectorLike,
  name: string,
  options?: Abortable,
): Promise<Operand> {
  if (input instanceof Matrix) return { matrix: input, isVector: false };
  if (isSource(input)) return { matrix: await input.download(), isVector: false };
  const steps = isTensor(input)
    ? fromTensor(input, await lent(input).data(), name)
    : converting(input, name);
  let entries!: Entries;
  await new Pacer(options?.signal).each(
    (function* () {
      entries = yield* steps;
    })(),
  );
  return {
    matrix: new Matrix(entries.rows, entries.cols, entries.data),
    isVector: entries.isVector,
  };
}

/** Where a matrix is expected, `[]` is the one with no rows and no columns. */
export async function readMatrixArgument(
  input: MatrixLike | VectorLike,
  name = 'A',
  options?: Abortable,
): Promise<Matrix> {
  const { matrix, isVector } = await readOperand(input, name, options);
  return isVector && matrix.rows === 0 ? new Matrix(0, 0, matrix.data) : matrix;
}

export function sourceOf(matrix: Matrix): Source {
  const { rows, cols, dtype } = matrix;
  return { rows, cols, dtype, download: () => Promise.resolve(matrix) };
}

export async function readSource(
  input: MatrixLike,
  name = 'A',
  options?: Abortable,
): Promise<Source> {
  return isSource(input) && input[HOME]
    ? input
    : sourceOf(await readMatrixArgument(input, name, options));
}

/** `x` in the form that the right-hand side came in. */
export function shapedLike<B>({ isVector }: Operand, x: Matrix): SolutionOf<B> {
  return (isVector ? x.data : x) as SolutionOf<B>;
}
