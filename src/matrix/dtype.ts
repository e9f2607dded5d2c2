import { LimitError } from '../errors.js';
import { isTypedArray } from './tags.js';

/** The number format of a matrix: IEEE single or double precision. */
export type Dtype = 'f32' | 'f64';

/** What the entries of a matrix are. */
export interface Format {
  readonly dtype: Dtype;
  readonly isComplex?: boolean;
}

/** A bare dtype is real. */
export function formatOf(format: Dtype | Format): Format {
  return typeof format === 'string' ? { dtype: format } : format;
}

/** Real or complex like this, in f64. */
export function doubleLike({ isComplex }: Format): Format {
  return { dtype: 'f64', isComplex };
}

/** TypeScript cannot call `reduce` on a union of typed arrays, unless both share these signatures. */
interface Reducible {
  reduce(step: (sum: number, value: number, index: number) => number, start?: number): number;
  reduce<T>(step: (sum: T, value: number, index: number) => T, start: T): T;
  reduceRight(step: (sum: number, value: number, index: number) => number, start?: number): number;
  reduceRight<T>(step: (sum: T, value: number, index: number) => T, start: T): T;
}

/** The typed arrays that hold entries. */
export type RealArray = (Float32Array | Float64Array) & Reducible;

export const BYTES: Record<Dtype, number> = { f32: 4, f64: 8 };

/** The unit roundoff u, half the spacing of the numbers above 1. */
export const ROUNDOFF: Record<Dtype, number> = { f32: 2 ** -24, f64: 2 ** -53 };

/** The most entries of one matrix: 4 GiB in f64, all that WebAssembly can address. */
const MAX_ENTRIES = 2 ** 29;

/** V8 ends the process, with no error to catch, once an ordinary array grows a little past this. */
const MAX_LIST_LENGTH = 1e8;

export function dtypeOf(data: unknown): Dtype {
  return isTypedArray(data, 'Float32Array') ? 'f32' : 'f64';
}

export function checkSize(rows: number, cols: number, isComplex = false): void {
  const limit = MAX_ENTRIES / (isComplex ? 2 : 1);
  if (Math.max(rows * cols, rows, cols) <= limit) return;
  throw new LimitError(
    `A dense ${rows}×${cols} matrix is too large: the limit is ${limit} entries.`,
  );
}

/** Before entries are copied to ordinary arrays of these lengths. */
export function checkListLength(...lengths: number[]): void {
  const length = Math.max(...lengths);
  if (length <= MAX_LIST_LENGTH) return;
  throw new LimitError(
    `An ordinary array cannot hold ${length} entries: the limit is ${MAX_LIST_LENGTH}. Use the typed arrays.`,
  );
}

/** A zeroed array for a matrix of this size. */
export function allocateEntries(
  rows: number,
  cols: number,
  dtype: Dtype,
  isComplex = false,
): RealArray {
  checkSize(rows, cols, isComplex);
  try {
    return new (dtype === 'f32' ? Float32Array : Float64Array)(rows * cols * (isComplex ? 2 : 1));
  } catch (cause) {
    throw new LimitError(`There is not enough memory for a ${rows}×${cols} matrix.`, { cause });
  }
}
