import { compute, onHost, withFallback, type Job } from '../../context/job.js';
import { matrixCall, partOf, type ComputeOptions, type Info } from '../../context/options.js';
import { ArgumentError } from '../../errors.js';
import { Algebra } from '../../factor/algebra.js';
import { checkSquare } from '../../matrix/checks.js';
import { spreadOf, type Dense } from '../../matrix/dense.js';
import type { Dtype, RealArray } from '../../matrix/dtype.js';
import { published, type ComplexMatrix, type IfComplex, type Matrix } from '../../matrix/matrix.js';
import { planeOf } from '../../matrix/planes.js';
import { imaginaryPart, realPart, type Complex } from '../../matrix/scalar.js';
import { entryOf } from '../../matrix/scalars.js';
import {
  sourceOf,
  type AnyInput,
  type ComplexLike,
  type MatrixLike,
} from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { isNearlySymmetric } from '../../transfer/symmetry.js';
import { balancedEigenpairs } from '../pencil/balanced.js';
import { publishedPairs, sidesWanted } from '../pencil/eigenpairs.js';
import { coefficientsOf } from '../pencil/qz.js';
import { stagesOf } from '../stages.js';
import { symmetricSpectrum } from '../symmetric/eigh.js';
import { balance, type Balanced } from '../../factor/scaling/balance.js';
import { conditionsOf, eigenvalueBounds } from './bounds.js';
import { eigenvectorsOf, publishedPlanes } from './eigenvectors.js';
import { hessenbergWork } from './hessenberg.js';
import { mendVectors, spoiltColumns } from './mend-vectors.js';
import type { SchurForm } from './schur-form.js';
import { toSchurForm, valuesOf } from './schur.js';

/** The options of {@link eig}. */
export interface EigOptions extends ComputeOptions {
  /** `false` skips the right eigenvectors. */
  vectors?: boolean;
  /** Also compute the left eigenvectors. */
  left?: boolean;
  /** Also give `conditions` and `errorBounds`, for two to three times the work. Not with B. */
  bounds?: boolean;
}

/** The result of {@link eig}. Every vector has length 1, and its largest entry is real. */
export interface EigResult<Vectors = Complex<Matrix>, Left = Complex<Matrix>> {
  /** In no order, but that a real matrix's conjugates are adjacent, the positive imaginary part first. */
  values: Complex<RealArray>;
  /** Columns v with A·v = λ·v. */
  vectors: Vectors;
  /** With `left`: columns y with yᴴ·A = λ·yᴴ. */
  leftVectors?: Left;
  /** With `bounds`: 1/|yᴴ·v|, by which a small change of A is magnified. It is huge or infinite for a defective eigenvalue. */
  conditions?: Float64Array;
  /** With `bounds`: each value is within this distance of an exact eigenvalue of its own. */
  errorBounds?: Float64Array;
  info: Info;
}

/** The result of {@link eig} with B, where A·v = λ·B·v, and of `polyeig`. An infinite value is `Infinity`. */
export interface PencilEigResult<Vectors = Complex<Matrix>, Left = Complex<Matrix>> extends Omit<
  EigResult<Vectors, Left>,
  'conditions' | 'errorBounds'
> {
  /** The values are alpha / beta, where the larger of the two is about 1. */
  alpha: Complex<RealArray>;
  /** Never negative. */
  beta: RealArray;
}

type AnyEigResult = EigResult<Complex<Dense> | undefined, Complex<Dense>>;

export function eig<A extends AnyInput, B extends AnyInput>(
  A: IfComplex<[A, B], A>,
  options: EigOptions & { B: B; vectors?: true },
): Promise<PencilEigResult<ComplexMatrix, ComplexMatrix>>;
/**
 * The eigenvalues and vectors of A·v = λ·B·v for any square A and B, by balancing and QZ. B may be singular. Each value
 * is accurate at its own scale, also beside penalties and very light or heavy masses.
 *
 * @throws {ConvergenceError} if some pair cannot be had to that accuracy.
 * @throws {SingularMatrixError} if A − λ·B is singular for every λ.
 * @example
 * (await eig([[2, 1], [0, 3]], { B: [[1, 0], [0, 0]] })).values.re; // => [2, Infinity]
 */
export function eig(
  A: MatrixLike,
  options: EigOptions & { B: MatrixLike; vectors?: true },
): Promise<PencilEigResult>;
export function eig(
  A: MatrixLike | ComplexLike,
  options: EigOptions & { B: MatrixLike | ComplexLike },
): Promise<PencilEigResult<Complex<Matrix> | undefined>>;
export function eig<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options?: EigOptions & { vectors?: true },
): Promise<EigResult<ComplexMatrix, ComplexMatrix>>;
export function eig<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options: EigOptions,
): Promise<EigResult<ComplexMatrix | undefined, ComplexMatrix>>;

/**
 * Eigenvalues and eigenvectors of any square matrix. A defective one gets nearly parallel vectors
 * with small residuals. A symmetric or Hermitian one goes to {@link eigh}.
 *
 * @example
 * const { values } = await eig([[0, -2], [2, 0]]);
 * [...values.re, ...values.im]; // => [0, 0, 2, -2]
 */
export function eig(A: MatrixLike, options?: EigOptions & { vectors?: true }): Promise<EigResult>;
export function eig(
  A: MatrixLike,
  options: EigOptions,
): Promise<EigResult<Complex<Matrix> | undefined>>;
export async function eig(
  A: AnyInput,
  options: EigOptions & { B?: AnyInput } = {},
): Promise<unknown> {
  const [a, dtype] = await matrixCall(A, options, 'eig(A, { B })', [
    'B',
    'vectors',
    'left',
    'bounds',
  ]);
  checkSquare(a, 'eig');
  const { B, bounds } = options;
  if (B !== undefined) {
    if (bounds)
      throw new ArgumentError('eig has no bounds for a pencil. Set B or bounds, but not both.');
    const [pencil, algebra] = await coefficientsOf({ A: published(a), B }, 'eig', options);
    const pairs = await balancedEigenpairs(algebra, pencil, sidesWanted(options));
    return {
      ...publishedPairs(pairs, { dtype: algebra.dtype, isComplex: pencil[0].isComplex }),
      info: algebra.info('qz'),
    };
  }
  const { values, vectors, leftVectors, info } = await spectrum(
    a,
    dtype,
    bounds ? { ...partOf(options, 0, 0.5), left: true } : options,
  );
  const result = {
    values,
    vectors: options.vectors === false ? undefined : publishedPlanes(vectors!, a.isComplex),
    ...(options.left && { leftVectors: publishedPlanes(leftVectors!, a.isComplex) }),
    info,
  };
  if (!bounds) return result;
  const errorBounds = await eigenvalueBounds(
    new Algebra({ ...options, onProgress: undefined }, 'f64'),
    a,
    values,
  );
  options.onProgress?.(1);
  return { ...result, conditions: conditionsOf(vectors!, leftVectors!), errorBounds };
}

async function spectrum(a: Dense, dtype: Dtype, options: EigOptions): Promise<AnyEigResult> {
  const isSymmetric = await onHost(options, async (scope) => {
    const { maxima } = await surveyInput(scope, a, 'A');
    return isNearlySymmetric(scope, a, maxima, dtype === 'f32' ? a.dtype : dtype);
  });
  if (isSymmetric) return bySymmetry(a, options);
  return compute(
    options,
    {
      dtype,
      isComplex: a.isComplex,
      work: hessenbergWork(a.rows, options.vectors === false ? 10 / 3 : 11),
      entries: 4 * a.rows ** 2,
    },
    async (job) => {
      const [result, wasScaled] = await bySchurForm(job, a, options, true);
      const outcome = wasScaled ? await checkAndMend(job, a, result) : 'sound';
      if (outcome === 'sound') return result;
      const [kept] = outcome === 'mended' ? [result] : await bySchurForm(job, a, options, false);
      return {
        ...kept,
        info: withFallback(kept.info, [job.fallback, 'balancing spoilt the eigenvectors']),
      };
    },
  );
}

/** Where no vector has a small residual, balancing has harmed the eigenvalue itself. */
async function checkAndMend(
  job: Job,
  a: Dense,
  { values, vectors, leftVectors }: AnyEigResult,
): Promise<'sound' | 'mended' | 'spoilt'> {
  const sides = [vectors, leftVectors].flatMap((side, k) =>
    side ? [{ vectors: side, isLeft: k === 1 }] : [],
  );
  let unscaled: [SchurForm, Balanced] | undefined;
  for (const side of sides) {
    const columns = await spoiltColumns(job.backend, a, values, side);
    if (columns.length === 0) continue;
    if (!unscaled) {
      const plain = await balance(job.scope, a, false);
      unscaled = [
        await toSchurForm(job, stagesOf(job, Infinity), plain.matrix, true, job.cpu('f64')),
        plain,
      ];
    }
    await mendVectors(...unscaled, values, side, columns);
    if ((await spoiltColumns(job.backend, a, values, side)).length > 0) return 'spoilt';
  }
  return unscaled ? 'mended' : 'sound';
}

async function bySymmetry(
  a: Dense,
  { context, precision, signal, onProgress, ...wanted }: EigOptions,
): Promise<AnyEigResult> {
  const wantsRight = wanted.vectors !== false;
  const options = { context, precision, signal, onProgress, vectors: wantsRight || !!wanted.left };
  const { values, vectors, info } = await symmetricSpectrum(sourceOf(a), undefined, options);
  const planes = (): Complex<Dense> => ({ re: planeOf(vectors!, 0), im: planeOf(vectors!, 1) });
  return {
    values: { re: values, im: values.map(() => 0) },
    vectors: wantsRight ? planes() : undefined,
    ...(wanted.left ? { leftVectors: planes() } : {}),
    info: { ...info, method: 'eigh' },
  };
}

async function bySchurForm(
  job: Job,
  a: Dense,
  { vectors = true, left }: EigOptions,
  mayScale: boolean,
): Promise<[AnyEigResult, wasScaled: boolean]> {
  const stage = stagesOf(job, 0.85 + 0.15 * (+vectors + +!!left));
  const balanced = await balance(job.scope, a, mayScale);
  const form = await toSchurForm(job, stage, balanced.matrix, vectors || !!left);
  const side = (isLeft: boolean): Promise<Complex<Dense>> =>
    stage('eigenvectors', 0.15, (progress) =>
      eigenvectorsOf(job.cpu('f64'), form, balanced, isLeft, progress),
    );
  const result = {
    values: await valuesOf(form, balanced.shift),
    vectors: vectors ? await side(false) : undefined,
    ...(left ? { leftVectors: await side(true) } : {}),
    info: job.info('multishift-qr'),
  };
  // Beside a huge entry these may have underflowed, but they stand on A's own diagonal.
  for (const [from, to] of balanced.blocks) {
    if (to - from > 1) continue;
    const own = entryOf(a, balanced.order[from], balanced.order[from]);
    [result.values.re[from], result.values.im[from]] = [realPart(own), imaginaryPart(own)];
  }
  return [result, spreadOf(balanced.exponents) > 0];
}
