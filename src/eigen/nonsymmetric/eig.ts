import { compute, onHost, withFallback, type Job } from '../../context/job.js';
import { asymmetryOf } from '../../context/loading.js';
import { resultDtype, type ComputeOptions, type Info } from '../../context/options.js';
import { readMatrix, uniformScaling, upload } from '../../context/staging.js';
import type { Block } from '../../matrix/block.js';
import { checkSquare } from '../../matrix/checks.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { readMatrixArgument, type MatrixLike } from '../../matrix/input.js';
import { Matrix } from '../../matrix/matrix.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { oneNormOf, survey, surveyInput } from '../../panel/survey.js';
import { eigh } from '../symmetric/eigh.js';
import { balance } from './balance.js';
import { eigenvectorsOf } from './eigenvectors.js';
import { GPU_WORTH } from './hessenberg.js';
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

/** The most ‖A·v − λ·v‖₁ / (n·‖A‖₁·ε) that is accepted from a balanced matrix. */
const MAX_RATIO = 4;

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
  const a = await readMatrixArgument(A);
  const dtype = resultDtype(options, a);
  checkSquare(a, 'eig');
  const isSymmetric = await onHost(options, async (scope) => {
    const { maxima } = await surveyInput(scope, a, 'A');
    // Stricter than eigh's own test, since here nobody has said that the matrix is meant to be
    // symmetric.
    return !(await asymmetryOf(
      scope,
      a,
      maxima.map((size) => size / 8),
      a.dtype,
    ));
  });
  if (isSymmetric) return bySymmetry(a, options);
  return compute(
    options,
    { dtype, flops: GPU_WORTH * a.rows ** 3, entries: 4 * a.rows ** 2 },
    async (job) => {
      const [result, wasScaled] = await bySchurForm(job, a, options, true);
      if (!wasScaled || (await hasSmallResiduals(job, a, result))) return result;
      const [plain] = await bySchurForm(job, a, options, false);
      return {
        ...plain,
        info: withFallback(plain.info, [job.fallback, 'balancing spoilt the eigenvectors']),
      };
    },
  );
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
  const stage = job.stages(0.85 + 0.15 * (+vectors + +!!left));
  const balanced = await balance(job.scope, a, mayScale);
  const form = await toSchurForm(job, stage, balanced.matrix, vectors || !!left);
  const side = (isLeft: boolean): Promise<Complex<Matrix>> =>
    stage('eigenvectors', 0.15, (progress) => eigenvectorsOf(form, balanced, isLeft, progress));
  const result = {
    values: await valuesOf(form, balanced.shift),
    vectors: vectors ? await side(false) : undefined,
    ...(left ? { leftVectors: await side(true) } : {}),
    info: job.info('multishift-qr'),
  };
  return [result, balanced.exponents.some((exponent) => exponent !== 0)];
}

/** A small residual in the balanced matrix need not be small in A, so it is measured there. */
async function hasSmallResiduals(
  { backend, scope }: Job,
  a: Matrix,
  { values, vectors, leftVectors }: AnyEigResult,
): Promise<boolean> {
  const n = a.rows;
  const { value: norm, exponent } = oneNormOf(await survey(scope, a));
  const block = await upload(backend, a, uniformScaling(n, -exponent));
  const product = backend.allocate(n, n);
  const times = async (matrix: Block, plane: Matrix): Promise<RealArray> => {
    const uploaded = await upload(backend, plane);
    backend.gemm(1, matrix, uploaded, 0, product);
    backend.free(uploaded);
    return (await readMatrix(backend, product)).data;
  };
  for (const [v, matrix, sign] of [
    [vectors, block, 1],
    [leftVectors, block.transposed, -1],
  ] as const) {
    if (!v) continue;
    const [re, im, x, y] = [
      await times(matrix, v.re),
      await times(matrix, v.im),
      v.re.data,
      v.im.data,
    ];
    for (let j = 0; j < n; j++) {
      const [p, q] = [values.re[j], sign * values.im[j]].map((part) =>
        timesPowerOfTwo(part, -exponent),
      );
      let residual = 0;
      for (let at = j * n; at < (j + 1) * n; at++) {
        residual += Math.sqrt(
          (re[at] - p * x[at] + q * y[at]) ** 2 + (im[at] - p * y[at] - q * x[at]) ** 2,
        );
      }
      if (!(residual <= MAX_RATIO * n * norm * 2 * ROUNDOFF[backend.dtype])) return false;
    }
  }
  return true;
}
