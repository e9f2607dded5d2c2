// The way back from balanced units, for the vectors of `eigs`.

import { compute, type Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { ConvergenceError, SingularMatrixError } from '../../errors.js';
import { denseOf, euclidean, maxAbs } from '../../matrix/dense.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import { Random } from '../../matrix/random.js';
import { rescaled } from '../../transfer/convert.js';
import type { Compressed } from '../compressed.js';
import { factorSparse } from '../direct/system.js';
import { lengthOf, scaleVector } from '../iterative/vectors.js';
import { addProduct } from '../product.js';
import { SparseMatrix } from '../sparse-matrix.js';

import type { Pair } from './pairs.js';
import { rowSizes, type Pencil } from './pencil.js';
import { withinJob } from './ritz.js';

type Eigenpair = Omit<Pair, 'round'>;

export function unitVector(x: Float64Array): Float64Array {
  return scaleVector(x, 1 / lengthOf(x));
}

/** One step of inverse iteration from a random vector of this size. Undefined if the matrix is singular. */
async function nullVector(
  job: Job,
  a: Compressed,
  size: number,
  random: Random,
): Promise<Float64Array | undefined> {
  const [n, isComplex] = [a.cols, a.planes.length > 1];
  try {
    return await compute(withinJob(job), { dtype: 'f64', isComplex }, async (part) => {
      const { inverse, system } = (await factorSparse(part, a, NO_PROGRESS, { isExact: true }))
        .prepared;
      const entries = new Float64Array(a.planes.length * n).map((_, at) =>
        at < n ? random.symmetric() * size : 0,
      );
      const start = rescaled(denseOf(n, 1, entries, isComplex), { rows: system.scaling.rows });
      const image = await inverse.apply(part, start);
      return unitVector(rescaled(image, { rows: system.scaling.cols }).data as Float64Array);
    });
  } catch (error) {
    if (error instanceof SingularMatrixError) return undefined;
    throw error;
  }
}

/** The pairs in the pencil's own units. A vector whose errors the units magnify is found anew, by inverse iteration. */
export async function unbalanced(
  job: Job,
  { a, b, rtol }: Pencil,
  units: Int32Array,
  pairs: Eigenpair[],
): Promise<Eigenpair[]> {
  const [n, random, result] = [a.cols, new Random(1), [] as Eigenpair[]];
  const mass = b ? new SparseMatrix(b.entries!) : SparseMatrix.identity(n);
  const [ofA, ofB] = [a.entries!, mass.entries].map((side) => rowSizes(side, false));
  await job.scope.each(pairs, async ({ re, im, x: given }) => {
    const top = given.reduce(
      (most, value, at) => (value ? Math.max(most, exponentOf(value) + units[at % n]) : most),
      -Infinity,
    );
    let x = unitVector(given.map((value, at) => timesPowerOfTwo(value, units[at % n] - top)));
    const modulus = Math.hypot(re, im);
    const size = maxAbs(a.entries!.planes[0]) + modulus * maxAbs(mass.entries.planes[0]);
    const shifted = new SparseMatrix(a.entries!).add(
      mass.scale(x.length > n ? { re: -re, im: -im } : -re),
    );
    // The pair has passed at its own scale in balanced units, so this only looks for what the way back did.
    const isSound = (): boolean => {
      const residual = new Float64Array(x.length);
      addProduct(shifted.entries, 1, x, residual);
      return euclidean(residual) <= 100 * Math.max(rtol, 1e-12) * size;
    };
    for (const share of [2 ** -48, 2 ** -40]) {
      if (isSound()) break;
      const nudge = ofA.map(
        (entry, i) => share * (Math.min(size, entry + modulus * ofB[i]) || size),
      );
      const nudged = shifted.add(SparseMatrix.diagonals([nudge], [0]));
      x = (await nullVector(job, nudged.entries, size, random)) ?? x;
    }
    if (!isSound())
      throw new ConvergenceError(
        'eigs found the values, but their vectors span more than the range of f64.',
      );
    result.push({ re, im, x });
  });
  return result;
}
