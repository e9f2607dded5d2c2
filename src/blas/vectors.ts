// BLAS 2 by its names. Each is a product or a solve of BLAS 3, whose vectors may be columns or rows.

import { checkOptions, type RunOptions } from '../context/options.js';
import { runCall, type Call } from './call.js';
import { asColumn, Operands, type DeviceOperand } from './operands.js';
import {
  oriented,
  productCall,
  PRODUCT_KEYS,
  SOLVE_KEYS,
  substitutionCall,
  type GemmOptions,
  type TrsmOptions,
  type WithUplo,
} from './operations.js';
import { matricesAmong, type DeviceScalar } from './scalars.js';

/** The options of {@link ger}. */
export interface GerOptions extends RunOptions {
  /** The factor of the product; 1 by default. */
  alpha?: DeviceScalar;
}

/** The options of {@link trsv}: those of {@link trsm}, with no `side`. */
export type TrsvOptions = WithUplo<Omit<TrsmOptions<DeviceScalar>, 'side'>>;

/**
 * y = alpha·A·x + beta·y, with the options of {@link gemm}.
 *
 * @example
 * const [a, x] = [await DeviceMatrix.upload([[1, 2], [3, 4]]), await DeviceMatrix.upload([1, 1])];
 * const y = await gemv(a, x, await DeviceMatrix.zeros(2, 1), { transpose: true });
 * (await y.download()).data; // => [4, 6]
 */
export async function gemv<Y extends DeviceOperand>(
  A: DeviceOperand,
  x: DeviceOperand,
  y: Y,
  options: GemmOptions<DeviceScalar> = {},
): Promise<Y> {
  return runCall(gemvCall(A, x, y, options), options) as Promise<Y>;
}

export function gemvCall(
  A: DeviceOperand,
  x: DeviceOperand,
  y: DeviceOperand,
  options: GemmOptions<DeviceScalar> = {},
): Call {
  checkOptions(options, 'gemv(A, x, y, { alpha, beta })', PRODUCT_KEYS);
  const operands = new Operands(y, A, x, ...matricesAmong(options.alpha, options.beta));
  const [result, a, vector] = operands.blocks;
  const factors = [oriented(a, options), asColumn(vector, 'x')];
  return productCall(operands, factors, asColumn(result, 'y'), options);
}

/**
 * A = A + alpha·x·yᴴ. For x·yᵀ of a complex y, pass `y.adjoint`.
 *
 * @example
 * const [x, y] = [await DeviceMatrix.upload([1, 2]), await DeviceMatrix.upload([3, 4])];
 * const a = await ger(x, y, await DeviceMatrix.zeros(2, 2));
 * (await a.download()).toArray(); // => [[3, 4], [6, 8]]
 */
export async function ger<A extends DeviceOperand>(
  x: DeviceOperand,
  y: DeviceOperand,
  A: A,
  options: GerOptions = {},
): Promise<A> {
  return runCall(gerCall(x, y, A, options), options) as Promise<A>;
}

export function gerCall(
  x: DeviceOperand,
  y: DeviceOperand,
  A: DeviceOperand,
  options: GerOptions = {},
): Call {
  checkOptions(options, 'ger(x, y, A, { alpha })', ['alpha']);
  const { alpha = 1 } = options;
  const operands = new Operands(A, x, y, ...matricesAmong(alpha));
  const [a, left, right] = operands.blocks;
  const factors = [asColumn(left, 'x'), asColumn(right, 'y').adjoint];
  return productCall(operands, factors, a, { alpha, beta: 1 });
}

/**
 * Overwrites the vector b with the x of T·x = alpha·b, as {@link trsm} does.
 *
 * @example
 * const t = await DeviceMatrix.upload([[2, 1], [0, 4]]);
 * const x = await trsv(t, await DeviceMatrix.upload([4, 8]), { triangle: 'upper' });
 * (await x.download()).data; // => [1, 2]
 */
export async function trsv<B extends DeviceOperand>(
  T: DeviceOperand,
  b: B,
  options: TrsvOptions,
): Promise<B> {
  return runCall(trsvCall(T, b, options), options) as Promise<B>;
}

export function trsvCall(T: DeviceOperand, b: DeviceOperand, options: TrsvOptions): Call {
  checkOptions(options ?? {}, 'trsv(T, b, { triangle })', SOLVE_KEYS);
  const operands = new Operands(b, T, ...matricesAmong(options?.alpha));
  return substitutionCall(operands, asColumn(operands.blocks[0], 'b'), {
    ...options,
    side: 'left',
  });
}
