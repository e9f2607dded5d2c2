import type { Scope } from '../../backend/scope.js';
import { maxAbs, ranges } from '../../matrix/dense.js';
import { complexOf, over } from '../../matrix/scalar.js';
import {
  columnIndices,
  counting,
  diagonalPart,
  filtered,
  gathered,
  peaks,
  placesOf,
  type Compressed,
} from '../compressed.js';
import { transversalOf } from '../ordering/transversal.js';
import { solveTriangular } from '../product.js';
import { sumOfTriplets } from '../sparse-matrix.js';
import { checkSymmetricEntries, notDefinite, type VectorMap } from './operator.js';

export const PRECONDITIONERS = ['jacobi', 'ichol', 'ilu'] as const;
export type PreconditionerName = (typeof PRECONDITIONERS)[number];

/** What is added in turn to a unit diagonal, until incomplete Cholesky finds positive pivots (Manteuffel 1980). */
const SHIFTS = [0, 1e-3, 1e-2, 0.1, 1, 10, 1e3, 1e6];
/** A pivot of incomplete LU is at least this beside its column. */
const LEAST_PIVOT = 1e-6;

function withDiagonal(a: Compressed, shifts: ArrayLike<number>): Compressed {
  const all = counting(a.cols);
  return sumOfTriplets(a.rows, a.cols, [
    [a.rowIndices, columnIndices(a), a.planes],
    [all, all, [shifts]],
  ]).entries;
}

/** The first place from `from` up to `to` whose row is at least `row`. */
function search(rowIndices: Int32Array, from: number, to: number, row: number): number {
  while (from < to) {
    const middle = (from + to) >> 1;
    if (rowIndices[middle] < row) from = middle + 1;
    else to = middle;
  }
  return from;
}

/** Overwrites a matrix that has its whole diagonal with L and U in the same pattern. False if it `isDefinite` and a pivot is not positive. */
async function factorIncompletely(
  scope: Scope,
  { cols, starts, rowIndices, planes: [re, im] }: Compressed,
  isDefinite: boolean,
): Promise<boolean> {
  const diagonals = counting(cols).map((j) => search(rowIndices, starts[j], starts[j + 1], j));
  const subtract = (to: number, lower: number, upper: number): void => {
    re[to] -= re[lower] * re[upper] - (im ? im[lower] * im[upper] : 0);
    if (im) im[to] -= re[lower] * im[upper] + im[lower] * re[upper];
  };
  let isSound = true;
  await scope.each(ranges(cols, 1024), ([from, to]) => {
    for (let j = from; j < to && isSound; j++) {
      const [diagonal, end] = [diagonals[j], starts[j + 1]];
      let size = 0;
      for (let at = starts[j]; at < end; at++)
        size = Math.max(size, Math.abs(re[at]), im ? Math.abs(im[at]) : 0);
      for (let at = starts[j]; at < diagonal; at++) {
        // The shorter of the two columns is looked up in the other, so that a dense one costs little.
        const [first, last] = [diagonals[rowIndices[at]] + 1, starts[rowIndices[at] + 1]];
        const isShorter = last - first < end - at;
        for (let p = isShorter ? first : at + 1; p < (isShorter ? last : end); p++) {
          const stop = isShorter ? end : last;
          const q = search(rowIndices, isShorter ? at + 1 : first, stop, rowIndices[p]);
          if (q < stop && rowIndices[q] === rowIndices[p])
            subtract(isShorter ? q : p, isShorter ? p : q, at);
        }
      }
      if (isDefinite) isSound = re[diagonal] > 1e-12 * size;
      else if (!(Math.hypot(re[diagonal], im?.[diagonal] ?? 0) > LEAST_PIVOT * size))
        re[diagonal] = size || 1;
      for (let at = diagonal + 1; at < end; at++) {
        if (im)
          ({ re: re[at], im: im[at] } = complexOf(
            over({ re: re[at], im: im[at] }, { re: re[diagonal], im: im[diagonal] }),
          ));
        else re[at] /= re[diagonal];
      }
    }
  });
  return isSound;
}

/** The unit lower and the upper triangle of packed factors. */
function trianglesOf(packed: Compressed): [lower: Compressed, upper: Compressed] {
  const lower = filtered(packed, (i, j) => i >= j);
  lower.planes.forEach((plane, part) =>
    lower.starts.subarray(0, -1).forEach((at) => (plane[at] = 1 - part)),
  );
  return [lower, filtered(packed, (i, j) => i <= j)];
}

/** A lower triangle L with L·Lᴴ near A. */
export async function incompleteCholesky(scope: Scope, a: Compressed): Promise<Compressed> {
  const diagonal = diagonalPart(a);
  for (const shift of diagonal.every((entry) => entry > 0) ? SHIFTS : []) {
    const packed = withDiagonal(
      a,
      diagonal.map((entry) => shift * entry),
    );
    if (!(await factorIncompletely(scope, packed, true))) continue;
    const [[lower], roots] = [trianglesOf(packed), diagonalPart(packed).map(Math.sqrt)];
    const js = columnIndices(lower);
    return {
      ...lower,
      planes: lower.planes.map((plane) => plane.map((value, at) => value * roots[js[at]])),
    };
  }
  throw notDefinite('A', a.cols, "The preconditioner 'ichol' needs that; use 'ilu' or 'jacobi'.");
}

/** Solves with each triangle in turn. Real ones take the parts of a complex vector one by one. */
export function inTurn(
  ...steps: [t: Compressed, isLower: boolean, isAdjoint?: boolean][]
): VectorMap {
  return (given) => {
    const x = given.slice();
    for (const [t, isLower, isAdjoint] of steps)
      for (let at = 0; at < x.length; at += t.cols * t.planes.length)
        solveTriangular(t, isLower, x.subarray(at), isAdjoint);
    return x;
  };
}

/** An approximate inverse of A. With `isDefinite` the method needs a positive definite one. */
export async function preconditionerOf(
  scope: Scope,
  name: PreconditionerName,
  a: Compressed,
  isDefinite: boolean,
): Promise<VectorMap> {
  if (name === 'ichol') {
    checkSymmetricEntries(a, 'A', "The preconditioner 'ichol' needs that; use 'ilu'.");
    const lower = await incompleteCholesky(scope, a);
    return inTurn([lower, true], [lower, true, true]);
  }
  const zero = new Float64Array(a.cols);
  if (name === 'jacobi') {
    const diagonal = filtered(withDiagonal(a, zero), (i, j) => i === j);
    const [sizes, [re]] = [peaks(diagonal), diagonal.planes];
    const typical = maxAbs(peaks(a)) || 1;
    sizes.forEach((size, j) => (re[j] = size === 0 ? typical : isDefinite ? size : re[j]));
    return inTurn([diagonal, true]);
  }
  // Rows are exchanged to bring large entries to the diagonal, unless that would spoil a symmetry.
  const matches = isDefinite ? counting(a.cols) : await transversalOf(scope, a);
  const packed = withDiagonal(
    { ...a, rowIndices: gathered(placesOf(matches), a.rowIndices) },
    zero,
  );
  await factorIncompletely(scope, packed, false);
  const [lower, upper] = trianglesOf(packed);
  const substitute = inTurn([lower, true], [upper, false]);
  return (x) => substitute(x.map((_, at) => x[at - (at % a.cols) + matches[at % a.cols]]));
}
