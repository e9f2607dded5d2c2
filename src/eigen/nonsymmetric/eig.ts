import { withFallback, type Job } from '../../context/job.js';
import { matrixCall, type ComputeOptions, type Info } from '../../context/options.js';
import { stage, type Progress } from '../../context/progress.js';
import { ArgumentError } from '../../errors.js';
import { compose, inDouble, runTask } from '../../factor/composite/task.js';
import { balance, type Balanced } from '../../factor/scaling/balance.js';
import { checkSquare } from '../../matrix/checks.js';
import { spreadOf, type Dense } from '../../matrix/dense.js';
import type { Precision, VectorBeside, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrixFor,
  type IfComplex,
  type Matrix,
  type MatrixFor,
} from '../../matrix/matrix.js';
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
import { symmetricTask } from '../symmetric/normwise.js';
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
export interface EigResult<out Vectors = Complex<Matrix>, Left = Complex<Matrix>> {
  /** In no order, but that a real matrix's conjugates are adjacent, the positive imaginary part first. */
  values: Complex<VectorBeside<Vectors>>;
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
export interface PencilEigResult<
  out Vectors = Complex<Matrix>,
  Left = Complex<Matrix>,
> extends Omit<EigResult<Vectors, Left>, 'conditions' | 'errorBounds'> {
  /** The values are alpha / beta, where the larger of the two is about 1. */
  alpha: Complex<VectorBeside<Vectors>>;
  /** Never negative. */
  beta: VectorBeside<Vectors>;
}

type Wanted = Pick<EigOptions, 'vectors' | 'left'>;
type AnyEigResult = EigResult<Complex<Dense> | undefined, Complex<Dense>>;

export function eig<A extends AnyInput, B extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A, B], A>,
  options: EigOptions & { B: B; vectors?: true } & WithPrecision<P>,
): Promise<PencilEigResult<ComplexMatrixFor<[A, B], P>, ComplexMatrixFor<[A, B], P>>>;
/**
 * The eigenvalues and vectors of A·v = λ·B·v for any square A and B, by balancing and QZ. B may be singular. Each value
 * is accurate at its own scale, also beside penalties and very light or heavy masses.
 *
 * @throws {ConvergenceError} if some pair cannot be had to that accuracy.
 * @throws {SingularMatrixError} if A − λ·B is singular for every λ.
 * @example
 * (await eig([[2, 1], [0, 3]], { B: [[1, 0], [0, 0]] })).values.re; // => [2, Infinity]
 */
export function eig<A extends MatrixLike, B extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options: EigOptions & { B: B; vectors?: true } & WithPrecision<P>,
): Promise<PencilEigResult<Complex<MatrixFor<[A, B], P>>, Complex<MatrixFor<[A, B], P>>>>;
export function eig<
  A extends MatrixLike | ComplexLike,
  B extends MatrixLike | ComplexLike,
  P extends Precision = undefined,
>(
  A: A,
  options: EigOptions & { B: B } & WithPrecision<P>,
): Promise<
  PencilEigResult<Complex<MatrixFor<[A, B], P>> | undefined, Complex<MatrixFor<[A, B], P>>>
>;
export function eig<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: EigOptions & { vectors?: true } & WithPrecision<P>,
): Promise<EigResult<ComplexMatrixFor<[A], P>, ComplexMatrixFor<[A], P>>>;
export function eig<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options: EigOptions & WithPrecision<P>,
): Promise<EigResult<ComplexMatrixFor<[A], P> | undefined, ComplexMatrixFor<[A], P>>>;

/**
 * Eigenvalues and eigenvectors of any square matrix. A defective one gets nearly parallel vectors
 * with small residuals. A symmetric or Hermitian one goes to {@link eigh}.
 *
 * @example
 * const { values } = await eig([[0, -2], [2, 0]]);
 * [...values.re, ...values.im]; // => [0, 0, 2, -2]
 */
export function eig<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: EigOptions & { vectors?: true } & WithPrecision<P>,
): Promise<EigResult<Complex<MatrixFor<[A], P>>, Complex<MatrixFor<[A], P>>>>;
export function eig<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options: EigOptions & WithPrecision<P>,
): Promise<EigResult<Complex<MatrixFor<[A], P>> | undefined, Complex<MatrixFor<[A], P>>>>;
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
    const [pencil, format] = await coefficientsOf({ A: published(a), B }, 'eig', options);
    return compose(options, format.dtype, async (job) => ({
      ...publishedPairs(await balancedEigenpairs(job, pencil, sidesWanted(options)), format),
      info: job.info('qz'),
    }));
  }
  return compose(options, dtype, async (job) => {
    // The condition numbers need the vectors of both sides.
    const { values, vectors, leftVectors, info } = await (bounds
      ? spectrumOfMatrix(job, a, { left: true }, stage(job.progress, 0, 0.5))
      : spectrumOfMatrix(job, a, options, job.progress));
    const result = {
      values,
      vectors: options.vectors === false ? undefined : publishedPlanes(vectors!, a.isComplex),
      ...(options.left && { leftVectors: publishedPlanes(leftVectors!, a.isComplex) }),
      info,
    };
    if (!bounds) return result;
    const errorBounds = await eigenvalueBounds(inDouble(job), a, values);
    return { ...result, conditions: conditionsOf(vectors!, leftVectors!), errorBounds };
  });
}

/** The eigenvalues of one matrix, and the vectors that are wanted, as a task in the job's precision. */
export async function spectrumOfMatrix(
  job: Job,
  a: Dense,
  wanted: Wanted,
  progress?: Progress,
): Promise<AnyEigResult> {
  const { dtype } = job.engine;
  const { maxima } = await surveyInput(job.scope, a, 'A');
  if (await isNearlySymmetric(job.scope, a, maxima, dtype === 'f32' ? a.dtype : dtype))
    return bySymmetry(job, a, wanted, progress);
  const work = hessenbergWork(a.rows, wanted.vectors === false ? 10 / 3 : 11);
  const demand = { dtype, isComplex: a.isComplex, work, entries: 4 * a.rows ** 2 };
  return runTask(job, demand, (own) => withSoundVectors(own, a, wanted), progress);
}

/** Balances A, unless that turns out to spoil its eigenvectors. */
async function withSoundVectors(job: Job, a: Dense, wanted: Wanted): Promise<AnyEigResult> {
  const [result, wasScaled] = await bySchurForm(job, a, wanted, true);
  const outcome = wasScaled ? await checkAndMend(job, a, result) : 'sound';
  if (outcome === 'sound') return result;
  const [kept] = outcome === 'mended' ? [result] : await bySchurForm(job, a, wanted, false);
  return {
    ...kept,
    info: withFallback(kept.info, [job.fallback, 'balancing spoilt the eigenvectors']),
  };
}

/** Mends vectors with large residuals. If one stays large, balancing has harmed its eigenvalue too. */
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
    const columns = await spoiltColumns(job, a, values, side);
    if (columns.length === 0) continue;
    if (!unscaled) {
      const plain = await balance(job.scope, a, false);
      unscaled = [
        await toSchurForm(job, stagesOf(job, Infinity), plain.matrix, true, job.cpu('f64')),
        plain,
      ];
    }
    await mendVectors(...unscaled, values, side, columns);
    if ((await spoiltColumns(job, a, values, side)).length > 0) return 'spoilt';
  }
  return unscaled ? 'mended' : 'sound';
}

async function bySymmetry(
  job: Job,
  a: Dense,
  wanted: Wanted,
  progress?: Progress,
): Promise<AnyEigResult> {
  const wantsRight = wanted.vectors !== false;
  const task = symmetricTask(sourceOf(a), undefined, job.engine.dtype, {
    vectors: wantsRight || !!wanted.left,
  });
  const { values, vectors, info } = await runTask(job, ...task, progress);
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
  { vectors = true, left }: Wanted,
  mayScale: boolean,
): Promise<[AnyEigResult, wasScaled: boolean]> {
  const runStage = stagesOf(job, 0.85 + 0.15 * (+vectors + +!!left));
  const balanced = await balance(job.scope, a, mayScale);
  const form = await toSchurForm(job, runStage, balanced.matrix, vectors || !!left);
  const image = await form.verify();
  const side = (isLeft: boolean): Promise<Complex<Dense>> =>
    runStage('eigenvectors', 0.15, (progress) =>
      eigenvectorsOf(job.cpu('f64'), form, balanced, isLeft, progress, image),
    );
  const result = {
    values: await valuesOf(form, balanced.shift),
    vectors: vectors ? await side(false) : undefined,
    ...(left ? { leftVectors: await side(true) } : {}),
    info: job.info('multishift-qr'),
  };
  // An eigenvalue that the permutation isolates is an entry of A. Taken from there, it cannot have underflowed.
  for (const [from, to] of balanced.blocks) {
    if (to - from > 1) continue;
    const own = entryOf(a, balanced.order[from], balanced.order[from]);
    [result.values.re[from], result.values.im[from]] = [realPart(own), imaginaryPart(own)];
  }
  return [result, spreadOf(balanced.exponents) > 0];
}
