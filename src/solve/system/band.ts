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
import { columnData, indices, maxAbs } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { columnScaling, exponentOf, timesPowerOfTwo, type Scaling } from '../../matrix/powers.js';
import type { Residual } from './residual.js';
import { ScaledSystem, type SystemMatrix } from './scaled-system.js';

export function bandDiagonal(band: Banded): Float64Array {
  const entry = bandReader(band);
  return new Float64Array(band.entries.cols).map((_, j) => entry(j, j));
}

/** Symmetric with a positive diagonal, and no entry too large for a positive definite matrix. */
export function mayBeDefinite(band: Banded): boolean {
  const [entry, roots] = [bandReader(band), bandDiagonal(band).map(Math.sqrt)];
  let isPossible = band.lower === band.upper && roots.every((root) => root > 0);
  if (!isPossible) return false;
  forEachInBand(band, (i, j) => {
    if (i > j)
      isPossible &&= entry(i, j) === entry(j, i) && Math.abs(entry(i, j)) < roots[i] * roots[j];
  });
  return isPossible;
}

function equilibrating(band: Banded, givenRows?: Int32Array): Required<Scaling> {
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

/** Scales rows and then columns to about 1, unless a scaling is given. */
export function loadBand(scope: Scope, source: Banded, scaling: Scaling = {}): ScaledSystem {
  const { rows: height, cols: order, data: given } = source.entries;
  let largest = 0;
  forEachInBand(source, (i, j, at) => {
    if (!Number.isFinite(given[at])) throw new NonFiniteError('A', i, j, given[at]);
    largest = Math.max(largest, Math.abs(given[at]));
  });
  const { rows, cols } =
    scaling.rows && scaling.cols
      ? (scaling as Required<Scaling>)
      : equilibrating(source, scaling.rows);
  const exponent = exponentOf(largest);
  const band = { ...source, entries: scope.host(height, order, 'f64') };
  const data = band.entries.data.fill(0);
  const [colMaxima, colSums, rowSums] = [0, 1, 2].map(() => new Float64Array(order));
  // The allocation may have moved a source that is in WebAssembly memory.
  const entries = source.entries.data;
  forEachInBand(band, (i, j, at) => {
    const size = Math.abs((data[at] = timesPowerOfTwo(entries[at], rows[i] + cols[j])));
    colMaxima[j] = Math.max(colMaxima[j], size);
    colSums[j] += size;
    rowSums[i] += timesPowerOfTwo(Math.abs(entries[at]), -exponent);
  });
  const matrix: SystemMatrix = {
    a: band.entries,
    widths: { lower: band.lower, upper: band.upper },
    roundings: height + 1,
    scaledBy: (into, by) => Promise.resolve(loadBand(into, band, by)),
    residual: (job, b, y) => residualOf(job, band, b, y),
    bareResidual: async (job, b, y) => (await matrix.residual(job, b, y)).r,
    doubledResidual: (job, b, y, tail) => doubledResidualOf(job, band, b, y, tail),
    transposed(into) {
      const entry = bandReader(band);
      const original = bandFrom(order, band, (i, j) =>
        timesPowerOfTwo(entry(i, j), -rows[i] - cols[j]),
      );
      return Promise.resolve(loadBand(into, transposedBand(original), { rows: cols, cols: rows }));
    },
  };
  const originalNorm = { value: maxAbs(rowSums), exponent };
  return new ScaledSystem(matrix, rows, { colExponents: cols, colMaxima, colSums, originalNorm });
}

async function residualOf({ scope }: Job, band: Banded, b: Matrix, y: Matrix): Promise<Residual> {
  const [r, size] = [Matrix.from(b), new Matrix(b.rows, b.cols, b.data.map(Math.abs))];
  await scope.each(indices(b.cols), (k) => {
    const { data } = band.entries;
    const [x, rest, sum] = [y, r, size].map((matrix) => columnData(matrix, k));
    forEachInBand(band, (i, j, at) => {
      rest[i] -= data[at] * x[j];
      sum[i] += Math.abs(data[at] * x[j]);
    });
  });
  return { r, size };
}

async function doubledResidualOf(
  { scope }: Job,
  band: Banded,
  b: Matrix,
  y: Matrix,
  yTail: Matrix,
): Promise<Matrix> {
  const r = Matrix.from(b);
  await scope.each(indices(b.cols), (k) => {
    const { data } = band.entries;
    const [x, xTail, head] = [y, yTail, r].map((matrix) => columnData(matrix, k));
    const tail = new Float64Array(b.rows);
    forEachInBand(band, (i, j, at) => {
      const entry = -data[at];
      const product = entry * x[j];
      tail[i] += sumError(head[i], product) + productError(entry, x[j]) + entry * xTail[j];
      head[i] += product;
    });
    tail.forEach((value, i) => (head[i] += value));
  });
  return r;
}
