import type { Backend } from '../backend/backend.js';
import { clearDiagonal } from '../backend/ops/diagonal.js';
import { checkOptions, isFlipped, type Orientation, type RunOptions } from '../context/options.js';
import { ArgumentError, ShapeError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkChoice, checkSquare, shapeText } from '../matrix/checks.js';
import type { Format } from '../matrix/dtype.js';
import type { IfComplex } from '../matrix/matrix.js';
import { isComplexNumber, peakOf, type Complex, type Scalar } from '../matrix/scalar.js';
import { mirrored, type Triangle, type TrsmShape } from '../matrix/triangle.js';
import { copyOf } from '../transfer/upload.js';
import { DeviceMatrix } from '../device/device-matrix.js';
import { callOf, freeCopies, runCall, type Call } from './call.js';
import { Operands, type DeviceOperand } from './operands.js';

/** The options of {@link gemm}. */
export interface GemmOptions<Factor = number> extends RunOptions, Orientation {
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
export interface TrsmOptions<Factor = number> extends RunOptions, TrsmShape, Orientation {
  /** The factor of B; 1 by default. */
  alpha?: Factor;
}

/** `uplo` is another name for `triangle`. */
export type AnyTrsmOptions<Factor = number> =
  TrsmOptions<Factor> | (Omit<TrsmOptions<Factor>, 'triangle'> & { uplo: Triangle });

/** The options that all three operations take. */
const SHARED_KEYS = ['alpha', 'transpose', 'adjoint'];

export function gemm<C extends DeviceOperand>(
  A: DeviceOperand,
  B: DeviceOperand,
  C: IfComplex<[C], C>,
  options?: GemmOptions<Scalar>,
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
  options: GemmOptions<Scalar> = {},
): Promise<unknown> {
  await runCall(gemmCall(A, B, C, options), options);
  return C;
}

export function gemmCall(
  A: DeviceOperand,
  B: DeviceOperand,
  C: DeviceOperand,
  options: GemmOptions<Scalar> = {},
): Call {
  const operands = new Operands(C, A, B);
  const [c, given, b] = operands.blocks;
  checkOptions(options, 'gemm(A, B, C, { alpha, beta })', [...SHARED_KEYS, 'beta']);
  const a = oriented(given, options);
  const [alpha, beta] = factorsOf(options, c.storage);
  if (a.cols !== b.rows || c.rows !== a.rows || c.cols !== b.cols) {
    throw new ShapeError(
      `Cannot multiply ${shapeText(a)} by ${shapeText(b)} into ${shapeText(c)}.`,
    );
  }
  return callOf(operands, [a, b], (backend, left, right) => {
    if (beta.im !== 0) addMultiple(backend, beta, copyOf(backend, c), 0, c);
    const kept = beta.im === 0 ? beta.re : 1;
    if (alpha.im === 0) return backend.gemm(alpha.re, left, right, kept, c);
    const product = backend.allocate(c.rows, c.cols);
    backend.gemm(1, left, right, 0, product);
    addMultiple(backend, alpha, product, kept, c);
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
  await runCall(syrkCall(A, C, options), options);
  return C;
}

export function syrkCall(A: DeviceOperand, C: DeviceOperand, options: SyrkOptions = {}): Call {
  const operands = new Operands(C, A);
  const [c, given] = operands.blocks;
  checkOptions(options, 'syrk(A, C, { alpha, beta })', [
    ...SHARED_KEYS,
    'beta',
    'triangle',
    'uplo',
  ]);
  const a = oriented(given, options);
  const [alpha, beta] = factorsOf(options, { dtype: c.storage.dtype });
  const triangle = triangleOf(options);
  if (c.rows !== a.rows || c.cols !== a.rows) {
    throw new ShapeError(`A·Aᵀ of a ${shapeText(a)} matrix does not fit ${shapeText(c)}.`);
  }
  return callOf(operands, [a], (backend, factor) => {
    backend.syrk(alpha.re, factor, beta.re, c, triangle);
    // Rounding leaves imaginary parts on the diagonal, which a Hermitian matrix does not have.
    if (c.storage.isComplex && !c.isEmpty) clearDiagonal(backend, c.planes[1]);
  });
}

export function trsm<B extends DeviceOperand>(
  T: DeviceOperand,
  B: IfComplex<[B], B>,
  options: AnyTrsmOptions<Scalar>,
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
  options: AnyTrsmOptions<Scalar>,
): Promise<unknown> {
  await runCall(trsmCall(T, B, options), options);
  return B;
}

export function trsmCall(
  T: DeviceOperand,
  B: DeviceOperand,
  options: AnyTrsmOptions<Scalar>,
): Call {
  const operands = new Operands(B, T);
  const [b, t] = operands.blocks;
  checkOptions(options ?? {}, 'trsm(T, B, { triangle })', [
    ...SHARED_KEYS,
    'side',
    'triangle',
    'uplo',
    'unitDiagonal',
  ]);
  const given = triangleOf(options ?? {});
  checkChoice('triangle', given ?? null, ['lower', 'upper']);
  const triangle = isFlipped(options) ? mirrored(given!) : given!;
  const [alpha] = factorsOf({ alpha: options.alpha }, b.storage);
  checkChoice('side', options.side, ['left', 'right']);
  checkSquare(t, 'trsm');
  if (t.rows !== (options.side === 'right' ? b.cols : b.rows)) {
    throw new ShapeError(
      `A ${shapeText(t)} triangle does not fit the ${options.side ?? 'left'} of ${shapeText(b)}.`,
    );
  }
  const shape = { triangle, side: options.side, unitDiagonal: options.unitDiagonal };
  return callOf(operands, [oriented(t, options)], (backend, matrix) => {
    if (alpha.re !== 1 || alpha.im !== 0) addMultiple(backend, alpha, copyOf(backend, b), 0, b);
    // The complex kernels need both planes in one matrix.
    const x = B instanceof DeviceMatrix ? b : copyOf(backend, b);
    const whole = T instanceof DeviceMatrix ? matrix : copyOf(backend, matrix);
    backend.trsm(whole, x, shape);
    if (x !== b) backend.copy(x, b);
    freeCopies(backend, [x, whole], [b, matrix]);
  });
}

function oriented(a: Block, options: Orientation): Block {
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

function factorsOf(
  { alpha = 1, beta = 0 }: GemmOptions<Scalar>,
  { dtype, isComplex: mayBeComplex }: Format,
): Complex<number>[] {
  return [alpha, beta].map((factor) => {
    const isPair = isComplexNumber(factor);
    const parts = isPair ? factor : { re: Number(factor), im: 0 };
    if (
      Number.isFinite((dtype === 'f32' ? Math.fround : Number)(peakOf(parts))) &&
      (mayBeComplex || parts.im === 0)
    )
      return parts;
    const shown = isPair ? JSON.stringify(factor) : parts.re;
    throw new ArgumentError(
      `alpha and beta must be ${mayBeComplex ? '' : 'real and '}finite in ${dtype}, but one is ${shown}.`,
    );
  });
}

/** B = alpha·A + beta·B, for an A of the backend's own, which it frees. */
function addMultiple(
  backend: Backend,
  alpha: Complex<number>,
  a: Block,
  beta: number,
  b: Block,
): void {
  const [[re, im], [toRe, toIm]] = [a.planes, b.planes];
  backend.add(alpha.re, a, beta, b);
  if (alpha.im !== 0) {
    backend.add(-alpha.im, im, 1, toRe);
    backend.add(b.sign * alpha.im, re, 1, toIm);
  }
  backend.free(a);
}
