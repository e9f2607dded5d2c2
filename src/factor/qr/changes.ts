// The changes to a QR factorization in terms of A: its scaling, the order of its columns, and the
// record of each change. The arithmetic is in updates.ts.

import type { Backend } from '../../backend/backend.js';
import { setDiagonal } from '../../backend/ops/diagonal.js';
import { indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { conjugateOf, selectRows, vectorOf } from '../../matrix/planes.js';
import { shiftedBy } from '../../matrix/scalar.js';
import { rescaled } from '../../transfer/convert.js';
import { normalizing } from '../../transfer/range.js';
import { changed, unitVector, withRoomFor, withUpperScaled, type Change } from '../change.js';
import { pivotScalars, pivotValuesFrom } from '../factors.js';
import { upperLengths } from '../retained.js';
import { NEW } from '../updating.js';
import type { Factored } from '../factored.js';
import { explicitQrFactors, pivotedColumns, qOf, type QrFactors } from './factors.js';
import {
  withColumn,
  withoutColumn,
  withoutRow,
  withProduct,
  withRow,
  type ExplicitQr,
} from './updates.js';

/** The roundoffs that a change adds. */
const NOISE = 8;

export type FactoredQr = Factored<QrFactors>;

interface Step extends Partial<Omit<Change, 'noise'>> {
  /** Of the new columns, where they differ from the old. */
  exponents?: number[];
  permutation?: readonly number[];
  work: (old: ExplicitQr) => Promise<ExplicitQr>;
}

async function take(backend: Backend, old: FactoredQr, step: Step): Promise<FactoredQr> {
  const { factors: before, scaling } = old;
  const [oldQ, [oldR]] = [qOf(before), before.blocks];
  const {
    rows = indices(oldQ.rows),
    cols = indices(oldR.cols),
    products = [],
    exponents,
    permutation = pivotedColumns(before),
  } = step;
  const { q, r, diagonal } = await step.work({
    q: oldQ.thin(backend),
    r: oldR,
    diagonal: pivotScalars(before),
  });
  // The host's diagonal has to be R's own. They differ by rounding errors of the whole column.
  setDiagonal(backend, r, diagonal);
  const next = {
    factors: explicitQrFactors(q, r, diagonal, permutation),
    scaling: exponents
      ? { cols: exponents.some(Boolean) ? Int32Array.from(exponents) : undefined }
      : scaling,
  };
  const sizes = await upperLengths(backend, next.factors);
  return changed(
    backend,
    { ...old, rows: oldQ.rows },
    next,
    { rows, cols, products, noise: NOISE },
    sizes,
  );
}

function roomFor(
  backend: Backend,
  old: FactoredQr,
  x: Dense,
  y: Dense,
): Promise<[FactoredQr, Dense, Dense]> {
  const { factors } = old;
  return withRoomFor(backend.dtype, old, x, y, async (shifts) => {
    const pivoted = pivotedColumns(factors).map((j) => shifts[j]);
    return {
      ...factors,
      blocks: factors.blocks.with(0, await withUpperScaled(backend, factors.blocks[0], pivoted)),
      ...pivotValuesFrom(pivotScalars(factors).map((entry, k) => shiftedBy(entry, pivoted[k]))),
    };
  });
}

function exponentsOf({ scaling, factors }: FactoredQr): number[] {
  return Array.from(scaling.cols ?? new Int32Array(factors.blocks[0].cols));
}

export async function qrWithProduct(
  backend: Backend,
  given: FactoredQr,
  u: Dense,
  v: Dense,
): Promise<FactoredQr> {
  const [old, left, right] = await roomFor(backend, given, u, v);
  return take(backend, old, {
    products: [[left.data, right.data]],
    work: (qr) => withProduct(backend, qr, left, selectRows(right, pivotedColumns(old.factors))),
  });
}

export async function qrWithRow(
  backend: Backend,
  given: FactoredQr,
  i: number,
  row: Dense,
): Promise<FactoredQr> {
  const rows = indices(qOf(given.factors).rows).toSpliced(i, 0, NEW);
  const [old, unit, scaled] = await roomFor(
    backend,
    given,
    vectorOf(unitVector(rows.length, i)),
    conjugateOf(row),
  );
  return take(backend, old, {
    rows,
    products: [[unit.data, scaled.data]],
    work: (qr) => withRow(backend, qr, i, selectRows(scaled, pivotedColumns(old.factors))),
  });
}

export function qrWithoutRow(backend: Backend, old: FactoredQr, i: number): Promise<FactoredQr> {
  return take(backend, old, {
    rows: indices(qOf(old.factors).rows).toSpliced(i, 1),
    work: (qr) => withoutRow(backend, qr, i),
  });
}

/** The column goes to index j of A, and to `place` in R. */
export function qrWithColumn(
  backend: Backend,
  old: FactoredQr,
  j: number,
  place: number,
  column: Dense,
): Promise<FactoredQr> {
  const permutation = pivotedColumns(old.factors);
  const own = normalizing(Float64Array.of(maxAbs(column.data)), backend.dtype);
  const scaled = rescaled(column, { cols: own });
  return take(backend, old, {
    cols: indices(permutation.length).toSpliced(j, 0, NEW),
    products: [[scaled.data, unitVector(permutation.length + 1, j)]],
    exponents: exponentsOf(old).toSpliced(j, 0, own?.[0] ?? 0),
    permutation: permutation.map((col) => col + +(col >= j)).toSpliced(place, 0, j),
    work: (qr) => withColumn(backend, qr, place, scaled),
  });
}

export function qrWithoutColumn(backend: Backend, old: FactoredQr, j: number): Promise<FactoredQr> {
  const permutation = pivotedColumns(old.factors);
  const place = permutation.indexOf(j);
  return take(backend, old, {
    cols: indices(permutation.length).toSpliced(j, 1),
    exponents: exponentsOf(old).toSpliced(j, 1),
    permutation: permutation.toSpliced(place, 1).map((col) => col - +(col > j)),
    work: (qr) => withoutColumn(backend, qr, place),
  });
}
