// Similarities that change no digit: a permutation that sets aside eigenvalues that need no work,
// and powers of two that even out row and column norms.
import type { Scope } from '../../backend/scope.js';
import { uniformScaling } from '../../context/staging.js';
import { maxAbs } from '../../matrix/dense.js';
import type { Matrix } from '../../matrix/matrix.js';
import { exponentOf, negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { pacedMatrix, pacedRescale } from '../../panel/paced.js';
import { survey } from '../../panel/survey.js';

const MAX_SWEEPS = 100;
/** A scaling is made only if it shrinks a row and its column to less than this. */
const WORTHWHILE = 0.95;

/** Entry (i, j) of `matrix` is A[order[i], order[j]]·2^(exponents[j] − exponents[i] + shift). */
export interface Balanced {
  matrix: Matrix;
  order: number[];
  exponents: Int32Array;
  /** Brings the largest entry to about 1. */
  shift: number;
}

export async function balance(scope: Scope, a: Matrix, mayScale: boolean): Promise<Balanced> {
  const { order, first, end } = isolate(a);
  const { rows: n, data } = a;
  const permuted = await pacedMatrix(scope, n, n, 'f64', (i, j) => data[order[i] + order[j] * n]);
  const exponents = mayScale ? await evenOut(scope, permuted, first, end) : new Int32Array(n);
  const matrix = await pacedRescale(
    scope,
    permuted,
    { rows: negated(exponents), cols: exponents },
    permuted,
  );
  const shift = -exponentOf(maxAbs((await survey(scope, matrix)).maxima));
  return {
    matrix: await pacedRescale(scope, matrix, uniformScaling(n, shift), matrix),
    order,
    exponents,
    shift,
  };
}

/**
 * Moves rows with nothing off the diagonal to the end, and such columns to the front, repeatedly.
 */
function isolate({ rows: n, data }: Matrix): { order: number[]; first: number; end: number } {
  const [inRow, inColumn] = [new Int32Array(n), new Int32Array(n)];
  for (let j = 0; j < n; j++) {
    for (let i = 0; i < n; i++) {
      if (i === j || data[i + j * n] === 0) continue;
      inRow[i]++;
      inColumn[j]++;
    }
  }
  const [front, back]: number[][] = [[], []];
  const middle = Array.from(inRow.keys());
  for (let at; (at = middle.findLastIndex((k) => inRow[k] === 0 || inColumn[k] === 0)) >= 0;) {
    const [k] = middle.splice(at, 1);
    (inRow[k] === 0 ? back : front).push(k);
    for (const other of middle) {
      inRow[other] -= +(data[other + k * n] !== 0);
      inColumn[other] -= +(data[k + other * n] !== 0);
    }
  }
  return {
    order: [...front, ...middle, ...back.reverse()],
    first: front.length,
    end: n - back.length,
  };
}

/**
 * The norms are 2-norms and include the diagonal (James, Langou and Lowery 2014), so a matrix that
 * is nearly triangular is left alone, and its eigenvectors are not spoilt.
 */
async function evenOut(scope: Scope, a: Matrix, first: number, end: number): Promise<Int32Array> {
  const n = a.rows;
  const exponents = new Int32Array(n);
  // The largest entry goes to 2^480, which leaves the most room for the squares of small ones.
  const largest = maxAbs((await survey(scope, a)).maxima);
  const { data } = await pacedRescale(scope, a, uniformScaling(n, 480 - exponentOf(largest)));
  for (let sweep = 0, hasChanged = true; hasChanged && sweep < MAX_SWEEPS; sweep++) {
    hasChanged = false;
    for (let k = first; k < end; k++) {
      let [column, row] = [0, 0];
      for (let i = first; i < end; i++) {
        column += data[i + k * n] * data[i + k * n];
        row += data[k + i * n] * data[k + i * n];
      }
      if (scope.isDueToPause) await scope.pace();
      const exponent = Math.round((Math.log2(row) - Math.log2(column)) / 4);
      if (exponent === 0 || !Number.isFinite(exponent)) continue;
      const [factor, c, r] = [timesPowerOfTwo(1, exponent), Math.sqrt(column), Math.sqrt(row)];
      if (c * factor + r / factor >= WORTHWHILE * (c + r)) continue;
      for (let i = first; i < end; i++) {
        if (i === k) continue;
        data[i + k * n] *= factor;
        data[k + i * n] /= factor;
      }
      exponents[k] += exponent;
      hasChanged = true;
    }
  }
  return exponents;
}
