import { compute, onHost, withFallback, type Job } from '../../context/job.js';
import { matrixCall, type ComputeOptions, type Info } from '../../context/options.js';
import { checkSquare } from '../../matrix/checks.js';
import { spreadOf, type Dense } from '../../matrix/dense.js';
import type { Dtype, RealArray } from '../../matrix/dtype.js';
import { ComplexMatrix, wrapped, type IfComplex, type Matrix } from '../../matrix/matrix.js';
import { planeOf } from '../../matrix/planes.js';
import { imaginaryPart, realPart, type Complex } from '../../matrix/scalar.js';
import { entryOf } from '../../matrix/scalars.js';
import { sourceOf, type AnyInput, type MatrixLike } from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { isNearlySymmetric } from '../../transfer/symmetry.js';
import { stagesOf } from '../stages.js';
import { symmetricSpectrum } from '../symmetric/eigh.js';
import { balance, type Balanced } from './balance.js';
import { eigenvectorsOf } from './eigenvectors.js';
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
}

/** The result of {@link eig}. Every vector has length 1, and its largest entry is real. */
export interface EigResult<Vectors = Complex<Matrix>, Left = Complex<Matrix>> {
  /** In no order, but that a real matrix's conjugates are adjacent, the positive imaginary part first. */
  values: Complex<RealArray>;
  /** Columns v with A·v = λ·v. */
  vectors: Vectors;
  /** With `left`: columns y with yᴴ·A = λ·yᴴ. */
  leftVectors?: Left;
  info: Info;
}

type AnyEigResult = EigResult<Complex<Dense> | undefined, Complex<Dense>>;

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
export async function eig(A: AnyInput, options: EigOptions = {}): Promise<unknown> {
  const [a, dtype] = await matrixCall(A, options, 'eig(A), or eigh(A, { B }) for a definite B', [
    'vectors',
    'left',
  ]);
  checkSquare(a, 'eig');
  const result = await spectrum(a, dtype, options);
  const shaped = (planes: Complex<Dense>): Complex<Matrix> => {
    const [re, im] = [wrapped(planes.re), wrapped(planes.im)];
    return a.isComplex ? new ComplexMatrix(re, im) : { re, im };
  };
  const { vectors, leftVectors } = result;
  return {
    ...result,
    vectors: vectors && shaped(vectors),
    ...(leftVectors && { leftVectors: shaped(leftVectors) }),
  };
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
