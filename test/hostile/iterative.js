// The iterative solvers, on the same families.
import { ConvergenceError, NotPositiveDefiniteError } from 'trilith';
import * as sparse from 'trilith/sparse';
import { analyse } from './exact.js';
import { rescaled } from './families.js';
import { atMost, demand, euclidean, largest } from './judging.js';
import { grid, product, sub, total, transposed } from './numbers.js';
import { inDouble } from './sparse.js';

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

const residualOf = (a, x, b) => product(a, rescaled(x)).map(([value], i) => value - b[i]);

/** The Laplacian of a path with springs of any stiffness: a body that is free to move. */
export function freeBody(draw, n) {
  const springs = [0, ...draw.vector(n - 1, () => 1 + draw.below(3)), 0];
  return grid(n, n, (i, j) =>
    i === j ? springs[i] + springs[i + 1] : Math.abs(i - j) === 1 ? -springs[Math.max(i, j)] : 0,
  );
}

/** What engineers write. `slack` is how far the method may stay above the least residual. */
function onModels(method, preconditioners, slack) {
  return inDouble({
    field: 'real',
    weight: 0.15,
    async check(draw, order, { options }) {
      const n = 4 * order;
      const [free, load] = [freeBody(draw, n), draw.vector(n, draw.nonzero)];
      const [p, q] = draw.shuffled([...load.keys()]);

      const penalty = draw.pick([1e20, 1e30]);
      const pinned = grid(n, n, (i, j) => (i === p && j === p ? penalty : free[i][j]));
      const preconditioner = draw.pick(preconditioners);
      const { x } = await method(pinned, load, { ...options, preconditioner });
      atMost(euclidean(residualOf(pinned, x, load)), 1.01e-10 * euclidean(load), 'with a penalty');

      // Two unknowns are nearly interchangeable, in a matrix that is tame otherwise.
      const gap = 2 ** -draw.pick([20, 30, 50]);
      const isTwin = (i) => i === p || i === q;
      const twins = grid(n, n, (i, j) =>
        isTwin(i) || isTwin(j)
          ? i === j
            ? 2
            : isTwin(i) * isTwin(j) * (2 - gap)
          : free[i][j] + (i === j),
      );
      const found = await method(twins, load, options).catch((error) => {
        if (!(error instanceof ConvergenceError)) throw error;
        return error;
      });
      const allowed = found.residualNorm === undefined ? 1 : 1e-10;
      atMost(
        euclidean(residualOf(twins, found.x, load)),
        allowed * euclidean(load) + 1e-15 * largest(found.x),
        'with twins',
      );

      // The load is out of balance by a little, so no x is right.
      const excess = draw.pick([1e-3, 1e-5, 1e-7]);
      const b = load.with(p, load[p] - total(load) + excess);
      const error = await method(free, b, options).catch((caught) => caught);
      demand(error instanceof ConvergenceError, `a load out of balance: ${error}`);
      atMost(euclidean(residualOf(free, error.x, b)), slack * excess, 'the best x');
    },
  });
}

/** One-hot columns beside an intercept and a trend, with data that fit but for their rounding. */
const nearlyExactFit = inDouble({
  field: 'real',
  weight: 0.3,
  async check(draw, levels, { options }) {
    const rows = 2 * levels + 3 + draw.below(40);
    const a = grid(rows, levels + 2, (i, j) =>
      j === 0 ? 1 : j === 1 ? i : +(i % levels === j - 2),
    );
    const exact = product(a, rescaled(draw.vector(levels + 2, () => draw.symmetric()))).flat();
    const b = exact.map(draw.pick([Math.fround, (y) => +y.toFixed(7), (y) => +y.toFixed(3)]));
    const preconditioner = draw.pick([undefined, 'jacobi', 'ichol']);
    const { x } = await sparse.lsqr(a, b, { ...options, preconditioner });
    const r = residualOf(a, x, b);
    const noise = euclidean(exact.map((y, i) => y - b[i]));
    atMost(euclidean(r), noise + 1e-10 * euclidean(b), 'residual');
    for (const column of transposed(a))
      atMost(
        Math.abs(total(column.map((entry, i) => entry * r[i]))),
        1e-10 * euclidean(column) * euclidean(b),
        'its part along a column',
      );
  },
});

export const ITERATIVE = {
  cg: iterative(sparse.cg, (draw, n) => draw.semidefinite(n), ['jacobi', 'ichol']),
  minres: iterative(sparse.minres, (draw, n) => draw.anySymmetric(n), ['jacobi']),
  gmres: iterative(sparse.gmres, (draw, n) => draw.square(n), ['jacobi', 'ilu'], 'any'),
  bicgstab: iterative(sparse.bicgstab, (draw, n) => draw.square(n), ['jacobi']),
  lsqr: iterative(sparse.lsqr, (draw, n) => draw.square(n), ['jacobi', 'ichol']),
  'cg on models': onModels(sparse.cg, ['jacobi', 'ichol'], 10),
  'minres on models': onModels(sparse.minres, ['jacobi', 'ichol'], 0.6),
  'gmres on models': onModels(sparse.gmres, ['jacobi', 'ilu'], 0.6),
  'bicgstab on models': onModels(sparse.bicgstab, ['jacobi', 'ilu'], 10),
  'lsqr on a nearly exact fit': nearlyExactFit,
};
