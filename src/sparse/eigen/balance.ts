// Units in which an unsymmetric pencil is as nearly normal as a scaling can make it.

import type { Scope } from '../../backend/scope.js';
import { indices, maxAbs, spreadOf } from '../../matrix/dense.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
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
  /** Entry j of an eigenvector is to be multiplied by 2^units[j], which need not be whole. */
  readonly units: Float64Array;
}

export function timesPower(value: number, exponent: number): number {
  const whole = Math.floor(exponent);
  return timesPowerOfTwo(value, whole + 1) * 2 ** (exponent - whole - 1);
}

function similar(a: Compressed, units: Float64Array): Compressed {
  const values = a.planes[0].slice();
  for (let j = 0; j < a.cols; j++)
    for (let at = a.starts[j]; at < a.starts[j + 1]; at++)
      values[at] = timesPower(values[at], units[j] - units[a.rowIndices[at]]);
  return { ...a, planes: [values] };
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

/** Osborne's sweeps, in place. Gives log₂ of the Frobenius norm. */
async function sweep(
  scope: Scope,
  logs: Compressed,
  mirror: Compressed,
  units: Float64Array,
): Promise<number> {
  for (let round = 0, hasMoved = true; round < SWEEPS && hasMoved; round++) {
    hasMoved = false;
    for (let j = 0; j < logs.cols; j++) {
      const step = (logLength(mirror, j, units, -1) - logLength(logs, j, units, 1)) / 2;
      if (!(Math.abs(step) > 0.75 && Number.isFinite(step))) continue;
      units[j] += step;
      hasMoved = true;
    }
    await scope.each([0]);
  }
  const lengths = indices(logs.cols).map((j) => logLength(logs, j, units, 1));
  const top = lengths.reduce((most, length) => Math.max(most, length), -Infinity);
  return top + Math.log2(lengths.reduce((sum, length) => sum + 4 ** (length - top), 0)) / 2;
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
  const sizesOf = (given: Compressed): SparseMatrix => {
    const shift = b ? -exponentOf(maxAbs(diagonalPart(given))) : 0;
    return new SparseMatrix({
      ...given,
      planes: [given.planes[0].map((value) => timesPowerOfTwo(Math.abs(value), shift))],
    });
  };
  const sizes = withoutZeros((b ? sizesOf(a).add(sizesOf(b)) : sizesOf(a)).entries);
  const logs = { ...sizes, planes: [sizes.planes[0].map(Math.log2)] };
  const mirror = transposedOf(logs);
  const [plain, byForest] = [new Float64Array(a.cols), symmetrizing(logs, mirror)];
  const units =
    (await sweep(scope, logs, mirror, byForest)) < (await sweep(scope, logs, mirror, plain))
      ? byForest
      : plain;
  if (spreadOf(units) + (b ? spreadOf(halves) : 0) < 6) return undefined;
  return {
    a: similar(a, units),
    b: b && similar(b, units),
    units: units.map((unit, j) => unit + (halves[j] ?? 0)),
  };
}
