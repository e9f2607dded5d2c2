import type { Backend } from '../../backend/backend.js';
import { compute, type Job } from '../../context/job.js';
import { load, type SymmetricOptions } from '../../context/loading.js';
import { resultDtype, type RunOptions } from '../../context/options.js';
import { readSource } from '../../context/resident.js';
import { isSafeMagnitude, upload } from '../../context/staging.js';
import { checkFinite, checkInteger, checkRows, checkSquare } from '../../matrix/checks.js';
import { denseColumns, diagonalOf, indices, maxAbs } from '../../matrix/dense.js';
import type { VectorLike } from '../../matrix/host-input.js';
import { readOperand, type MatrixLike } from '../../matrix/input.js';
import type { Matrix } from '../../matrix/matrix.js';
import { negated, symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { rescaled } from '../../panel/convert.js';
import { pacedTranspose } from '../../panel/paced.js';
import { oneNormOf } from '../../panel/survey.js';
import { DirectFactorization } from '../direct-factorization.js';
import { rankTolerance, type RankOptions } from '../rank.js';
import { downloadTriangle } from '../triangles.js';
import { inFactorUnits, moved, readVector } from '../updating.js';
import { choleskyFactors, factorCholesky } from './blocked.js';
import { factorSemidefinite, PivotedCholeskyFactorization } from './pivoted.js';
import {
  absorb,
  inserted,
  removed,
  reordered,
  shifted,
  withdraw,
  type Triangle,
} from './updates.js';

/**
 * The result of {@link cholesky}. Its changes take O(n²) work where the factor is. One that fails
 * or is aborted leaves the factor exactly as it was.
 */
export class CholeskyFactorization extends DirectFactorization {
  /** The lower triangular factor, with A = L·Lᵀ. */
  L(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => this.lower(backend));
  }

  /** Becomes the factor of A + U·Uᵀ, for a vector or several columns. */
  update(U: MatrixLike | VectorLike, options: RunOptions = {}): Promise<void> {
    return this.changeBy(U, options, absorb);
  }

  /**
   * Becomes the factor of A − U·Uᵀ.
   * @throws {NotPositiveDefiniteError} if there is none.
   */
  downdate(U: MatrixLike | VectorLike, options: RunOptions = {}): Promise<void> {
    return this.changeBy(U, options, withdraw);
  }

  /**
   * Inserts a row and column at index j. `column` is column j of the larger matrix, n + 1 entries.
   * @throws {NotPositiveDefiniteError} if that matrix has no factor.
   */
  insert(j: number, column: MatrixLike | VectorLike, options: RunOptions = {}): Promise<void> {
    return this.change(options, async ({ backend }, old, exponents) => {
      checkInteger('j', j, 0, old.l.rows);
      const given = await readVector(column, old.l.rows + 1, 'column');
      const own = isSafeMagnitude(given.data[j], backend.dtype)
        ? 0
        : symmetricScaling(Float64Array.of(given.data[j])).rows[0];
      const all = exponents.toSpliced(j, 0, own);
      const scaled = rescaled(given, { rows: Int32Array.from(all), cols: Int32Array.of(own) });
      return [await inserted(backend, old, j, scaled), all];
    });
  }

  /** Removes row and column j. */
  remove(j: number, options: RunOptions = {}): Promise<void> {
    return this.change(options, async ({ backend }, old, exponents) => {
      checkInteger('j', j, 0, old.l.rows - 1);
      return [await removed(backend, old, j), exponents.toSpliced(j, 1)];
    });
  }

  /** Moves row and column i to index j; those between move up or down by one. */
  shift(i: number, j: number, options: RunOptions = {}): Promise<void> {
    return this.change(options, async ({ backend }, old, exponents) => {
      checkInteger('i', i, 0, old.l.rows - 1);
      checkInteger('j', j, 0, old.l.rows - 1);
      return [await shifted(backend, old, i, j), moved(exponents, i, j)];
    });
  }

  private async lower(backend: Backend): Promise<Matrix> {
    const scaling = { rows: negated(this.state.scaling.rows) };
    return downloadTriangle(backend, this.state.factors.packed, 'lower', { scaling });
  }

  private changeBy(
    U: MatrixLike | VectorLike,
    options: RunOptions,
    rankOne: typeof absorb | typeof withdraw,
  ): Promise<void> {
    return this.change(options, async ({ backend, progress }, old, exponents) => {
      const { matrix } = await readOperand(U, 'U');
      checkRows(matrix, old.l.rows, 'U');
      checkFinite(matrix, 'U');
      const scaled = inFactorUnits(backend, matrix, { rows: this.state.scaling.rows });
      const [result, carry] = [
        reordered(backend, old, indices(old.l.rows)),
        backend.allocate(old.l.rows, 1),
      ];
      for (let j = 0; j < scaled.cols; j++) {
        await rankOne(
          backend,
          result,
          await upload(backend, denseColumns(scaled, j, j + 1), {}, carry),
        );
        progress((0.9 * (j + 1)) / scaled.cols);
      }
      return [result, exponents];
    });
  }

  private change(
    options: RunOptions,
    work: (
      job: Job,
      old: Triangle,
      exponents: number[],
    ) => Promise<[Triangle, exponents: number[]]>,
  ): Promise<void> {
    return this.replaceState(options, async (job) => {
      const {
        factors: { packed, determinantTerms },
        scaling,
      } = this.state;
      const old = { l: packed, diagonal: determinantTerms.subarray(0, packed.rows) };
      const [{ l, diagonal }, exponents] = await work(
        job,
        old,
        Array.from(scaling.rows ?? new Int32Array(packed.rows)),
      );
      const rows = exponents.some((exponent) => exponent !== 0)
        ? Int32Array.from(exponents)
        : undefined;
      const norm = async (backend: Backend): Promise<Matrix[]> => {
        const lower = await this.lower(backend);
        return [lower, await pacedTranspose(backend.scope, lower)];
      };
      return { factors: choleskyFactors(l, diagonal), scaling: { rows, cols: rows }, norm };
    });
  }
}

/** The options of {@link cholesky}. */
export interface CholeskyOptions extends SymmetricOptions, RankOptions {
  /**
   * Take the largest diagonal entry first, and stop at `rtol` times the very largest. That serves
   * semidefinite matrices too, and gives a rank. It runs on the CPU.
   */
  pivoting?: boolean;
}

/**
 * Cholesky factorization of a symmetric positive definite matrix.
 *
 * @throws {NotSymmetricError} unless A is symmetric up to rounding, or `uplo` is given.
 * @throws {NotPositiveDefiniteError} with the order of the first minor that is not positive.
 * @example
 * const f = await cholesky([[4, 2], [2, 10]]);
 * (await f.L()).toArray(); // => [[2, 0], [1, 3]]
 * await f.update([0, 4]);
 * (await f.L()).toArray(); // => [[2, 0], [1, 5]]
 */
export function cholesky(
  A: MatrixLike,
  options?: CholeskyOptions & { pivoting?: false },
): Promise<CholeskyFactorization>;
export function cholesky(
  A: MatrixLike,
  options: CholeskyOptions & { pivoting: true },
): Promise<PivotedCholeskyFactorization>;
export function cholesky(
  A: MatrixLike,
  options: CholeskyOptions,
): Promise<CholeskyFactorization | PivotedCholeskyFactorization>;
export async function cholesky(
  A: MatrixLike,
  options: CholeskyOptions = {},
): Promise<DirectFactorization> {
  const a = await readSource(A);
  const dtype = resultDtype(options, a);
  const { pivoting } = options;
  checkSquare(a, 'cholesky');
  const rtol = rankTolerance(options, a, dtype);
  // Pivots go by size, so there every row has to get the same exponent.
  const scalingFor = (maxima: Float64Array, matrix: Matrix): Scaling =>
    symmetricScaling(pivoting ? new Float64Array(a.rows).fill(maxAbs(maxima)) : diagonalOf(matrix));
  return compute(
    options,
    { dtype, flops: a.rows ** 3 / 3, source: a, cpuOnly: pivoting },
    async (job) => {
      const { backend } = job;
      const loaded = await load(backend, a, { scalingFor, symmetric: options });
      if (pivoting) {
        const { pivots, rank } = await factorSemidefinite(
          backend,
          loaded.block,
          rtol,
          job.progress,
        );
        return new PivotedCholeskyFactorization(job, loaded, pivots, rank);
      }
      const factors = await factorCholesky(backend, loaded.block, job.progress);
      await backend.finish();
      return new CholeskyFactorization(job, 'cholesky', {
        factors,
        scaling: loaded.scaling,
        norm: oneNormOf(loaded.found),
      });
    },
  );
}
