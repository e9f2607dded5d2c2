// The iterative solvers, on the same families.
import { ConvergenceError, NotPositiveDefiniteError } from 'trilith';
import * as sparse from 'trilith/sparse';
import { analyse } from './exact.js';
import { rescaled } from './families.js';
import { atMost, euclidean, largest } from './judging.js';
import { product, sub } from './numbers.js';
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

export const ITERATIVE = {
  cg: iterative(sparse.cg, (draw, n) => draw.semidefinite(n), ['jacobi', 'ichol']),
  minres: iterative(sparse.minres, (draw, n) => draw.anySymmetric(n), ['jacobi']),
  gmres: iterative(sparse.gmres, (draw, n) => draw.square(n), ['jacobi', 'ilu'], 'any'),
  bicgstab: iterative(sparse.bicgstab, (draw, n) => draw.square(n), ['jacobi']),
  lsqr: iterative(sparse.lsqr, (draw, n) => draw.square(n), ['jacobi', 'ichol']),
};
