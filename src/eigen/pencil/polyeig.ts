import { onHost } from '../../context/job.js';
import { checkOptions } from '../../context/options.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { ArgumentError, SingularMatrixError } from '../../errors.js';
import type { Algebra } from '../../factor/algebra.js';
import { factorQr } from '../../factor/qr/blocked.js';
import {
  columnLengths,
  normalized,
  partOfMatrix,
  placeAt,
  timesPower,
  weightedColumns,
  weightedSum,
} from '../../matrix/arithmetic.js';
import { Block } from '../../matrix/block.js';
import { denseColumns, indices, maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import type { ComplexMatrix, IfComplex, Matrix } from '../../matrix/matrix.js';
import { adjointOf, fromPlanes, identityOf } from '../../matrix/planes.js';
import type { Complex, Scalar } from '../../matrix/scalar.js';
import { setEntry } from '../../matrix/scalars.js';
import { extremeSingularValues } from '../../solve/lstsq/extremes.js';
import { readBack } from '../../transfer/download.js';
import type { AnyInput, ComplexLike, MatrixLike } from '../../transfer/source.js';
import { upload } from '../../transfer/upload.js';
import type { EigOptions, PencilEigResult } from '../nonsymmetric/eig.js';
import { storing } from '../nonsymmetric/eigenvectors.js';
import type { Side } from '../nonsymmetric/mend-vectors.js';
import { decomposePencil, pencilStructure } from './decompose.js';
import { eigenpairsOf, publishedPairs, sidesWanted } from './eigenpairs.js';
import { logSizeOf, type Ratio } from './form.js';
import { coefficientsOf } from './qz.js';
import { byModulus, mergedRuns, type Eigenpairs, type Judged } from './runs.js';
import {
  balancedBlock,
  entryLogs,
  envelopeOf,
  structureOf,
  typicalLevel,
  withoutScaling,
  type PencilStructure,
} from './structure.js';
import { backwardErrors, termWeights } from './vectors.js';

/** The options of {@link polyeig}. */
export type PolyeigOptions = Omit<EigOptions, 'bounds'>;

/** Backward errors, in units of ε: the most that ends the search for a better scaling, and that for each row which passes in silence. */
const [GOOD, FAIR] = [24, 10];

/** Each costs a factorization. */
const MAX_MENDED = 400;
const LEAST_PIVOT = 1e-18;

/** A matrix of about size 1, times 2^exponent. */
type Coefficient = [unit: Dense, exponent: number];

export function polyeig<A extends AnyInput>(
  coefficients: readonly IfComplex<[A], A>[],
  options?: PolyeigOptions & { vectors?: true },
): Promise<PencilEigResult<ComplexMatrix, ComplexMatrix>>;
/**
 * The λ and x with (A₀ + λ·A₁ + … + λᵈ·A_d)·x = 0, by rising modulus. Each pair is exact for coefficients that
 * differ by a few ε of their own norms, or else `info.fallback` says how far.
 *
 * @throws {SingularMatrixError} if the polynomial is singular for every λ.
 * @example
 * const { values } = await polyeig([[[2]], [[-3]], [[1]]]);
 * values.re; // => [1, 2]
 */
export function polyeig(
  coefficients: readonly (MatrixLike | ComplexLike)[],
  options?: PolyeigOptions & { vectors?: true },
): Promise<PencilEigResult>;
export function polyeig(
  coefficients: readonly (MatrixLike | ComplexLike)[],
  options: PolyeigOptions,
): Promise<PencilEigResult<Complex<Matrix> | undefined>>;
export async function polyeig(
  given: readonly AnyInput[],
  options: PolyeigOptions = {},
): Promise<unknown> {
  checkOptions(options, 'polyeig([A0, A1, A2])', ['vectors', 'left']);
  if (!Array.isArray(given) || given.length < 2)
    throw new ArgumentError(
      'polyeig takes a list of two or more matrices, the constant term first.',
    );
  const [coefficients, algebra] = await coefficientsOf(
    Object.fromEntries(given.map((matrix, k) => [`A${k}`, matrix])),
    'polyeig',
    options,
  );
  const [logs, [first]] = [coefficients.map(entryLogs), coefficients];

  // The vectors tell how good the values are, so there are always some.
  const wanted = sidesWanted({
    vectors: options.vectors !== false || !options.left,
    left: options.left,
  });
  const structure = await onHost(options, async (scope) =>
    structureOf(scope, envelopeOf(logs, await typicalLevel(scope, logs))),
  );
  const units = coefficients.map((matrix) => balancedBlock(matrix, structure, [0, matrix.rows]));
  const attempt = async (level: number): Promise<Judged> =>
    judged(algebra, units, await linearized(algebra, units, Math.round(level), wanted));
  const roots = tropicalRoots(units);
  let best = await attempt(roots.length > 0 ? (roots[0] + roots.at(-1)!) / 2 : 0);
  for (const level of roots.length > 1
    ? [...roots, ...roots.slice(1).map((root, k) => (root + roots[k]) / 2)]
    : []) {
    if (maxAbs(best.errors) <= GOOD) break;
    // At the scale of a few eigenvalues, the rest of the polynomial may vanish.
    const other = await attempt(level).catch((error) => {
      if (!(error instanceof SingularMatrixError)) throw error;
    });
    if (other) best = mergedRuns(best, other, (own, others) => own > GOOD && others < own);
  }
  const errors: number[] = [];
  for (const side of best.sides)
    errors.push(await restoreVectors(algebra, coefficients, structure, best.ratios, side));
  const worst = Math.max(...errors);
  const caveat = `no scaling gave a backward error below ${(worst * 2 * ROUNDOFF[algebra.dtype]).toExponential(0)}`;
  const sides = best.sides.filter(({ isLeft }) => isLeft || options.vectors !== false);
  return {
    ...publishedPairs({ ...best, sides }, { dtype: algebra.dtype, isComplex: first.isComplex }),
    info: algebra.info('qz', worst > GOOD + FAIR * best.ratios.length ? caveat : undefined),
  };
}

/** log₂ of the moduli about which the eigenvalues gather: the slopes of the Newton polygon of the norms (Gaubert and Sharify 2009). */
function tropicalRoots(units: Coefficient[]): number[] {
  const points = units
    .map((unit, k) => [k, logNormOf(unit)])
    .filter(([, height]) => height > -Infinity);
  const roots: number[] = [];
  for (let at = 0; at < points.length - 1;) {
    const [k, height] = points[at];
    const slopes = points.slice(at + 1).map(([next, other]) => (height - other) / (next - k));
    roots.push(Math.min(...slopes));
    at += 1 + slopes.lastIndexOf(roots.at(-1)!);
  }
  return roots;
}

/** By the first companion form of the polynomial in λ/2^level. */
async function linearized(
  algebra: Algebra,
  units: Coefficient[],
  level: number,
  wanted: boolean[],
): Promise<Eigenpairs> {
  const [n, degree] = [units[0][0].rows, units.length - 1];
  const heights = units.map((unit, k) => logNormOf(unit) + k * level);
  const top = n > 0 ? Math.round(Math.max(...heights)) : 0;
  const [a, b] = [zeros(n * degree, n * degree, units[0][0]), identityOf(n * degree, units[0][0])];
  placeAt(a, n, 0, identityOf(n * (degree - 1), a));
  units.forEach(([unit, exponent], k) => {
    const scaled = timesPower(unit, exponent + k * level - top);
    if (k === degree) placeAt(b, 0, 0, scaled);
    else placeAt(a, 0, n * (degree - 1 - k), weightedSum([-1, scaled]));
  });
  const balanced = await pencilStructure(algebra, [a, b]);
  const { ratios, sides } = await eigenpairsOf(
    algebra,
    await decomposePencil(algebra, [a, b], [withoutScaling(balanced), balanced], true),
    wanted,
  );
  return {
    ratios: ratios.map((ratio) => ({ ...ratio, shift: ratio.shift + level })),
    sides: sides.map(({ vectors, isLeft }) => {
      const [long, result] = [
        fromPlanes(vectors.re, vectors.im),
        { re: zeros(n, n * degree), im: zeros(n, n * degree) },
      ];
      const store = storing(result, indices(n), new Int32Array(n));
      ratios.forEach((ratio, j) => {
        // The blocks of a right vector are powers of λ times x, and the largest is the most accurate.
        const top = isLeft || logSizeOf(ratio) > 0 ? 0 : n * (degree - 1);
        store(normalized(partOfMatrix(long, [top, top + n], [j, j + 1]))[0], j, 1);
      });
      return { vectors: result, isLeft };
    }),
  };
}

/**
 * Brings the vectors to the caller's units, and gives their worst backward error there. One that is poor gives way
 * to the least singular vector of the polynomial at its eigenvalue.
 */
async function restoreVectors(
  algebra: Algebra,
  coefficients: Dense[],
  { orders, scaling }: PencilStructure,
  ratios: Ratio[],
  side: Side,
): Promise<number> {
  const { vectors, isLeft } = side;
  const [n, balanced, units] = [
    vectors.re.rows,
    fromPlanes(vectors.re, vectors.im),
    coefficients.map(normalized),
  ];
  const restore = storing(vectors, orders[+!isLeft], isLeft ? scaling.rows : scaling.cols);
  ratios.forEach((_, j) => restore(denseColumns(balanced, j, j + 1), j, 1));
  const errors = await backwardErrors(algebra, units, ratios, side);
  const poor = indices(ratios.length)
    .filter((j) => errors[j] > GOOD + ratios.length)
    .sort((p, q) => errors[q] - errors[p]);
  const store = storing(vectors, indices(n), new Int32Array(n));
  for (const j of poor.slice(0, MAX_MENDED)) {
    const weights = termWeights(
      ratios[j],
      units.map(([unit, exponent]) => [maxAbs(unit.data), exponent]),
      false,
    );
    const value = weightedSum(
      ...units.map(([unit], k): [number, Dense] => [
        1,
        weightedColumns(unit, new Array<Scalar>(n).fill(weights[k])),
      ]),
    );
    const weakest = await algebra.onCpu(value, async (cpu) => {
      const factors = await factorQr(
        cpu,
        await upload(cpu, isLeft ? adjointOf(value) : value),
        NO_PROGRESS,
      );
      const r = await readBack(cpu, factors.r, { toHeap: true });
      factors.diagonal.forEach(
        (pivot, k) => Math.abs(pivot) < LEAST_PIVOT && setEntry(r, k, k, LEAST_PIVOT),
      );
      return (await extremeSingularValues(cpu, Block.of(r))).weakest;
    });
    if (Number.isFinite(maxAbs(weakest.data))) store(normalized(weakest)[0], j, 1);
  }
  return maxAbs(poor.length > 0 ? await backwardErrors(algebra, units, ratios, side) : errors);
}

function logNormOf([unit, exponent]: Coefficient): number {
  return exponent + Math.log2(maxAbs(columnLengths(unit)));
}

async function judged(
  algebra: Algebra,
  coefficients: Coefficient[],
  { ratios, sides }: Eigenpairs,
): Promise<Judged> {
  let errors = ratios.map(() => 0);
  for (const side of sides)
    errors = (await backwardErrors(algebra, coefficients, ratios, side)).map((error, k) =>
      Math.max(error, errors[k]),
    );
  return byModulus({ ratios, sides, errors });
}
