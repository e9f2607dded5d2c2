import { CheckFailure, type Backend } from '../backend/backend.js';
import { HostMatrix } from '../backend/cpu/host-matrix.js';
import { runtimeNow } from '../context/context.js';
import { Holding, type Use } from '../context/holding.js';
import { Job, withFallback } from '../context/job.js';
import {
  checkOptions,
  isFlipped,
  type Info,
  type Orientation,
  type RunOptions,
} from '../context/options.js';
import { NO_PROGRESS } from '../context/progress.js';
import { attempt } from '../device/attempt.js';
import type { DeviceMatrix } from '../device/device-matrix.js';
import { isOnDevice, type OnDevice, type OnHost, type Placement } from '../device/outlet.js';
import { LimitError, SingularMatrixError } from '../errors.js';
import type { Block, Resource } from '../matrix/block.js';
import { checkRows, checkSquare } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { ResultDtype } from '../matrix/known-dtype.js';
import { inLayers, LAYER_BITS } from '../matrix/layers.js';
import type {
  ComplexMatrix,
  ComplexSolutionOf,
  IfComplex,
  Matrix,
  NumberBy,
  SolutionBy,
} from '../matrix/matrix.js';
import { identityOf } from '../matrix/planes.js';
import { allOf, orElse } from '../matrix/waiting.js';
import { isPlainCall, shortInfo } from '../small/door.js';
import { SmallFactors } from '../small/factors.js';
import { rescaled } from '../transfer/convert.js';
import { finished } from '../transfer/download.js';
import { pacedRescale } from '../transfer/passes.js';
import { OUT_OF_RANGE } from '../transfer/range.js';
import type { SavedRecord } from '../transfer/saved/writing.js';
import {
  readOperand,
  rightSide,
  type AnyInput,
  type MatrixLike,
  type Operand,
  type Published,
  type Source,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { Determinant, logarithmOf, type LogDeterminant } from './determinant.js';
import type {
  Candidates,
  Factored,
  FactoredMatrix,
  Solvability,
  StandIn,
  View,
} from './factored.js';
import { Factorization } from './factorization.js';
import { copiedToCpu, resourcesOf, substituteScaled, type Factors } from './factors.js';
import { solvabilityOf } from './ladder/solvability.js';
import { estimateNorms, estimateProductNorm } from './norm-estimate.js';
import { resourcesOnGpu } from './on-device/near-factors.js';
import { keptSolution, type Solver } from './on-device/solution.js';
import { triangleOnDevice } from './on-device/triangle.js';
import { digitsLeft, retainedShare } from './retained.js';
import type { Saving } from './saved/parts.js';
import { savedState } from './saved/state.js';
import { downloadFactor, type TriangularFactor } from './triangular-factor.js';

/** The options of a factorization's own `solve`. */
export interface SubstituteOptions extends RunOptions, Orientation {}

/** With fewer digits left than this, the changes may be why the factors seem singular. */
const FEW_DIGITS = 4;

function heldBy({ factors, standIn, original }: Candidates): Resource[] {
  const all = standIn ? [factors, standIn.factors] : [factors];
  return [
    ...all.flatMap(resourcesOf),
    ...all.flatMap(resourcesOnGpu),
    ...(original instanceof HostMatrix ? [original] : []),
  ];
}

/** The same state with its factors copied to the CPU. */
export async function movedToCpu<State extends Factored>(
  { backend }: Job,
  state: State,
): Promise<State> {
  return {
    ...state,
    factors: await copiedToCpu(backend, state.factors),
  };
}

/**
 * What LU, Cholesky, LDLᵀ and QR have in common. Nothing here is refined; for that, see
 * `factorize`. M is the class of the factors: `Matrix` or `ComplexMatrix`. O has the options of `solve`.
 */
export abstract class DirectFactorization<
  F extends Factors = Factors,
  M = Matrix,
  O extends SubstituteOptions = SubstituteOptions,
> extends Factorization {
  /**
   * The factors, if they came the short way, until a call needs the `holding` or the `state`.
   * @internal
   */
  protected small: SmallFactors | undefined;
  private currentState?: FactoredMatrix<F>;

  /** @internal */
  constructor(small: SmallFactors);
  /** @internal */
  constructor(job: Job, method: string, state: FactoredMatrix<F>);
  constructor(origin: Job | SmallFactors, method?: string, state?: FactoredMatrix<F>) {
    if (origin instanceof SmallFactors) {
      super(undefined, shortInfo(origin.method));
      this.small = origin;
      return;
    }
    super(new Holding(origin, heldBy(state!)), origin.info(method!));
    if (state!.shift !== undefined) this.currentInfo = { ...this.currentInfo, shift: state!.shift };
    this.currentState = state;
    this.allowEvacuation(this.holding);
  }

  /**
   * What produced the factors. After a change, `digits` tells how many decimal digits of A they still hold, beside
   * the length of each column, or for Cholesky its diagonal entry. Fresh ones hold 15, or 6 in f32, and a solution
   * has about log₁₀ of the condition number fewer.
   *
   * @example
   * const f = await cholesky([[2, 1], [1, 3]]);
   * await f.update([1e5, 1e5]);
   * await f.downdate([1e5, 1e5]);
   * f.info.digits; // => 5
   */
  override get info(): Info & { readonly digits?: number } {
    if (this.small) return this.currentInfo;
    const digits = digitsLeft(this.state, this.currentInfo.precision === 'single' ? 'f32' : 'f64');
    return digits === undefined ? this.currentInfo : { ...this.currentInfo, digits };
  }

  solve<B extends AnyInput>(
    b: IfComplex<[B], B>,
    options: O & OnDevice,
  ): Promise<DeviceMatrix<ComplexMatrix>>;
  solve(b: MatrixLike | VectorLike, options: O & OnDevice): Promise<DeviceMatrix<M>>;
  solve<B extends AnyInput>(
    b: IfComplex<[B], B>,
    options?: O & OnHost,
  ): Promise<ComplexSolutionOf<B, ResultDtype<[M]>>>;
  /**
   * Solves A·x = b at the precision of the factors.
   * @throws {SingularMatrixError} if A is singular to that precision.
   */
  solve<B extends MatrixLike | VectorLike>(
    b: B,
    options?: O & OnHost,
  ): Promise<SolutionBy<M, B, ResultDtype<[M]>>>;
  async solve(b: AnyInput, options: SubstituteOptions & Placement = {}): Promise<unknown> {
    const x = this.shortWay(options, 'transpose', this.viewFor && 'factor')?.solve(b, options);
    if (x) return x;
    const keys = ['transpose', 'adjoint', 'onDevice', ...(this.viewFor ? ['factor'] : [])];
    const use = { usage: 'solve(b, { transpose })', keys };
    checkOptions(options, use.usage, keys);
    const view = this.viewFor?.(options);
    if (isOnDevice(options))
      return this.placed(
        options,
        [b],
        (job, outlet, given) =>
          keptSolution(job, outlet, given, options, this.solver(job, options, view)),
        use,
      );
    return this.holding.use(
      options,
      async (job) => {
        const operand = await readOperand(b, 'b');
        this.checkSystem(operand.matrix, options);
        return this.solution(job, operand, options, view);
      },
      use,
    );
  }

  /** A⁻¹. To solve a system, `solve` is faster and more accurate. */
  async inverse(options: RunOptions = {}): Promise<M> {
    const inverse = this.shortWay(options)?.inverse();
    if (inverse) return inverse as M;
    return this.matrix(options, async (job) => {
      checkSquare(this.shape, 'inverse');
      const [backend, { factors, scaling }] = await this.solvable(job);
      const raw = await substituteScaled(
        backend,
        factors,
        scaling,
        identityOf(this.shape.rows, backend),
        false,
      );
      return finished(job, raw.x, raw.scaling);
    });
  }

  /** The determinant, which is ±Infinity or 0 outside the range of f64; see `logDet`. */
  async det(options: RunOptions = {}): Promise<NumberBy<M>> {
    const value = this.shortWay(options)?.determinant();
    return (value ?? (await this.determinant('det', options)).value) as NumberBy<M>;
  }

  /** The sign and natural logarithm of the determinant. It cannot overflow. */
  async logDet(options: RunOptions = {}): Promise<LogDeterminant<NumberBy<M>>> {
    const short = logarithmOf(this.shortWay(options)?.determinant());
    const logarithm = short ?? (await this.determinant('logDet', options)).logarithm;
    return logarithm as LogDeterminant<NumberBy<M>>;
  }

  /**
   * An estimate of 1 / (‖A‖₁·‖A⁻¹‖₁), for O(n²) work. If changes have shrunk A more than a hundredfold, it is lower
   * by that factor, so that a solution's error is still about ε / `rcond`.
   */
  async rcond(options: RunOptions = {}): Promise<number> {
    const small = this.shortWay(options);
    if (!small) return this.useSquare('rcond', options, (job) => this.estimateRcond(job));
    // A twin becomes general, so that later calls on this object stay short.
    const twin = new (this.constructor as new (small: SmallFactors) => this)(small);
    const { holding } = twin;
    try {
      return await twin.rcond(options);
    } finally {
      holding.dispose();
    }
  }

  /** Frees the factors, once the calls already made have finished. */
  override dispose(): void {
    if (this.small) this.small.isDisposed = true;
    else super.dispose();
  }

  /** @internal */
  protected get state(): FactoredMatrix<F> {
    return this.holding && this.currentState!;
  }

  /**
   * The small factors, if they may answer a call with these options. No call can be waiting then.
   * @internal
   */
  protected shortWay(
    options: RunOptions,
    ...own: (string | undefined)[]
  ): SmallFactors | undefined {
    const { small } = this;
    return small && !small.isDisposed && isPlainCall(options, ...own) ? small : undefined;
  }

  /**
   * What the general path knows of these factors, for a kind that has small ones.
   * @internal
   */
  protected stateOf?(small: SmallFactors, packed: Block): FactoredMatrix<F>;

  /**
   * Turns small factors into general ones, with every bit kept.
   * @internal
   */
  protected override hold(): Holding {
    const small = this.small!;
    const runtime = runtimeNow(small.context);
    const job = new Job(runtime, runtime.cpu.f64, false, NO_PROGRESS);
    try {
      const packed = job.cpu('f64').allocate(small.order, small.order);
      packed.storage.data.set(small.packed.data);
      this.currentState = this.stateOf!(small, packed);
      const holding = new Holding(job, heldBy(this.currentState));
      this.allowEvacuation(holding);
      if (small.isDisposed) holding.dispose();
      this.small = undefined;
      return holding;
    } finally {
      job.scope.close();
    }
  }

  /**
   * Takes the state that `work` returns, once nothing can fail any more.
   * @internal
   */
  protected replaceState(
    options: RunOptions,
    work: (job: Job) => Promise<FactoredMatrix<F>>,
  ): Promise<void> {
    return this.holding.use(options, async (job) => {
      const state = await orElse(
        () => work(job),
        (error) => {
          if (!(job.backend.audit && error instanceof LimitError && error.cause === OUT_OF_RANGE))
            throw error;
          throw new CheckFailure('An update overflowed on the GPU.', false);
        },
      );
      await allOf([job.backend.finish(), job.cpu(job.engine.dtype).finish()]);
      await job.backend.settle?.();
      job.progress(1);
      job.scope.signal?.throwIfAborted();
      this.adopt(job, state);
    });
  }

  /**
   * The stand-in, where there is one. It can be made only while A is known, so before any change.
   * @internal
   */
  protected async standIn(job: Job): Promise<StandIn | undefined> {
    if (this.state.original) await this.solvability(job);
    return this.state.standIn;
  }

  /**
   * After a change, matrices whose product is A.
   * @internal
   */
  protected product?(backend: Backend): Promise<Dense[]>;

  /** @internal */
  protected async stateRecord(job: Job, saving: Saving<F>): Promise<SavedRecord> {
    if (this.state.original) await this.solvability(job);
    return {
      object: this.info.method,
      shift: this.info.shift,
      ...savedState(job, saving, this.state),
    };
  }

  /**
   * A triangular factor, on the host or with `onDevice` on the device.
   * @internal
   */
  protected triangle(
    options: RunOptions & Placement,
    factor: () => TriangularFactor,
    use?: Use,
  ): Promise<unknown> {
    return this.factor(
      options,
      ({ backend }) => downloadFactor(backend, factor()),
      ({ backend }) => triangleOnDevice(backend, factor()),
      use,
    );
  }

  /**
   * Likewise any factor. `onGpu` is tried first with `onDevice`, if the factors are there.
   * @internal
   */
  protected async factor(
    options: RunOptions & Placement,
    onHost: (job: Job) => Promise<Dense>,
    onGpu: (job: Job) => Promise<Block | undefined>,
    { usage = 'this method with fewer arguments', keys = [] }: Use = {},
  ): Promise<unknown> {
    const use = { usage, keys: [...keys, 'onDevice'] };
    checkOptions(options, usage, use.keys);
    if (!isOnDevice(options)) return this.matrix(options, onHost, use);
    return this.placed(
      options,
      [],
      async (job, outlet) => (await attempt(job, outlet, {}, onGpu)) ?? onHost(job),
      use,
    );
  }

  /**
   * For a kind that cannot solve on a GPU as it is. Its blocks are there already.
   * @internal
   */
  protected forGpu?(backend: Backend, factors: F): Promise<Factors>;

  /**
   * For a kind whose `solve` takes the option `factor`.
   * @internal
   */
  protected viewFor?(options: SubstituteOptions): View | undefined;

  private allowEvacuation(holding: Holding): void {
    holding.evacuate = async (rescue, reason) => {
      this.adopt(rescue, await movedToCpu(rescue, this.state));
      this.currentInfo = withFallback({ ...this.currentInfo, backend: 'cpu' }, [reason]);
    };
  }

  private checkSystem(b: Dense | Source, orientation: Orientation): void {
    const [packed] = this.state.factors.blocks;
    checkSquare(isFlipped(orientation) ? this.shape : packed, 'solve', 'Use lstsq for any shape.');
    checkRows(b, this.shape.rows);
  }

  private async solution(
    job: Job,
    operand: Operand,
    orientation: Orientation,
    view?: View,
  ): Promise<Published> {
    const adjoint = isFlipped(orientation);
    await surveyInput(job.scope, operand.matrix, 'b');
    const side = rightSide(operand, job.backend, orientation.transpose);
    const [backend, whole] = await this.solvable(job);
    const { factors, scaling } = view?.(whole) ?? whole;
    const x = await inLayers(
      side.matrix,
      LAYER_BITS[backend.dtype],
      adjoint ? scaling.cols : scaling.rows,
      async (layer) => {
        const raw = await substituteScaled(backend, factors, scaling, layer, adjoint);
        return pacedRescale(job.scope, raw.x, raw.scaling);
      },
    );
    return side.shaped(await finished(job, x, {}, backend.dtype));
  }

  private solver(job: Job, orientation: Orientation, view?: View): Solver {
    return {
      view,
      factorsFor: async (b, substitution) => {
        this.checkSystem(b, orientation);
        return (await this.solvability(job, substitution)).isSingular
          ? undefined
          : this.answering(job);
      },
      onHost: (b) => this.solution(job, b, orientation, view),
      forGpu: (backend, factors) => this.forGpu?.(backend, factors as F),
      hold: (onGpu) => this.adopt(onGpu, this.state),
    };
  }

  private adopt(job: Job, state: FactoredMatrix<F>): void {
    this.holding.replace(job, heldBy(state));
    this.currentState = state;
  }

  private get shape(): { rows: number; cols: number } {
    const { rows, cols } = this.state.factors.blocks[0];
    return { rows: this.state.rows ?? rows, cols };
  }

  private useSquare<T>(
    caller: string,
    options: RunOptions,
    work: (job: Job) => Promise<T>,
  ): Promise<T> {
    return this.holding.use(options, (job) => {
      checkSquare(this.shape, caller);
      return work(job);
    });
  }

  private async solvability(
    job: Job,
    substitution?: typeof substituteScaled,
  ): Promise<Solvability> {
    if (!this.state.solvability) {
      const solvability = await solvabilityOf(job, this.state, job.backend, substitution);
      this.adopt(job, {
        ...this.state,
        solvability,
        standIn: solvability.standIn ?? this.state.standIn,
        original: undefined,
      });
    }
    return this.state.solvability!;
  }

  /** The factors to solve with, which may be the stand-in, and the backend that has them. */
  private async answering(job: Job): Promise<[Backend, Factored]> {
    const { standIn, original, findStandIn } = this.state;
    const chosen =
      (standIn ?? (original && findStandIn)) ? (await this.solvability(job)).standIn : undefined;
    return chosen ? [job.cpu(job.engine.dtype), chosen] : [job.backend, this.state];
  }

  /** @internal */
  protected async solvable(job: Job): Promise<[Backend, Factored]> {
    const { isSingular, smallest } = await this.solvability(job);
    if (!isSingular) return this.answering(job);
    const other = job.engine.dtype === 'f32' ? ', or solve, which goes on to double precision' : '';
    const { digits } = this.info;
    const worn =
      digits !== undefined && digits < FEW_DIGITS
        ? ` Changes have left them ${digits} of its digits, so fresh factors may do better.`
        : '';
    throw new SingularMatrixError(
      smallest,
      `The matrix is singular to the precision of these factors.${worn} Use lstsq for the least-squares solution of minimum norm${other}.`,
    );
  }

  private determinant(caller: string, options: RunOptions): Promise<Determinant> {
    return this.useSquare(caller, options, async (job) => {
      const { isDoubtful, standIn } = this.state;
      const [backend, { factors, scaling }] =
        isDoubtful || standIn ? await this.answering(job) : [job.backend, this.state];
      return Determinant.of(backend, factors, scaling);
    });
  }

  private async estimateRcond(job: Job): Promise<number> {
    const [backend, { factors, scaling }] = await this.answering(job);

    const order = factors.blocks[0].rows;
    if (order === 0) return 1;
    if (factors.pivotValues.includes(0)) return 0;
    const norm =
      this.state.norm ?? (await estimateProductNorm(job, await this.product!(job.backend)));

    // The inverse of A·2^−exponent is in range even where that of A is not.
    const cols = new Int32Array(order).map((_, j) => (scaling.cols?.[j] ?? 0) + norm.exponent);
    const [inverseNorm] = await estimateNorms(order, async (b, adjoint) => {
      const raw = await substituteScaled(backend, factors, { ...scaling, cols }, b, adjoint);
      return rescaled(raw.x, raw.scaling);
    });
    return retainedShare(this.state) * Math.min(1, 1 / (norm.value * inverseNorm));
  }
}
