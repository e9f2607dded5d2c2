import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions, type Info } from '../context/options.js';
import { stage } from '../context/progress.js';
import { spectrumOfMatrix } from '../eigen/nonsymmetric/eig.js';
import { compose, runTask } from '../factor/composite/task.js';
import { selectColumns } from '../factor/permutation.js';
import { balancing, similarity, topExponent } from '../factor/scaling/balance.js';
import { squareRootOf } from '../functions/powers/scalar-functions.js';
import {
  columnLengths,
  columnMaxima,
  fromBlocks,
  partOfMatrix,
  weightedSum,
} from '../matrix/arithmetic.js';
import { checkSquare } from '../matrix/checks.js';
import { copied, indices, inverseOf, maxAbs, type Dense } from '../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../matrix/dtype.js';
import type { Precision, VectorFor, WithPrecision } from '../matrix/known-dtype.js';
import { adjointOf, selectRows, vectorOf } from '../matrix/planes.js';
import { complexOf, imaginaryPart, realPart, shiftedBy, type Complex } from '../matrix/scalar.js';
import { allOf, orElse } from '../matrix/waiting.js';
import { rescaled } from '../transfer/convert.js';
import { finished } from '../transfer/download.js';
import type { MatrixLike } from '../transfer/source.js';
import { checkSymmetric } from '../transfer/symmetry.js';
import { checkEvenRows, realArgument, symmetrized, withoutAdvice } from './arguments.js';
import { productEigenvalues } from './product-eigenvalues.js';
import { urvFactors, urvWork } from './symplectic.js';

/** The result of {@link eigHamiltonian}. */
export interface HamiltonianResult<Vector = RealArray> {
  /** No real part in the first half is positive, and the second half is exactly its negative. */
  values: Complex<Vector>;
  info: Info;
}

/** The exponents d for which diag(2^−d, 2^d)·H·diag(2^d, 2^−d) is balanced, and the irreducible blocks of H. */
export async function symplecticBalancing(
  scope: Scope,
  h: Dense,
): Promise<{ units: Int32Array; blocks: number[][] }> {
  const { exponents, order, blocks } = await balancing(scope, h, true, { isThorough: true });
  const [n, places] = [h.rows / 2, inverseOf(order)];
  return {
    units: Int32Array.from(
      indices(n),
      (i) => (exponents[places[i]] - exponents[places[n + i]]) >> 1,
    ),
    blocks: blocks.map((span) => order.slice(...span)),
  };
}

/**
 * The eigenvalues of a Hamiltonian matrix [A G; Q −Aᵀ] with symmetric G and Q, in exact ± pairs. Those on the imaginary
 * axis lie exactly on it, and small ones are as accurate as from `eig`.
 *
 * @throws {NotSymmetricError} if H is not Hamiltonian.
 * @example
 * const { values } = await eigHamiltonian([[1, 5], [-1, -1]]);
 * [...values.re, ...values.im]; // => [0, 0, 2, -2]
 */
export function eigHamiltonian<H extends MatrixLike, P extends Precision = undefined>(
  H: H,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<HamiltonianResult<VectorFor<[H], P>>>;
export async function eigHamiltonian(
  H: MatrixLike,
  options: ComputeOptions = {},
): Promise<HamiltonianResult> {
  checkOptions(options, 'eigHamiltonian(H)');
  const given = await realArgument(H, 'H', options);
  checkSquare(given, 'eigHamiltonian');
  checkEvenRows(given, 'eigHamiltonian');
  return compose(options, resultDtype(options, given), async (job) => ({
    values: await hamiltonianValues(job, given),
    info: job.info('urv-periodic-qr'),
  }));
}

async function hamiltonianValues(job: Job, given: Dense): Promise<Complex<RealArray>> {
  const [n, { scope }, { dtype }] = [given.rows / 2, job, job.engine];
  /** sign·[0 I; −I 0]·A, which is symmetric if A is Hamiltonian. */
  const turned = (a: Dense, sign: number): Dense =>
    fromBlocks(
      [weightedSum([sign, partOfMatrix(a, [n, 2 * n])])],
      [weightedSum([-sign, partOfMatrix(a, [0, n])])],
    );
  const symmetric = turned(given, 1);
  await orElse(
    () =>
      checkSymmetric(
        scope,
        symmetric,
        'H is not Hamiltonian, since [0 I; −I 0]·H',
        columnMaxima(symmetric),
        given.dtype,
      ),
    withoutAdvice,
  );
  const h = turned(symmetrized(symmetric), -1);
  const { units, blocks } = await symplecticBalancing(scope, h);

  const half: Complex<number>[] = [];
  for (const members of blocks) {
    // A block is Hamiltonian itself, or has a partner with the opposite eigenvalues.
    const partners = members.map((i) => (i + n) % (2 * n));
    if (Math.min(...partners) < members[0]) continue;
    const exponents = Int32Array.from(members, (i) => (i < n ? units[i] : -units[i - n]));
    const block = selectRows(selectColumns(h, members), members);
    const top = (await topExponent(scope, block, exponents)) ?? 0;
    const unit = rescaled(block, similarity(exponents, -top));
    const found = members.includes(partners[0])
      ? await byUrv(job, unit)
      : await plainEigenvalues(job, unit);
    // Rounding can part two equal eigenvalues on the axis into a pair beside it.
    const noise = 16 * ROUNDOFF[dtype] * maxAbs(columnLengths(unit));
    for (const { re, im } of found) {
      const isOnAxis = Math.abs(re) <= noise && Math.abs(im) > 16 * noise;
      half.push(complexOf(shiftedBy({ re: isOnAxis ? 0 : 0 - Math.abs(re), im }, top)));
    }
  }
  const [re, im] = await allOf(
    [realPart, imaginaryPart].map((part) =>
      finished(
        job,
        copied(vectorOf([...half.map(part), ...half.map((value) => 0 - part(value))]), dtype),
      ),
    ),
  );
  return { re: re.data, im: im.data };
}

async function plainEigenvalues(job: Job, a: Dense): Promise<Complex<number>[]> {
  const { values } = await spectrumOfMatrix(job, a, { vectors: false });
  return Array.from(values.re, (re, k) => ({ re, im: values.im[k] }));
}

/** One eigenvalue of each ± pair. They are the square roots of those of −R₁₁·R₂₂ᵀ (Benner, Mehrmann and Xu 1998). */
async function byUrv(job: Job, h: Dense): Promise<Complex<number>[]> {
  const n = h.rows / 2;
  const [r] = await runTask(
    job,
    { dtype: job.engine.dtype, work: urvWork(h.rows, 10 / 3) },
    (own) => urvFactors(own, h, {}, false),
    stage(job.progress, 0, 0.99),
  );
  const squares = await productEigenvalues(
    job.scope,
    adjointOf(partOfMatrix(r, [n, 2 * n], [n, 2 * n])),
    partOfMatrix(r, [0, n], [0, n]),
  );
  return squares.map(({ re, im }) =>
    re === 0 && im === 0 ? { re, im } : squareRootOf({ re: -re, im }),
  );
}
