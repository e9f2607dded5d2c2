// BLAS 3.

import { combine } from '../backend/ops/combine.js';
import { diagonalRows } from '../backend/ops/diagonal.js';
import { checkOptions, isFlipped, type Orientation, type RunOptions } from '../context/options.js';
import { DeviceMatrix } from '../device/device-matrix.js';
import { ArgumentError, ShapeError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkChoice, checkSquare, shapeText } from '../matrix/checks.js';
import type { IfComplex } from '../matrix/matrix.js';
import { mirrored, type Triangle, type TrsmShape } from '../matrix/triangle.js';
import { copyOf } from '../transfer/upload.js';
import { callOf, freeCopies, runCall, type Call } from './call.js';
import { scaleBlock } from './entrywise.js';
import { Operands, type DeviceOperand } from './operands.js';
import { matricesAmong, scalarOf, type DeviceScalar } from './scalars.js';

/** The options of {@link gemm}. */
export interface GemmOptions<Factor = number | DeviceMatrix> extends RunOptions, Orientation {
  /** The factor of the product; 1 by default. */
  alpha?: Factor;
  /** The factor of the old C; 0 by default, and then C is not read. */
  beta?: Factor;
}

/** The options of {@link syrk}. */
export interface SyrkOptions extends GemmOptions {
  /** The triangle of C to compute, `'lower'` by default. The other is left as it is. */
  triangle?: Triangle;
  /** Another name for `triangle`. */
  uplo?: Triangle;
}

/** The options of {@link trsm}. With `transpose` or `adjoint`, `triangle` is still that of T as it is passed. */
export interface TrsmOptions<Factor = number | DeviceMatrix>
  extends RunOptions, TrsmShape, Orientation {
  /** The factor of B; 1 by default. */
  alpha?: Factor;
}

/** `uplo` is another name for `triangle`. */
export type WithUplo<Options> = Options | (Omit<Options, 'triangle'> & { uplo: Triangle });
type AnyTrsmOptions<Factor = number | DeviceMatrix> = WithUplo<TrsmOptions<Factor>>;

export const PRODUCT_KEYS = ['alpha', 'beta', 'transpose', 'adjoint'];
export const SOLVE_KEYS = ['alpha', 'transpose', 'adjoint', 'triangle', 'uplo', 'unitDiagonal'];

export function gemm<C extends DeviceOperand>(
  A: DeviceOperand,
  B: DeviceOperand,
  C: IfComplex<[C], C>,
  options?: GemmOptions<DeviceScalar>,
): Promise<C>;
/**
 * C = alpha·A·B + beta·C on the device, with no readback. `transpose` and `adjoint` apply to A alone;
 * for B, pass `B.transposed` or `B.adjoint`.
 *
 * @example
 * const a = await DeviceMatrix.upload([[1, 2], [3, 4]]);
 * const c = await gemm(a, a.transposed, await DeviceMatrix.zeros(2, 2));
 * (await c.download()).toArray(); // => [[5, 11], [11, 25]]
 */
export function gemm(
  A: DeviceMatrix,
  B: DeviceMatrix,
  C: DeviceMatrix,
  options?: GemmOptions,
): Promise<DeviceMatrix>;
export async function gemm(
  A: DeviceOperand,
  B: DeviceOperand,
  C: DeviceOperand,
  options: GemmOptions<DeviceScalar> = {},
): Promise<unknown> {
  return runCall(gemmCall(A, B, C, options), options);
}

export function gemmCall(
  A: DeviceOperand,
  B: DeviceOperand,
  C: DeviceOperand,
  options: GemmOptions<DeviceScalar> = {},
): Call {
  checkOptions(options, 'gemm(A, B, C, { alpha, beta })', PRODUCT_KEYS);
  const operands = new Operands(C, A, B, ...matricesAmong(options.alpha, options.beta));
  const [c, a, b] = operands.blocks;
  return productCall(operands, [oriented(a, options), b], c, options);
}

export function productCall(
  operands: Operands,
  [a, b]: Block[],
  c: Block,
  { alpha = 1, beta = 0 }: GemmOptions<DeviceScalar>,
): Call {
  const scalars = [scalarOf('alpha', alpha, c.storage), scalarOf('beta', beta, c.storage)] as const;
  if (a.cols !== b.rows || c.rows !== a.rows || c.cols !== b.cols) {
    throw new ShapeError(
      `Cannot multiply ${shapeText(a)} by ${shapeText(b)} into ${shapeText(c)}.`,
    );
  }
  return callOf(operands, [a, b, ...scalars], (backend, left, right, factor, kept) => {
    if (typeof factor !== 'number') {
      const product = backend.allocate(c.rows, c.cols);
      backend.gemm(1, left, right, 0, product);
      combine(backend, 'multiple', product, factor, kept, c);
      return backend.free(product);
    }
    if (typeof kept !== 'number') scaleBlock(backend, c, kept);
    backend.gemm(factor, left, right, typeof kept === 'number' ? kept : 1, c);
  });
}

export function syrk<C extends DeviceOperand>(
  A: DeviceOperand,
  C: IfComplex<[C], C>,
  options?: SyrkOptions,
): Promise<C>;

/**
 * One triangle of C = alpha·A·Aᴴ + beta·C, for half the work of {@link gemm}. With `adjoint` the product is Aᴴ·A.
 *
 * @example
 * const c = await syrk(await DeviceMatrix.upload([1, 2]), await DeviceMatrix.zeros(2, 2));
 * (await c.download()).toArray(); // => [[1, 0], [2, 4]]
 */
export function syrk(
  A: DeviceMatrix,
  C: DeviceMatrix,
  options?: SyrkOptions,
): Promise<DeviceMatrix>;
export async function syrk(
  A: DeviceOperand,
  C: DeviceOperand,
  options: SyrkOptions = {},
): Promise<unknown> {
  return runCall(syrkCall(A, C, options), options);
}

export function syrkCall(A: DeviceOperand, C: DeviceOperand, options: SyrkOptions = {}): Call {
  checkOptions(options, 'syrk(A, C, { alpha, beta })', [...PRODUCT_KEYS, 'triangle', 'uplo']);
  const { alpha = 1, beta = 0 } = options;
  const operands = new Operands(C, A, ...matricesAmong(alpha, beta));
  const [c, given] = operands.blocks;
  const a = oriented(given, options);
  const real = { dtype: c.storage.dtype };
  const scalars = [scalarOf('alpha', alpha, real), scalarOf('beta', beta, real)] as const;
  const triangle = triangleOf(options) ?? 'lower';
  if (c.rows !== a.rows || c.cols !== a.rows) {
    throw new ShapeError(`A·Aᵀ of a ${shapeText(a)} matrix does not fit ${shapeText(c)}.`);
  }
  return callOf(operands, [a, ...scalars], (backend, matrix, factor, kept) => {
    if (typeof factor === 'number' && typeof kept === 'number') {
      backend.syrk(factor, matrix, kept, c, triangle);
    } else {
      const sum = backend.allocate(c.rows, c.cols);
      backend.syrk(1, matrix, 0, sum, triangle);
      combine(backend, 'multiple', c, kept, factor, sum);
      backend.copy(sum, c, triangle);
      backend.free(sum);
    }
    // Rounding leaves imaginary parts on the diagonal, which a Hermitian matrix does not have.
    if (c.storage.isComplex && !c.isEmpty)
      for (const [, row] of diagonalRows(backend, c.planes[1])) backend.fill(row, 0);
  });
}

export function trsm<B extends DeviceOperand>(
  T: DeviceOperand,
  B: IfComplex<[B], B>,
  options: AnyTrsmOptions<DeviceScalar>,
): Promise<B>;

/**
 * Overwrites B with the X of T·X = alpha·B, or of X·T = alpha·B, reading one triangle of T. With no readback
 * it cannot notice a zero on the diagonal.
 *
 * @example
 * const t = await DeviceMatrix.upload([[2, 0], [1, 4]]);
 * const x = await trsm(t, await DeviceMatrix.upload([2, 9]), { triangle: 'lower' });
 * (await x.download()).data; // => [1, 2]
 */
export function trsm(
  T: DeviceMatrix,
  B: DeviceMatrix,
  options: AnyTrsmOptions,
): Promise<DeviceMatrix>;
export async function trsm(
  T: DeviceOperand,
  B: DeviceOperand,
  options: AnyTrsmOptions<DeviceScalar>,
): Promise<unknown> {
  return runCall(trsmCall(T, B, options), options);
}

export function trsmCall(
  T: DeviceOperand,
  B: DeviceOperand,
  options: AnyTrsmOptions<DeviceScalar>,
): Call {
  checkOptions(options ?? {}, 'trsm(T, B, { triangle })', [...SOLVE_KEYS, 'side']);
  const operands = new Operands(B, T, ...matricesAmong(options?.alpha));
  return substitutionCall(operands, operands.blocks[0], { ...options });
}

/** `operands` begins with B and T, and `b` is a view of B. */
export function substitutionCall(
  operands: Operands,
  b: Block,
  options: AnyTrsmOptions<DeviceScalar>,
): Call {
  const [[B, T], [, t]] = [operands.given, operands.blocks];
  const { alpha = 1, side, unitDiagonal } = options;
  const given = triangleOf(options);
  checkChoice('triangle', given ?? null, ['lower', 'upper']);
  const shape = { triangle: isFlipped(options) ? mirrored(given!) : given!, side, unitDiagonal };
  const scalar = scalarOf('alpha', alpha, b.storage);
  checkChoice('side', side, ['left', 'right']);
  checkSquare(t, 'A triangular solve');
  if (t.rows !== (side === 'right' ? b.cols : b.rows)) {
    throw new ShapeError(
      `A ${shapeText(t)} triangle does not fit the ${side ?? 'left'} of ${shapeText(b)}.`,
    );
  }
  return callOf(operands, [oriented(t, options), scalar], (backend, matrix, factor) => {
    // The complex kernels need both planes in one matrix.
    const x = B instanceof DeviceMatrix ? b : copyOf(backend, b);
    const whole = T instanceof DeviceMatrix ? matrix : copyOf(backend, matrix);
    scaleBlock(backend, x, factor);
    backend.trsm(whole, x, shape);
    if (x !== b) backend.copy(x, b);
    freeCopies(backend, [x, whole], [b, matrix]);
  });
}

export function oriented(a: Block, options: Orientation): Block {
  return !isFlipped(options) ? a : options.adjoint ? a.adjoint : a.transposed;
}

function triangleOf({
  triangle,
  uplo,
}: Pick<SyrkOptions, 'triangle' | 'uplo'>): Triangle | undefined {
  checkChoice('triangle', triangle, ['lower', 'upper']);
  checkChoice('uplo', uplo, ['lower', 'upper']);
  if (triangle && uplo && triangle !== uplo)
    throw new ArgumentError('triangle and uplo are two names for one option, but differ.');
  return triangle ?? uplo;
}
