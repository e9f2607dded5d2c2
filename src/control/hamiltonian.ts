import { compute, onHost } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions, type Info } from '../context/options.js';
import { balancing, similarity, topExponent } from '../factor/scaling/balance.js';
import { eig } from '../eigen/nonsymmetric/eig.js';
import { Algebra } from '../factor/algebra.js';
import { selectColumns } from '../factor/permutation.js';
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
import { wrapped } from '../matrix/matrix.js';
import { adjointOf, selectRows, vectorOf } from '../matrix/planes.js';
import { complexOf, imaginaryPart, realPart, shiftedBy, type Complex } from '../matrix/scalar.js';
import { rescaled } from '../transfer/convert.js';
import type { MatrixLike } from '../transfer/source.js';
import { checkSymmetric } from '../transfer/symmetry.js';
import { upload } from '../transfer/upload.js';
import { checkEvenRows, realArgument, symmetrized, withoutAdvice } from './arguments.js';
import { productEigenvalues } from './product-eigenvalues.js';
import { urvFactors, urvWork } from './symplectic.js';

/** The result of {@link eigHamiltonian}. */
export interface HamiltonianResult {
  /** No real part in the first half is positive, and the second half is exactly its negative. */
  values: Complex<RealArray>;
  info: Info;
}

/** The exponents d for which diag(2^−d, 2^d)·H·diag(2^d, 2^−d) is balanced, and the irreducible blocks of H. */
export async function symplecticBalancing(
  options: ComputeOptions,
  h: Dense,
): Promise<{ units: Int32Array; blocks: number[][] }> {
  const { exponents, order, blocks } = await onHost(options, (scope) =>
    balancing(scope, h, true, { isThorough: true }),
  );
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
export async function eigHamiltonian(
  H: MatrixLike,
  options: ComputeOptions = {},
): Promise<HamiltonianResult> {
  checkOptions(options, 'eigHamiltonian(H)');
  const given = await realArgument(H, 'H', options);
  checkSquare(given, 'eigHamiltonian');
  checkEvenRows(given, 'eigHamiltonian');
  const [n, algebra] = [given.rows / 2, new Algebra(options, resultDtype(options, given))];
  const turned = (a: Dense, sign: number): Dense =>
    fromBlocks(
      [weightedSum([sign, partOfMatrix(a, [n, 2 * n])])],
      [weightedSum([-sign, partOfMatrix(a, [0, n])])],
    );
  const symmetric = turned(given, 1);
  await onHost(options, (scope) =>
    checkSymmetric(
      scope,
      symmetric,
      'H is not Hamiltonian, since [0 I; −I 0]·H',
      columnMaxima(symmetric),
      given.dtype,
    ),
  ).catch(withoutAdvice);
  const h = turned(symmetrized(symmetric), -1);
  const { units, blocks } = await symplecticBalancing(algebra.options, h);

  const half: Complex<number>[] = [];
  for (const members of blocks) {
    // A block is Hamiltonian itself, or has a twin with the opposite eigenvalues.
    const twins = members.map((i) => (i + n) % (2 * n));
    if (Math.min(...twins) < members[0]) continue;
    const exponents = Int32Array.from(members, (i) => (i < n ? units[i] : -units[i - n]));
    const block = selectRows(selectColumns(h, members), members);
    const top = (await onHost(options, (scope) => topExponent(scope, block, exponents))) ?? 0;
    const unit = rescaled(block, similarity(exponents, -top));
    const found = members.includes(twins[0])
      ? await byUrv(algebra, unit)
      : await plainEigenvalues(algebra, unit);
    // Rounding can part two equal eigenvalues on the axis into a pair beside it.
    const noise = 16 * ROUNDOFF[algebra.dtype] * maxAbs(columnLengths(unit));
    for (const { re, im } of found) {
      const isOnAxis = Math.abs(re) <= noise && Math.abs(im) > 16 * noise;
      half.push(complexOf(shiftedBy({ re: isOnAxis ? 0 : 0 - Math.abs(re), im }, top)));
    }
  }
  const [re, im] = await Promise.all(
    [realPart, imaginaryPart].map((part) =>
      algebra.result(
        copied(
          vectorOf([...half.map(part), ...half.map((value) => 0 - part(value))]),
          algebra.dtype,
        ),
      ),
    ),
  );
  return { values: { re: re.data, im: im.data }, info: algebra.info('urv-periodic-qr') };
}

async function plainEigenvalues(algebra: Algebra, a: Dense): Promise<Complex<number>[]> {
  const { values } = algebra.noted(await eig(wrapped(a), { ...algebra.options, vectors: false }));
  return Array.from(values.re, (re, k) => ({ re, im: values.im[k] }));
}

/** One of each pair: they are the roots of the eigenvalues of −R₁₁·R₂₂ᵀ (Benner, Mehrmann and Xu 1998). */
async function byUrv(algebra: Algebra, h: Dense): Promise<Complex<number>[]> {
  const n = h.rows / 2;
  const { squares } = algebra.noted(
    await compute(
      algebra.during(0, 0.99),
      { dtype: algebra.dtype, work: urvWork(h.rows, 10 / 3) },
      async (job) => {
        const [r] = await urvFactors(job, await upload(job.backend, h), () => h, false);
        const squares = await productEigenvalues(
          job.scope,
          adjointOf(partOfMatrix(r, [n, 2 * n], [n, 2 * n])),
          partOfMatrix(r, [0, n], [0, n]),
        );
        return { squares, info: job.info('symplectic-urv') };
      },
    ),
  );
  return squares.map(({ re, im }) =>
    re === 0 && im === 0 ? { re, im } : squareRootOf({ re: -re, im }),
  );
}
