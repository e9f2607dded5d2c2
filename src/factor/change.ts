// A change to a factored matrix, told in one form for every method. From it follow the check of
// the new factors, and how much rounding error they now carry.

import type { Backend, Fingerprint } from '../backend/backend.js';
import type { Block } from '../matrix/block.js';
import { dot, euclidean, maxAbs, zeros, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { moduliOf, peaksOf, readerOf, vectorOf, type PartReader } from '../matrix/planes.js';
import { exponentOf, normalizingShift, timesPowerOfTwo } from '../matrix/powers.js';
import { plus, realPart, times } from '../matrix/scalar.js';
import { columnOf, entryOf, innerProduct } from '../matrix/scalars.js';
import { rescaled } from '../transfer/convert.js';
import { readBack } from '../transfer/download.js';
import { pacedMatrix } from '../transfer/passes.js';
import { expectNear, expectFingerprint, probeOf, roundingsOf } from '../transfer/probe.js';
import { SAFE_EXPONENT } from '../transfer/range.js';
import { upload } from '../transfer/upload.js';
import type { Factored } from './factored.js';
import { fingerprintFactors, type Factors } from './factors.js';
import { NEW } from './updating.js';

/** The new matrix is these rows and columns of the old one, plus each x·yᴴ; in the factors' units. */
export interface Change {
  readonly rows: readonly number[];
  readonly cols: readonly number[];
  readonly products: readonly (readonly [x: ArrayLike<number>, y: ArrayLike<number>])[];
  /** The roundoffs that the method adds. */
  readonly noise: number;
}

/** The vector of this length with a 1 at `index`. */
export function unitVector(length: number, index: number): Float64Array {
  return new Float64Array(length).fill(1, index, index + 1);
}

/** `sizes` are those of the new columns. */
export async function changed<F extends Factors>(
  backend: Backend,
  old: Factored & { rows?: number },
  { factors, scaling }: Pick<Factored<F>, 'factors' | 'scaling'>,
  change: Change,
  sizes: Float64Array,
): Promise<Factored<F>> {
  const { isSymmetric, noise, sizes: before } = old.units;
  const added = new Float64Array(change.cols.length);
  for (const [x, y] of change.products) {
    const [length, { data }] = [euclidean(x), moduliOf(vectorOf(y, added.length))];
    added.forEach((size, j) => (added[j] = size + length * Math.abs(data[j])));
  }
  const peaks = sizes.map((size, j) =>
    Math.max(size, before[change.cols[j]] ?? 0, isSymmetric ? 0 : added[j]),
  );
  // Errors can grow with the order. Only f64 has the digits to spare for the worst of that.
  const order = Math.max(change.rows.length, change.cols.length);
  const growth = Math.max(1, (backend.dtype === 'f64' ? order : Math.sqrt(order)) / 8);
  const units = { sizes: peaks, isSymmetric, noise: Math.hypot(noise, growth * change.noise) };
  const next = { factors, scaling, units, currentSizes: sizes };
  if (!backend.audit) return next;

  const probe = probeOf(change.rows.length);
  const oldProbe = new Float64Array(old.rows ?? old.factors.blocks[0].rows);
  change.rows.forEach((row, i) => row !== NEW && (oldProbe[row] = probe[i]));
  const isSameProbe = oldProbe.length === probe.length && change.rows.every((row, i) => row === i);
  const known = isSameProbe ? old.image : undefined;
  if (isSymmetric) {
    const rootOf = ({ blocks: [packed] }: Factors, weights: Float64Array): Promise<Fingerprint> =>
      backend.audit!.fingerprint(weights, { block: packed, triangle: 'lower' });
    const [source, image] = [
      known ?? (await rootOf(old.factors, oldProbe)),
      await rootOf(factors, probe),
    ];
    verifyCholeskyChange(backend, source, image, probe, change);
    return { ...next, image };
  }
  const source = known ?? (await fingerprintFactors(backend, old.factors, oldProbe));
  const kept = vectorOf(source.values, source.sizes.length);
  let values = change.cols.map((col) => (col === NEW ? 0 : entryOf(kept, col)));
  for (const [x, y] of change.products) {
    const [weight, row] = [innerProduct(x, probe, probe.length), vectorOf(y, added.length)];
    values = values.map((value, j) => plus(value, times(weight, entryOf(row, j))));
  }
  const expected = {
    values: columnOf(values).data as Float64Array,
    sizes: added.map((size, j) => size + (source.sizes[change.cols[j]] ?? 0)),
  };
  const image = await fingerprintFactors(backend, factors, probe);
  expectFingerprint(
    backend,
    'update',
    image,
    expected,
    roundingsOf(order) + change.noise * (4 + Math.min(order, 4096) / 3),
  );
  return { ...next, image };
}

/** For a Cholesky factor one pass serves, since wᴴ·A·w is the squared length of Lᴴ·w. */
function verifyCholeskyChange(
  backend: Backend,
  before: Fingerprint,
  after: Fingerprint,
  probe: Float64Array,
  { products, noise }: Change,
): void {
  const square = (values: Float64Array): number => dot(values, values);
  const expected = products.reduce(
    (sum, [x, y]) =>
      sum +
      realPart(times(innerProduct(probe, x, probe.length), innerProduct(y, probe, probe.length))),
    square(before.values),
  );
  const scale = [before, after].reduce(
    (sum, { values, sizes }) => sum + square(values) + square(sizes),
    0,
  );
  expectNear(
    backend,
    'update',
    [square(after.values)],
    [expected],
    () => (roundingsOf(probe.length) + noise) * scale,
  );
}

/**
 * x·yᴴ in the units of factors whose columns are those of an upper triangle. A column that it would
 * take out of range gets a new scale first: `rescale` multiplies column j by 2^shifts[j].
 */
export async function withRoomFor<F extends Factors>(
  dtype: Dtype,
  old: Factored<F>,
  x: Dense,
  y: Dense,
  rescale: (shifts: Int32Array) => Promise<F>,
): Promise<[Factored<F>, x: Dense, y: Dense]> {
  const { scaling, units } = old;
  const shift = normalizingShift(x.data, scaling.rows ?? new Int32Array(x.rows));
  const left = rescaled(x, { rows: scaling.rows, cols: Int32Array.of(shift) });
  const cols = scaling.cols ?? new Int32Array(y.rows);
  const [isZero, { data: peaks }] = [maxAbs(x.data) === 0, peaksOf(y)];
  const shifts = cols.map((exponent, j) => {
    if (isZero || peaks[j] === 0) return 0;
    const size = exponentOf(peaks[j]) + exponent - shift;
    const isLarger = units.sizes[j] === 0 || size > exponentOf(units.sizes[j]);
    return isLarger && Math.abs(size) > SAFE_EXPONENT[dtype] ? -size : 0;
  });
  const newCols = cols.map((exponent, j) => exponent + shifts[j]);
  const right = isZero
    ? zeros(y.rows, 1, y)
    : rescaled(y, { rows: newCols, cols: Int32Array.of(-shift) });
  if (shifts.every((by) => by === 0)) return [old, left, right];
  const sizes = units.sizes.map((size, j) => timesPowerOfTwo(size, shifts[j]));
  return [
    {
      factors: await rescale(shifts),
      scaling: { ...scaling, cols: newCols },
      units: { ...units, sizes },
    },
    left,
    right,
  ];
}

/** A copy with column j of its upper triangle multiplied by 2^shifts[j]. Being rare, on the host. */
export async function withUpperScaled(
  backend: Backend,
  block: Block,
  shifts: ArrayLike<number>,
): Promise<Block> {
  const old = readerOf(await readBack(backend, block, { byCopies: true }));
  const entry: PartReader = (i, j, part) =>
    timesPowerOfTwo(old(i, j, part), i <= j ? shifts[j] : 0);
  return upload(backend, await pacedMatrix(backend.scope, block.rows, block.cols, backend, entry));
}
