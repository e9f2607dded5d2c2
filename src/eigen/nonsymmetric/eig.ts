import { compute, withFallback, type Job } from '../../context/job.js';
import { asymmetryOf } from '../../context/loading.js';
import { resultDtype, type ComputeOptions, type Info } from '../../context/options.js';
import { checkSquare } from '../../matrix/checks.js';
import { euclidean, maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { readMatrixArgument, type MatrixLike } from '../../matrix/input.js';
import { Matrix } from '../../matrix/matrix.js';
import { Random } from '../../matrix/random.js';
import { surveyInput } from '../../panel/survey.js';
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
  const isSymmetric = await compute(
    { ...options, onProgress: undefined },
    { dtype, cpuOnly: true },
    async ({ scope }) => {
      const { maxima } = await surveyInput(scope, a, 'A');
      // Stricter than eigh's own test, since here nobody has said that the matrix is meant to be symmetric.
      return !(await asymmetryOf(
        scope,
        a,
        maxima.map((size) => size / 8),
        a.dtype,
      ));
    },
  );
  if (isSymmetric) return bySymmetry(a, options);
  return compute(options, { dtype, flops: GPU_WORTH * a.rows ** 3 }, async (job) => {
    const [result, wasScaled] = await bySchurForm(job, a, options, true);
    if (!wasScaled || hasSmallResiduals(a, result)) return result;
    const [plain] = await bySchurForm(job, a, options, false);
    return {
      ...plain,
      info: withFallback(plain.info, [job.fallback, 'balancing spoilt the eigenvectors']),
    };
  });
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

/**
 * A small residual in the balanced matrix need not be small in A. A random sum of all the vectors
 * shows that in O(n²) work.
 */
function hasSmallResiduals(a: Matrix, { values, vectors, leftVectors }: AnyEigResult): boolean {
  const { rows: n, data } = a;
  const size = maxAbs(data);
  const isSmall = ({ re, im }: Complex<Matrix>, isLeft: boolean): boolean => {
    const random = new Random(1);
    const [sum, residual] = [new Float64Array(n), new Float64Array(n)];
    for (let j = 0; j < n; j++) {
      // The real part of the equation of v·(p + i·q).
      const [p, q] = [random.symmetric(), random.symmetric()];
      const [lambdaRe, lambdaIm] = [
        values.re[j] / size,
        (isLeft ? -values.im[j] : values.im[j]) / size,
      ];
      for (let i = 0, at = j * n; i < n; i++, at++) {
        const real = re.data[at] * p - im.data[at] * q;
        sum[i] += real;
        residual[i] += lambdaRe * real - lambdaIm * (re.data[at] * q + im.data[at] * p);
      }
    }
    for (let j = 0; j < n; j++) {
      for (let i = 0; i < n; i++)
        residual[isLeft ? j : i] -= (data[i + j * n] / size) * sum[isLeft ? i : j];
    }
    return euclidean(residual) <= 4 * (n + 4) * ROUNDOFF[re.dtype] * (euclidean(data) / size);
  };
  return (!vectors || isSmall(vectors, false)) && (!leftVectors || isSmall(leftVectors, true));
}
