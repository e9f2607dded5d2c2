import { SparseMatrix } from 'trilith/sparse';
import { Random } from '../../src/matrix/random.js';
import { im, listed, re } from '../hostile/numbers.js';
import { maxNorm } from './reference.js';

export const line = (order, drift = 0) =>
  SparseMatrix.diagonals([-1 - drift, 2, drift - 1], [-1, 0, 1], order);

/** The Laplacian of a grid with fixed edges; with a drift it is unsymmetric. */
export function mesh(side, dimensions = 2, drift = 0) {
  if (dimensions === 1) return line(side, drift);
  const rest = mesh(side, dimensions - 1, drift);
  return rest
    .kron(SparseMatrix.identity(side))
    .add(SparseMatrix.identity(rest.rows).kron(line(side, drift)));
}

/** Those of the plane mesh, ascending. */
export function meshValues(side) {
  const ofLine = Array.from(
    { length: side },
    (_, k) => 4 * Math.sin(((k + 1) * Math.PI) / (2 * side + 2)) ** 2,
  );
  return ofLine.flatMap((x) => ofLine.map((y) => x + y)).sort((x, y) => x - y);
}

export function fromEntries(rows, cols, entries) {
  return SparseMatrix.fromTriplets(
    rows,
    cols,
    ...[0, 1, 2].map((k) => entries.map((entry) => entry[k])),
  );
}

export const range = (length) => Array.from({ length }, (_, i) => i);

export function graphLaplacian(order, edges) {
  return fromEntries(
    order,
    order,
    edges.flatMap(([i, j]) => [
      [i, i, 1],
      [j, j, 1],
      [i, j, -1],
      [j, i, -1],
    ]),
  );
}

/** Small whole numbers, `count` of them in each column. */
export function scattered(rows, cols, count, seed = 1) {
  const random = new Random(seed);
  return fromEntries(
    rows,
    cols,
    range(cols * count).map((k) => [random.below(rows), k % cols, random.below(4) + 1]),
  );
}

export const wholeVector = (length) =>
  Float64Array.from({ length }, (_, i) => ((i * 7) % 11) - 4.5);

export function shuffledLines(a, seed = 1) {
  const random = new Random(seed);
  const places = range(a.rows)
    .map((i) => [random.uniform(), i])
    .sort(([p], [q]) => p - q)
    .map(([, i]) => i);
  const { i, j, values } = a.toTriplets();
  return SparseMatrix.fromTriplets(
    a.rows,
    a.cols,
    i.map((k) => places[k]),
    j.map((k) => places[k]),
    values,
  );
}

/** From the triplets, with sums that carry their rounding errors along. */
export function sparseBackwardError(a, solution, side) {
  const [{ i, j, values }, x, b] = [a.toTriplets(), listed(solution), listed(side)];
  const [sums, errors] = [[re, im].map((part) => b.map(part)), [0, 1].map(() => b.map(() => 0))];
  const rowSums = b.map(() => 0);
  const subtract = (part, row, term) => {
    const [before, after] = [sums[part][row], (sums[part][row] -= term)];
    errors[part][row] +=
      Math.abs(before) > Math.abs(term) ? before - after - term : before - (after + term);
  };
  listed(values).forEach((value, at) => {
    const [row, other] = [i[at], x[j[at]]];
    subtract(0, row, re(value) * re(other));
    subtract(0, row, -im(value) * im(other));
    subtract(1, row, re(value) * im(other));
    subtract(1, row, im(value) * re(other));
    rowSums[row] += Math.hypot(re(value), im(value));
  });
  const peak = (list) => maxNorm(list.map((entry) => Math.hypot(re(entry), im(entry))));
  const residual = b.map((_, k) => ({
    re: sums[0][k] + errors[0][k],
    im: sums[1][k] + errors[1][k],
  }));
  return peak(residual) / (maxNorm(rowSums) * peak(x) + peak(b));
}
