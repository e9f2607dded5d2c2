import { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import type { Scope } from '../../backend/scope.js';
import { compute, infoOf, withFallback } from '../../context/job.js';
import { checkOptions } from '../../context/options.js';
import { ArgumentError, ShapeError } from '../../errors.js';
import { checkChoice, checkInteger, checkSquare, shapeText } from '../../matrix/checks.js';
import { euclidean } from '../../matrix/dense.js';
import { readHostInput, type ComplexInput, type VectorLike } from '../../matrix/host-input.js';
import type { Matrix } from '../../matrix/matrix.js';
import type { Complex } from '../../matrix/scalar.js';
import { downloaded } from '../../transfer/source.js';
import { complexRefusal, entriesOf } from '../arguments.js';
import {
  assembled,
  columnIndices,
  counting,
  filtered,
  startsOf,
  transposedOf,
  type Compressed,
} from '../compressed.js';
import { denseSide } from '../direct/solve.js';
import { denseLimit } from '../ordering/graph.js';
import type { SparseLike } from '../ordering/orderings.js';
import { productOfSparse } from '../product.js';
import { SparseMatrix } from '../sparse-matrix.js';
import { iterateOnDevice, iterationWork } from './device-cg.js';
import type { Preconditioner } from './diagnosis.js';
import { Iteration, type IterativeOptions, type IterativeResult } from './iterate.js';
import {
  conjugateGradients,
  generalizedResidual,
  leastSquaresQr,
  minimumResidual,
  stabilizedBiconjugates,
  type KrylovMethod,
} from './krylov.js';
import {
  checkSymmetricEntries,
  isOperator,
  linearOf,
  linearOfEntries,
  readParts,
  type ComplexOperator,
  type Linear,
  type Operator,
  type OperatorLike,
} from './operator.js';
import {
  incompleteCholesky,
  inTurn,
  preconditionerOf,
  PRECONDITIONERS,
  type PreconditionerName,
} from './preconditioners.js';
import { resident } from './resident.js';

/** The options of {@link gmres}. */
export interface GmresOptions<Vector = VectorLike, Inverse = Operator> extends IterativeOptions<
  Vector,
  Inverse
> {
  /** How many vectors it keeps before it starts again; 50 by default. */
  restart?: number;
}

type Side = VectorLike | Matrix;
type SolverName = 'cg' | 'minres' | 'gmres' | 'bicgstab' | 'lsqr';

async function iterate(
  name: SolverName,
  givenA: unknown,
  givenB: unknown,
  options: GmresOptions<unknown, unknown>,
  methodFor: (rtol: number) => KrylovMethod,
): Promise<IterativeResult<never>> {
  checkOptions(options, `${name}(A, b, { rtol })`, [
    'rtol',
    'maxIterations',
    'preconditioner',
    'x0',
    ...(name === 'gmres' ? ['restart'] : []),
  ]);
  const [A, b] = [await downloaded(givenA, options), await downloaded(givenB, options)];
  const [{ preconditioner }, x0] = [options, await downloaded(options.x0, options)];
  const entries = isOperator(A) ? undefined : entriesOf(A);
  const isComplex = !!readHostInput(denseSide(b), 'b').im || (entries?.planes.length ?? 1) > 1;
  if (isComplex && name !== 'gmres') throw complexRefusal(name);
  const a = entries ? linearOfEntries(entries, isComplex) : linearOf(A, 'A', isComplex);
  const isSymmetric = name === 'cg' || name === 'minres';
  if (name !== 'lsqr') checkSquare(a, name, 'For least squares, use lsqr.');
  if (isSymmetric) checkSymmetricEntries(entries, 'A', 'Use gmres or bicgstab.');
  const side = readParts(denseSide(b), a.rows, 'b', isComplex);
  const guess = readParts(x0 ?? new Float64Array(a.cols), a.cols, 'x0', isComplex);
  const given = isOperator(preconditioner)
    ? linearOf(preconditioner, 'preconditioner', isComplex)
    : undefined;
  if (given && (given.rows !== a.cols || given.cols !== a.cols))
    throw new ShapeError(`The preconditioner is ${shapeText(given)}, but A has ${a.cols} columns.`);
  const kind = given ? undefined : (preconditioner as PreconditionerName | undefined);
  checkChoice(
    'preconditioner',
    kind,
    name === 'lsqr' ? PRECONDITIONERS.slice(0, 2) : PRECONDITIONERS,
  );
  if (kind && !entries)
    throw new ArgumentError(
      `The preconditioner '${kind}' needs the entries of A, which an operator does not give.`,
    );
  const suitsDevice =
    name === 'cg' && entries && a.cols > 0 && (preconditioner ?? 'jacobi') === 'jacobi';

  return compute(
    options,
    suitsDevice ? { dtype: 'f32', work: iterationWork(entries) } : { dtype: 'f64' },
    async (job) => {
      const iteration = new Iteration(
        job,
        isComplex ? a : resident(job.cpu('f64'), a),
        side,
        guess.slice(),
        options,
      );
      await iteration.start();
      const reason =
        job.backend instanceof GpuBackend &&
        (await iterateOnDevice(job.backend, iteration, entries!, !!kind));
      if (reason === undefined && (await iteration.isFinished()))
        return iteration.result(infoOf(job.engine, name, 'f64')) as IterativeResult<never>;
      let inverse: Preconditioner | undefined = given;
      if (kind && name === 'lsqr')
        inverse = { ...(await columnPreconditioner(job.scope, kind, entries!)), name: kind };
      else if (kind) {
        const apply = await preconditionerOf(job.scope, kind, entries!, isSymmetric);
        inverse = { ...a, apply, name: kind };
      }
      await iteration.run(name, methodFor(iteration.rtol), inverse);
      return iteration.result(
        withFallback(infoOf(job.runtime.cpu.f64, name), [
          job.fallback,
          reason || undefined,
          iteration.fallback,
        ]),
      ) as IterativeResult<never>;
    },
  );
}

/** The inverse of an approximate R of A's QR factorization. */
async function columnPreconditioner(
  scope: Scope,
  kind: PreconditionerName,
  a: Compressed,
): Promise<Linear> {
  const lengths = new Float64Array(a.cols).map(
    (_, j) => euclidean(a.planes[0].subarray(a.starts[j], a.starts[j + 1])) || 1,
  );
  const all = counting(a.cols);
  const diagonal = assembled(a.cols, a.cols, all, all, [lengths]);
  const shape = { rows: a.cols, cols: a.cols };
  if (kind === 'jacobi')
    return { ...shape, apply: inTurn([diagonal, true]), applyTransposed: inTurn([diagonal, true]) };
  const js = columnIndices(a);
  const unit = { ...a, planes: [a.planes[0].map((value, at) => value / lengths[js[at]])] };
  // Dense rows would fill Aᵀ·A. Each that is left out costs one more iteration.
  const counts = startsOf(a.rowIndices, a.rows);
  const kept = filtered(unit, (i) => counts[i + 1] - counts[i] <= denseLimit(a.cols));
  const normal = new SparseMatrix(productOfSparse(transposedOf(kept), kept)).add(
    SparseMatrix.diagonals([1e-8], [0], a.cols),
  );
  const lower = await incompleteCholesky(scope, normal.entries);
  return {
    ...shape,
    apply: inTurn([lower, true, true], [diagonal, true]),
    applyTransposed: inTurn([diagonal, true], [lower, true]),
  };
}

/**
 * Conjugate gradients, for a symmetric positive definite A. With no preconditioner or Jacobi's, a large
 * sparse system iterates on the GPU in f32, and is refined to `rtol` in f64.
 *
 * @throws {ConvergenceError} with the best `x` and the `history`.
 * @example
 * const { x, iterations } = await cg(SparseMatrix.from([[4, 1], [1, 3]]), [6, 7]);
 * [...x, iterations]; // => [1, 2, 2]
 */
export function cg(
  A: OperatorLike,
  b: Side,
  options: IterativeOptions = {},
): Promise<IterativeResult> {
  return iterate('cg', A, b, options, () => conjugateGradients);
}

/**
 * MINRES, for a symmetric A that may be indefinite. A preconditioner has to be positive definite.
 *
 * @example
 * (await minres([[0, 2], [2, 0]], [4, 2])).x; // => [1, 2]
 */
export function minres(
  A: OperatorLike,
  b: Side,
  options: IterativeOptions = {},
): Promise<IterativeResult> {
  return iterate('minres', A, b, options, () => minimumResidual);
}

/**
 * BiCGSTAB, for any square A, in little memory.
 *
 * @example
 * (await bicgstab([[2, 1], [0, 3]], [4, 6], { preconditioner: 'ilu' })).x; // => [1, 2]
 */
export function bicgstab(
  A: OperatorLike,
  b: Side,
  options: IterativeOptions = {},
): Promise<IterativeResult> {
  return iterate('bicgstab', A, b, options, () => stabilizedBiconjugates);
}

export function gmres(A: OperatorLike, b: Side, options?: GmresOptions): Promise<IterativeResult>;
/**
 * Restarted GMRES, for any square A, real or complex. With a complex b, an operator gets and gives `{ re, im }`.
 *
 * @example
 * const twice = { rows: 2, cols: 2, apply: (x) => x.map((value) => 2 * value) };
 * (await gmres(twice, [2, 4])).x; // => [1, 2]
 */
export function gmres(
  A: SparseLike | ComplexOperator,
  b: Side | ComplexInput,
  options?: GmresOptions<VectorLike | ComplexInput, ComplexOperator>,
): Promise<IterativeResult<Complex<Float64Array>>>;
export function gmres(
  A: unknown,
  b: unknown,
  options: GmresOptions<unknown, unknown> = {},
): Promise<unknown> {
  return iterate('gmres', A, b, options, () => {
    const { restart = 50 } = options;
    checkInteger('restart', restart, 1);
    return generalizedResidual(restart);
  });
}

/**
 * LSQR, for least squares of any shape and rank. It also stops once the residual is at right angles to the
 * columns, within `rtol` or the rounding of A·x. From zero and with no preconditioner, it finds the shortest solution.
 *
 * @example
 * (await lsqr([[1, 0], [1, 1], [1, 2]], [1, 3, 5])).x; // => [1, 2]
 */
export function lsqr(
  A: OperatorLike,
  b: Side,
  options: IterativeOptions = {},
): Promise<IterativeResult> {
  return iterate('lsqr', A, b, options, leastSquaresQr);
}
