// Brings users' matrices onto a backend and results back, scaled so that the arithmetic between
// stays in range. A GPU may flush subnormals and turn an overflow into any value.
import { readPlainly } from '../backend/audit.js';
import type { Backend } from '../backend/backend.js';
import { LimitError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { columnRanges, denseColumns, maxAbs, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { columnScaling, exponentOf, type Scaling } from '../matrix/powers.js';
import { convertColumns } from '../panel/convert.js';
import { pacedRescale } from '../panel/paced.js';
import { survey, type Survey } from '../panel/survey.js';

/** Magnitudes within 2^±this can be multiplied and summed with room to spare. */
export const SAFE_EXPONENT: Record<Dtype, number> = { f32: 40, f64: 400 };
const TRANSFER_ENTRIES = 2 ** 19;

export function isSafeMagnitude(magnitude: number, dtype: Dtype): boolean {
  return Math.abs(exponentOf(magnitude)) <= SAFE_EXPONENT[dtype];
}

/** The exponents that bring these magnitudes to about 1, or undefined if all are safe already. */
export function normalizing(magnitudes: Float64Array, dtype: Dtype): Int32Array | undefined {
  if (magnitudes.every((magnitude) => isSafeMagnitude(magnitude, dtype))) return undefined;
  return columnScaling(magnitudes).cols;
}

/** One exponent for all of `cols` columns, as a scaling. */
export function uniformScaling(cols: number, exponent: number): Scaling {
  return exponent === 0 ? {} : { cols: new Int32Array(cols).fill(exponent) };
}

/** The one exponent that brings the largest of these columns to about 1. */
export function evenScaling(maxima: Float64Array): Scaling {
  return uniformScaling(maxima.length, -exponentOf(maxAbs(maxima)));
}

/** Scales `source`, rounds it to the backend's precision, and stores it in `target`. */
export async function upload(
  backend: Backend,
  source: Dense,
  scaling: Scaling = {},
  target = backend.allocate(source.rows, source.cols),
): Promise<Block> {
  const { scope, dtype } = backend;
  const parts = columnRanges(source, TRANSFER_ENTRIES);
  const isReady = source.dtype === dtype && !scaling.rows && !scaling.cols;
  const chunk = scope.host(source.rows, isReady ? 0 : (parts[0]?.[1] ?? 0), dtype);
  for (const [from, to] of parts) {
    if (!isReady) convertColumns(source, from, to, scaling, chunk);
    const part = isReady ? denseColumns(source, from, to) : denseColumns(chunk, 0, to - from);
    backend.write(part, target.colRange(from, to));
    if (scope.isDueToPause) await scope.pace();
  }
  scope.free(chunk);
  return target;
}

export function copyOf(backend: Backend, block: Block): Block {
  const copy = backend.allocate(block.rows, block.cols);
  backend.copy(block, copy);
  return copy;
}

export async function readMatrix(backend: Backend, block: Block): Promise<Matrix> {
  const matrix = Matrix.zeros(block.rows, block.cols, { dtype: backend.dtype });
  await backend.read(block, matrix);
  return matrix;
}

/** As {@link readMatrix}, for entries that no later check will look at. */
export async function readResult(backend: Backend, block: Block): Promise<Matrix> {
  const matrix = Matrix.zeros(block.rows, block.cols, backend);
  await readPlainly(backend, block, matrix);
  return matrix;
}

/** Reads a result, scales it back, and makes sure that its number format can hold it. */
export async function download(
  backend: Backend,
  block: Block,
  scaling: Scaling = {},
): Promise<Matrix> {
  return finished(backend, await readResult(backend, block), scaling);
}

/**
 * The host's half of {@link download}; it may overwrite `computed`. `found` saves a pass over a
 * result that needs no change.
 */
export async function finished(
  { scope }: Pick<Backend, 'scope'>,
  computed: Matrix,
  scaling: Scaling = {},
  dtype = computed.dtype,
  found?: Survey,
): Promise<Matrix> {
  const isScaled = scaling.rows !== undefined || scaling.cols !== undefined;
  const isChanged = isScaled || dtype !== computed.dtype;
  const wasZero = isChanged && computed.data.every((value) => value === 0);
  const result =
    dtype === computed.dtype ? computed : Matrix.zeros(computed.rows, computed.cols, { dtype });
  if (isChanged) await pacedRescale(scope, computed, scaling, result);
  const largest = maxAbs(((!isChanged && found) || (await survey(scope, result))).maxima);
  checkRange(dtype, largest, isChanged && !wasZero);
  return result;
}

/** `wasNonzero` tells that the result was scaled or rounded from one that was not all zero. */
export function checkRange(dtype: Dtype, largest: number, wasNonzero: boolean): void {
  if (Number.isNaN(largest)) throw outOfRange(dtype, 'large');
  if (dtype === 'f32' && wasNonzero && largest < 2 ** -126) throw outOfRange(dtype, 'small');
}

/** The cause of the LimitErrors that are about values and not about memory. */
export const OUT_OF_RANGE = 'range';

export function outOfRange(dtype: Dtype, how: 'large' | 'small'): LimitError {
  const remedy = dtype === 'f32' ? "Set precision to 'double', or scale" : 'Scale';
  return new LimitError(`The result is too ${how} for ${dtype}. ${remedy} the input.`, {
    cause: OUT_OF_RANGE,
  });
}
