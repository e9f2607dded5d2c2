import { compute, type Job } from '../../context/job.js';
import {
  checkOptions,
  isFlipped,
  resultDtype,
  type ComputeOptions,
  type RunOptions,
} from '../../context/options.js';
import { stage } from '../../context/progress.js';
import { ArgumentError, ShapeError } from '../../errors.js';
import { restoredScaling } from '../../factor/saved/parts.js';
import { checkChoice, checkRows, checkSquare, shapeText } from '../../matrix/checks.js';
import { isSparse, type HostInput, type VectorLike } from '../../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../../matrix/known-dtype.js';
import type { ComplexSolutionOf, IfComplex, Matrix, SolutionBy } from '../../matrix/matrix.js';
import type { FactoredSystem } from '../../solve/factoring/factored-system.js';
import { restoredFactoring, savedFactoring } from '../../solve/factoring/saved.js';
import { lastingChoices, restoredChoices, savedChoices, Solver } from '../../solve/factorize.js';
import {
  resultFor,
  type RefinementChoices,
  type SolveResultBy,
} from '../../solve/refine/solution.js';
import { checkRefinement, solveAsAsked, SOLVER_KEYS } from '../../solve/refine/unrefined.js';
import type { Fields } from '../../transfer/saved/fields.js';
import type { SavedRecord } from '../../transfer/saved/writing.js';
import { readOperand, rightSide, type AnyInput, type MatrixLike } from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { readSparse } from '../arguments.js';
import { formatOfPlanes, peaks, transposedOf, type Compressed } from '../compressed.js';
import type { SparseLike } from '../ordering/orderings.js';
import { SparseMatrix } from '../sparse-matrix.js';
import { Plans } from './attempts.js';
import { restoredCompressed, savedCompressed, sparseSaving } from './saved.js';
import { factorSparse, loadSparse, structureOf } from './system.js';

/** The options of the sparse {@link solve} and {@link factorize}. */
export interface SparseSolveOptions<Refine = true>
  extends ComputeOptions, RefinementChoices<Refine> {}

/** A right-hand side may be sparse too. */
export function denseSide(b: unknown): AnyInput {
  return (isSparse(b) ? SparseMatrix.from(b as SparseMatrix).toDense() : b) as AnyInput;
}

export function solve<B extends AnyInput, const R = true, P extends Precision = undefined>(
  A: SparseMatrix<unknown>,
  b: IfComplex<[B], B>,
  options?: SparseSolveOptions<R> & WithPrecision<P>,
): Promise<SolveResultBy<R, ComplexSolutionOf<B, ResultDtype<[], P>>>>;
/**
 * Solves A·x = b for a square sparse A, by substitution, Cholesky or LU as its structure allows. It
 * refines and bounds x as the dense `solve` does.
 *
 * @throws {SingularMatrixError} with the `column`, if the pattern alone is to blame.
 * @throws {LimitError} before the work, if the factors would not fit in memory.
 * @example
 * const { x, info } = await solve(SparseMatrix.diagonals([-1, 2, -1], [-1, 0, 1], 3), [1, 0, 1]);
 * x; // => [1, 1, 1]
 * info.factorNonzeros; // => 5
 */
export function solve<
  B extends MatrixLike | VectorLike,
  M = Matrix,
  const R = true,
  P extends Precision = undefined,
>(
  A: SparseMatrix<M> | HostInput | MatrixLike,
  b: B,
  options?: SparseSolveOptions<R> & WithPrecision<P>,
): Promise<SolveResultBy<R, SolutionBy<M, B, ResultDtype<[], P>>>>;
export async function solve(
  A: SparseLike,
  b: AnyInput,
  options: SparseSolveOptions<boolean> = {},
): Promise<unknown> {
  checkOptions(options, 'solve(A, b, { transpose })', SOLVER_KEYS);
  checkRefinement(options);
  const [given, operand] = [
    await readSparse(A, options),
    await readOperand(denseSide(b), 'b', options),
  ];
  checkSquare(given, 'solve', 'For a least-squares or minimum-norm solution, use lstsq.');
  checkRows(operand.matrix, given.rows);
  const a = isFlipped(options) ? transposedOf(given, options.adjoint) : given;
  const format = formatOfPlanes(a);
  const [side, dtype] = [rightSide(operand, format), resultDtype(options, format)];
  return compute(options, format, async (job) => {
    await surveyInput(job.scope, operand.matrix, 'b');
    const factored = await factorSparse(job, a, stage(job.progress, 0, 0.7), {
      isExact: options.refine === false,
    });
    const demands = { ...options, dtype, adjoint: false };
    const { result } = await solveAsAsked(
      job,
      factored,
      side.matrix,
      demands,
      stage(job.progress, 0.7, 1),
    );
    return resultFor(side, result);
  });
}

/** The matrices of a solver for a `SparseMatrix<M>`, whose entries are always f64. */
type Answer<M, P> = 'single' extends P ? SolutionBy<M, Matrix, ResultDtype<[], P>> : M;

/** The result of the sparse {@link factorize}. */
export class SparseSolver<M = Matrix, Refine = true> extends Solver<M, Refine> {
  /** @internal */
  constructor(
    job: Job,
    factored: FactoredSystem,
    private readonly choices: SparseSolveOptions<boolean>,
    private entries: Compressed,
    private readonly plans: Plans,
  ) {
    super(job, factored, resultDtype(choices, { dtype: 'f64' }), choices);
  }

  /**
   * Becomes the solver for new values in the same pattern, without ordering it again. Entries may be left
   * out, but not added. A failure or an abort leaves it as it was.
   */
  refactor(
    A: SparseMatrix<M> | SparseMatrix<SolutionBy<M, Matrix>> | HostInput | MatrixLike,
    options: RunOptions = {},
  ): Promise<void> {
    return this.holding.use(options, async (job) => {
      const a = inPattern(await readSparse(A, options), this.entries);
      const factored = await factorSparse(job, a, stage(job.progress, 0, 0.99), {
        plans: this.plans,
        isExact: this.choices.refine === false,
      });
      factored.checkSolvable(this.choices.allowIllConditioned);
      job.progress(1);
      job.scope.signal?.throwIfAborted();
      this.adopt(job, factored);
      this.entries = a;
    });
  }

  /** @internal */
  protected override async record(job: Job): Promise<SavedRecord> {
    const factored = await this.onHost(job);
    const saving = sparseSaving(factored.rung.attempt.method.name);
    return {
      object: 'sparse-solver',
      defaults: savedChoices(this.choices),
      A: savedCompressed(this.entries),
      ...savedFactoring(job, factored, saving),
    };
  }
}

/** The ordering is not saved, so the first `refactor` finds it again. */
export async function restoredSparseSolver(job: Job, fields: Fields): Promise<SparseSolver> {
  const [a, plans] = [restoredCompressed(fields.part('A'), job.isComplex), new Plans()];
  const name = fields.choice('method', ['sparse-cholesky', 'sparse-lu', 'triangular', 'diagonal']);
  const saving = sparseSaving(name);
  const system = await loadSparse(job.scope, a, plans, restoredScaling(fields, a.rows, a.cols));
  const factored = await restoredFactoring(
    job,
    fields,
    { system, structure: saving ? undefined : structureOf(a) },
    name,
    saving,
  );
  return new SparseSolver(job, factored, restoredChoices(fields.part('defaults')), a, plans);
}

function inPattern(a: Compressed, pattern: Compressed): Compressed {
  if (shapeText(a) !== shapeText(pattern))
    throw new ShapeError(
      `The new matrix is ${shapeText(a)}, but the factors are ${shapeText(pattern)}.`,
    );
  if (a.planes.length > pattern.planes.length)
    throw new ArgumentError('The new matrix is complex, but the factors are real.');
  const [planes, sizes] = [pattern.planes.map(({ length }) => new Float64Array(length)), peaks(a)];
  for (let j = 0; j < a.cols; j++) {
    for (
      let at = a.starts[j], to = pattern.starts[j], end = pattern.starts[j + 1];
      at < a.starts[j + 1];
      at++
    ) {
      const i = a.rowIndices[at];
      while (to < end && pattern.rowIndices[to] < i) to++;
      if (to < end && pattern.rowIndices[to] === i)
        for (let part = 0; part < a.planes.length; part++) planes[part][to] = a.planes[part][at];
      else if (sizes[at] > 0)
        throw new ShapeError(
          `Entry (${i}, ${j}) is outside the pattern that was factored. Call factorize, or give the first matrix a zero there.`,
        );
    }
  }
  return { ...pattern, planes };
}

/**
 * Factors a sparse A once, for any number of later solves.
 *
 * @example
 * const a = SparseMatrix.from([[2, 1], [1, 3]]);
 * const f = await factorize(a);
 * await f.refactor(a.scale(2));
 * (await f.solve([6, 8])).x; // => [1, 1]
 * f.dispose();
 */
export async function factorize<M = Matrix<'f64'>, const R = true, P extends Precision = undefined>(
  A: SparseMatrix<M> | HostInput | MatrixLike,
  options: SparseSolveOptions<R> & WithPrecision<P> = {},
): Promise<SparseSolver<Answer<M, P>, R>> {
  checkOptions(options, 'factorize(A), and then its solve(b)', SOLVER_KEYS);
  checkRefinement(options);
  const [a, plans, choices] = [await readSparse(A, options), new Plans(), lastingChoices(options)];
  checkSquare(a, 'factorize', 'For least squares, use lstsq.');
  checkChoice('precision', options.precision, ['single', 'double']);
  return compute(options, formatOfPlanes(a), async (job) => {
    const factored = await factorSparse(job, a, stage(job.progress, 0, 0.95), {
      plans,
      isExact: options.refine === false,
    });
    factored.checkSolvable(options.allowIllConditioned);
    return new SparseSolver<Answer<M, P>, R>(job, factored, choices, a, plans);
  });
}
