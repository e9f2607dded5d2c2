import type { Job } from '../../context/job.js';
import { matrixCall, type ComputeOptions } from '../../context/options.js';
import { triangularForm, turnedPairs } from '../../eigen/nonsymmetric/schur.js';
import { ArgumentError, SingularMatrixError } from '../../errors.js';
import { multiply } from '../../factor/composite/multiply.js';
import { compose, inDouble, onCpu, runTask } from '../../factor/composite/task.js';
import { productTask } from '../../factor/matmul.js';
import { selectColumns } from '../../factor/permutation.js';
import {
  balancing,
  similarity,
  topExponent,
  type Balancing,
} from '../../factor/scaling/balance.js';
import {
  columnMaxima,
  hermitianPart,
  matrixOneNorm,
  partOfMatrix,
  plusIdentity,
  spanned,
  weightedColumns,
  weightedSum,
  type Span,
} from '../../matrix/arithmetic.js';
import { checkFinite, checkSquare } from '../../matrix/checks.js';
import { copied, diagonalOf, inverseOf, maxAbs, spreadOf, type Dense } from '../../matrix/dense.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrix,
  type ComplexMatrixFor,
  type Matrix,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { identityOf, selectRows } from '../../matrix/planes.js';
import { negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { imaginaryPart, peakOf, plus, realPart, times, type Scalar } from '../../matrix/scalar.js';
import { diagonalScalars, entryOf } from '../../matrix/scalars.js';
import { inverseTask } from '../../solve/inverse.js';
import { rescaled } from '../../transfer/convert.js';
import { finished, readBack } from '../../transfer/download.js';
import type { AnyInput, ComplexLike, MatrixLike } from '../../transfer/source.js';
import { isNearlySymmetric } from '../../transfer/symmetry.js';
import { copyOf, upload } from '../../transfer/upload.js';
import { solveTriangularSylvester } from '../sylvester/bartels-stewart.js';
import { cutForm, hasExactPair, type CutForm, type Refusal } from './form.js';
import { hermitianSpectrum } from './hermitian.js';
import { logarithmOf, powerOf } from './scalar-functions.js';
import { logarithmBySeries } from './series.js';
import { TriangularFunctions } from './triangular.js';

/** An imbalance of up to this many bits is left alone. */
const EVEN_ENOUGH = 4;
const [GRADED, NEAR_IDENTITY] = [2 ** 20, 2 ** -6];
/** A matrix past 2^±this is brought this many bits nearer to 1. */
const [EXTREME, RETREAT] = [900, 128];
/** A Jordan block at zero that rounding has split has a root of size u^(−1/4) or more, which is 64 in f32. */
const MODEST = 8;

/** A^p for a p that is not whole, or with no p the logarithm. */
async function principalValue(job: Job, a: Dense, p?: number): Promise<Dense> {
  const name = p === undefined ? 'logarithm' : p === 0.5 ? 'square root' : `power ${p}`;
  const mayBeSingular = p !== undefined && p > 0;
  const refusal: Refusal = (isDefective) => {
    if (!mayBeSingular)
      return new SingularMatrixError(
        0,
        `A is singular to working precision, so it has no ${name}.`,
      );
    const message = `A has a defective eigenvalue at zero, to working precision, so ${p < 1 ? `it has no principal ${name}` : `its ${name} cannot be computed`}.`;
    return isDefective ? new SingularMatrixError(0, message) : undefined;
  };
  const offset = p === undefined && plusIdentity(a, -1);
  if (offset && matrixOneNorm(offset) <= NEAR_IDENTITY)
    return logarithmBySeries(inDouble(job), offset);
  const { permuted, order, blocks, exponents } = largeFirst(await balancing(job.scope, a, true));
  // A rotation by nearly π is nearly symmetric, but one of its eigenvalues lies below the cut and not on it.
  const isHalfTurn = (span: Span): boolean =>
    hasExactPair(permuted, span) && realPart(entryOf(permuted, span[0], span[0])) < 0;
  const isHermitian =
    blocks.length < a.rows &&
    !blocks.some(isHalfTurn) &&
    (await isNearlySymmetric(job.scope, a, symmetryScale(a), a.dtype));
  if (isHermitian) return byEigenvalues(job, a, p, mayBeSingular, refusal);

  if (spreadOf(exponents) <= EVEN_ENOUGH) exponents.fill(0);
  const top = (await topExponent(job.scope, permuted, exponents)) ?? 0;
  const shift = Math.abs(top) > EXTREME && blocks.length < a.rows ? Math.sign(top) * RETREAT : 0;
  const isPlain = order.every((from, to) => from === to) && !exponents.some(Boolean);
  const balanced =
    isPlain && shift === 0 ? permuted : rescaled(permuted, similarity(exponents, -shift), permuted);
  const fraction = p === undefined ? p : p % 1;
  const { z, ...form } = await cutForm(job, balanced, blocks, a.dtype, refusal);
  job.progress(0.7);
  const triangular = await onSchurForm(job, form, fraction);
  const { blurredNorm } = form;
  if (blurredNorm && !(maxAbs(triangular.data) <= MODEST * blurredNorm ** fraction!))
    throw refusal(true)!;
  const f = z ? await multiply(job, z, triangular, [z, 'adjoint']) : triangular;
  const whole =
    fraction === undefined
      ? plusIdentity(f, shift * Math.LN2)
      : shift
        ? weightedSum([(2 ** shift) ** fraction, f])
        : f;
  const places = inverseOf(order);
  const result = isPlain
    ? whole
    : selectRows(selectColumns(rescaled(whole, similarity(negated(exponents)!)), places), places);
  if (p === undefined || p === fraction) return result;
  const double = inDouble(job);
  const factors = [
    await finished(job, result),
    await wholePower(double, a, Math.trunc(p)),
  ] as const;
  return runTask(double, ...productTask(...factors, 'f64'));
}

/** Sorts each graded block by its diagonal. With the large entries first, the Schur form keeps the small eigenvalues. */
function largeFirst(found: Balancing): Balancing {
  const sizes = diagonalScalars(found.permuted).map(peakOf);
  const places = found.blocks.flatMap((span) => {
    const [own, top] = [spanned(span), maxAbs(sizes.slice(...span))];
    const isGraded = own.some((i) => sizes[i] > 0 && sizes[i] * GRADED < top);
    return isGraded ? own.sort((p, q) => sizes[q] - sizes[p]) : own;
  });
  if (places.every((from, to) => from === to)) return found;
  return {
    blocks: found.blocks,
    order: places.map((i) => found.order[i]),
    exponents: Int32Array.from(places, (i) => found.exponents[i]),
    permuted: selectRows(selectColumns(found.permuted, places), places),
  };
}

/** Asymmetry is measured against the diagonal where that is smaller than a row, so that no small entries are taken for noise. */
function symmetryScale(a: Dense): Float64Array {
  const diagonal = diagonalOf(a);
  return columnMaxima(a).map((size, i) => Math.min(size, 8 * Math.abs(diagonal[i])));
}

async function byEigenvalues(
  job: Job,
  a: Dense,
  p: number | undefined,
  mayBeSingular: boolean,
  refusal: Refusal,
): Promise<Dense> {
  const { values, exponents, vectors } = await hermitianSpectrum(job, a, mayBeSingular);
  if (!mayBeSingular && values.includes(0)) throw refusal(false)!;
  const images = values.map((value, k): Scalar => {
    const beyond = Math.abs(exponents[k]) > EXTREME ? Math.sign(exponents[k]) * RETREAT : 0;
    const near = { re: timesPowerOfTwo(value, exponents[k] - beyond), im: 0 };
    return value === 0
      ? 0
      : p === undefined
        ? plus(logarithmOf(near), beyond * Math.LN2)
        : times(powerOf(near, p), (2 ** beyond) ** p);
  });
  // In f32, the products would flush what the small eigenvalues add.
  const products = vectors.dtype === 'f64' ? inDouble(job) : job;
  const [re, im] = [realPart, imaginaryPart].map((part) => images.map(part));
  const partOf = async (weights: number[]): Promise<Dense> =>
    hermitianPart(
      await multiply(products, weightedColumns(vectors, weights), [vectors, 'adjoint']),
    );
  if (!im.some(Boolean)) return partOf(re);
  return weightedSum(
    [1, await partOf(re)],
    [
      1,
      weightedColumns(
        await partOf(im),
        im.map(() => ({ re: 0, im: 1 })),
      ),
    ],
  );
}

async function onSchurForm(
  job: Job,
  { t: given, nullity, values }: CutForm,
  p?: number,
): Promise<Dense> {
  const n = given.rows;
  const leavesReals =
    !given.isComplex && values.some(({ re, im, isAcross }) => !!isAcross || (re < 0 && im === 0));
  const t = leavesReals ? triangularForm(given) : given;
  const regular = nullity > 0 ? partOfMatrix(t, [nullity, n], [nullity, n]) : t;
  const f = await onCpu(job, t, async (cpu) => {
    const functions = new TriangularFunctions(cpu, regular, values);
    const found = await (p === undefined
      ? functions.logarithm()
      : p === 0.5
        ? functions.squareRoot()
        : functions.power(p));
    if (nullity === 0) return readBack(cpu, found);
    // The rows of F for the zero eigenvalues follow from F·T = T·F. For a square root they follow from F² = T, whose divisors are larger.
    const [whole, zero] = [cpu.allocate(n, n), cpu.allocate(nullity, nullity)];
    for (const block of [whole, zero]) cpu.fill(block, 0);
    const { a12, a22 } = whole.quadrants(nullity);
    await upload(cpu, partOfMatrix(t, [0, nullity], [nullity, n]), {}, a12);
    const divisor = p === 0.5 ? found : await upload(cpu, regular);
    if (nullity < n) await solveTriangularSylvester(cpu, zero, divisor, a12);
    if (p !== 0.5) cpu.gemm(1, copyOf(cpu, a12), found, 0, a12);
    cpu.copy(found, a22);
    return readBack(cpu, whole);
  });
  return leavesReals ? turnedPairs(given, f, -1) : f;
}

/** By repeated squaring. Each product is scaled anew, since the powers may pass through the whole range. */
async function wholePower(job: Job, a: Dense, p: number): Promise<Dense> {
  const { dtype } = job.engine;
  const product = (x: Dense, y: Dense): Promise<Dense> => runTask(job, ...productTask(x, y, dtype));
  let [base, result]: [Dense, Dense?] = [p < 0 ? await runTask(job, ...inverseTask(a, dtype)) : a];
  for (let left = Math.abs(p); left > 0; left = Math.floor(left / 2)) {
    if (left % 2) result = result ? await product(result, base) : copied(base);
    if (left > 1) base = await product(base, base);
  }
  return result ?? identityOf(a.rows, { dtype, isComplex: a.isComplex });
}

async function matrixFunction(
  A: AnyInput,
  name: string,
  options: ComputeOptions,
  p?: number,
): Promise<Matrix | ComplexMatrix> {
  const [a, dtype] = await matrixCall(A, options, name === 'powm' ? 'powm(A, p)' : `${name}(A)`);
  checkSquare(a, name);
  checkFinite(a, 'A');
  return compose(options, dtype, async (job) => {
    const result = await (Number.isInteger(p) ? wholePower(job, a, p!) : principalValue(job, a, p));
    return published(await finished(job, result, {}, dtype));
  });
}

/**
 * The principal square root. It is a `ComplexMatrix` if A is complex or has a negative eigenvalue, whose root is then
 * taken above the axis. An eigenvalue that is negative or zero to within rounding counts as such.
 *
 * @throws {SingularMatrixError} if A has a defective eigenvalue at zero, unless a matrix within rounding of A has a root of modest size.
 * @example
 * (await sqrtm([[4, 5], [0, 9]])).toArray(); // => [[2, 1], [0, 3]]
 * (await sqrtm([[-4]])).get(0, 0); // => { re: 0, im: 2 }
 */
export function sqrtm<A extends MatrixLike | ComplexLike, P extends Precision = undefined>(
  A: A,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<MatrixFor<[A], P> | ComplexMatrixFor<[A], P>>;
export function sqrtm(
  A: MatrixLike | ComplexLike,
  options: ComputeOptions = {},
): Promise<Matrix | ComplexMatrix> {
  return matrixFunction(A, 'sqrtm', options, 0.5);
}

/**
 * The principal logarithm, whose eigenvalues have imaginary parts in (−π, π]. It is complex where {@link sqrtm} is.
 *
 * @throws {SingularMatrixError} if A is singular.
 * @example
 * (await logm([[1, 3], [0, 1]])).toArray(); // => [[0, 3], [0, 0]]
 */
export function logm<A extends MatrixLike | ComplexLike, P extends Precision = undefined>(
  A: A,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<MatrixFor<[A], P> | ComplexMatrixFor<[A], P>>;
export function logm(
  A: MatrixLike | ComplexLike,
  options: ComputeOptions = {},
): Promise<Matrix | ComplexMatrix> {
  return matrixFunction(A, 'logm', options);
}

/**
 * The principal power for any real p. A whole p goes by repeated squaring; for any other it is complex where {@link sqrtm} is.
 *
 * @throws {SingularMatrixError} if A is singular and p negative, or as `sqrtm` does.
 * @example
 * (await powm([[1, 1], [1, 0]], 10)).toArray(); // => [[89, 55], [55, 34]]
 * (await powm([[1, 3], [0, 1]], 1 / 3)).toArray(); // => [[1, 1], [0, 1]]
 */
export function powm<A extends MatrixLike | ComplexLike, P extends Precision = undefined>(
  A: A,
  p: number,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<MatrixFor<[A], P> | ComplexMatrixFor<[A], P>>;
export async function powm(
  A: MatrixLike | ComplexLike,
  p: number,
  options: ComputeOptions = {},
): Promise<Matrix | ComplexMatrix> {
  if (!Number.isFinite(p))
    throw new ArgumentError(`p must be a finite real number, but is ${String(p)}.`);
  return matrixFunction(A, 'powm', options, p);
}
