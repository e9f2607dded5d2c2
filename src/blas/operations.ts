import type { Backend } from '../backend/backend.js';
import type { Job } from '../context/job.js';
import { checkOptions, commonOptions, type RunOptions } from '../context/options.js';
import { ArgumentError, ShapeError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkChoice, checkSquare, shapeText } from '../matrix/checks.js';
import { awaitHint } from '../matrix/option-checks.js';
import type { Triangle, TrsmShape } from '../matrix/triangle.js';
import { DeviceMatrix } from './device-matrix.js';

/** The options of {@link gemm}. */
export interface GemmOptions extends RunOptions {
  /** The factor of the product; 1 by default. */
  alpha?: number;
  /** The factor of the old C; 0 by default, and then C is not read. */
  beta?: number;
}

/** The options of {@link syrk}. */
export interface SyrkOptions extends GemmOptions {
  /** The triangle of C to compute, `'lower'` by default. The other is left as it is. */
  triangle?: Triangle;
}

/** The options of {@link trsm}. */
export interface TrsmOptions extends RunOptions, TrsmShape {}

/**
 * C = alpha·A·B + beta·C on the device, with no readback. For a transpose, pass `A.transposed`.
 *
 * @example
 * const a = await DeviceMatrix.upload([[1, 2], [3, 4]]);
 * const c = await gemm(a, a.transposed, await DeviceMatrix.zeros(2, 2));
 * (await c.download()).toArray(); // => [[5, 11], [11, 25]]
 */
export async function gemm(
  A: DeviceMatrix,
  B: DeviceMatrix,
  C: DeviceMatrix,
  options: GemmOptions = {},
): Promise<DeviceMatrix> {
  checkOperands(C, A, B);
  checkOptions(options, 'gemm(A, B, C, { alpha, beta })', ['alpha', 'beta']);
  const [alpha, beta] = factorsOf(options);
  if (A.cols !== B.rows || C.rows !== A.rows || C.cols !== B.cols) {
    throw new ShapeError(
      `Cannot multiply ${shapeText(A)} by ${shapeText(B)} into ${shapeText(C)}.`,
    );
  }
  return enqueue([C, A, B], options, (backend) =>
    backend.gemm(alpha, A.block, B.block, beta, C.block),
  );
}

/**
 * One triangle of C = alpha·A·Aᵀ + beta·C, for half the work of {@link gemm}.
 *
 * @example
 * const c = await syrk(await DeviceMatrix.upload([1, 2]), await DeviceMatrix.zeros(2, 2));
 * (await c.download()).toArray(); // => [[1, 0], [2, 4]]
 */
export async function syrk(
  A: DeviceMatrix,
  C: DeviceMatrix,
  options: SyrkOptions = {},
): Promise<DeviceMatrix> {
  checkOperands(C, A);
  checkOptions(options, 'syrk(A, C, { alpha, beta })', ['alpha', 'beta', 'triangle']);
  const [alpha, beta] = factorsOf(options);
  checkChoice('triangle', options.triangle, ['lower', 'upper']);
  if (C.rows !== A.rows || C.cols !== A.rows) {
    throw new ShapeError(`A·Aᵀ of a ${shapeText(A)} matrix does not fit ${shapeText(C)}.`);
  }
  return enqueue([C, A], options, (backend) =>
    backend.syrk(alpha, A.block, beta, C.block, options.triangle),
  );
}

/**
 * Overwrites B with the X of T·X = B, or of X·T = B, reading one triangle of T. With no readback
 * it cannot notice a zero on the diagonal.
 *
 * @example
 * const t = await DeviceMatrix.upload([[2, 0], [1, 4]]);
 * const x = await trsm(t, await DeviceMatrix.upload([2, 9]), { triangle: 'lower' });
 * (await x.download()).data; // => [1, 2]
 */
export async function trsm(
  T: DeviceMatrix,
  B: DeviceMatrix,
  options: TrsmOptions,
): Promise<DeviceMatrix> {
  checkOperands(B, T);
  checkOptions(options ?? {}, 'trsm(T, B, { triangle })', ['side', 'triangle', 'unitDiagonal']);
  checkChoice('triangle', options?.triangle ?? null, ['lower', 'upper']);
  checkChoice('side', options.side, ['left', 'right']);
  checkSquare(T, 'trsm');
  if (T.rows !== (options.side === 'right' ? B.cols : B.rows)) {
    throw new ShapeError(
      `A ${shapeText(T)} triangle does not fit the ${options.side ?? 'left'} of ${shapeText(B)}.`,
    );
  }
  return enqueue([B, T], options, (backend) => backend.trsm(T.block, B.block, options));
}

function factorsOf({ alpha = 1, beta = 0 }: GemmOptions): [number, number] {
  if ([alpha, beta].every((factor) => Number.isFinite(Math.fround(factor)))) return [alpha, beta];
  throw new ArgumentError(`alpha and beta must be finite in f32, but are ${alpha} and ${beta}.`);
}

function checkOperands(result: DeviceMatrix, ...operands: DeviceMatrix[]): void {
  if (![result, ...operands].every((operand) => operand instanceof DeviceMatrix)) {
    throw new ArgumentError(
      `Every matrix here must be a DeviceMatrix; see DeviceMatrix.upload.${[result, ...operands].map(awaitHint).find(Boolean) ?? ''}`,
    );
  }
  for (const { holding, block } of operands) {
    holding.checkAlive();
    if (holding.engine !== result.holding.engine) {
      throw new ArgumentError('The matrices belong to different contexts or devices.');
    }
    if (overlap(block, result.block)) throw new ArgumentError('The result overlaps an operand.');
  }
}

function overlap(...pair: [Block, Block]): boolean {
  const [a, b] = pair.map((block) => (block.isTransposed ? block.transposed : block));
  const meet = (from: number, length: number, otherFrom: number, otherLength: number): boolean =>
    Math.max(from, otherFrom) < Math.min(from + length, otherFrom + otherLength);
  return (
    a.storage === b.storage &&
    meet(a.storageRow, a.rows, b.storageRow, b.rows) &&
    meet(a.storageCol, a.cols, b.storageCol, b.cols)
  );
}

/** Resolves when the work is on the queue, so that the caller's own next submission follows it. */
function enqueue(
  [result, ...operands]: DeviceMatrix[],
  options: RunOptions,
  operation: (backend: Backend) => void,
): Promise<DeviceMatrix> {
  const others = operands.map(({ holding }) => holding);
  const work = async (job: Job): Promise<DeviceMatrix> => {
    job.isChained = true;
    operation(job.backend);
    await job.backend.finish();
    return result;
  };
  return result.holding.use(commonOptions(options), work, { others });
}
