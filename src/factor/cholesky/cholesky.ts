import { CheckFailure, type Backend } from '../../backend/backend.js';
import { setDiagonal } from '../../backend/ops/diagonal.js';
import { compute, type Job } from '../../context/job.js';
import {
  checkOptions,
  resultFormat,
  type RunOptions,
  type SymmetricOptions,
} from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { factorWork } from '../../context/work.js';
import type { DeviceMatrix } from '../../device/device-matrix.js';
import type { OnDevice, OnHost, Placement } from '../../device/outlet.js';
import { NotPositiveDefiniteError, NotSymmetricError } from '../../errors.js';
import type { Block } from '../../matrix/block.js';
import { checkInteger, checkRows, checkSquare } from '../../matrix/checks.js';
import {
  columnData,
  denseColumns,
  diagonalOf,
  indices,
  maxAbs,
  type Dense,
} from '../../matrix/dense.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import type { ComplexMatrixFor, IfComplex, Matrix, MatrixFor } from '../../matrix/matrix.js';
import { symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { imaginaryPart, peakOf, realPart } from '../../matrix/scalar.js';
import { entryOf, setEntry } from '../../matrix/scalars.js';
import { orElse } from '../../matrix/waiting.js';
import { symmetryTolerance } from '../../matrix/triangle.js';
import { smallCholesky } from '../../small/cholesky.js';
import type { SmallFactors } from '../../small/factors.js';
import { rescaled } from '../../transfer/convert.js';
import { load } from '../../transfer/load.js';
import { pacedAdjoint } from '../../transfer/passes.js';
import { isSafeMagnitude } from '../../transfer/range.js';
import type { SavedRecord } from '../../transfer/saved/writing.js';
import { readOperand, readSource, type AnyInput, type MatrixLike } from '../../transfer/source.js';
import { oneNormOf, surveyNow } from '../../transfer/survey.js';
import { copyOf, upload } from '../../transfer/upload.js';
import { changed, unitVector, type Change } from '../change.js';
import { movedToCpu } from '../direct-factorization.js';
import { downloadFactor } from '../triangular-factor.js';
import { rankTolerance, type RankOptions } from '../rank.js';
import { SAVED_CHOLESKY } from '../saved/kinds.js';
import { asChange, inFactorUnits, moved, NEW, readVector } from '../updating.js';
import { FRESH, type FactoredMatrix } from '../factored.js';
import { solvabilityOf } from '../ladder/solvability.js';
import { choleskyFactors } from './blocked.js';
import { factorDefinite } from './definite.js';
import { DefiniteFactorization } from './factorization.js';
import { pivotedCholesky, type PivotedCholeskyFactorization } from './pivoted.js';
import { checkShift, factorWithLeastShift, shiftedSource } from './shift.js';
import {
  absorb,
  inserted,
  removed,
  reordered,
  shifted,
  withdraw,
  type LowerFactor,
} from './updates.js';

/** The roundoffs that a change adds for each vector in it. */
const NOISE = 8;

/** A changed factor, and the change: A's old rows and columns in their new order, plus each x·yᵀ. */
interface Changed {
  triangle: LowerFactor;
  exponents: number[];
  order: number[];
  products?: Change['products'];
}

type Work = (
  backend: Backend,
  old: LowerFactor,
  exponents: number[],
  progress: Progress,
) => Promise<Changed>;

/**
 * The result of {@link cholesky}. Its changes take O(n²) work where the factor is. One that fails
 * or is aborted leaves the factor exactly as it was.
 */
export class CholeskyFactorization<M = Matrix> extends DefiniteFactorization<M> {
  L(options: RunOptions & OnDevice): Promise<DeviceMatrix<M>>;
  /** The lower triangular factor, with A = L·Lᴴ. */
  L(options?: RunOptions & OnHost): Promise<M>;
  async L(options: RunOptions & Placement = {}): Promise<unknown> {
    return this.shortWay(options)?.triangle('lower') ?? this.triangle(options, () => this.lower);
  }

  /** Becomes the factor of A + U·Uᵀ, for a vector or several columns. */
  update(U: AnyInput, options: RunOptions = {}): Promise<void> {
    return this.changeBy(U, options, absorb);
  }

  /**
   * Becomes the factor of A − U·Uᵀ. The rounding errors of the larger matrix stay: see `info.digits`.
   * @throws {NotPositiveDefiniteError} if there is none.
   */
  downdate(U: AnyInput, options: RunOptions = {}): Promise<void> {
    return this.changeBy(U, options, withdraw);
  }

  /**
   * Inserts a row and column at index j. `column` is column j of the larger matrix, n + 1 entries. Its diagonal
   * entry gets `info.shift` too.
   * @throws {NotPositiveDefiniteError} if that matrix has no factor.
   */
  insert(j: number, column: AnyInput, options: RunOptions = {}): Promise<void> {
    return this.change(options, async (backend, old, exponents) => {
      checkInteger('j', j, 0, old.l.rows);
      const given = await readVector(column, old.l.rows + 1, 'column', backend);
      const [{ length }, corner] = [exponents, entryOf(given, j)];
      if (
        Math.abs(imaginaryPart(corner)) >
        symmetryTolerance(length, backend.dtype) * peakOf(corner)
      )
        throw new NotSymmetricError('The larger matrix', j, j, 'complex');
      setEntry(given, j, 0, realPart(corner) + (this.info.shift ?? 0));
      const own = isSafeMagnitude(given.data[j], backend.dtype)
        ? 0
        : symmetricScaling(Float64Array.of(given.data[j])).rows[0];
      const all = exponents.toSpliced(j, 0, own);
      const scaled = rescaled(given, { rows: Int32Array.from(all), cols: Int32Array.of(own) });
      const unit = unitVector(all.length, j);
      return {
        triangle: await inserted(backend, old, j, scaled),
        exponents: all,
        order: indices(old.l.rows).toSpliced(j, 0, NEW),
        products: [
          [unit, scaled.data],
          [scaled.data.with(j, 0), unit],
        ],
      };
    });
  }

  /** Removes row and column j. */
  remove(j: number, options: RunOptions = {}): Promise<void> {
    return this.change(options, async (backend, old, exponents) => {
      checkInteger('j', j, 0, old.l.rows - 1);
      return {
        triangle: await removed(backend, old, j),
        exponents: exponents.toSpliced(j, 1),
        order: indices(old.l.rows).toSpliced(j, 1),
      };
    });
  }

  /** Moves row and column i to index j; those between move up or down by one. */
  shift(i: number, j: number, options: RunOptions = {}): Promise<void> {
    return this.change(options, async (backend, old, exponents) => {
      checkInteger('i', i, 0, old.l.rows - 1);
      checkInteger('j', j, 0, old.l.rows - 1);
      return {
        triangle: await shifted(backend, old, i, j),
        exponents: moved(exponents, i, j),
        order: moved(indices(old.l.rows), i, j),
      };
    });
  }

  /** @internal */
  protected override async product(backend: Backend): Promise<Dense[]> {
    const lower = await downloadFactor(backend, this.lower);
    return [lower, await pacedAdjoint(backend.scope, lower)];
  }

  /** @internal */
  protected override stateOf(small: SmallFactors, packed: Block): FactoredMatrix {
    const l = small.triangle('lower');
    const original = l.times(l.transpose());
    return {
      factors: choleskyFactors(packed, diagonalOf(l)),
      scaling: {},
      units: { sizes: diagonalOf(original), isSymmetric: true, noise: FRESH },
      norm: oneNormOf(surveyNow(original)),
    };
  }

  /** @internal */
  protected record(job: Job): Promise<SavedRecord> {
    return this.stateRecord(job, SAVED_CHOLESKY);
  }

  private changeBy(
    U: AnyInput,
    options: RunOptions,
    rankOne: typeof absorb | typeof withdraw,
  ): Promise<void> {
    return this.change(options, async (backend, old, exponents, progress) => {
      const { matrix } = await readOperand(U, 'U', options);
      checkRows(matrix, old.l.rows, 'U');
      const scaled = inFactorUnits(backend, asChange(matrix, 'U', backend), {
        rows: this.state.scaling.rows,
      });
      const [result, carry] = [
        // A device copies a whole matrix faster than half of one.
        backend.audit
          ? { l: copyOf(backend, old.l), diagonal: old.diagonal.slice() }
          : reordered(backend, old, indices(old.l.rows)),
        backend.allocate(old.l.rows, 1),
      ];
      for (let j = 0; j < scaled.cols; j++) {
        if (j > 0) setDiagonal(backend, result.l, result.diagonal);
        await rankOne(
          backend,
          result,
          await upload(backend, denseColumns(scaled, j, j + 1), {}, carry),
        );
        progress((0.9 * (j + 1)) / scaled.cols);
      }
      const sign = rankOne === absorb ? 1 : -1;
      const products = indices(scaled.cols).map(
        (j) => [columnData(scaled, j), columnData(scaled, j).map((entry) => sign * entry)] as const,
      );
      return { triangle: result, exponents, order: indices(old.l.rows), products };
    });
  }

  private change(options: RunOptions, work: Work): Promise<void> {
    return this.replaceState(options, (job) =>
      orElse(
        () => this.after(job.backend, this.state, work, job.progress),
        async (error) => {
          if (job.backend.audit && error instanceof NotPositiveDefiniteError)
            await this.verifyRefusal(job, work);
          throw error;
        },
      ),
    );
  }

  private async after(
    backend: Backend,
    old: FactoredMatrix,
    work: Work,
    progress: Progress,
  ): Promise<FactoredMatrix> {
    const [[packed], pivotValues] = [old.factors.blocks, old.factors.pivotValues];
    const {
      triangle,
      exponents,
      order,
      products = [],
    } = await work(
      backend,
      { l: packed, diagonal: pivotValues.subarray(0, packed.rows) },
      Array.from(old.scaling.rows ?? new Int32Array(packed.rows)),
      progress,
    );
    // The rotations give the diagonal to the rounding of its whole row, and the host to its own.
    setDiagonal(backend, triangle.l, triangle.diagonal);

    const before = old.currentSizes ?? old.units.sizes;
    const sizes = new Float64Array(order.length).map((_, i) => before[order[i]] ?? 0);
    for (const [x, y] of products)
      for (let at = 0; at < Math.min(x.length, y.length); at++)
        sizes[at % sizes.length] += x[at] * y[at];
    const rows = exponents.some(Boolean) ? Int32Array.from(exponents) : undefined;
    return changed(
      backend,
      old,
      { factors: choleskyFactors(triangle.l, triangle.diagonal), scaling: { rows, cols: rows } },
      { rows: order, cols: order, products, noise: NOISE * Math.sqrt(products.length || 1) },
      sizes,
    );
  }

  /** A device's refusal stands if the CPU refuses too, or gets a singular factor. */
  private async verifyRefusal(job: Job, work: Work): Promise<void> {
    const [cpu, old] = [job.cpu(job.engine.dtype), await movedToCpu(job, this.state)];
    const next = await this.after(cpu, old, work, NO_PROGRESS);
    if (!(await solvabilityOf(job, next, cpu)).isSingular)
      throw new CheckFailure('The GPU refused a sound change.', false);
  }
}

/** The options of {@link cholesky}. */
export interface CholeskyOptions extends SymmetricOptions, RankOptions {
  /**
   * Take the largest diagonal entry first, and stop at `rtol` times the very largest. That serves
   * semidefinite matrices too, and gives a rank. Its matrix stays on the host.
   */
  pivoting?: boolean;
  /**
   * Factor A + shift·I. With `'auto'` that is 0 if the factors of A can solve a system, and otherwise a power of two
   * near the least that serves. `info.shift` tells what it was.
   */
  shift?: number | 'auto';
}

export function cholesky<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: CholeskyOptions & { pivoting?: false } & WithPrecision<P>,
): Promise<CholeskyFactorization<ComplexMatrixFor<[A], P>>>;
export function cholesky<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options: CholeskyOptions & { pivoting: true } & WithPrecision<P>,
): Promise<PivotedCholeskyFactorization<ComplexMatrixFor<[A], P>>>;
export function cholesky<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options: CholeskyOptions & WithPrecision<P>,
): Promise<
  | CholeskyFactorization<ComplexMatrixFor<[A], P>>
  | PivotedCholeskyFactorization<ComplexMatrixFor<[A], P>>
>;
/**
 * Cholesky factorization of a symmetric or Hermitian positive definite matrix.
 *
 * @throws {NotSymmetricError} unless A is symmetric up to rounding, or `uplo` is given.
 * @throws {NotPositiveDefiniteError} with the order of the first minor that is not positive.
 * @example
 * const f = await cholesky([[4, 2], [2, 10]]);
 * (await f.L()).toArray(); // => [[2, 0], [1, 3]]
 * await f.update([0, 4]);
 * (await f.L()).toArray(); // => [[2, 0], [1, 5]]
 * (await cholesky([[1, 4], [4, 1]], { shift: 'auto' })).info.shift; // => 8
 */
export function cholesky<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: CholeskyOptions & { pivoting?: false } & WithPrecision<P>,
): Promise<CholeskyFactorization<MatrixFor<[A], P>>>;
export function cholesky<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options: CholeskyOptions & { pivoting: true } & WithPrecision<P>,
): Promise<PivotedCholeskyFactorization<MatrixFor<[A], P>>>;
export function cholesky<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options: CholeskyOptions & WithPrecision<P>,
): Promise<
  CholeskyFactorization<MatrixFor<[A], P>> | PivotedCholeskyFactorization<MatrixFor<[A], P>>
>;
export async function cholesky(A: AnyInput, options: CholeskyOptions = {}): Promise<unknown> {
  const small = smallCholesky(A, options);
  if (small) return new CholeskyFactorization(small);
  checkOptions(options, 'cholesky(A, { uplo }), and then its solve(b)', [
    'uplo',
    'pivoting',
    'rtol',
    'shift',
  ]);
  const { pivoting, shift } = options;
  checkShift(shift, pivoting);
  const a = await readSource(A, 'A', options);
  const { dtype, isComplex } = resultFormat(options, a);
  checkSquare(a, 'cholesky');
  rankTolerance(options, a, dtype);
  // Pivots go by size, so there every row has to get the same exponent.
  const scalingFor = (maxima: Float64Array, matrix: Dense): Scaling =>
    symmetricScaling(pivoting ? new Float64Array(a.rows).fill(maxAbs(maxima)) : diagonalOf(matrix));
  return compute(
    options,
    {
      dtype,
      isComplex,
      work: factorWork('cholesky', a.rows ** 3 / 3, a),
      source: a,
      cpuOnly: pivoting,
    },
    async (job) => {
      const loading = { scalingFor, symmetric: options, isDefinite: !pivoting };
      if (shift === 'auto')
        return new CholeskyFactorization(
          job,
          'cholesky',
          await factorWithLeastShift(job, a, loading),
        );
      const sum = await shiftedSource(job, a, shift, loading);
      if (pivoting)
        return pivotedCholesky(job, sum, await load(job.cpu(dtype), sum, loading), {
          ...options,
          shift,
        });
      const loaded = await load(job.backend, sum, loading);
      const factored = await factorDefinite(job, sum, loaded, options.uplo, job.progress);
      return new CholeskyFactorization(job, 'cholesky', {
        ...factored,
        norm: oneNormOf(loaded.found),
        shift,
      });
    },
  );
}
