import { compute, onHost, withFallback, type Job } from '../../context/job.js';
import { matrixCall, type ComputeOptions, type Info } from '../../context/options.js';
import { checkSquare } from '../../matrix/checks.js';
import { spreadOf } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { Matrix } from '../../matrix/matrix.js';
import type { MatrixLike } from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { isNearlySymmetric } from '../../transfer/symmetry.js';
import { stagesOf } from '../stages.js';
import { eigh } from '../symmetric/eigh.js';
import { balance, type Balanced } from './balance.js';
import { eigenvectorsOf } from './eigenvectors.js';
import { hessenbergWork } from './hessenberg.js';
import { mendVectors, spoiltColumns } from './mend-vectors.js';
import type { SchurForm } from './schur-form.js';
import { toSchurForm, valuesOf, type Complex } from './schur.js';

/** The options of {@link eig}. */
export interface EigOptions extends ComputeOptions {
  /** `false` skips the right eigenvectors. */
  vectors?: boolean;
  /** Also compute the left eigenvectors. */
  left?: boolean;
}

/** The result of {@link eig}. Every vector has length 1, and its largest entry is real. */
export interface EigResult<Vectors = Complex<Matrix>> {
  /** In no order, but that conjugates are adjacent, the positive imaginary part first. */
  values: Complex<RealArray>;
  /** Columns v with A·v = λ·v. */
  vectors: Vectors;
  /** With `left`: columns y with yᴴ·A = λ·yᴴ. */
  leftVectors?: Complex<Matrix>;
  info: Info;
}

type AnyEigResult = EigResult<Complex<Matrix> | undefined>;

/**
 * Eigenvalues and eigenvectors of any square matrix. A defective one gets nearly parallel vectors
 * with small residuals. A symmetric one goes to {@link eigh}.
 *
 * @example
 * const { values } = await eig([[0, -2], [2, 0]]);
 * [...values.re, ...values.im]; // => [0, 0, 2, -2]
 */
export function eig(A: MatrixLike, options?: EigOptions & { vectors?: true }): Promise<EigResult>;
export function eig(A: MatrixLike, options: EigOptions): Promise<AnyEigResult>;
export async function eig(A: MatrixLike, options: EigOptions = {}): Promise<AnyEigResult> {
  const [a, dtype] = await matrixCall(A, options, 'eig(A), or eigh(A, { B }) for a definite B', [
    'vectors',
    'left',
  ]);
  checkSquare(a, 'eig');
  const isSymmetric = await onHost(options, async (scope) => {
    const { maxima } = await surveyInput(scope, a, 'A');
    return isNearlySymmetric(scope, a, maxima, dtype === 'f32' ? a.dtype : dtype);
  });
  if (isSymmetric) return bySymmetry(a, options);
  return compute(
    options,
    {
      dtype,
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
  a: Matrix,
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
  a: Matrix,
  { context, precision, signal, onProgress, ...wanted }: EigOptions,
): Promise<AnyEigResult> {
  const wantsRight = wanted.vectors !== false;
  const options = { context, precision, signal, onProgress, vectors: wantsRight || !!wanted.left };
  const { values, vectors, info } = await eigh(a, options);
  const planes = (): Complex<Matrix> => ({
    re: Matrix.from(vectors!),
    im: Matrix.zeros(a.rows, a.rows, vectors),
  });
  return {
    values: { re: values, im: values.map(() => 0) },
    vectors: wantsRight ? planes() : undefined,
    ...(wanted.left ? { leftVectors: planes() } : {}),
    info: { ...info, method: 'eigh' },
  };
}

async function bySchurForm(
  job: Job,
  a: Matrix,
  { vectors = true, left }: EigOptions,
  mayScale: boolean,
): Promise<[AnyEigResult, wasScaled: boolean]> {
  const stage = stagesOf(job, 0.85 + 0.15 * (+vectors + +!!left));
  const balanced = await balance(job.scope, a, mayScale);
  const form = await toSchurForm(job, stage, balanced.matrix, vectors || !!left);
  const side = (isLeft: boolean): Promise<Complex<Matrix>> =>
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
    if (to - from === 1) result.values.re[from] = a.data[balanced.order[from] * (a.rows + 1)];
  }
  return [result, spreadOf(balanced.exponents) > 0];
}
