// The O(n²) check of a device's results (Freivalds 1977): a random vector times the input has to
// equal the same vector times the factors, to rounding.

import { CheckFailure, type Audit, type Backend, type Fingerprint } from '../backend/backend.js';
import type { Scope } from '../backend/scope.js';
import type { Block, Storage } from '../matrix/block.js';
import {
  columnData,
  denseColumns,
  heightOf,
  inverseOf,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { doubleLike, ROUNDOFF } from '../matrix/dtype.js';
import { asRows, columnModuli, partsOf, selectRows, vectorOf } from '../matrix/planes.js';
import { Random } from '../matrix/random.js';
import { innerProduct, setEntry } from '../matrix/scalars.js';
import { inColumnSteps } from './passes.js';
import { lengthsOf, survey, type Survey } from './survey.js';
import { upload } from './upload.js';

/** Beyond this multiple of its allowance, rounding cannot explain a discrepancy. */
const BEYOND_DOUBT = 32;
/** What a device or a panel may flush to zero, with room for long sums. */
const FLUSHED = { f32: 2 ** -110, f64: 2 ** -950 };

/** Seeded, and exact in f32. No entry is small, so that none hides its row. */
export function probeOf(length: number): Float64Array {
  const random = new Random(length);
  return new Float64Array(length).map(() => {
    const value = random.symmetric();
    return Math.fround((value + (value < 0 ? -1 : 1)) / 2);
  });
}

/** The probe for a backend whose results have to be checked. */
export function probeFor({ audit }: Backend, length: number): Float64Array | undefined {
  return audit && probeOf(length);
}

/** From a survey that was given weights. */
export function fingerprintFrom(found: Survey): Fingerprint {
  return { values: found.products!, sizes: lengthsOf(found) };
}

/** Aᴴ·w on the host. */
export async function fingerprintOf(
  scope: Scope,
  a: Dense,
  weights: ArrayLike<number> = probeOf(a.rows),
): Promise<Fingerprint> {
  return fingerprintFrom(await survey(scope, a, weights));
}

/** `second` may be the shorter, and then belongs to the last columns. */
export function sumOf(first: Fingerprint, second: Fingerprint): Fingerprint {
  const [n, m] = [first.sizes.length, second.sizes.length];
  const added = (target: Float64Array, terms: Float64Array): Float64Array =>
    target.map((value, at) =>
      at % n < n - m ? value : value + terms[at - (n - m) * Math.floor(1 + at / n)],
    );
  return { values: added(first.values, second.values), sizes: added(first.sizes, second.sizes) };
}

/** A·x on the host for a real x, in f64. */
export async function timesVector(
  scope: Scope,
  a: Dense,
  x: ArrayLike<number>,
): Promise<Float64Array> {
  const product = new Float64Array(heightOf(a));
  await inColumnSteps(scope, a, (from, to) => {
    const { rows, data } = asRows(a);
    let j = from;
    // Four columns at a time, so that the sums are read and written a quarter as often.
    for (; j + 4 <= to; j += 4) {
      const [p, q, r, s] = [x[j], x[j + 1], x[j + 2], x[j + 3]];
      for (let i = 0, at = j * rows; i < rows; i++, at++)
        product[i] +=
          data[at] * p + data[at + rows] * q + (data[at + 2 * rows] * r + data[at + 3 * rows] * s);
    }
    for (; j < to; j++) {
      const factor = x[j];
      for (let i = 0; i < rows; i++) product[i] += data[i + j * rows] * factor;
    }
  });
  return product;
}

/** The roundings to allow for in a sum of this many terms, against the length of those terms. */
export function roundingsOf(terms: number): number {
  return 32 + 4 * Math.sqrt(terms);
}

/** Likewise for reflectors. On structured input their long sums have equal terms, which all round one way. */
export function reflectorRoundings(rows: number): number {
  return roundingsOf(rows) + 2 * Math.min(rows, 4096);
}

/**
 * `allowance` is in units of the backend's roundoff. With `mayOverflow`, sound arithmetic too can give
 * numbers that are not finite. What is `expected` may be real where what was `found` is complex.
 */
export function expectNear(
  backend: Backend,
  what: string,
  found: ArrayLike<number>,
  expected: ArrayLike<number>,
  allowance: (index: number) => number,
  mayOverflow = false,
): void {
  let worst = 0;
  for (let j = 0; j < Math.max(found.length, expected.length); j++) {
    const allowed = ROUNDOFF[backend.dtype] * allowance(j) + FLUSHED[backend.dtype];
    worst = Math.max(
      worst,
      allowed < Infinity ? Math.abs(found[j] - (expected[j] ?? 0)) / allowed : NaN,
    );
  }

  if (worst <= 1) return;
  const isCertain = Number.isFinite(worst) ? worst > BEYOND_DOUBT : !mayOverflow;
  throw new CheckFailure(`The GPU's ${what} failed a check against the input.`, isCertain);
}

/** Checks the fingerprint of a product of factors against that of the matrix. */
export function expectFingerprint(
  backend: Backend,
  what: string,
  found: Fingerprint,
  expected: Fingerprint,
  roundings: number,
  mayOverflow = false,
): void {
  const n = found.sizes.length;
  const allowance = (at: number): number =>
    roundings * (found.sizes[at % n] + 2 * expected.sizes[at % n]);
  expectNear(backend, what, found.values, expected.values, allowance, mayOverflow);
}

/** Checks wᴴ·A·X = vᴴ·B column by column, where `image` is Aᴴ·w and `weights` is v. */
export async function expectEquation(
  backend: Backend,
  what: string,
  [image, x]: [Fingerprint, Dense],
  [weights, b]: [ArrayLike<number>, Dense],
  mayOverflow = false,
): Promise<void> {
  const { scope } = backend;
  const [found, scales] = [zeros(x.cols, 1, doubleLike(x)), new Float64Array(x.cols)];
  await inColumnSteps(scope, x, (from, to) => {
    const [{ values, sizes }, { rows }] = [image, x];
    for (let j = from; j < to; j++) {
      const entries = columnModuli(x, j);
      let [squares, total] = [0, 0];
      for (let i = 0; i < rows; i++) {
        const size = Math.abs(entries[i] * sizes[i]);
        squares += size * size;
        total += size;
      }
      setEntry(found, j, 0, innerProduct(columnData(x, j), values, rows));
      // Errors mostly cancel, but on structured input a part of them adds up.
      scales[j] = 32 * (total > 1e-140 && total < 1e140 ? Math.sqrt(squares) : total) + 2 * total;
    }
  });
  const { values, sizes } = await fingerprintOf(scope, b, weights);
  expectNear(
    backend,
    what,
    found.data,
    values,
    (at) => scales[at % x.cols] + reflectorRoundings(b.rows) * sizes[at % x.cols],
    mayOverflow,
  );
}

/** `image` is Qᴴ times the probe. For a real square it saves a pass, since Q·Qᵀ = I says the same. */
export async function expectOrthogonal(
  backend: Backend,
  what: string,
  q: Dense,
  image?: Float64Array,
): Promise<void> {
  const { scope } = backend;
  const probe = probeOf(q.cols);
  const values =
    image && q.rows === q.cols && !q.isComplex
      ? await timesVector(scope, q, image)
      : (await fingerprintOf(scope, q, await timesVector(scope, q, probe))).values;
  const allowance = 2 * reflectorRoundings(q.rows + q.cols);
  expectNear(backend, what, values, probe, () => allowance);
}

/** Of the symmetric matrix that has the lower triangle of `block`. */
export async function fingerprintSymmetric(
  audit: Audit,
  weights: Float64Array,
  block: Block,
): Promise<Fingerprint> {
  return sumOf(
    await audit.fingerprint(weights, { block, triangle: 'lower' }),
    await audit.fingerprint(weights, { block: block.adjoint, triangle: 'upper', diagonal: 0 }),
  );
}

/** Entry i of the fingerprint goes to places[i]. */
export function scattered({ values, sizes }: Fingerprint, places: readonly number[]): Fingerprint {
  const sources = inverseOf(places);
  return {
    values: selectRows(vectorOf(values, sizes.length), sources).data as Float64Array,
    sizes: sizes.map((_, j) => sizes[sources[j]]),
  };
}

/** A copy on the backend, with its columns in this order, and its fingerprint where results have to be checked. */
export async function uploadFingerprinted<S extends Storage>(
  backend: Backend<S>,
  a: Dense,
  order?: readonly number[],
): Promise<[Block<S>, Fingerprint?]> {
  const [probe, block] = [probeFor(backend, a.rows), backend.allocate(a.rows, a.cols)];
  const fingerprint = probe && {
    values: new Float64Array(a.cols * partsOf(a).length),
    sizes: new Float64Array(a.cols),
  };
  const store = (columns: Dense, first: number): Promise<Block> =>
    upload(
      backend,
      columns,
      {},
      block.colRange(first, first + columns.cols),
      async (part, from) => {
        if (!fingerprint) return;
        const { values, sizes } = await fingerprintOf(backend.scope, part, probe);
        for (const k of partsOf(a))
          fingerprint.values.set(
            values.subarray(k * part.cols, (k + 1) * part.cols),
            k * a.cols + first + from,
          );
        fingerprint.sizes.set(sizes, first + from);
      },
    );
  if (order)
    await backend.scope.each(order.entries(), ([to, from]) =>
      store(denseColumns(a, from, from + 1), to),
    );
  else await store(a, 0);
  return [block, fingerprint];
}

/** Checks a block against the fingerprint that came with it from {@link uploadFingerprinted}. */
export async function verifyUpload(
  backend: Backend,
  block: Block,
  fingerprint: Fingerprint,
): Promise<void> {
  const found = await backend.audit!.fingerprint(probeOf(block.rows), { block });
  expectFingerprint(backend, 'copy of the matrix', found, fingerprint, roundingsOf(block.rows));
}
