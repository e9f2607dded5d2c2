import type { Backend } from '../backend/backend.js';
import { Holding } from '../context/holding.js';
import type { Job } from '../context/job.js';
import type { RunOptions } from '../context/options.js';
import { finished } from '../context/staging.js';
import { SingularMatrixError } from '../errors.js';
import { checkRows, checkSquare } from '../matrix/checks.js';
import type { VectorLike } from '../matrix/host-input.js';
import { readOperand, shapedLike, type MatrixLike, type SolutionOf } from '../matrix/input.js';
import { Matrix } from '../matrix/matrix.js';
import type { Scaling, WideNumber } from '../matrix/powers.js';
import { rescaled } from '../panel/convert.js';
import { surveyInput } from '../panel/survey.js';
import { Determinant, type LogDeterminant } from './determinant.js';
import { Factorization } from './factorization.js';
import { estimateNorms, estimateProductNorm } from './norm-estimate.js';
import { resourcesOf, substituteScaled, type SquareFactors } from './square-factors.js';

/** The options of a factorization's own `solve`. */
export interface SubstituteOptions extends RunOptions {
  /** Solve Aᵀ·x = b. */
  transpose?: boolean;
}

/** Factors of A with what is known of A itself. */
export interface FactoredMatrix<Factors extends SquareFactors = SquareFactors> {
  readonly factors: Factors;
  /** Set where A is taller than its packed factors, as in QR; `solve` then gives least squares. */
  readonly rows?: number;
  /** What was done to A before it was factored. */
  readonly scaling: Scaling;
  /** ‖A‖₁; or after an update, matrices whose product has that norm. */
  readonly norm: WideNumber | ((backend: Backend) => Promise<Matrix[]>);
}

/**
 * What LU, Cholesky, LDLᵀ and QR have in common. Nothing here is refined; for that, see
 * `factorize`.
 */
export abstract class DirectFactorization<
  Factors extends SquareFactors = SquareFactors,
> extends Factorization {
  /** @internal */
  protected state: FactoredMatrix<Factors>;

  /** @internal */
  constructor(job: Job, method: string, state: FactoredMatrix<Factors>) {
    super(new Holding(job, resourcesOf(state.factors)), job.info(method));
    this.state = state;
  }

  /**
   * Solves A·x = b at the precision of the factors.
   * @throws {SingularMatrixError} if a pivot is zero, or nothing but rounding error.
   */
  solve<B extends MatrixLike | VectorLike>(
    b: B,
    options: SubstituteOptions = {},
  ): Promise<SolutionOf<B>> {
    return this.holding.use(options, async (job) => {
      const { packed } = this.state.factors;
      checkSquare(options.transpose ? this.shape : packed, 'solve', 'Use lstsq for any shape.');
      const operand = await readOperand(b, 'b');
      checkRows(operand.matrix, this.shape.rows);
      await surveyInput(job.scope, operand.matrix, 'b');
      return shapedLike<B>(operand, await this.substitute(job, operand.matrix, options.transpose));
    });
  }

  /** A⁻¹. To solve a system, `solve` is faster and more accurate. */
  inverse(options: RunOptions = {}): Promise<Matrix> {
    return this.useSquare('inverse', options, (job) => {
      const { rows, storage } = this.state.factors.packed;
      return this.substitute(job, Matrix.identity(rows, storage));
    });
  }

  /** The determinant, which is ±Infinity or 0 outside the range of f64; see `logDet`. */
  async det(options: RunOptions = {}): Promise<number> {
    return (await this.determinant('det', options)).value;
  }

  /** The sign and natural logarithm of the determinant. It cannot overflow. */
  async logDet(options: RunOptions = {}): Promise<LogDeterminant> {
    return (await this.determinant('logDet', options)).logarithm;
  }

  /** An estimate of 1 / (‖A‖₁·‖A⁻¹‖₁), for O(n²) work. */
  rcond(options: RunOptions = {}): Promise<number> {
    return this.useSquare('rcond', options, (job) => this.estimateRcond(job));
  }

  /**
   * Takes the state that `work` returns, once nothing can fail any more.
   * @internal
   */
  protected replaceState(
    options: RunOptions,
    work: (job: Job) => Promise<FactoredMatrix<Factors>>,
  ): Promise<void> {
    return this.holding.use(options, async (job) => {
      const state = await work(job);
      await job.backend.finish();
      job.progress(1);
      job.scope.signal?.throwIfAborted();
      this.holding.replace(job, resourcesOf(state.factors));
      this.state = state;
    });
  }

  private get shape(): { rows: number; cols: number } {
    const { rows, cols } = this.state.factors.packed;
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

  private determinant(caller: string, options: RunOptions): Promise<Determinant> {
    return this.useSquare(caller, options, ({ backend }) =>
      Determinant.of(backend, this.state.factors, this.state.scaling),
    );
  }

  private async substitute({ backend }: Job, b: Matrix, transpose = false): Promise<Matrix> {
    const { determinantTerms, hasNoisePivot } = this.state.factors;
    if (determinantTerms.includes(0) || (await hasNoisePivot?.(backend)))
      throw new SingularMatrixError(0);
    const { x, scaling } = await substituteScaled(
      backend,
      this.state.factors,
      this.state.scaling,
      b,
      transpose,
    );
    return finished(backend, x, scaling);
  }

  private async estimateRcond(job: Job): Promise<number> {
    const { backend } = job;
    const { factors, scaling, norm: known } = this.state;
    const order = factors.packed.rows;
    if (order === 0) return 1;
    if (factors.determinantTerms.includes(0)) return 0;
    const norm =
      typeof known === 'function' ? await estimateProductNorm(job, await known(backend)) : known;
    // The inverse of A·2^−exponent is in range even where that of A is not.
    const cols = new Int32Array(order).map((_, j) => (scaling.cols?.[j] ?? 0) + norm.exponent);
    const [inverseNorm] = await estimateNorms(order, async (b, transpose) => {
      const raw = await substituteScaled(backend, factors, { ...scaling, cols }, b, transpose);
      return rescaled(raw.x, raw.scaling);
    });
    return Math.min(1, 1 / (norm.value * inverseNorm));
  }
}
