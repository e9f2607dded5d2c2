// A band matrix as a system for refinement. Every pass is linear in the size of the band.
import type { Scope } from '../../backend/scope.js';
import { NonFiniteError } from '../../errors.js';
import {
  bandFrom,
  bandReader,
  forEachInBand,
  transposedBand,
  type Banded,
} from '../../matrix/banded.js';
import { columnData } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import {
  columnScaling,
  exponentOf,
  symmetricScaling,
  timesPowerOfTwo,
  type Scaling,
} from '../../matrix/powers.js';
import { ScaledSystem, type SystemMatrix } from '../scaled-system.js';

function diagonalOf(band: Banded): Float64Array {
  const entry = bandReader(band);
  return new Float64Array(band.entries.cols).map((_, j) => entry(j, j));
}

/** Symmetric with a positive diagonal, and no entry too large for a positive definite matrix. */
export function mayBeDefinite(band: Banded): boolean {
  const [entry, roots] = [bandReader(band), diagonalOf(band).map(Math.sqrt)];
  let isPossible = band.lower === band.upper && roots.every((root) => root > 0);
  if (!isPossible) return false;
  forEachInBand(band, (i, j) => {
    if (i > j)
      isPossible &&= entry(i, j) === entry(j, i) && Math.abs(entry(i, j)) < roots[i] * roots[j];
  });
  return isPossible;
}

function equilibrating(band: Banded): Required<Scaling> {
  const { cols: order, data } = band.entries;
  const maxima = new Float64Array(order);
  forEachInBand(band, (i, _, at) => (maxima[i] = Math.max(maxima[i], Math.abs(data[at]))));
  const rows = columnScaling(maxima).cols;
  const tops = new Float64Array(order).fill(-Infinity);
  forEachInBand(
    band,
    (i, j, at) => data[at] !== 0 && (tops[j] = Math.max(tops[j], exponentOf(data[at]) + rows[i])),
  );
  // A zero column's infinity becomes the exponent 0.
  return { rows, cols: new Int32Array(order).map((_, j) => -tops[j]) };
}

export function loadBand(
  scope: Scope,
  source: Banded,
  scaling: 'general' | 'symmetric' | Required<Scaling>,
): ScaledSystem {
  const { rows: height, cols: order, data: given } = source.entries;
  forEachInBand(source, (i, j, at) => {
    if (!Number.isFinite(given[at])) throw new NonFiniteError('A', i, j, given[at]);
  });
  const { rows, cols } =
    scaling === 'general'
      ? equilibrating(source)
      : scaling === 'symmetric'
        ? symmetricScaling(diagonalOf(source))
        : scaling;
  const band = { ...source, entries: scope.host(height, order, 'f64') };
  const data = band.entries.data.fill(0);
  const [colMaxima, colSums, rowSums] = [0, 1, 2].map(() => new Float64Array(order));
  forEachInBand(band, (i, j, at) => {
    const size = Math.abs((data[at] = timesPowerOfTwo(given[at], rows[i] + cols[j])));
    colMaxima[j] = Math.max(colMaxima[j], size);
    colSums[j] += size;
    rowSums[i] += timesPowerOfTwo(size, -cols[j]);
  });
  const matrix: SystemMatrix = {
    a: band.entries,
    roundings: height + 1,
    residual: (job, b, y) => job.scope.pace().then(() => residualOf(band, b, y)),
    bareResidual: async (job, b, y) => (await matrix.residual(job, b, y)).r,
    doubledResidual: (job, b, y, tail) =>
      job.scope.pace().then(() => doubledResidualOf(band, b, y, tail)),
    transposed(into) {
      const entry = bandReader(band);
      const original = bandFrom(order, band, (i, j) =>
        timesPowerOfTwo(entry(i, j), -rows[i] - cols[j]),
      );
      return Promise.resolve(loadBand(into, transposedBand(original), { rows: cols, cols: rows }));
    },
  };
  return new ScaledSystem(matrix, rows, { colExponents: cols, colMaxima, colSums, rowSums });
}

function residualOf(band: Banded, b: Matrix, y: Matrix): { r: Matrix; size: Matrix } {
  const [r, size] = [Matrix.from(b), new Matrix(b.rows, b.cols, b.data.map(Math.abs))];
  const { data } = band.entries;
  for (let k = 0; k < b.cols; k++) {
    const [x, rest, sum] = [y, r, size].map((matrix) => columnData(matrix, k));
    forEachInBand(band, (i, j, at) => {
      rest[i] -= data[at] * x[j];
      sum[i] += Math.abs(data[at] * x[j]);
    });
  }
  return { r, size };
}

/** The leading 26 bits, whose products are exact. */
function upperHalf(value: number): number {
  const spread = 134217729 * value;
  return spread - (spread - value);
}

function doubledResidualOf(band: Banded, b: Matrix, y: Matrix, yTail: Matrix): Matrix {
  const r = Matrix.from(b);
  const { data } = band.entries;
  for (let k = 0; k < b.cols; k++) {
    const [x, xTail, head] = [y, yTail, r].map((matrix) => columnData(matrix, k));
    const tail = new Float64Array(b.rows);
    forEachInBand(band, (i, j, at) => {
      const [p, q] = [-data[at], x[j]];
      const [pHigh, qHigh, product] = [upperHalf(p), upperHalf(q), p * q];
      const error =
        pHigh * qHigh -
        product +
        pHigh * (q - qHigh) +
        (p - pHigh) * qHigh +
        (p - pHigh) * (q - qHigh);
      const sum = head[i] + product;
      const part = sum - head[i];
      tail[i] += head[i] - (sum - part) + (product - part) + error + p * xTail[j];
      head[i] = sum;
    });
    tail.forEach((value, i) => (head[i] += value));
  }
  return r;
}
