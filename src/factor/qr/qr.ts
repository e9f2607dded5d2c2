import type { Backend } from '../../backend/backend.js';
import { compute, type Job } from '../../context/job.js';
import { load, type Loaded } from '../../context/loading.js';
import { resultDtype, type ComputeOptions, type RunOptions } from '../../context/options.js';
import { readSource } from '../../context/resident.js';
import { download, evenScaling, normalizing, upload } from '../../context/staging.js';
import { checkInteger, checkRows } from '../../matrix/checks.js';
import { maxAbs } from '../../matrix/dense.js';
import { checkSize } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import { readOperand, shapedLike, type MatrixLike, type SolutionOf } from '../../matrix/input.js';
import type { Matrix } from '../../matrix/matrix.js';
import { columnScaling, negated } from '../../matrix/powers.js';
import { rescaled } from '../../panel/convert.js';
import { oneNormOf, surveyInput } from '../../panel/survey.js';
import { DirectFactorization } from '../direct-factorization.js';
import { selectRows } from '../permutation.js';
import { countAbove, rankTolerance, type RankOptions } from '../rank.js';
import { downloadTriangle } from '../triangles.js';
import { balancedProduct, inFactorUnits, readVector } from '../updating.js';
import { factorQr, type QrFactors } from './blocked.js';
import { fromColumns, fromReflectors } from './orthogonal.js';
import { factorPivotedQr } from './pivoted.js';
import { qrSubstitution, type QrSubstitution } from './substitution.js';
import {
  withColumn,
  withoutColumn,
  withoutRow,
  withProduct,
  withRow,
  type ExplicitQr,
} from './updates.js';

/** The options of {@link qr}. `rtol` serves `rank` alone. */
export interface QrOptions extends ComputeOptions, RankOptions {
  /** Take the columns largest first, which reveals the rank. */
  pivoting?: boolean;
}

/**
 * The columns of A, in the caller's order, with their exponents; and the order in which R has them.
 */
interface Columns {
  exponents: number[];
  permutation: number[];
}

/**
 * The result of {@link qr}. With a tall matrix of full rank, `solve` gives least squares. Its
 * changes take O(m·n) work where the factors are, after the first has formed the thin Q. One that
 * fails or is aborted leaves the factors as they were.
 */
export class QrFactorization extends DirectFactorization<QrSubstitution> {
  private readonly revealed?: { factors: QrSubstitution; rank: number };

  /** @internal */
  constructor(
    job: Job,
    qr: QrFactors & { permutation?: number[] },
    { scaling, found }: Loaded,
    rtol: number,
  ) {
    const factors = qrSubstitution(fromReflectors(qr), qr.r, qr.diagonal, qr.permutation);
    super(job, qr.permutation ? 'pivoted-qr' : 'qr', {
      factors,
      scaling,
      norm: oneNormOf(found),
      rows: qr.y.rows,
    });
    this.revealed = qr.permutation && { factors, rank: countAbove(qr.diagonal, rtol) };
  }

  /** Column j of Q·R is column `permutation[j]` of A. */
  get permutation(): number[] {
    return [...this.state.factors.permutation];
  }

  /** With pivoting and until the first change, the number of diagonal entries of R above `rtol`. */
  get rank(): number | undefined {
    return this.revealed?.factors === this.state.factors ? this.revealed.rank : undefined;
  }

  /** The orthogonal factor: m×min(m, n), or m×m with `full`. */
  Q(options: RunOptions & { full?: boolean } = {}): Promise<Matrix> {
    return this.holding.use(options, async ({ backend }) => {
      const { q } = this.state.factors;
      if (!options.full) return download(backend, q.thin(backend));
      checkSize(q.rows, q.rows);
      const full = backend.allocate(q.rows, q.rows);
      backend.fill(full, 0, 1);
      await q.apply(backend, full, false);
      return download(backend, full);
    });
  }

  /** The upper triangular factor, min(m, n)×n. */
  R(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => this.upper(backend));
  }

  /** Q·B or Qᵀ·B with the full Q, which is never formed. */
  applyQ<B extends MatrixLike | VectorLike>(
    B: B,
    options: RunOptions & { transpose?: boolean } = {},
  ): Promise<SolutionOf<B>> {
    return this.holding.use(options, async ({ backend, scope }) => {
      const { q } = this.state.factors;
      const operand = await readOperand(B, 'B');
      checkRows(operand.matrix, q.rows, 'B');
      const shifts = normalizing(
        (await surveyInput(scope, operand.matrix, 'B')).maxima,
        backend.dtype,
      );
      const block = await upload(backend, operand.matrix, { cols: shifts });
      await q.apply(backend, block, !!options.transpose);
      return shapedLike<B>(operand, await download(backend, block, { cols: negated(shifts) }));
    });
  }

  /** Becomes the factorization of A + u·vᵀ. */
  update(
    u: MatrixLike | VectorLike,
    v: MatrixLike | VectorLike,
    options: RunOptions = {},
  ): Promise<void> {
    return this.change(options, async (backend, old, { permutation }) => {
      const vectors = [
        await readVector(u, old.q.rows, 'u'),
        await readVector(v, old.r.cols, 'v'),
      ] as const;
      const [left, right] = balancedProduct(backend, ...vectors, this.state.scaling.cols);
      return withProduct(backend, old, left, selectRows(right, permutation));
    });
  }

  /** Inserts a row into A, at index i. */
  insertRow(i: number, row: MatrixLike | VectorLike, options: RunOptions = {}): Promise<void> {
    return this.change(options, async (backend, old, { permutation }) => {
      checkInteger('i', i, 0, old.q.rows);
      const scaled = inFactorUnits(backend, await readVector(row, old.r.cols, 'row'), {
        rows: this.state.scaling.cols,
      });
      return withRow(backend, old, i, selectRows(scaled, permutation));
    });
  }

  removeRow(i: number, options: RunOptions = {}): Promise<void> {
    return this.change(options, (backend, old) => {
      checkInteger('i', i, 0, old.q.rows - 1);
      return withoutRow(backend, old, i);
    });
  }

  /** Inserts a column into A, at index j. In a pivoted factorization it comes last in R. */
  insertColumn(
    j: number,
    column: MatrixLike | VectorLike,
    options: RunOptions = {},
  ): Promise<void> {
    return this.change(options, async (backend, old, columns) => {
      checkInteger('j', j, 0, old.r.cols);
      const given = await readVector(column, old.q.rows, 'column');
      const cols = normalizing(Float64Array.of(maxAbs(given.data)), backend.dtype);
      const place = this.revealed ? old.r.cols : j;
      columns.exponents.splice(j, 0, cols?.[0] ?? 0);
      columns.permutation = columns.permutation
        .map((col) => col + +(col >= j))
        .toSpliced(place, 0, j);
      return withColumn(backend, old, place, rescaled(given, { cols }));
    });
  }

  removeColumn(j: number, options: RunOptions = {}): Promise<void> {
    return this.change(options, (backend, old, columns) => {
      checkInteger('j', j, 0, old.r.cols - 1);
      const place = columns.permutation.indexOf(j);
      columns.exponents.splice(j, 1);
      columns.permutation = columns.permutation.toSpliced(place, 1).map((col) => col - +(col > j));
      return withoutColumn(backend, old, place);
    });
  }

  private upper(backend: Backend): Promise<Matrix> {
    const {
      factors,
      scaling: { cols },
    } = this.state;
    const scaling = { cols: cols && Int32Array.from(factors.permutation, (j) => -cols[j]) };
    return downloadTriangle(backend, factors.packed, 'upper', { scaling });
  }

  /** `work` may change `columns`, which is a copy. */
  private change(
    options: RunOptions,
    work: (backend: Backend, old: ExplicitQr, columns: Columns) => Promise<ExplicitQr>,
  ): Promise<void> {
    return this.replaceState(options, async ({ backend }) => {
      const { factors: old, scaling } = this.state;
      const columns = {
        exponents: Array.from(scaling.cols ?? new Int32Array(old.packed.cols)),
        permutation: this.permutation,
      };
      const { q, r, diagonal } = await work(
        backend,
        { q: old.q.thin(backend), r: old.packed, diagonal: [...old.diagonal] },
        columns,
      );
      return {
        factors: qrSubstitution(
          fromColumns(q),
          r,
          Float64Array.from(diagonal),
          columns.permutation,
        ),
        scaling: {
          cols: columns.exponents.some((exponent) => exponent !== 0)
            ? Int32Array.from(columns.exponents)
            : undefined,
        },
        norm: async (on) => [await download(on, q), await this.upper(on)],
        rows: q.rows,
      };
    });
  }
}

/**
 * Householder QR factorization of any shape, with column pivoting if asked.
 *
 * @example
 * const f = await qr([[3, 1], [4, 3]]);
 * (await f.R()).toArray(); // => [[-5, -3], [0, 1]]
 * (await qr([[1, 2], [2, 4]], { pivoting: true })).rank; // => 1
 */
export async function qr(A: MatrixLike, options: QrOptions = {}): Promise<QrFactorization> {
  const a = await readSource(A);
  const dtype = resultDtype(options, a);
  const rtol = rankTolerance(options, a, dtype);
  const flops = (4 / 3) * a.rows * a.cols * Math.min(a.rows, a.cols);
  return compute(options, { dtype, flops, source: a }, async (job) => {
    const { backend } = job;
    const loaded = await load(backend, a, {
      scalingFor: options.pivoting ? evenScaling : columnScaling,
    });
    const factors = await (options.pivoting ? factorPivotedQr : factorQr)(
      backend,
      loaded.block,
      job.progress,
    );
    await backend.finish();
    return new QrFactorization(job, factors, loaded, rtol);
  });
}
