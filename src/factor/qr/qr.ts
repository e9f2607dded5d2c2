import { compute, type Job } from '../../context/job.js';
import { load, type Loaded } from '../../context/loading.js';
import { resultDtype, type ComputeOptions, type RunOptions } from '../../context/options.js';
import { readSource } from '../../context/resident.js';
import { download, evenScaling, normalizing, upload } from '../../context/staging.js';
import { checkRows } from '../../matrix/checks.js';
import { checkSize, ROUNDOFF } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import { readOperand, shapedLike, type MatrixLike, type SolutionOf } from '../../matrix/input.js';
import type { Matrix } from '../../matrix/matrix.js';
import { columnScaling, negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { oneNormOf, surveyInput } from '../../panel/survey.js';
import { DirectFactorization } from '../direct-factorization.js';
import { countAbove, rankTolerance, type RankOptions } from '../rank.js';
import { factorQr, qrSubstitution, type QrFactors } from './blocked.js';
import { factorPivotedQr } from './pivoted.js';
import { applyQ, formQ } from './reflectors.js';

/** The options of {@link qr}. `rtol` serves `rank` alone. */
export interface QrOptions extends ComputeOptions, RankOptions {
  /** Take the columns largest first, which reveals the rank. */
  pivoting?: boolean;
}

/** The result of {@link qr}. With a tall matrix of full rank, `solve` gives least squares. */
export class QrFactorization extends DirectFactorization {
  /** Column j of Q·R is column `permutation[j]` of A. */
  readonly permutation: number[];

  /** @internal */
  constructor(
    job: Job,
    private readonly qr: QrFactors & { permutation?: number[] },
    { block, scaling, found }: Loaded,
    /** With pivoting, the number of diagonal entries of R above `rtol`; else undefined. */
    readonly rank: number | undefined,
  ) {
    const { permutation, diagonal } = qr;
    const noise = 8 * ROUNDOFF[job.engine.dtype];
    const isNoise = (pivot: number, k: number): boolean => {
      const j = permutation?.[k] ?? k;
      return (
        Math.abs(pivot) <=
        noise * Math.sqrt(found.sums[j]) * timesPowerOfTwo(found.maxima[j], scaling.cols?.[j] ?? 0)
      );
    };
    const factors = {
      ...qrSubstitution(qr, permutation),
      hasNoisePivot: () => Promise.resolve(diagonal.some(isNoise)),
    };
    super(job, permutation ? 'pivoted-qr' : 'qr', {
      factors,
      scaling,
      norm: oneNormOf(found),
      rows: block.rows,
    });
    this.permutation = permutation?.slice() ?? Array.from({ length: block.cols }, (_, j) => j);
  }

  /** The orthogonal factor: m×min(m, n), or m×m with `full`. */
  Q(options: RunOptions & { full?: boolean } = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => {
      const { rows, cols } = this.qr.y;
      checkSize(rows, options.full ? rows : cols);
      return download(
        backend,
        formQ(backend, this.qr, backend.allocate(rows, options.full ? rows : cols)),
      );
    });
  }

  /** The upper triangular factor, min(m, n)×n. */
  R(options: RunOptions = {}): Promise<Matrix> {
    // With pivoting all columns have the same exponent, so their order does not matter.
    return this.holding.use(options, ({ backend }) =>
      download(backend, this.qr.r, { cols: negated(this.state.scaling.cols) }),
    );
  }

  /** Q·B or Qᵀ·B with the full Q, which is never formed. */
  applyQ<B extends MatrixLike | VectorLike>(
    B: B,
    options: RunOptions & { transpose?: boolean } = {},
  ): Promise<SolutionOf<B>> {
    return this.holding.use(options, async ({ backend, scope }) => {
      const operand = await readOperand(B, 'B');
      checkRows(operand.matrix, this.qr.y.rows, 'B');
      const shifts = normalizing(
        (await surveyInput(scope, operand.matrix, 'B')).maxima,
        backend.dtype,
      );
      const block = await upload(backend, operand.matrix, { cols: shifts });
      applyQ(backend, this.qr, block, options.transpose);
      return shapedLike<B>(operand, await download(backend, block, { cols: negated(shifts) }));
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
    return new QrFactorization(
      job,
      factors,
      loaded,
      options.pivoting ? countAbove(factors.diagonal, rtol) : undefined,
    );
  });
}
