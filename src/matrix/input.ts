import type { Dtype, RealArray } from './dtype.js';
import { readHostInput, type HostMatrixLike, type VectorLike } from './host-input.js';
import { Matrix } from './matrix.js';

/** A matrix that lives on a device, such as a `DeviceMatrix`. */
export interface Downloadable {
  readonly rows: number;
  readonly cols: number;
  readonly dtype: Dtype;
  download(options?: { signal?: AbortSignal }): Promise<Matrix>;
}

/** Anything that is accepted where a matrix is expected. */
export type MatrixLike = HostMatrixLike | Downloadable;

/** A vector gives a typed array, and a matrix gives a `Matrix`. */
export type SolutionOf<B> = B extends VectorLike ? RealArray : Matrix;

/** A user's argument as a matrix, which may share its entries and so must not be written to. */
export interface Operand {
  matrix: Matrix;
  isVector: boolean;
}

function isDownloadable(input: unknown): input is Downloadable {
  return typeof (input as Partial<Downloadable> | null)?.download === 'function';
}

export async function readOperand(input: MatrixLike | VectorLike, name: string): Promise<Operand> {
  if (input instanceof Matrix) return { matrix: input, isVector: false };
  if (isDownloadable(input)) return { matrix: await input.download(), isVector: false };
  const { rows, cols, data, isVector } = readHostInput(input, name);
  return { matrix: new Matrix(rows, cols, data), isVector };
}

/** Where a matrix is expected, `[]` is the one with no rows and no columns. */
export async function readMatrixArgument(
  input: MatrixLike | VectorLike,
  name = 'A',
): Promise<Matrix> {
  const { matrix, isVector } = await readOperand(input, name);
  return isVector && matrix.rows === 0 ? new Matrix(0, 0, matrix.data) : matrix;
}

/** `x` in the form that the right-hand side came in. */
export function shapedLike<B>({ isVector }: Operand, x: Matrix): SolutionOf<B> {
  return (isVector ? x.data : x) as SolutionOf<B>;
}
