// The static methods of `DeviceMatrix`. They stand apart from the class, so that an app which only calls `solve` has none.

import type { BufferShape } from '../backend/gpu/foreign.js';
import { checkOptions, type ComputeOptions } from '../context/options.js';
import { ArgumentError } from '../errors.js';
import { checkChoice, checkDimensions } from '../matrix/checks.js';
import { checkSize } from '../matrix/dtype.js';
import type { OrderedData, VectorLike } from '../matrix/host-input.js';
import type { ComplexMatrix, IfComplex, Matrix } from '../matrix/matrix.js';
import { warnOfOption } from '../matrix/option-checks.js';
import { readMatrixArgument, type AnyInput, type MatrixLike } from '../transfer/source.js';
import { checkedUpload, DeviceMatrix as MatrixClass, type DeviceOptions } from './device-matrix.js';
import { wrappedBlock } from './wrap.js';

/** The options of `DeviceMatrix.wrap`. */
interface WrapOptions extends BufferShape, DeviceOptions {
  /** `'column-major'` by default. With `'row-major'`, `stride` is from one row to the next. */
  order?: OrderedData['order'];
}

/** The class of matrices on the device, with the ways to make one. */
export const DeviceMatrix = /* @__PURE__ */ Object.assign(MatrixClass, {
  /** Copies a matrix to the device, rounded to f32 unless `dtype` is `'f64'`. */
  upload,
  /** A new matrix of zeros, square unless `cols` is given. */
  zeros,
  /**
   * Treats your own buffer as a matrix, without a copy. It needs STORAGE usage and must be of the
   * context's device. It stays yours: `dispose` does not destroy it.
   */
  wrap,
});
export type DeviceMatrix<M = Matrix> = MatrixClass<M>;

function upload<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options?: DeviceOptions,
): Promise<DeviceMatrix<ComplexMatrix>>;
function upload(
  A: AnyInput,
  options: DeviceOptions & { complex: true },
): Promise<DeviceMatrix<ComplexMatrix>>;
function upload(A: MatrixLike | VectorLike, options?: DeviceOptions): Promise<DeviceMatrix>;
async function upload(
  A: AnyInput,
  options: DeviceOptions & { complex?: boolean } = {},
): Promise<unknown> {
  checkDeviceOptions(options, ['complex']);
  const a = await readMatrixArgument(A, 'A', options);
  return MatrixClass.create(options, a.isComplex || options.complex, (backend) =>
    checkedUpload(backend, a),
  );
}

function zeros(
  rows: number,
  cols: number,
  options: DeviceOptions & { complex: true },
): Promise<DeviceMatrix<ComplexMatrix>>;
function zeros(rows: number, cols?: number, options?: DeviceOptions): Promise<DeviceMatrix>;
async function zeros(
  rows: number,
  cols = rows,
  options: DeviceOptions & { complex?: boolean } = {},
): Promise<unknown> {
  checkDimensions(rows, cols);
  checkDeviceOptions(options, ['complex']);
  checkSize(rows, cols, options.complex);
  return MatrixClass.create(options, options.complex, (backend) => {
    const block = backend.allocate(rows, cols);
    backend.fill(block, 0);
    return block;
  });
}

async function wrap(buffer: GPUBuffer, options: WrapOptions): Promise<DeviceMatrix> {
  checkDeviceOptions(options, ['rows', 'cols', 'stride', 'offset', 'order', 'complex']);
  const { rows, cols, stride, offset, order, complex } = options as WrapOptions & {
    complex?: boolean;
  };
  checkDimensions(rows, cols);
  checkChoice('order', order, ['row-major', 'column-major']);
  if (complex)
    throw new ArgumentError('A wrapped buffer is real. Wrap each part, and pass { re, im }.');
  return MatrixClass.create(options, false, async ({ engine }) =>
    order === 'row-major'
      ? (await wrappedBlock(engine, buffer, { rows: cols, cols: rows, stride, offset })).transposed
      : wrappedBlock(engine, buffer, options),
  );
}

function checkDeviceOptions(options: DeviceOptions, keys: string[]): void {
  checkOptions(options, 'DeviceMatrix(…) with one matrix', [...keys, 'dtype']);
  checkChoice('dtype', options.dtype, ['f32', 'f64']);
  if ((options as ComputeOptions).precision === 'double' && !options.dtype)
    warnOfOption(
      'DeviceMatrix has no option "precision"',
      "For double precision, pass dtype: 'f64'",
    );
}
