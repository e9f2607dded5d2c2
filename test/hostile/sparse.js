// The sparse direct solvers, which go through the checks of their dense namesakes.
import * as sparse from 'trilith/sparse';
import { holding, isClearlyRegular } from './judging.js';
import { onModels } from './models.js';
import { grid } from './numbers.js';
import { anySquare, inBadUnits, judgeLogDet, leastSquares, solver } from './solvers.js';

const { SparseMatrix } = sparse;
export const inDouble = (row) => ({ orders: [], ...row, onlyIn: 'f64', takesDouble: true });

/** With a zero stored in every empty place of the matrix. */
function padded(A) {
  const { i, j } = SparseMatrix.from(grid(A.rows, A.cols, () => 1)).toTriplets();
  return SparseMatrix.fromTriplets(A.rows, A.cols, i, j, 0).add(A);
}

const ROWS = {
  'sparse solve': inDouble(
    solver([24, 70], anySquare, (A, b, options, _, draw) =>
      sparse.solve(draw.below(4) ? A : padded(A), b, options),
    ),
  ),

  'sparse refactor': inDouble(
    solver([24], anySquare, (A, b, { transpose, adjoint, ...options }, _, draw) => {
      const first = padded(draw.inUnits(grid(A.rows, A.rows, (i, j) => (i === j ? 99 : i % 2))));
      return holding(sparse.factorize(first, options), (f) =>
        f.refactor(A).then(() => f.solve(b, { transpose, adjoint })),
      );
    }),
  ),

  'sparse logDet': inDouble({
    weight: 0.5,
    async check(draw, n, { options, eps }) {
      const given = inBadUnits(draw, draw.square(n));
      if (isClearlyRegular(given.exact, eps))
        judgeLogDet(
          await holding(sparse.factorize(given.A, options), (f) => f.logDet()),
          given,
          eps,
        );
    },
  }),

  'sparse lstsq': inDouble({ ...leastSquares(sparse.lstsq), field: 'real' }),
};

export const SPARSE = { ...ROWS, ...onModels(ROWS, 'sparse solve', 'sparse logDet') };
