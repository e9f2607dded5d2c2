// Equilibration: powers of two that bring the largest entry of each row, and then of each column, to
// about 1. These passes serve any storage; equilibrate-dense.ts does the same with SIMD kernels.

import type { Scope } from '../../backend/scope.js';
import { maxAbs, spreadOf } from '../../matrix/dense.js';
import {
  columnScaling,
  exponentOf,
  timesPowerOfTwo,
  type Scaling,
  type WideNumber,
} from '../../matrix/powers.js';
import { hypotenuse } from '../../matrix/scalar.js';
import { peakAt, type Entries } from './entries.js';

/** What scaling A to R·A·C finds out on the way. */
export interface Equilibration {
  readonly scaling: Required<Scaling>;
  /** ‖R·A·C‖₁ */
  readonly norm: number;
  readonly largestEntry: number;
  /** ‖A‖∞, which is not finite only if an entry is not. */
  readonly originalNorm: WideNumber;
}

/** By how many bits a scaling changes the ratio of two entries, at most. */
export function spreadOfScaling({ rows, cols }: Required<Scaling>): number {
  return spreadOf(rows) + spreadOf(cols);
}

/** Whether a scaling of this spread shows rows or columns in units of very different size. */
export function inBadUnits(spread: number): boolean {
  return spread >= 16;
}

/** The exponent of a unit in which the row sums of a matrix with this largest entry are in range. */
export function normExponent(largest: number): number {
  return Math.max(-1000, exponentOf(largest));
}

async function rowMaxima(scope: Scope, a: Entries): Promise<Float64Array> {
  const maxima = new Float64Array(a.rows);
  await a.inRanges(scope, (from, to, [re, im]) => {
    for (let j = from; j < to; j++) {
      for (let at = a.start(j), end = a.end(j); at < end; at++) {
        const i = a.rowOf(at, j);
        maxima[i] = Math.max(maxima[i], peakAt(re, im, at));
      }
    }
  });
  return maxima;
}

/** The exponents that bring the largest entry of each row to between 1 and 2. */
export async function rowExponents(scope: Scope, a: Entries): Promise<Int32Array> {
  return columnScaling(await rowMaxima(scope, a)).cols;
}

/** Completes a scaling: the rows by their maxima unless they are given, and then likewise the columns. */
export async function equilibrating(
  scope: Scope,
  a: Entries,
  given: Scaling = {},
): Promise<Required<Scaling>> {
  const rows = given.rows ?? (await rowExponents(scope, a));
  if (given.cols) return { rows, cols: given.cols };
  const cols = new Int32Array(a.cols);
  await a.inRanges(scope, (from, to, [re, im]) => {
    for (let j = from; j < to; j++) {
      const [start, end] = [a.start(j), a.end(j)];
      let largest = 0;
      for (let at = start; at < end; at++)
        largest = Math.max(largest, timesPowerOfTwo(peakAt(re, im, at), rows[a.rowOf(at, j)]));
      cols[j] = -exponentOf(largest);
      if (largest > 1e-300 && largest < Infinity) continue;
      // The products may have left the range, so exponents are added instead, which is slower.
      let top = -Infinity;
      for (let at = start; at < end; at++) {
        const size = peakAt(re, im, at);
        if (size > 0) top = Math.max(top, exponentOf(size) + rows[a.rowOf(at, j)]);
      }
      cols[j] = top > -Infinity ? -top : 0;
    }
  });
  return { rows, cols };
}

/** Writes the scaled `source` into `target`, which is in f64 and has the same layout. */
export async function scaleEntries(
  scope: Scope,
  source: Entries,
  scaling: Required<Scaling>,
  target: Entries,
): Promise<Equilibration> {
  const exponent = normExponent(maxAbs(await rowMaxima(scope, source)));
  const [{ rows, cols }, unit] = [scaling, timesPowerOfTwo(1, -exponent)];
  const [colMaxima, colSums] = [0, 1].map(() => new Float64Array(source.cols));
  const rowSums = new Float64Array(source.rows);
  await source.inRanges(scope, (from, to, [re, im]) => {
    const [newRe, newIm] = target.planes();
    for (let j = from; j < to; j++) {
      for (let at = source.start(j), end = source.end(j); at < end; at++) {
        const i = source.rowOf(at, j);
        newRe[at] = timesPowerOfTwo(re[at], rows[i] + cols[j]);
        if (im) newIm[at] = timesPowerOfTwo(im[at], rows[i] + cols[j]);
        const size = im ? hypotenuse(newRe[at], newIm[at]) : Math.abs(newRe[at]);
        colMaxima[j] = Math.max(colMaxima[j], size);
        colSums[j] += size;
        rowSums[i] += im ? hypotenuse(unit * re[at], unit * im[at]) : Math.abs(unit * re[at]);
      }
    }
  });
  return {
    scaling,
    norm: maxAbs(colSums),
    largestEntry: maxAbs(colMaxima),
    originalNorm: { value: maxAbs(rowSums), exponent },
  };
}
