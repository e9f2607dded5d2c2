// The factorizations of a plan, which have no host to scale or to judge for them.
import { NotPositiveDefiniteError, SingularMatrixError } from 'trilith';
import { DeviceMatrix, record } from 'trilith/blas';
import { analyse } from './exact.js';
import { rescaled } from './families.js';
import { atMost, demand, isClearlyRegular, largest, near, UNREFINED } from './judging.js';
import { grid, product, size, total } from './numbers.js';

const moduli = (a) => a.map((row) => row.map(size));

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
  if (!isScalable) return judgeResidual(A, B, found, env.eps);
  const tolerance = UNREFINED * exact.condition * env.eps;
  near(rescaled(found.x, cols), x, tolerance, 'x');
  if (!found.log) return;
  const log = (exact.log2 + total([...rows, ...cols])) * Math.LN2;
  near(found.log, [log], tolerance + 2 * env.eps * Math.abs(log), 'log', 1);
  near(found.sign, [exact.sign], tolerance, 'sign');
}

/** Where the plan may find no natural units, its solution still has to fit the equations as well as the status says. */
function judgeResidual(A, B, { x, estimate }, eps) {
  const [a, b, found] = [A, B, x].map((matrix) => matrix.toArray());
  const [image, terms] = [product(a, found), product(...[a, found].map(moduli))];
  atMost(estimate, 1 / 16, 'the estimate');
  // By rows, each in its own units.
  a.forEach((_, i) =>
    near(image[i], b[i], UNREFINED * Math.max(estimate, eps), `row ${i}`, largest(terms[i])),
  );
}

const CHECKS = {
  'cholesky in a plan': async (draw, n, env) => {
    const [a, units] = [draw.semidefinite(n), draw.units(n)];
    await judgeSystem('cholesky', draw, env, { a, rows: units, cols: units, exact: analyse(a) });
  },
  'lu in a plan': async (draw, n, env) => {
    const [units, others, none] = [draw.units(n), draw.units(n), draw.units(n, 0)];
    const [a, rows, cols, isScalable] = draw.pick([
      () => [draw.square(n), units, none],
      () => [draw.square(n), none, units],
      () => [draw.semidefinite(n), units, units],
      () => [draw.square(n), units, others, false],
    ])();
    await judgeSystem('lu', draw, env, { a, rows, cols, exact: analyse(a), isScalable });
  },
  'qr in a plan': async (draw, n, env) => {
    const top = draw.square(n);
    const a = [...top, ...draw.vector(draw.pick([0, 0, 1, 4]), () => draw.pick(top))];
    const [rows, cols] = [Array(a.length).fill(draw.pick([0, 40, -40])), draw.units(n)];
    await judgeSystem('qr', draw, env, { a, rows, cols, exact: analyse(top) });
  },
};

/** A leaf of a panel has 32 columns, or 64 in Cholesky. */
const OF_ANY_ORDER = Object.fromEntries(
  Object.entries(CHECKS).map(([name, check]) => [
    name,
    { check, orders: [32, 33, 64, 65], onlyIn: 'f32', weight: 0.5, compilesPanels: true },
  ]),
);

export const PLANS = {
  ...OF_ANY_ORDER,
  // One team measures up to 4,096 rows of a column. If its largest entry were missed, that would overflow.
  'a long column in a plan': {
    orders: [],
    onlyIn: 'f32',
    weight: 1 / 20,
    compilesPanels: true,
    async check(draw, _, env) {
      const [top, cols] = [[[draw.nonzero()]], [draw.pick([0, 30, -30])]];
      for (const m of [4096, 4097]) {
        const peak = draw.pick([0, m - 2, m - 1, m - 1]);
        const a = grid(m, 1, (i) => (i === peak ? top[0][0] : draw.small()));
        const rows = a.map((_, i) => (i === peak ? 80 : -80));
        await judgeSystem('qr', draw, env, { a, rows, cols, exact: analyse(top) });
      }
    },
  },
};
