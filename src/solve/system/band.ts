// A band matrix as a system for refinement. Every pass is linear in the size of the band.
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { NonFiniteError } from '../../errors.js';
import { productError, sumError } from '../../factor/doubled.js';
import {
  bandFrom,
  bandReader,
  forEachInBand,
  transposedBand,
  type Banded,
} from '../../matrix/banded.js';
import {
  columnData,
  copied,
  denseOf,
  heightOf,
  indices,
  maxAbs,
  type Dense,
} from '../../matrix/dense.js';
import { doubleLike } from '../../matrix/dtype.js';
import { moduliOf, partsOf, peaksOf } from '../../matrix/planes.js';
import { columnScaling, exponentOf, timesPowerOfTwo, type Scaling } from '../../matrix/powers.js';
import { hypotenuse } from '../../matrix/scalar.js';
import type { Residual } from './residual.js';
import { ScaledSystem, type SystemMatrix } from './scaled-system.js';

export function bandDiagonal(band: Banded): Float64Array {
  const entry = bandReader(band);
  return new Float64Array(band.entries.cols).map((_, j) => entry(j, j, 0));
}

/** Hermitian with a positive diagonal, and no entry too large for a positive definite matrix. */
export function mayBeDefinite(band: Banded): boolean {
  const [entry, roots] = [bandReader(band), bandDiagonal(band).map(Math.sqrt)];
  let isPossible = band.lower === band.upper && roots.every((root) => root > 0);
  if (!isPossible) return false;
  forEachInBand(band, (i, j) => {
    const im = band.entries.isComplex ? entry(i, j, 1) : 0;
    isPossible &&=
      entry(i, j, 0) === entry(j, i, 0) &&
      (!band.entries.isComplex || im === -entry(j, i, 1)) &&
      (i <= j || hypotenuse(entry(i, j, 0), im) < roots[i] * roots[j]);
  });
  return isPossible;
}

function equilibrating(given: Banded, givenRows?: Int32Array): Required<Scaling> {
  const band = { ...given, entries: peaksOf(given.entries) };
  const { cols: order, data } = band.entries;
  const maxima = new Float64Array(order);
  forEachInBand(band, (i, _, at) => (maxima[i] = Math.max(maxima[i], Math.abs(data[at]))));
  const rows = givenRows ?? columnScaling(maxima).cols;
  const tops = new Float64Array(order).fill(-Infinity);
  forEachInBand(
    band,
    (i, j, at) => data[at] !== 0 && (tops[j] = Math.max(tops[j], exponentOf(data[at]) + rows[i])),
  );
  // A zero column's infinity becomes the exponent 0.
  return { rows, cols: new Int32Array(order).map((_, j) => -tops[j]) };
}

/** The band as it was before this scaling. */
export function unscaledBand(band: Banded, { rows, cols }: Required<Scaling>): Banded {
  const entry = bandReader(band);
  return bandFrom(cols.length, band, band.entries, (i, j, part) =>
    timesPowerOfTwo(entry(i, j, part), -rows[i] - cols[j]),
  );
}

/** Scales rows and then columns to about 1, unless a scaling is given. */
export function loadBand(scope: Scope, source: Banded, scaling: Scaling = {}): ScaledSystem {
  const { rows: height, cols: order, data: given } = source.entries;
  let largest = 0;
  for (const part of partsOf(source.entries)) {
    forEachInBand(source, (i, j, at) => {
      const value = given[at + part * height];
      if (!Number.isFinite(value)) throw new NonFiniteError('A', i, j, value);
      largest = Math.max(largest, Math.abs(value));
    });
  }
  const { rows, cols } =
    scaling.rows && scaling.cols
      ? (scaling as Required<Scaling>)
      : equilibrating(source, scaling.rows);
  const exponent = exponentOf(largest);
  const band = { ...source, entries: scope.host(height, order, doubleLike(source.entries)) };
  const data = band.entries.data.fill(0);
  const [colMaxima, colSums, rowSums] = [0, 1, 2].map(() => new Float64Array(order));
  // The allocation may have moved a source that is in WebAssembly memory.
  const { data: entries, isComplex } = source.entries;
  forEachInBand(band, (i, j, at) => {
    const im = isComplex ? entries[at + height] : 0;
    data[at] = timesPowerOfTwo(entries[at], rows[i] + cols[j]);
    if (isComplex) data[at + height] = timesPowerOfTwo(im, rows[i] + cols[j]);
    const size = isComplex ? hypotenuse(data[at], data[at + height]) : Math.abs(data[at]);
    colMaxima[j] = Math.max(colMaxima[j], size);
    colSums[j] += size;
    const re = timesPowerOfTwo(Math.abs(entries[at]), -exponent);
    rowSums[i] += isComplex ? hypotenuse(re, timesPowerOfTwo(im, -exponent)) : re;
  });
  const matrix: SystemMatrix = {
    a: band.entries,
    widths: { lower: band.lower, upper: band.upper },
    roundings: heightOf(band.entries) + 1,
    scaledBy: (into, by) => Promise.resolve(loadBand(into, band, by)),
    residual: (job, b, y) => residualOf(job, band, b, y),
    bareResidual: async (job, b, y) => (await matrix.residual(job, b, y)).r,
    doubledResidual: (job, b, y, tail) => doubledResidualOf(job, band, b, y, tail),
    adjoint(into) {
      const original = unscaledBand(band, { rows, cols });
      return Promise.resolve(
        loadBand(into, transposedBand(original, true), { rows: cols, cols: rows }),
      );
    },
  };
  const originalNorm = { value: maxAbs(rowSums), exponent };
  return new ScaledSystem(matrix, rows, { colExponents: cols, colMaxima, colSums, originalNorm });
}

/** Visits the real terms of A·x, each with its place in the result and that of its factor in x. */
function forEachTerm(band: Banded, visit: (entry: number, from: number, to: number) => void): void {
  const { rows: height, cols: order, data } = band.entries;
  for (const p of partsOf(band.entries)) {
    for (const q of partsOf(band.entries)) {
      const [sign, plane, from, to] = [p & q ? -1 : 1, p * height, q * order, (p ^ q) * order];
      forEachInBand(band, (i, j, at) => visit(sign * data[at + plane], from + j, to + i));
    }
  }
}

async function residualOf({ scope }: Job, band: Banded, b: Dense, y: Dense): Promise<Residual> {
  const [r, size] = [copied(b), denseOf(b.rows, b.cols, b.data.map(Math.abs), b.isComplex)];
  await scope.each(indices(b.cols), (k) => {
    const [x, rest, sum] = [y, r, size].map((matrix) => columnData(matrix, k));
    forEachTerm(band, (entry, from, to) => {
      rest[to] -= entry * x[from];
      sum[to] += Math.abs(entry * x[from]);
    });
  });
  return { r, size: moduliOf(size) };
}

async function doubledResidualOf(
  { scope }: Job,
  band: Banded,
  b: Dense,
  y: Dense,
  yTail: Dense,
): Promise<Dense> {
  const r = copied(b);
  await scope.each(indices(b.cols), (k) => {
    const [x, xTail, head] = [y, yTail, r].map((matrix) => columnData(matrix, k));
    const tail = new Float64Array(head.length);
    forEachTerm(band, (entry, from, to) => {
      const product = -entry * x[from];
      tail[to] += sumError(head[to], product) + productError(-entry, x[from]) - entry * xTail[from];
      head[to] += product;
    });
    tail.forEach((value, i) => (head[i] += value));
  });
  return r;
}
