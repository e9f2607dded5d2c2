// The factorizations of a plan, which have no host to scale or to judge for them.
import { NotPositiveDefiniteError, SingularMatrixError } from 'trilith';
import { DeviceMatrix, record } from 'trilith/blas';
import { analyse } from './exact.js';
import { negated, rescaled } from './families.js';
import { atMost, demand, isClearlyRegular, largest, near, UNREFINED } from './judging.js';
import { adjoint, grid, isZero, product, total } from './numbers.js';

/** Factors A in a plan. Gives the error of its check, or else all its results. */
async function planned(method, a, b, { context }) {
  const [A, B] = await Promise.all([a, b].map((given) => DeviceMatrix.upload(given, { context })));
  const results = { x: B.view(0, 0, a.cols) };
  const plan = await record(
    (ops) => {
      const factors = ops[method](A);
      factors.solve(B);
      if (a.rows === a.cols) Object.assign(results, factors.logDet());
    },
    { context },
  );
  try {
    plan.run();
    await plan.check();
    const found = { estimate: (await plan.status.download()).data[1] };
    for (const [key, matrix] of Object.entries(results)) found[key] = await matrix.download();
    return found;
  } catch (error) {
    if (error instanceof SingularMatrixError || error instanceof NotPositiveDefiniteError)
      return { error };
    throw error;
  } finally {
    for (const held of [A, B, plan]) held.dispose();
  }
}

/** diag(2^rows)·A·diag(2^cols), with a right-hand side whose solution is known. `exact` is of A, or of its top square. */
async function judgeSystem(method, draw, env, { a, rows, cols, exact, isScalable = true }) {
  const x = grid(a[0].length, 2, draw.nonzero);
  const [A, B] = [draw.inUnits(a, rows, cols), draw.inUnits(product(a, x), rows)];
  const found = await planned(method, A, B, env);
  if (exact.isSingular) return demand(found.error, 'a singular matrix passed');
  if (isScalable && isClearlyRegular(exact, env.eps)) demand(!found.error, found.error);
  if (found.error) return;
  if (!isScalable) return judgeInOwnUnits(A, found, rescaled(x, negated(cols)), env.eps);
  const tolerance = UNREFINED * exact.condition * env.eps;
  near(rescaled(found.x, cols), x, tolerance, 'x');
  if (!found.log) return;
  const log = (exact.log2 + total([...rows, ...cols])) * Math.LN2;
  near(found.log, [log], tolerance + 2 * env.eps * Math.abs(log), 'log', 1);
  near(found.sign, [exact.sign], tolerance, 'sign');
}

/** Where one pass over the rows and one over the columns find no natural units, the status has to admit the error in those that they do find. */
function judgeInOwnUnits(A, { x, estimate }, expected, eps) {
  const exponents = (lines) => lines.map((line) => Math.floor(Math.log2(largest([line]))));
  const cols = exponents(adjoint(rescaled(A, negated(exponents(A.toArray())))));
  atMost(estimate, 1 / 16, 'the estimate');
  near(rescaled(x, cols), rescaled(expected, cols), UNREFINED * Math.max(estimate, eps), 'x');
}

function squareRow(method) {
  return async (draw, n, env) => {
    const a = draw.square(n);
    const [rows, cols] = [draw.units(n), draw.units(n, draw.pick([0, undefined]))];
    const isScalable = cols.every((unit) => unit === 0) || !a.flat().some(isZero);
    await judgeSystem(method, draw, env, { a, rows, cols, exact: analyse(a), isScalable });
  };
}

const CHECKS = {
  'cholesky in a plan': async (draw, n, env) => {
    const [a, units] = [draw.semidefinite(n), draw.units(n)];
    await judgeSystem('cholesky', draw, env, { a, rows: units, cols: units, exact: analyse(a) });
  },
  'lu in a plan': squareRow('lu'),
  'qr in a plan': async (draw, n, env) => {
    if (draw.below(2)) return squareRow('qr')(draw, n, env);
    const top = draw.square(n);
    const a = [...top, ...draw.vector(1 + draw.below(4), () => draw.pick(top))];
    const [rows, cols] = [draw.pick([0, 40, -40]), draw.units(n)];
    await judgeSystem('qr', draw, env, { a, rows, cols, exact: analyse(top) });
  },
};

/** A leaf of a panel has 32 columns, or 64 in Cholesky. */
export const PLANS = Object.fromEntries(
  Object.entries(CHECKS).map(([name, check]) => [
    name,
    { check, orders: [32, 33, 64, 65], onlyIn: 'f32', weight: 0.5, compilesPanels: true },
  ]),
);
