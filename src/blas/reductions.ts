// Sums, dot products and norms that stay on the device.

import { reduce, type Reduction } from '../backend/ops/reduce.js';
import { isAnyComplex } from '../backend/ops/strided.js';
import { Job } from '../context/job.js';
import { checkOptions, type RunOptions } from '../context/options.js';
import { NO_PROGRESS } from '../context/progress.js';
import { DeviceMatrix } from '../device/device-matrix.js';
import { ArgumentError, ShapeError } from '../errors.js';
import { orderOf, type NormOptions } from '../functions/norm.js';
import type { Block } from '../matrix/block.js';
import { checkChoice, shapeText } from '../matrix/checks.js';
import type { Format } from '../matrix/dtype.js';
import type { ComplexMatrix } from '../matrix/matrix.js';
import { callOf, runCall, type Call } from './call.js';
import {
  asColumn,
  isVector,
  Matrices,
  resultAndOptions,
  type DeviceOperand,
  type ResultAndOptions,
} from './operands.js';

/** The options of {@link sum}. */
export interface SumOptions extends RunOptions {
  /** 0 gives a row with the sum of each column, and 1 a column with that of each row. −2 and −1 are the same. */
  axis?: 0 | 1 | -1 | -2;
}

/** The options of the {@link norm} of a device matrix. */
export interface DeviceNormOptions extends RunOptions {
  /** `'fro'` by default. `Infinity` is the same as `'inf'`, and only a vector may have 2. */
  ord?: NonNullable<NormOptions['ord']>;
}

/** Makes the result of a call that was given none. */
export type Maker = (rows: number, cols: number, format: Format) => DeviceMatrix;

export function sum(A: DeviceMatrix, options?: SumOptions): Promise<DeviceMatrix>;
export function sum(A: DeviceOperand, options?: SumOptions): Promise<DeviceMatrix<ComplexMatrix>>;
/**
 * The sum of all entries, or the sums along an axis. They go into `result`, or into a new matrix if that is left out.
 *
 * @example
 * const a = await DeviceMatrix.upload([[1, 2], [3, 4]]);
 * (await (await sum(a, { axis: 0 })).download()).toArray(); // => [[4, 6]]
 */
export function sum<R extends DeviceOperand>(
  A: DeviceOperand,
  result: R,
  options?: SumOptions,
): Promise<R>;
export async function sum(
  A: DeviceOperand,
  ...rest: ResultAndOptions<SumOptions>
): Promise<unknown> {
  return runMaking(A, rest, (make) => sumCall(make, A, ...rest));
}

export function sumCall(
  make: Maker,
  A: DeviceOperand,
  ...rest: ResultAndOptions<SumOptions>
): Call {
  const [result, options] = resultAndOptions(...rest);
  checkOptions(options, 'sum(A, result, { axis })', ['axis']);
  const { axis } = options;
  checkChoice('axis', axis, [0, 1, -1, -2]);
  const [a] = new Matrices(A).blocks;
  if (axis === undefined)
    return reductionCall(
      { down: 'sum', across: 'alike' },
      [A],
      [a],
      result ?? make(1, 1, a.storage),
    );
  return axis % 2
    ? reductionCall({ down: 'sum' }, [A], [a.transposed], result ?? make(a.rows, 1, a.storage))
    : reductionCall({ down: 'sum' }, [A], [a], result ?? make(1, a.cols, a.storage));
}

export function dot(x: DeviceMatrix, y: DeviceMatrix, options?: RunOptions): Promise<DeviceMatrix>;
export function dot(
  x: DeviceOperand,
  y: DeviceOperand,
  options?: RunOptions,
): Promise<DeviceMatrix<ComplexMatrix>>;
/**
 * The sum of the products of the entries of two vectors, or of two matrices of one shape, with x conjugated.
 * It goes into `result`, or into a new 1×1 matrix if that is left out.
 *
 * @example
 * const [x, y] = [await DeviceMatrix.upload([1, 2]), await DeviceMatrix.upload([3, 4])];
 * (await (await dot(x, y)).download()).data; // => [11]
 */
export function dot<R extends DeviceOperand>(
  x: DeviceOperand,
  y: DeviceOperand,
  result: R,
  options?: RunOptions,
): Promise<R>;
export async function dot(
  x: DeviceOperand,
  y: DeviceOperand,
  ...rest: ResultAndOptions<RunOptions>
): Promise<unknown> {
  return runMaking(x, rest, (make) => dotCall(make, x, y, ...rest));
}

export function dotCall(
  make: Maker,
  x: DeviceOperand,
  y: DeviceOperand,
  ...rest: ResultAndOptions<RunOptions>
): Call {
  const [result, options] = resultAndOptions(...rest);
  checkOptions(options, 'dot(x, y, result)');
  const { blocks } = new Matrices(x, y);
  const [p, q] = blocks.every(isVector) ? blocks.map((block) => asColumn(block, 'x')) : blocks;
  if (p.rows !== q.rows || p.cols !== q.cols)
    throw new ShapeError(`There is no dot product of ${blocks.map(shapeText).join(' and ')}.`);
  const format = { dtype: p.storage.dtype, isComplex: isAnyComplex(p, q) };
  const how = { down: 'dot', across: 'alike' } as const;
  return reductionCall(how, [x, y], [p.conjugate, q], result ?? make(1, 1, format));
}

export function norm(A: DeviceOperand, options?: DeviceNormOptions): Promise<DeviceMatrix>;
/**
 * A norm of a device matrix; by default the Frobenius norm, which for a vector is its length. No square overflows or
 * underflows. It goes into `result`, or into a new real 1×1 matrix if that is left out.
 *
 * @example
 * const x = await DeviceMatrix.upload([3, -4]);
 * (await (await norm(x, { ord: 1 })).download()).data; // => [7]
 */
export function norm<R extends DeviceOperand>(
  A: DeviceOperand,
  result: R,
  options?: DeviceNormOptions,
): Promise<R>;
export async function norm(
  A: DeviceOperand,
  ...rest: ResultAndOptions<DeviceNormOptions>
): Promise<unknown> {
  return runMaking(A, rest, (make) => normCall(make, A, ...rest));
}

const NORMS = {
  1: { down: 'moduli', across: 'largest' },
  2: { down: 'length', across: 'alike' },
  inf: { down: 'moduli', across: 'largest' },
  fro: { down: 'length', across: 'alike' },
  max: { down: 'largest', across: 'alike' },
} as const;

export function normCall(
  make: Maker,
  A: DeviceOperand,
  ...rest: ResultAndOptions<DeviceNormOptions>
): Call {
  const [result, options] = resultAndOptions(...rest);
  checkOptions(options, 'norm(A, result, { ord })', ['ord']);
  const order = orderOf(options, 'fro');
  const [a] = new Matrices(A).blocks;
  if (order === 2 && Math.min(a.rows, a.cols) > 1)
    throw new ArgumentError(
      "ord 2 of a matrix takes an SVD, so only the norm of 'trilith' has it. On the device, use 'fro', 1, 'inf' or 'max'.",
    );
  const lines = order === 'inf' ? a.transposed : a;
  return reductionCall(
    NORMS[order],
    [A],
    [lines],
    result ?? make(1, 1, { dtype: a.storage.dtype }),
  );
}

/** `read` has the blocks of `given`, as the reduction sees them. */
function reductionCall(
  how: Reduction,
  given: DeviceOperand[],
  read: Block[],
  result: DeviceOperand,
): Call {
  const operands = new Matrices(result, ...given).checkApart();
  if (how.down === 'sum' || how.down === 'dot') operands.checkField();
  const row = asColumn(operands.blocks[0], 'The result').transposed;
  const length = how.across ? 1 : read[0].cols;
  if (row.cols !== length)
    throw new ShapeError(`The result must have the length ${length}, but has ${row.cols}.`);
  return callOf(operands, read, (backend, ...blocks) => reduce(backend, how, blocks, row));
}

/** A missing result is made at once, beside A, so that the call keeps its place in the queue. */
async function runMaking(
  A: DeviceOperand,
  rest: ResultAndOptions<RunOptions>,
  callWith: (make: Maker) => Call,
): Promise<DeviceOperand> {
  let made: DeviceMatrix | undefined;
  const make: Maker = (rows, cols, { isComplex = false }) => {
    const [{ runtime, engine }] = new Matrices(A).holdings;
    const job = new Job(runtime, engine, isComplex, NO_PROGRESS);
    try {
      return (made = DeviceMatrix.keptFrom(job, job.backend.allocate(rows, cols)));
    } finally {
      job.scope.close();
    }
  };
  try {
    return await runCall(callWith(make), resultAndOptions(...rest)[1]);
  } catch (error) {
    made?.dispose();
    throw error;
  }
}
