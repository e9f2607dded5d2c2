// The study's family for the norm estimator: a large tame matrix with one near dependence, whose
// null vectors have two to four entries and are at right angles to the flat and the alternating vector.
import { Matrix, solve, solveBanded } from 'trilith';
import { solveToeplitz } from 'trilith/signal';
import * as sparse from 'trilith/sparse';
import { Draw } from '../hostile/families.js';
import { hiddenVector } from '../hostile/models.js';
import { floorOf, placeOf, tally } from './study.js';

export const LARGEST_ORDERS = { dense: 1000, band: 10_000, sparse: 10_000, toeplitz: 2000 };
const HALF_WIDTH = 7;

/** A matrix as a list of rows, each a Map from column to entry. */
function addTo(rows, i, j, value) {
  rows[i].set(j, (rows[i].get(j) ?? 0) + value);
}

/** A dominant tridiagonal matrix, with one column and one row replaced so that A·v = 0 and uᵀ·A = 0. */
function dependentRows(draw, n, isNarrow) {
  const [isSymmetric, isCoupled] = [draw.below(2), draw.below(3) > 0];
  const rows = Array.from({ length: n }, (_, i) => new Map([[i, 6 + draw.below(2)]]));
  for (let i = 1; i < n && isCoupled; i++) {
    const entry = draw.small();
    addTo(rows, i, i - 1, entry);
    addTo(rows, i - 1, i, isSymmetric ? entry : draw.small());
  }
  const v = hiddenVector(draw, n, isNarrow);
  const u = isSymmetric || isNarrow ? v : hiddenVector(draw, n);
  const [[[p], ...restOfV], [[q], ...restOfU]] = [v, u];
  // The row and the column that get replaced have to meet on the diagonal, or the rest is not tame.
  [rows[p], rows[q]] = [rows[q], rows[p]];
  rows.forEach((row, i) => {
    row.delete(p);
    for (const [j, weight] of restOfV) if (row.has(j)) addTo(rows, i, p, -weight * row.get(j));
  });
  rows[q] = new Map();
  for (const [i, weight] of restOfU)
    for (const [j, entry] of rows[i]) addTo(rows, q, j, -weight * entry);
  return { rows, corners: [[q, p]] };
}

/** One or two unknowns at the start are interchangeable with as many at the end. */
function dependentToeplitz(n) {
  const rows = Array.from({ length: n }, (_, i) => new Map([[i, 7]]));
  const lag = n - 1 - ((n - 1) % 2);
  const corners = [0, 1].flatMap((i) =>
    i + lag < n
      ? [
          [i, i + lag],
          [i + lag, i],
        ]
      : [],
  );
  for (const [i, j] of corners) addTo(rows, i, j, 7);
  return { rows, corners };
}

/** All sums here are exact. The matrix is tripled at the end, so that the solution is z/3, which no format holds. */
function hiddenSystem(draw, n, solver) {
  const isNarrow = solver === 'band';
  const { rows, corners } =
    solver === 'toeplitz' ? dependentToeplitz(n) : dependentRows(draw, n, isNarrow);
  const lift = draw.below(10) && 2 ** -(2 + draw.below(draw.dtype === 'f32' ? 13 : 42));
  for (const [i, j] of corners) addTo(rows, i, j, solver === 'toeplitz' ? -lift : lift);
  const z = draw.vector(n, () => draw.pick([-5, -4, 4, 5]));
  const b = rows.map((row) => [...row].reduce((sum, [j, entry]) => sum + entry * z[j], 0));
  const high = z.map((value) => value / 3);
  const low = z.map((value, i) => (value - 2 * high[i] - high[i]) / 3);
  const triplets = rows.flatMap((row, i) => [...row].map(([j, entry]) => [i, j, 3 * entry]));
  // No row sums to 64, and the inverse is v·uᵀ/lift and a tame rest, so this is an upper bound.
  const condition = (64 * (8 / lift + 8) * 5) / 4;
  return { n, triplets, b, exact: lift && { high, low }, condition };
}

function filled(rows, cols, triplets, dtype) {
  const a = Matrix.zeros(rows, cols, { dtype });
  for (const [i, j, entry] of triplets) a.set(i, j, entry);
  return a;
}

const SOLVERS = {
  dense: ({ n, triplets }, b, options, dtype) => solve(filled(n, n, triplets, dtype), b, options),
  band({ n, triplets }, b, options, dtype) {
    const entries = triplets.map(([i, j, entry]) => [HALF_WIDTH + i - j, j, entry]);
    const ab = filled(2 * HALF_WIDTH + 1, n, entries, dtype);
    return solveBanded([HALF_WIDTH, HALF_WIDTH], ab, b, options);
  },
  sparse({ n, triplets }, b, options) {
    const parts = [0, 1, 2].map((k) => triplets.map((triplet) => triplet[k]));
    return sparse.solve(sparse.SparseMatrix.fromTriplets(n, n, ...parts), b, options);
  },
  toeplitz({ n, triplets }, b, options, dtype) {
    const first = triplets.filter(([, j]) => j === 0);
    const column = filled(n, 1, first, dtype).data;
    return solveToeplitz(column, column, b, options);
  },
};

/** Adds one system to the tallies of `studySystem`. In f64 it is solved with `extraPrecise` and without. */
export async function studyHidden(tallies, contexts, dtype, order, seed, solver) {
  const system = hiddenSystem(new Draw(seed, dtype), order, solver);
  const { exact, condition } = system;
  const b = (dtype === 'f32' ? Float32Array : Float64Array).from(system.b);
  const [floor, precision] = [floorOf(order, dtype), dtype === 'f32' ? 'single' : 'double'];
  for (const context of contexts) {
    const call = (extraPrecise) =>
      SOLVERS[solver](system, b, { context, precision, extraPrecise }, dtype);
    const name = (input) => `hidden-${solver} ${input} ${placeOf(context)}`;
    const conditions = { normwise: condition, componentwise: condition };
    await tally(tallies, name(dtype), call(dtype === 'f64'), { exact, conditions, floor });
    if (dtype === 'f64') await tally(tallies, name('f64-plain'), call(false), { exact, floor });
  }
}
