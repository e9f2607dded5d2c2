import type { Dtype } from './dtype.js';
import {
  converting,
  fromTensor,
  isTensor,
  lent,
  type HostMatrixLike,
  type VectorLike,
} from './host-input.js';
import { Matrix, type SolutionOf } from './matrix.js';
import { Pacer } from './pacer.js';

/** A matrix that lives on a device, such as a `DeviceMatrix`. */
export interface Downloadable {
  readonly rows: number;
  readonly cols: number;
  readonly dtype: Dtype;
  download(options?: { signal?: AbortSignal }): Promise<Matrix>;
}

/** Anything that is accepted where a matrix is expected. */
export type MatrixLike = HostMatrixLike | Downloadable;

/** A user's argument as a matrix, which may share its entries and so must not be written to. */
export interface Operand {
  matrix: Matrix;
  isVector: boolean;
}

export interface Abortable {
  signal?: AbortSignal;
}

function isDownloadable(input: unknown): input is Downloadable {
  return typeof (input as Partial<Downloadable> | null)?.download === 'function';
}

export async function readOperand(
  input: MatrixLike | VectorLike,
  name: string,
  options?: Abortable,
): Promise<Operand> {
  if (input instanceof Matrix) return { matrix: input, isVector: false };
  if (isDownloadable(input)) return { matrix: await input.download(), isVector: false };
  const steps = isTensor(input)
    ? fromTensor(input, await lent(input).data(), name)
    : converting(input, name);
  for (const pacer = new Pacer(options?.signal); ;) {
    const { done, value } = steps.next();
    if (done)
      return { matrix: new Matrix(value.rows, value.cols, value.data), isVector: value.isVector };
    if (pacer.isDueToPause) await pacer.pace();
  }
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

/** `x` in the form that the right-hand side came in. */
export function shapedLike<B>({ isVector }: Operand, x: Matrix): SolutionOf<B> {
  return (isVector ? x.data : x) as SolutionOf<B>;
}
