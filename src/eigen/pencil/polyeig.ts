import { checkOptions } from '../../context/options.js';
import { ArgumentError } from '../../errors.js';
import { compose } from '../../factor/composite/task.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import type { ComplexMatrixFor, IfComplex, MatrixFor } from '../../matrix/matrix.js';
import type { Complex } from '../../matrix/scalar.js';
import type { AnyInput, ComplexLike, MatrixLike } from '../../transfer/source.js';
import type { EigOptions, PencilEigResult } from '../nonsymmetric/eig.js';
import { acrossScales, firstRun } from './across-scales.js';
import { balancedTerms, companionRun, logNormOf } from './companion.js';
import { pencilStructure } from './decompose.js';
import { publishedPairs, sidesWanted } from './eigenpairs.js';
import { coefficientsOf } from './qz.js';
import { mendResiduals } from './residuals.js';
import { byModulus } from './runs.js';
import { entryLogs } from './structure.js';
import type { Coefficient } from './vectors.js';

/** The options of {@link polyeig}. */
export type PolyeigOptions = Omit<EigOptions, 'bounds'>;

export function polyeig<A extends AnyInput, P extends Precision = undefined>(
  coefficients: readonly IfComplex<[A], A>[],
  options?: PolyeigOptions & { vectors?: true } & WithPrecision<P>,
): Promise<PencilEigResult<ComplexMatrixFor<[A], P>, ComplexMatrixFor<[A], P>>>;
/**
 * The λ and x with (A₀ + λ·A₁ + … + λᵈ·A_d)·x = 0, by rising modulus. Each pair is exact for coefficients that
 * differ by a few ε of their own norms, and each value is accurate at its own scale, also beside penalties, stiff
 * dampers and very light or heavy masses.
 *
 * @throws {ConvergenceError} if some pair cannot be had to that accuracy.
 * @throws {SingularMatrixError} if the polynomial is singular for every λ.
 * @example
 * const { values } = await polyeig([[[2]], [[-3]], [[1]]]);
 * values.re; // => [1, 2]
 */
export function polyeig<A extends MatrixLike | ComplexLike, P extends Precision = undefined>(
  coefficients: readonly A[],
  options?: PolyeigOptions & { vectors?: true } & WithPrecision<P>,
): Promise<PencilEigResult<Complex<MatrixFor<[A], P>>, Complex<MatrixFor<[A], P>>>>;
export function polyeig<A extends MatrixLike | ComplexLike, P extends Precision = undefined>(
  coefficients: readonly A[],
  options: PolyeigOptions & WithPrecision<P>,
): Promise<PencilEigResult<Complex<MatrixFor<[A], P>> | undefined, Complex<MatrixFor<[A], P>>>>;
export async function polyeig(
  given: readonly AnyInput[],
  options: PolyeigOptions = {},
): Promise<unknown> {
  checkOptions(options, 'polyeig([A0, A1, A2])', ['vectors', 'left']);
  if (!Array.isArray(given) || given.length < 2)
    throw new ArgumentError(
      'polyeig takes a list of two or more matrices, the constant term first.',
    );
  const [coefficients, format] = await coefficientsOf(
    Object.fromEntries(given.map((matrix, k) => [`A${k}`, matrix])),
    'polyeig',
    options,
  );
  return compose(options, format.dtype, async (job) => {
    const structure = await pencilStructure(job, coefficients);
    const [terms, wanted] = [balancedTerms(coefficients, structure), sidesWanted(options)];
    const roots = tropicalRoots(terms);
    const level = roots.length > 0 ? Math.round((roots[0] + roots.at(-1)!) / 2) : 0;
    const first = await firstRun(job, (own) =>
      companionRun(own, terms, structure, level, { wanted, isFirst: true }),
    );
    const logs = coefficients.map(entryLogs);
    const pairs = await acrossScales(job, { coefficients, logs, wanted }, first);
    await mendResiduals(job, coefficients, pairs);
    return { ...publishedPairs(byModulus(pairs), format), info: job.info('qz') };
  });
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
