// Units in which an unsymmetric pencil is as nearly normal as a scaling can make it.

import type { Scope } from '../../backend/scope.js';
import { indices, maxAbs, spreadOf } from '../../matrix/dense.js';
import { exponentOf, negated, symmetricScaling } from '../../matrix/powers.js';
import {
  diagonalPart,
  scaledBy,
  transposedOf,
  withoutZeros,
  type Compressed,
} from '../compressed.js';
import { SparseMatrix } from '../sparse-matrix.js';

const SWEEPS = 30;

export interface Balanced {
  readonly a: Compressed;
  readonly b?: Compressed;
  /** Entry j of an eigenvector is to be multiplied by 2^units[j]. */
  readonly units: Int32Array;
}

/** Along a spanning forest, each entry gets the size of its mirror image. The planes hold logarithms. */
function symmetrizing(logs: Compressed, mirror: Compressed): Float64Array {
  const [units, queue] = [new Float64Array(logs.cols).fill(NaN), [] as number[]];
  for (let root = 0; root < logs.cols; root++) {
    if (!Number.isNaN(units[root])) continue;
    units[root] = 0;
    for (let next = queue.push(root) - 1; next < queue.length; next++) {
      const j = queue[next];
      for (let p = logs.starts[j], q = mirror.starts[j]; p < logs.starts[j + 1]; p++) {
        const i = logs.rowIndices[p];
        while (q < mirror.starts[j + 1] && mirror.rowIndices[q] < i) q++;
        if (q === mirror.starts[j + 1] || mirror.rowIndices[q] !== i || !Number.isNaN(units[i]))
          continue;
        units[i] = units[j] + (logs.planes[0][p] - mirror.planes[0][q]) / 2;
        queue.push(i);
      }
    }
  }
  return units;
}

/** log₂ of the length of column j under the units, or with `sign` −1 of a column of the transpose. */
function logLength(
  { starts, rowIndices, planes: [logs] }: Compressed,
  j: number,
  units: Float64Array,
  sign: number,
): number {
  let [top, sum] = [-Infinity, 0];
  for (let at = starts[j]; at < starts[j + 1]; at++) {
    const log = logs[at] + sign * (units[j] - units[rowIndices[at]]);
    sum = log > top ? sum * 4 ** (top - log) + 1 : sum + 4 ** (log - top);
    top = Math.max(top, log);
  }
  return top + Math.log2(sum) / 2;
}

/** Osborne's sweeps, in place. Gives log₂ of the length of each column and its row together. */
async function sweep(
  scope: Scope,
  logs: Compressed,
  mirror: Compressed,
  units: Float64Array,
): Promise<number[]> {
  for (let round = 0, hasMoved = true; round < SWEEPS && hasMoved; round++) {
    hasMoved = false;
    for (let j = 0; j < logs.cols; j++) {
      const step = (logLength(mirror, j, units, -1) - logLength(logs, j, units, 1)) / 2;
      if (!(Math.abs(step) > 0.75 && Number.isFinite(step))) continue;
      units[j] += step;
      hasMoved = true;
    }
    await scope.pause();
  }
  return indices(logs.cols).map((j) => {
    const [col, row] = [logLength(logs, j, units, 1), logLength(mirror, j, units, -1)];
    return Math.max(col, row) + Math.log2(1 + 4 ** -Math.abs(col - row)) / 2;
  });
}

/** Each column is weighed against itself, so that a few penalties do not decide. */
function areShorter(lengths: number[], others: number[]): boolean {
  const gains = lengths.map((length, j) => others[j] - length || 0);
  return gains.reduce((sum, gain) => sum + Math.sinh(Math.max(-600, Math.min(600, gain))), 0) > 0;
}

/** The magnitudes, each beside the diagonal entries of its row and column. A penalty or a mass then has no weight. */
function besideDiagonal(a: Compressed): SparseMatrix {
  const diagonal = diagonalPart(a).map(Math.abs);
  const present = diagonal.filter(Boolean).sort();
  const usual = present[present.length >> 1] ?? maxAbs(a.planes[0]);
  return magnitudesOf(scaledBy(a, symmetricScaling(diagonal.map((entry) => entry || usual))));
}

function magnitudesOf(a: Compressed): SparseMatrix {
  const sizes = a.planes[0].map((entry) => Math.min(Math.abs(entry), 1e300));
  return new SparseMatrix({ ...a, planes: [sizes] });
}

/** Undefined if the units serve as they are. */
export async function balanced(
  scope: Scope,
  givenA: Compressed,
  givenB?: Compressed,
): Promise<Balanced | undefined> {
  // A diagonal of ones in B leaves only a similarity to find.
  const halves = Int32Array.from(
    givenB ? diagonalPart(givenB) : [],
    (entry) => -exponentOf(entry) >> 1,
  );
  const [a, b] = givenB
    ? [givenA, givenB].map((given) => scaledBy(given, { rows: halves, cols: halves }))
    : [givenA];
  const sizes = withoutZeros(
    (b ? besideDiagonal(a).add(besideDiagonal(b)) : magnitudesOf(a)).entries,
  );
  const logs = { ...sizes, planes: [sizes.planes[0].map(Math.log2)] };
  const mirror = transposedOf(logs);
  const [plain, byForest] = [new Float64Array(a.cols), symmetrizing(logs, mirror)];
  const units = areShorter(
    await sweep(scope, logs, mirror, byForest),
    await sweep(scope, logs, mirror, plain),
  )
    ? byForest
    : plain;
  if (spreadOf(units) + (b ? spreadOf(halves) : 0) < 6) return undefined;
  // Whole exponents change no digit. Where two penalties cancel, the last one matters.
  const whole = Int32Array.from(units, Math.round);
  const similarity = { rows: negated(whole), cols: whole };
  return {
    a: scaledBy(a, similarity),
    b: b && scaledBy(b, similarity),
    units: whole.map((unit, j) => unit + (halves[j] ?? 0)),
  };
}
