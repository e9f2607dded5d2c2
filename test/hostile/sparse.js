// The sparse calls, on the same families. The direct ones go through the checks of their dense namesakes.
import { ConvergenceError, eigh, NotPositiveDefiniteError, svd } from 'trilith';
import * as sparse from 'trilith/sparse';
import { analyse } from './exact.js';
import { rescaled } from './families.js';
import {
  atMost,
  demand,
  holding,
  isClearlyRegular,
  largest,
  near,
  orthonormal,
} from './judging.js';
import { adjoint, grid, listed, mul, product, size, sub } from './numbers.js';
import { anySquare, inBadUnits, judgeLogDet, leastSquares, solver } from './solvers.js';

const { SparseMatrix } = sparse;
const inDouble = (row) => ({ orders: [], ...row, onlyIn: 'f64', takesDouble: true });
const euclidean = (values) => Math.hypot(...values.flat().map(size));

/** With a zero stored in every empty place of the matrix. */
function padded(A) {
  const { i, j } = SparseMatrix.from(grid(A.rows, A.cols, () => 1)).toTriplets();
  return SparseMatrix.fromTriplets(A.rows, A.cols, i, j, 0).add(A);
}

/** An answer has the residual that it claims, and a tame system is not given up. */
function iterative(method, make, preconditioners, field = 'real') {
  return inDouble({
    field,
    weight: 0.5,
    async check(draw, n, { options }) {
      const [a, ofA, ofB] = [make(draw, n), draw.magnitude() / 2, draw.magnitude() / 2].map(
        (value, k) => (k ? Math.round(value) : value),
      );
      const [exact, preconditioner] = [analyse(a), draw.pick([undefined, ...preconditioners])];
      const b = exact.isSingular ? product(a, rescaled(draw.vector(n))).flat() : draw.vector(n);
      const found = await method(draw.inUnits(a, ofA), draw.inUnits(b, ofB).column(0), {
        ...options,
        preconditioner,
      }).catch((error) => {
        const isHard = exact.isSingular || exact.condition > 1e4;
        if (!(
          isHard &&
          (error instanceof ConvergenceError ||
            error instanceof NotPositiveDefiniteError ||
            error.column >= 0)
        ))
          throw error;
      });
      if (!found) return;
      const x = rescaled(found.x, ofA - ofB);
      const residual = product(a, x).map(([value], i) => sub(value, b[i]));
      const allowed = method === sparse.lsqr ? 1e-9 * (exact.condition ?? 1e3) : 1e-10;
      atMost(
        euclidean(residual),
        allowed * euclidean(b) + 1e-15 * n * largest(a) * largest(x),
        'residual',
      );
    },
  });
}

/** Large enough for the Krylov loop, and full of copies. */
function spectral(check) {
  return inDouble({
    field: 'real',
    weight: 0.15,
    check(draw, n, { options, backend }) {
      const order = backend === 'gpu' ? n : draw.pick([n, 100 + n]);
      return check(draw, order, draw.magnitude(), {
        ...options,
        count: 1 + draw.below(Math.min(order, 4)),
      });
    },
  });
}

export const SPARSE = {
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

  cg: iterative(sparse.cg, (draw, n) => draw.semidefinite(n), ['jacobi', 'ichol']),
  minres: iterative(sparse.minres, (draw, n) => draw.anySymmetric(n), ['jacobi']),
  gmres: iterative(sparse.gmres, (draw, n) => draw.square(n), ['jacobi', 'ilu'], 'any'),
  bicgstab: iterative(sparse.bicgstab, (draw, n) => draw.square(n), ['jacobi']),
  lsqr: iterative(sparse.lsqr, (draw, n) => draw.square(n), ['jacobi', 'ichol']),

  eigsh: spectral(async (draw, n, unit, options) => {
    const [a, which] = [draw.anySymmetric(n), draw.pick(['largest', 'smallest', 'shift'])];
    const [all, shift] = [[...(await eigh(a)).values], draw.pick([0, 1, 0.3])];
    const choice = which === 'shift' ? { shift: rescaled([shift], unit)[0][0] } : { which };
    const found = await sparse.eigsh(draw.inUnits(a, unit), { ...options, ...choice });
    const [values, v] = [rescaled(found.values, -unit).flat(), found.vectors.toArray()];
    const distances = (list) =>
      list
        .map(
          (value) => ({ shift: Math.abs(value - shift), largest: -value, smallest: value })[which],
        )
        .sort((p, q) => p - q);
    near(
      distances(values),
      distances(all).slice(0, options.count),
      1e-11,
      'values',
      largest(all) + 1,
    );
    near(
      product(a, v),
      v.map((row) => row.map((entry, k) => entry * values[k])),
      1e-10,
      'residual',
      largest(all) + 1,
    );
    orthonormal(found.vectors, 2 ** -52, 'vectors');
  }),

  eigs: spectral(async (draw, n, unit, options) => {
    const a = draw.square(n);
    const found = await sparse.eigs(draw.inUnits(a, unit), options);
    const [values, v] = [rescaled(found.values, -unit).flat(), listed(found.vectors)];
    demand(values.length === options.count, 'the number of values');
    near(
      product(a, v),
      v.map((row) => row.map((entry, k) => mul(entry, values[k]))),
      1e-10,
      'residual',
      n * largest(a),
    );
    near(
      adjoint(v).map((column) => euclidean(column)),
      values.map(() => 1),
      1e-13,
      'lengths',
    );
  }),

  svds: spectral(async (draw, n, unit, options) => {
    const a = draw.square(n);
    const [{ U, s, V }, known] = [
      await sparse.svds(draw.inUnits(a, unit), options),
      (await svd(a)).s,
    ];
    const values = rescaled(s, -unit).flat();
    near(values, known.slice(0, options.count), 1e-13, 'values');
    near(
      product(adjoint(a), U.toArray()),
      V.toArray().map((row) => row.map((entry, k) => entry * values[k])),
      1e-10,
      'residual',
      known[0],
    );
    for (const basis of [U, V]) orthonormal(basis, 2 ** -52, 'vectors');
  }),
};
