// The routes that only a solver with `onDevice` takes. Their problems are tame enough that a GPU has to keep them.
import { inv, lstsq, solve } from 'trilith';
import { analyse, shifted } from './exact.js';
import { Draw, flipped, negated, rescaled } from './families.js';
import { atMost, demand, largest, near } from './judging.js';
import { add, adjoint, conj, grid, product, size, sub, transposed } from './numbers.js';
import { judgeBounds, judgeInverse, keptOnDevice } from './solvers.js';

/** From this order on, a square system may stay. */
const LEAST = 8;

/** Dense or banded, and with a diagonal that dominates: definite, general, or symmetric and indefinite. */
function tame(draw, order, kind = draw.pick(['definite', 'general', 'indefinite'])) {
  const [n, width] = [Math.max(LEAST, order), draw.pick([1, 2, 12])];
  const any = grid(n, n, (i, j) => (i !== j && Math.abs(i - j) <= width ? draw.small() : 0));
  const top = 4 * Math.min(n, 2 * width + 1);
  return grid(n, n, (i, j) => {
    if (i === j) return top;
    // The block [1 3/2; 3/2 1] has a negative eigenvalue, and no entry that gives it away.
    if (kind === 'indefinite' && i + j === 1) return 1.5 * top;
    return kind === 'general' || i > j ? any[i][j] : conj(any[j][i]);
  });
}

/** A point source, a bell or scattered sizes, down to the end of the format. */
function spreadSide(draw, n) {
  const [centre, depth] = [draw.below(n), draw.dtype === 'f32' ? 140 : 1060];
  const fall = draw.pick([
    (i) => (i === centre ? 0 : Infinity),
    (i) => (i - centre) ** 2 * 3,
    (i) => (i === centre ? 0 : draw.pick([0, 48, 52, 99, 127, depth])),
  ]);
  return grid(n, 1, (i) => fall(i)).map(([bits]) =>
    bits > depth ? 0 : shifted(draw.nonzero(), -bits),
  );
}

/** Runs `call` on operands that lie on the device, and demands that a GPU keeps it there. */
async function staying(call, A, B, { context, options, mode }, draw, choices) {
  const reasons = [];
  context.meter.onNeedsHost = (reason) => reasons.push(reason);
  const result = await keptOnDevice(call)(A, B, { ...options, ...choices }, [], draw).finally(
    () => (context.meter.onNeedsHost = undefined),
  );
  const detour = reasons[0] ?? result.info?.fallback;
  demand(mode.backend === 'cpu' || mode.panels === 'cpu' || !detour, `it left: ${detour}`);
  return result;
}

const inverse = async (A, _, options) => ({ x: await inv(A, options) });
const rowSums = (a) => a.map((row) => row.reduce((sum, entry) => sum + size(entry), 0));
const row = (check, more) => ({
  orders: [],
  weight: 1 / 4,
  takesDouble: true,
  needsPanels: true,
  check,
  ...more,
});

/** Against the exact solution: the error, both bounds, the backward error and the condition. */
function judgeSolution(result, a, b, { eps }) {
  const [exact, x] = [analyse(a, !!result.x.im), rescaled(result.x).flat()];
  const truth = exact.solve(b, x);
  judgeBounds(result, truth);
  atMost(largest(truth.errors), eps * exact.condition * largest(truth.exact), 'error');
  atMost(result.errorBound, 200 * eps * exact.condition, 'normwise bound');
  const residual = product(a, rescaled(truth.errors)).flat();
  const backward = largest(residual) / (largest(rowSums(a)) * largest(x) + largest(b));
  atMost(backward, 1.01 * result.backwardError + 2 ** -52, 'true backward error');
  atMost(result.backwardError, 10 * eps, 'backward error');
  atMost(Math.abs(Math.log2(result.rcond * exact.condition)), 3, 'bits of error in rcond');
}

export const STAYING = {
  'solve that stays, for any right-hand side': row(async (draw, n, env) => {
    const kind = draw.pick(['definite', 'general', 'indefinite']);
    const [a, flip] = [tame(draw, n, kind), draw.flip(3)];
    const b = draw.below(3) ? spreadSide(draw, a.length) : draw.vector(a.length, draw.nonzero);
    const result = await staying(solve, draw.inUnits(a), draw.inUnits(b), env, draw, flip);
    judgeSolution(result, flipped(a, flip), b, env);
    if (kind !== 'general' && env.mode.backend === 'gpu' && !result.info.fallback)
      demand((result.info.method === 'cholesky') === (kind === 'definite'), result.info.method);
  }),

  'solve that stays, with one complex operand': row(
    async (draw, n, env) => {
      const real = new Draw(draw.below(1e9), draw.dtype);
      const [ofA, ofB] = draw.below(2) ? [draw, real] : [real, draw];
      const a = tame(ofA, n);
      const b = draw.below(2) ? spreadSide(ofB, a.length) : ofB.vector(a.length, ofB.nonzero);
      judgeSolution(await staying(solve, ofA.inUnits(a), ofB.inUnits(b), env, draw), a, b, env);
    },
    { field: 'complex' },
  ),

  'inv that stays, also with a penalty': row(async (draw, n, env) => {
    const kind = draw.pick(['definite', 'general', 'indefinite']);
    const a = tame(draw, n, kind);
    const [at, bits] = [draw.below(a.length), draw.pick([0, 0, 14, 18, 58, 66, 94])];
    if (kind !== 'indefinite') a[at][at] = shifted(a[at][at], bits);
    const { x } = await staying(inverse, draw.inUnits(a), [0], env, draw);
    const exact = analyse(a, draw.isComplex).inverse;
    near(rescaled(x), exact, 30 * env.eps, 'inverse');
    near([x.get(at, at)], [exact[at][at]], 30 * env.eps, 'its smallest diagonal entry');
  }),

  'inv that stays, with each column at its own size': row(
    async (draw, n, env) => {
      const a = tame(draw, n, 'definite');
      const bits = draw.pick([9, 12, 20]);
      const units = a.map((_, i) => -Math.round((bits * i) / (a.length - 1)));
      const { x } = await staying(inverse, draw.inUnits(a, units, units), [0], env, draw);
      const exact = analyse(a, draw.isComplex).inverse;
      for (let j = 0; j < a.length; j++) {
        const column = exact.map((entries, i) => shifted(entries[j], -units[i] - units[j]));
        const found = a.map((_, i) => x.get(i, j));
        near(found, column, 2 * env.eps, `column ${j}`);
      }
      const [first, unrefined] = [grid(a.length, 1, (i) => +(i === 0)), { refine: false }];
      const A = draw.inUnits(a, units, units);
      const solved = await staying(solve, A, draw.inUnits(first), env, draw, unrefined);
      const column = a.map((_, i) => x.get(i, 0));
      near(
        rescaled(solved.x),
        column.map((entry) => [entry]),
        4 * env.eps,
        'an unrefined solve',
      );
    },
    { onlyIn: 'f32' },
  ),

  'inv that stays or leaves, by its units': row(async (draw, n, { options, eps }) => {
    const a = tame(draw, n);
    const rows = draw.units(a.length, draw.pick([6, 24, 50, 54]));
    const cols = draw.pick([rows, negated(rows), draw.units(a.length, draw.pick([0, 7, 9]))]);
    const call = keptOnDevice(inverse)(draw.inUnits(a, rows, cols), [0], options, [], draw);
    const found = call.then(({ x }) => x);
    await judgeInverse(found, { rows, cols, exact: analyse(a, draw.isComplex) }, eps);
  }),

  'lstsq that stays, wide or tall': row(async (draw, n, env) => {
    const square = tame(draw, n);
    const wide = square.slice(0, 1 + draw.below(square.length - 1));
    const [isWide, gram] = [draw.below(2), analyse(product(wide, adjoint(wide)), draw.isComplex)];
    const [a, flip] = [isWide ? wide : adjoint(wide), draw.flip(3)];
    const b = draw.below(2) ? spreadSide(draw, a.length) : draw.vector(a.length, draw.nonzero);
    // The shortest x does not depend on the units of the rows, nor the best fit on those of the columns.
    const units = draw.units(wide.length, draw.pick([0, 0, 6]));
    const [rows, cols] = isWide && b.every((entry) => size(entry) >= 1) ? [units, 0] : [0, 0];
    const A = draw.inUnits(flipped(rescaled(a, rows, cols), flip));
    const leading = isWide ? b : b.map((entry, i) => add(entry, a[i][0]));
    const B = draw.inUnits(leading, rows);
    const side = rescaled(B, rows && negated(rows));
    const found = await staying(lstsq, A, B, env, draw, flip);
    const exact = isWide
      ? product(adjoint(wide), product(gram.inverse, side))
      : product(gram.inverse, product(wide, side));
    const x = rescaled(found.x);
    demand(found.rank === wide.length, `rank ${found.rank} in place of ${wide.length}`);
    near(x, exact, 20 * gram.condition * env.eps, 'solution', largest(exact) + largest(side));
    const fitted = transposed(product(a, x))[0];
    const residual = rescaled(
      fitted.map((entry, i) => sub(side[i][0], entry)),
      rows,
    );
    const norm = Math.hypot(...residual.flat().map(size));
    near([found.residualNorm], [norm], 2 ** -45, 'residual', largest(rescaled(B)));
  }),
};
