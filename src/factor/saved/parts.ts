// What the saved forms of all kinds of factors are made of.

import type { Backend } from '../../backend/backend.js';
import type { Block, Storage } from '../../matrix/block.js';
import type { Format } from '../../matrix/dtype.js';
import type { Scaling } from '../../matrix/powers.js';
import type { Scalar } from '../../matrix/scalar.js';
import { columnOf, scalarsOf } from '../../matrix/scalars.js';
import { verifyUpload, uploadFingerprinted } from '../../transfer/probe.js';
import type { Expected, Fields } from '../../transfer/saved/fields.js';
import { savedDense, type SavedMatrix, type SavedRecord } from '../../transfer/saved/writing.js';
import type { Factors } from '../factors.js';

/** Puts a saved matrix on the backend, whose format it has to have. */
export async function restoredBlock<S extends Storage>(
  backend: Backend<S>,
  fields: Fields,
  key: string,
  expected: Expected,
): Promise<Block<S>> {
  const matrix = await fields.matrix(key, {
    ...expected,
    dtype: backend.dtype,
    isComplex: backend.isComplex,
  });
  if (matrix.data.length === 0) return backend.allocate(matrix.rows, matrix.cols);
  const [block, fingerprint] = await uploadFingerprinted(backend, matrix);
  if (fingerprint?.sizes.every(Number.isFinite)) await verifyUpload(backend, block, fingerprint);
  await backend.finish();
  return block;
}

export function savedScalars(values: readonly Scalar[]): SavedMatrix {
  return savedDense(columnOf(values));
}

/** They may be real even where the factors are complex. */
export async function restoredScalars(
  { isComplex }: Format,
  fields: Fields,
  key: string,
  length: number,
): Promise<Scalar[]> {
  return scalarsOf(
    await fields.matrix(key, {
      rows: length,
      cols: 1,
      dtype: 'f64',
      isComplex: isComplex ? undefined : false,
    }),
  );
}

/** Exchanges among `order` rows or columns, of which none reaches back. */
export function restoredExchanges(
  fields: Fields,
  key: string,
  length: number | undefined,
  order: number,
): Int32Array {
  const exchanges = fields.integers(key, length, order);
  fields.check(
    key,
    exchanges.every((other, i) => other >= i),
    'exchange each index with a later one',
  );
  return exchanges;
}

export function optionalExchanges(
  fields: Fields,
  key: string,
  order: number,
): Int32Array | undefined {
  return fields.has(key) ? restoredExchanges(fields, key, order, order) : undefined;
}

export function savedScaling({ rows, cols }: Scaling): SavedRecord {
  return { rowExponents: rows, columnExponents: cols };
}

export function restoredScaling(fields: Fields, rows: number, cols: number): Required<Scaling> {
  return {
    rows: fields.integers('rowExponents', rows),
    cols: fields.integers('columnExponents', cols),
  };
}

/** How one kind of factors is saved. Its `restore` checks all that a kernel relies on. */
export interface Saving<F extends Factors = Factors> {
  record(backend: Backend, factors: F): SavedRecord;
  restore(backend: Backend, fields: Fields, rows: number, cols: number): Promise<F>;
}
