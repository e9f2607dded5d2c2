import { Holding } from '../context/holding.js';
import { compute, type Job } from '../context/job.js';
import {
  isFlipped,
  matrixCall,
  resultDtype,
  type ComputeOptions,
  type RunOptions,
} from '../context/options.js';
import { stage } from '../context/progress.js';
import { factorWork } from '../context/work.js';
import type { DeviceMatrix } from '../device/device-matrix.js';
import {
  isOnDevice,
  Outlet,
  type OnDevice,
  type OnHost,
  type Placement,
} from '../device/outlet.js';
import { Determinant, type LogDeterminant } from '../factor/determinant.js';
import { Factorization } from '../factor/factorization.js';
import { checkRows, checkSquare } from '../matrix/checks.js';
import type { Dtype } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../matrix/known-dtype.js';
import type {
  ComplexMatrix,
  ComplexMatrixFor,
  ComplexSolutionOf,
  IfComplex,
  Matrix,
  MatrixFor,
  NumberBy,
  SolutionBy,
} from '../matrix/matrix.js';
import { resolved } from '../matrix/waiting.js';
import type { Fields } from '../transfer/saved/fields.js';
import type { SavedRecord } from '../transfer/saved/writing.js';
import { inColumns, readAsStored, type AnyInput, type MatrixLike } from '../transfer/source.js';
import { FactoredSystem } from './factoring/factored-system.js';
import { firstDtype } from './factoring/precision.js';
import { withAdjoint, withExactFactors, withoutDevice } from './factoring/reuse.js';
import { savedSystem } from './factoring/saved.js';
import { checkOnHost, noteDetour, placed, readSide, sideOnHost } from './system/given.js';
import { inverseFrom } from './refine/inverse.js';
import {
  REFINEMENT_KEYS,
  resultFor,
  type RefinementChoices,
  type SolveResultBy,
  type UnrefinedResult,
} from './refine/solution.js';
import { checkRefinement, solveAsAsked, SOLVER_KEYS } from './refine/unrefined.js';
import { KeptSystem } from './resident/kept-system.js';
import { withResidentSystem } from './resident/resident-system.js';
import { denseProblem, type FactorChoices } from './system/problem.js';

/**
 * The options of {@link factorize}. The choices of refinement become the defaults of its solves.
 */
export interface FactorizeOptions<Refine = true>
  extends ComputeOptions, FactorChoices, RefinementChoices<Refine> {}

/** The options of a {@link Solver}'s `solve`. */
export interface SolverOptions<Refine = true> extends RunOptions, RefinementChoices<Refine> {}

/** Factors in f32 follow b, unless `precision` asked for single. Their type does not tell which. */
type AnswerDtype<M, B> = ResultDtype<[M] | [M, B]>;

/** The result of {@link factorize}. It keeps its own copy of A, against which it refines. */
export class Solver<M = Matrix, Refine = true> extends Factorization {
  /** @internal */
  constructor(
    job: Job,
    private factored: FactoredSystem | KeptSystem,
    private readonly dtype: Dtype,
    private readonly defaults: FactorizeOptions<boolean>,
  ) {
    super(new Holding(job, factored.resources), factored.info(dtype));
    this.holding.evacuate = async (rescue, reason) => {
      this.adopt(rescue, withoutDevice(rescue, await this.onHost(rescue, true), reason));
    };
    this.holding.outlivesDevice = !(factored instanceof FactoredSystem);
  }

  solve<B extends AnyInput, const R = Refine>(
    b: IfComplex<[B], B>,
    options: SolverOptions<R> & OnDevice,
  ): Promise<SolveResultBy<R, DeviceMatrix<ComplexMatrix>>>;
  solve<const R = Refine>(
    b: MatrixLike | VectorLike,
    options: SolverOptions<R> & OnDevice,
  ): Promise<SolveResultBy<R, DeviceMatrix<M>>>;
  solve<B extends AnyInput, const R = Refine>(
    b: IfComplex<[B], B>,
    options?: SolverOptions<R> & OnHost,
  ): Promise<SolveResultBy<R, ComplexSolutionOf<B, AnswerDtype<M, B>>>>;
  /** Gives what {@link solve} gives, for O(n²) work a column. */
  solve<B extends MatrixLike | VectorLike, const R = Refine>(
    b: B,
    options?: SolverOptions<R> & OnHost,
  ): Promise<SolveResultBy<R, SolutionBy<M, B, AnswerDtype<M, B>>>>;
  async solve(b: AnyInput, options: SolverOptions<boolean> & Placement = {}): Promise<unknown> {
    const { holding } = this;
    const use = { usage: 'solve(b, { transpose })', keys: [...SOLVER_KEYS, 'onDevice'] };
    if (!options?.onDevice) return holding.use(options, (job) => this.solved(job, b, options), use);
    const outlet = new Outlet({ ...options, context: holding.runtime }, [b]);
    const inTurn = async (job: Job): Promise<UnrefinedResult<unknown>> =>
      this.solved(job, (await outlet.inputs())[0], options, outlet);
    return outlet.closing(async () => placed(await holding.use(options, inTurn, use), outlet));
  }

  private async solved(
    job: Job,
    b: AnyInput,
    options: SolverOptions<boolean> & Placement,
    outlet?: Outlet,
  ): Promise<UnrefinedResult<unknown>> {
    const refine = options.refine ?? this.defaults.refine;
    checkRefinement({ ...options, refine });
    const [{ scope }, { order, matrix }] = [job, this.factored.prepared.system];
    const orientation = 'transpose' in options || 'adjoint' in options ? options : this.defaults;
    const side = await readSide(
      b,
      matrix.format,
      options,
      isOnDevice(options) ? outlet : undefined,
      orientation.transpose,
    );
    checkRows(side.original, order);
    await checkOnHost(scope, side.original);
    const dtype = resultDtype(this.defaults, { dtype: this.dtype }, side.original);
    const demands = {
      ...this.defaults,
      ...options,
      refine,
      dtype,
      adjoint: isFlipped(orientation),
    };
    const found =
      !(this.factored instanceof FactoredSystem) &&
      (await this.factored.solve(job, side.matrix, demands, outlet));
    if (found) return resultFor(side, found);
    noteDetour(outlet, 'the solver refines there');
    const sides = await sideOnHost(scope, side.matrix, matrix.format);
    if (demands.adjoint && refine !== false)
      this.adopt(job, await withAdjoint(job, await this.onHost(job)));
    const { result, factored } = await solveAsAsked(
      job,
      await this.onHost(job),
      sides,
      demands,
      job.progress,
    );
    this.adopt(job, factored);
    return resultFor(side, result);
  }

  /** A⁻¹, from factors at the precision of the answer. */
  inverse(options: RunOptions = {}): Promise<M> {
    return this.matrix(options, async (job) => {
      const factored = await this.atFullPrecision(job);
      factored.checkSolvable(this.defaults.allowIllConditioned);
      return inverseFrom(job, factored, this.dtype);
    });
  }

  /** The determinant, which is ±Infinity or 0 outside the range of f64; see `logDet`. */
  async det(options: RunOptions = {}): Promise<NumberBy<M>> {
    return (await this.determinant(options)).value as NumberBy<M>;
  }

  /** The sign and natural logarithm of the determinant. It cannot overflow. */
  async logDet(options: RunOptions = {}): Promise<LogDeterminant<NumberBy<M>>> {
    return (await this.determinant(options)).logarithm as LogDeterminant<NumberBy<M>>;
  }

  /** An estimate of the reciprocal condition number (1-norm) of the equilibrated matrix. */
  rcond(options: RunOptions = {}): Promise<number> {
    return this.holding.use(options, () => resolved(this.factored.prepared.rcond));
  }

  /** @internal */
  protected async record(job: Job): Promise<SavedRecord> {
    return {
      object: 'solver',
      answer: this.dtype,
      defaults: savedChoices(this.defaults),
      ...savedSystem(job, await this.onHost(job)),
    };
  }

  private determinant(options: RunOptions): Promise<Determinant> {
    return this.holding.use(options, async (job) => {
      const { system, inverse } = (await this.atFullPrecision(job)).prepared;
      return Determinant.of(job.cpu('f64'), inverse.onHost, system.scaling);
    });
  }

  /** Refinement cannot mend a determinant, and costs more than new factors for an inverse. */
  private async atFullPrecision(job: Job): Promise<FactoredSystem> {
    return this.adopt(job, await withExactFactors(job, await this.onHost(job), this.dtype));
  }

  /**
   * A system that lives on the device moves to the host's path for good, once it is asked for more than plain solves.
   * @internal
   */
  protected async onHost(job: Job, isFaulty = false): Promise<FactoredSystem> {
    const { factored } = this;
    return factored instanceof FactoredSystem
      ? factored
      : this.adopt(job, await factored.onHost(job, isFaulty));
  }

  /** @internal */
  protected adopt(job: Job, factored: FactoredSystem): FactoredSystem {
    this.holding.replace(job, factored.resources);
    this.factored = factored;
    this.currentInfo = factored.info(this.dtype);
    return factored;
  }
}

export function factorize<A extends AnyInput, const R = true, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: FactorizeOptions<R> & WithPrecision<P>,
): Promise<Solver<ComplexMatrixFor<[A], P>, R>>;
/**
 * Factors A once, by the method that {@link solve} would pick, for any number of later solves.
 *
 * @throws {SingularMatrixError} as `solve` does.
 * @example
 * const f = await factorize([[2, 1], [1, 3]]);
 * (await f.solve([3, 4])).x; // => [1, 1]
 * (await f.solve([2, 1])).x; // => [1, 0]
 * f.dispose();
 */
export function factorize<
  const R = true,
  A extends MatrixLike = MatrixLike,
  P extends Precision = undefined,
>(A: A, options?: FactorizeOptions<R> & WithPrecision<P>): Promise<Solver<MatrixFor<[A], P>, R>>;
export async function factorize(
  A: AnyInput,
  options: FactorizeOptions<boolean> = {},
): Promise<unknown> {
  const [a, dtype] = await matrixCall(
    A,
    options,
    'factorize(A), and then its solve(b)',
    [...SOLVER_KEYS, 'assume'],
    readAsStored,
  );
  checkRefinement(options);
  checkSquare(a, 'factorize', 'For least squares, use qr or lstsq.');
  const demand = {
    dtype: await firstDtype(options, dtype, a.rows, 1),
    isComplex: a.isComplex,
    work: factorWork('lu', (2 / 3) * a.rows ** 3, a),
  };
  return compute(options, demand, async (job) => {
    const [progress, defaults] = [stage(job.progress, 0, 0.95), lastingChoices(options)];
    const choices = { assume: options.assume };
    const kept =
      !(options.extraPrecise || isFlipped(options)) &&
      (await withResidentSystem(job, a, choices, progress, (system) =>
        KeptSystem.of(job, system, choices),
      ));
    if (kept) return new Solver(job, kept, dtype, defaults);
    const problem = await denseProblem(job.scope, await inColumns(a, job.scope), options, 1);
    const factored = await FactoredSystem.create(job, problem, progress);
    factored.checkSolvable(options.allowIllConditioned);
    return new Solver(job, factored, dtype, defaults);
  });
}

/** The options that outlast the call which made a solver. */
export function lastingChoices(options: FactorizeOptions<boolean>): FactorizeOptions<boolean> {
  const { precision, refine, extraPrecise, allowIllConditioned, transpose, adjoint } = options;
  isFlipped(options);
  return { precision, refine, extraPrecise, allowIllConditioned, transpose, adjoint };
}

/** `refine` is left out, so that a loaded solver gives the results that its type promises. */
export function savedChoices({ precision, ...choices }: FactorizeOptions<boolean>): SavedRecord {
  // Any value that is truthy counts.
  return {
    precision,
    ...Object.fromEntries(
      REFINEMENT_KEYS.map((key) => [key, !!choices[key as keyof RefinementChoices] || undefined]),
    ),
  };
}

export function restoredChoices(fields: Fields): FactorizeOptions {
  const choices = Object.fromEntries(REFINEMENT_KEYS.map((key) => [key, fields.flag(key)]));
  fields.check('adjoint', !(choices.transpose && choices.adjoint), 'not be set beside transpose');
  return {
    ...choices,
    precision: fields.has('precision')
      ? fields.choice('precision', ['single', 'double'])
      : undefined,
  };
}
