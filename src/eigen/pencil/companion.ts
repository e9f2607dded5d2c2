// A matrix polynomial through its first companion form. The terms are in the order and the scaling of a structure.

import type { Job } from '../../context/job.js';
import { multiply } from '../../factor/composite/multiply.js';
import {
  columnLengths,
  normalized,
  partOfMatrix,
  placeAt,
  timesPower,
  weightedSum,
} from '../../matrix/arithmetic.js';
import { denseColumns, indices, maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { fromPlanes, identityOf } from '../../matrix/planes.js';
import type { Complex } from '../../matrix/scalar.js';
import { storing } from '../nonsymmetric/eigenvectors.js';
import type { Side } from '../nonsymmetric/mend-vectors.js';
import { decomposePencil, pencilStructure } from './decompose.js';
import { eigenpairsOf } from './eigenpairs.js';
import { logSizeOf, type Ratio } from './form.js';
import { usualError } from './residuals.js';
import type { Run } from './runs.js';
import { balancedBlock, blockNumbers, withoutScaling, type PencilStructure } from './structure.js';
import { backwardErrors, type Coefficient } from './vectors.js';

export function balancedTerms(coefficients: Dense[], structure: PencilStructure): Coefficient[] {
  return coefficients.map((matrix) => balancedBlock(matrix, structure, [0, matrix.rows]));
}

export function logNormOf([unit, exponent]: Coefficient): number {
  return exponent + Math.log2(maxAbs(columnLengths(unit)));
}

/** The coefficients of the polynomial in λ/2^level, of which the largest has a norm of about 1. */
export function termsAt(terms: Coefficient[], level: number): Dense[] {
  const heights = terms.map((term, k) => logNormOf(term) + k * level);
  const top = terms[0][0].rows > 0 ? Math.round(Math.max(...heights)) : 0;
  return terms.map(([unit, exponent], k) => timesPower(unit, exponent + k * level - top));
}

interface Request {
  /** Whether each side is the left one. */
  wanted: boolean[];
  /** Only the first run judges regularity: at the scale of a few eigenvalues, the rest of the polynomial may vanish. */
  isFirst?: boolean;
  /** What the terms have been multiplied by, from the left. */
  multiplier?: Dense;
}

export async function companionRun(
  job: Job,
  terms: Coefficient[],
  structure: PencilStructure,
  level: number,
  { wanted, isFirst, multiplier }: Request,
): Promise<Run> {
  const [n, degree] = [terms[0][0].rows, terms.length - 1];
  const [a, b] = [zeros(n * degree, n * degree, terms[0][0]), identityOf(n * degree, terms[0][0])];
  placeAt(a, n, 0, identityOf(n * (degree - 1), a));
  termsAt(terms, level).forEach((term, k) => {
    if (k === degree) placeAt(b, 0, 0, term);
    else placeAt(a, 0, n * (degree - 1 - k), weightedSum([-1, term]));
  });
  // Above degree 1, only residuals can tell how good the values are, so vectors are computed even if none are wanted.
  const computed = wanted.length === 0 && degree > 1 ? [false] : wanted;
  const balanced = await pencilStructure(job, [a, b]);
  const found = await eigenpairsOf(
    job,
    await decomposePencil(
      job,
      [a, b],
      [withoutScaling(balanced), isFirst ? balanced : undefined],
      computed.length > 0,
    ),
    computed,
  );
  const ratios = found.ratios.map((ratio) => ({ ...ratio, shift: ratio.shift + level }));
  const [residuals, sides] = [ratios.map(() => 0), new Array<Side>()];
  for (const long of found.sides) {
    const side = shortened(long, found.ratios, n);
    (await backwardErrors(job, terms, ratios, side)).forEach(
      (error, k) => (residuals[k] = Math.max(residuals[k], error / usualError(ratios.length))),
    );
    if (wanted.length === 0) continue;
    const { isLeft, vectors } = side;
    const joined = fromPlanes(vectors.re, vectors.im);
    const own =
      isLeft && multiplier ? await multiply(job, [multiplier, 'adjoint'], joined) : joined;
    sides.push({ isLeft, vectors: restored(own, structure, isLeft) });
  }
  const numbers = blockNumbers(structure);
  const blocks = balanced.orders[1].map((j) => numbers[j % n]);
  return { ratios, sides, structure, dtype: job.engine.dtype, blocks, level, residuals };
}

/** The polynomial's vectors from those of its companion form. */
function shortened({ vectors, isLeft }: Side, ratios: Ratio[], n: number): Side {
  const long = fromPlanes(vectors.re, vectors.im);
  const result = { re: zeros(n, long.cols), im: zeros(n, long.cols) };
  const store = storing(result, indices(n), new Int32Array(n));
  ratios.forEach((ratio, j) => {
    // The blocks of a right vector are powers of λ times x, and the largest is the most accurate.
    const top = isLeft || logSizeOf(ratio) > 0 ? 0 : long.rows - n;
    store(normalized(partOfMatrix(long, [top, top + n], [j, j + 1]))[0], j, 1);
  });
  return { vectors: result, isLeft };
}

/** Complex vectors in the caller's order and units. */
function restored(
  vectors: Dense,
  { orders, scaling }: PencilStructure,
  isLeft: boolean,
): Complex<Dense> {
  const { rows, cols } = vectors;
  const result = { re: zeros(rows, cols), im: zeros(rows, cols) };
  const store = storing(result, orders[+!isLeft], isLeft ? scaling.rows : scaling.cols);
  for (let j = 0; j < cols; j++) store(denseColumns(vectors, j, j + 1), j, 1);
  return result;
}
