import { withFallback, type Job } from '../../context/job.js';
import { checkOptions, resultDtype } from '../../context/options.js';
import { stage } from '../../context/progress.js';
import { LimitError, SingularMatrixError } from '../../errors.js';
import { compose, runTask } from '../../factor/composite/task.js';
import { rankTolerance } from '../../factor/rank.js';
import { checkRows } from '../../matrix/checks.js';
import { columnData, euclidean, indices, zeros, type Dense } from '../../matrix/dense.js';
import type { HostInput, VectorLike } from '../../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../../matrix/known-dtype.js';
import type { SolutionOf } from '../../matrix/matrix.js';
import { resultOf, type LstsqOptions, type LstsqResult } from '../../solve/lstsq/lstsq.js';
import { plainFit, type Fit } from '../../solve/lstsq/plain.js';
import { finished } from '../../transfer/download.js';
import { readOperand, rightSide, type MatrixLike } from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { checkReal, complexRefusal, readSparse } from '../arguments.js';
import { withoutZeros, type Compressed } from '../compressed.js';
import { addProduct } from '../product.js';
import { densified, type SparseMatrix } from '../sparse-matrix.js';
import { byColumns, byRows, type Route } from './fit/routes.js';
import { withoutBasis } from './fit/without-basis.js';
import { denseSide } from './solve.js';

/** Up to this many entries, the dense solver settles what sparse QR cannot. */
const DENSE_ENTRIES = 2 ** 23;

interface Solution {
  readonly x: Dense;
  readonly rank: number;
  readonly factorNonzeros: number;
}

async function solveBy(
  route: Route,
  job: Job,
  a: Compressed,
  sides: Dense,
  rtol: number,
): Promise<Solution | string> {
  const fit = await route(job.scope, a, rtol, stage(job.progress, 0, 0.8));
  if (typeof fit === 'string') return fit;
  const x = zeros(a.cols, sides.cols);
  for (let j = 0; j < sides.cols; j++) {
    const column = await fit.solve(Float64Array.from(columnData(sides, j)));
    if (typeof column === 'string') return column;
    columnData(x, j).set(column);
  }
  return { x, rank: fit.rank, factorNonzeros: fit.factorNonzeros };
}

/** The solution in f64, or why the first route that fitted in memory did not give it. */
async function solveSparse(
  job: Job,
  a: Compressed,
  sides: Dense,
  options: LstsqOptions,
): Promise<Solution | string> {
  const rtol = rankTolerance(options, a, 'f64');
  // A caller's own rtol is for scaled columns, and the route by rows scales those.
  const routes =
    a.rows < a.cols && options.rtol === undefined ? [byRows, byColumns] : [byColumns, byRows];
  const failures: (string | LimitError)[] = [];
  for (const route of [...routes, withoutBasis]) {
    try {
      const found = await solveBy(route, job, a, sides, rtol);
      if (typeof found !== 'string') return found;
      // The dense solver is the safer second choice, where it can be had.
      if (a.rows * a.cols <= DENSE_ENTRIES && route === byColumns) return found;
      failures.push(found);
    } catch (error) {
      if (!(error instanceof LimitError)) throw error;
      failures.push(error);
    }
  }
  const doubt = failures.find((failure) => typeof failure === 'string');
  if (doubt) return doubt;
  throw failures[0] as LimitError;
}

/**
 * The x that minimizes ‖b − A·x‖₂ for a sparse A of any shape, and the shortest one if there are many, by
 * QR with refinement.
 *
 * @throws {SingularMatrixError} if the rank of a large matrix, or its shortest x, is in doubt.
 * @throws {LimitError} if R would not fit in memory.
 * @example
 * const { x, rank } = await lstsq(SparseMatrix.from([[1, 0], [1, 1], [1, 2]]), [1, 3, 5]);
 * [...x, rank]; // => [1, 2, 2]
 */
export function lstsq<B extends MatrixLike | VectorLike, P extends Precision = undefined>(
  A: SparseMatrix | HostInput,
  b: B,
  options?: LstsqOptions & WithPrecision<P>,
): Promise<LstsqResult<SolutionOf<B, ResultDtype<[], P>>>>;
export async function lstsq<B extends MatrixLike | VectorLike>(
  A: SparseMatrix | HostInput,
  b: B,
  options: LstsqOptions = {},
): Promise<LstsqResult<SolutionOf<B>>> {
  checkOptions(options, 'lstsq(A, b, { rtol })', ['rtol', 'extraPrecise']);
  const [entries, operand] = [
    await readSparse(A, options),
    await readOperand(denseSide(b), 'b', options),
  ];
  const [sides, dtype] = [operand.matrix, resultDtype(options, { dtype: 'f64' })];
  checkReal(entries, 'lstsq');
  if (sides.isComplex) throw complexRefusal('lstsq');
  checkRows(sides, entries.rows);
  const a = withoutZeros(entries);
  const fit = await compose(options, 'f64', async (job): Promise<Fit> => {
    await surveyInput(job.scope, sides, 'b');
    const attempt = (own: Job): Promise<Solution | string> => solveSparse(own, a, sides, options);
    const found = await runTask(job, { dtype: 'f64' }, attempt, job.progress);
    if (typeof found === 'string') {
      if (a.rows * a.cols > DENSE_ENTRIES)
        throw new SingularMatrixError(
          0,
          `The matrix is singular or nearly so, and ${found}. Use lsqr, or a larger rtol, or give the columns units that are more alike.`,
        );
      const dense = await plainFit(job, densified(a), sides, dtype, options);
      return { ...dense, info: withFallback(dense.info, [found, dense.info.fallback]) };
    }
    const x = await finished(job, found.x, {}, dtype);
    const residualNorms = new Float64Array(sides.cols);
    await job.scope.each(indices(sides.cols), (j) => {
      const rest = Float64Array.from(columnData(sides, j));
      addProduct(a, -1, columnData(x, j), rest);
      residualNorms[j] = euclidean(rest);
    });
    const info = { ...job.info('sparse-qr'), factorNonzeros: found.factorNonzeros };
    return { x, rank: found.rank, residualNorms, info };
  });
  return resultOf(fit, rightSide(operand, sides)) as LstsqResult<SolutionOf<B>>;
}
