// The short way (src/small) on both sides of each point at which it hands over to the general path.
// A case turns one knob until the route changes, and holds the two neighbours to exact answers.
import { cholesky, inv, logDet, lu, NotPositiveDefiniteError, solve } from 'trilith';
import { smallCholesky } from '../../src/small/cholesky.js';
import { smallDeterminant } from '../../src/small/determinant.js';
import { smallLu } from '../../src/small/factors.js';
import { smallInverse } from '../../src/small/inverse.js';
import { solveShort } from '../../src/solve/small.js';
import { CPU_DOUBLE } from '../support/modes.js';
import { analyse } from './exact.js';
import { FACTORIZATIONS, judgeAnswers } from './factorizations.js';
import { negated, rescaled } from './families.js';
import {
  demand,
  holding,
  isClearlyRegular,
  mayRefuse,
  near,
  reproduces,
  UNREFINED,
} from './judging.js';
import { grid, product, transposed } from './numbers.js';
import { judgeBounds, judgeInverse, judgeLogDet, SOLVERS } from './solvers.js';

const range = (from, to) =>
  Array.from({ length: Math.abs(to - from) + 1 }, (_, k) => from + k * Math.sign(to - from));
const shiftedBy = (a, shift) => grid(a.length, a.length, (i, j) => a[i][j] + (i === j) * shift);
const ones = (count, A) => grid(A.rows, count, (i, j) => 1 + ((i + j) % 3));

/** Whether each call takes the short way, and its judge. */
const CALLS = {
  lu: {
    isShort: (A) => smallLu(A, {}),
    judge: (given, draw, { options, eps }) =>
      holding(lu(given.A, options), (f) => judgeAnswers(f, draw, given, eps)),
  },
  cholesky: {
    isShort: (A) => smallCholesky(A, {}),
    async judge(given, draw, { options, eps }) {
      const call = holding(cholesky(given.A, options), async (f) => {
        const l = rescaled(await f.L(), negated(given.rows));
        reproduces(given.a, [l, transposed(l)], eps, 'L·Lᵀ');
        await judgeAnswers(f, draw, given, eps);
      });
      if (isClearlyRegular(given.exact, eps)) await call;
      else await mayRefuse(call, { Type: NotPositiveDefiniteError });
    },
  },
  inv: {
    isShort: (A) => smallInverse(A, {}),
    judge: (given, _, { options, eps }) => judgeInverse(inv(given.A, options), given, eps),
  },
  det: {
    isShort: (A) => smallDeterminant(A, {}) !== undefined,
    judge: async (given, _, { options, eps }) =>
      judgeLogDet(await logDet(given.A, options), given, eps),
  },
  solve: {
    isShort: (A, count) => solveShort(A, ones(count, A), {}),
    async judge({ A, rows, cols, exact, count }, _, { options, eps }) {
      const B = ones(count, A);
      const call = solve(A, B, options);
      const judge = (result) => {
        const solutions = transposed(rescaled(result.x, cols));
        transposed(rescaled(B, negated(rows))).forEach((b, j) => {
          const truth = exact.solve(b, solutions[j]);
          judgeBounds(result, truth, cols);
          near(solutions[j], truth.exact, 10 * exact.condition * eps, 'x');
        });
      };
      return isClearlyRegular(exact, eps) ? judge(await call) : mayRefuse(call, { judge });
    },
  },
};

function tame(draw, n, isDefinite) {
  if (n <= 12 && !isDefinite && draw.below(2)) return draw.square(n);
  return draw.blocks(n, (order) =>
    isDefinite
      ? shiftedBy(draw.semidefinite(order), 1)
      : shiftedBy(draw.integers(order), draw.pick([3, 2 * order])),
  );
}

/** A tame matrix whose units are `shares` of the knob. Those of a definite one are the same on both sides. */
const inUnits = (shares) => (draw, n, isDefinite) => {
  const [a, [ofRows, ofCols]] = [tame(draw, n, isDefinite), shares(draw, n)];
  return (knob) => {
    const [rows, cols] = [ofRows, isDefinite ? ofRows : ofCols].map((all) =>
      all.map((share) => Math.round(share * knob)),
    );
    return { a, rows, cols };
  };
};
const ofOrder = (draw, _, isDefinite) => (n) => ({ a: tame(draw, n, isDefinite) });
const even = (draw, n) => [draw.vector(n, () => 1), draw.vector(n, () => 0)];
const uneven = (draw, n) => draw.vector(n, () => draw.pick([0, 0.5, 1]));

/** Which entries of a pose, a triangle and the like are not zero. */
const TRIANGLES = [(i, j) => i <= j, (i, j) => i >= j, (i, j) => i === j];
const PATTERNS = [
  ...TRIANGLES,
  (i, j) => i > 0 || j === 0,
  (i, j) => j > 0 || i === 0,
  (i, j, n) => i < n - 1 || j === i,
  (i, j, n) => j < n - 1 || j === i,
  (i, j) => i === j || (i + 2 * j) % 3 > 0,
  () => true,
];

function patterned(draw, n, pattern) {
  const a = shiftedBy(draw.integers(n), draw.pick([0.5, 3.25, 2 * n + 0.5]));
  return grid(n, n, (i, j) => (pattern(i, j, n) ? a[i][j] : 0));
}
const anyUnits = (draw, n, most) => draw.vector(n, () => draw.below(2 * most + 1) - most);

const ALL = Object.keys(CALLS);
const PIVOTING = ['lu', 'inv', 'det'];

/** For each knob: the calls that it bears on, its settings, and what draws the problems. */
const KNOBS = {
  order: [[...PIVOTING, 'solve'], [120, 121], ofOrder],
  'last order': [['cholesky'], [160, 161], ofOrder],
  'large size': [ALL, range(0, 340), inUnits(even)],
  'small size': [ALL, range(0, -340), inUnits(even)],
  'units of the rows': [
    [...PIVOTING, 'cholesky'],
    range(0, -180),
    inUnits((draw, n) => [uneven(draw, n), even(draw, n)[1]]),
  ],
  'units of the columns': [
    PIVOTING,
    range(0, 40),
    inUnits((draw, n) => [even(draw, n)[1], uneven(draw, n)]),
  ],
  'nearness to singular': [
    ALL,
    range(0, 46),
    (draw, n, isDefinite) => {
      const thin = draw.integers(n, n - 1);
      const a = product(thin, isDefinite ? transposed(thin) : draw.integers(n - 1, n));
      return (bits) => ({ a: shiftedBy(a, 2 ** -bits) });
    },
  ],
  growth: [
    [...PIVOTING, 'solve'],
    range(2, 20),
    (draw) => (n) => ({
      a: grid(n, n, (i, j) => (j === n - 1 ? 1 + draw.below(4) / 8 : i > j ? -1 : +(i === j))),
    }),
  ],
  'order of a triangle': [
    ['solve'],
    [20, 21],
    (draw) => {
      const pattern = draw.pick(TRIANGLES);
      return (n) => ({ a: shiftedBy(patterned(draw, n, pattern), 4 * n) });
    },
  ],
  'order in bad units': [
    ['det'],
    [6, 7],
    (draw) => (n) => ({ a: tame(draw, n), rows: anyUnits(draw, n, 20) }),
  ],
  'size of singular integers': [
    ['det'],
    range(0, 30),
    (draw, order) => {
      const n = 3 + (order % 4);
      const [left, right] = [draw.integers(n, n - 1), draw.integers(n - 1, n)];
      const enlarged = (bits) => left.map((row, i) => row.map((entry) => entry * 2 ** bits + i));
      return (bits) => ({ a: product(enlarged(bits), right) });
    },
  ],
  'count of right-hand sides': [
    ['solve'],
    range(1, 61),
    (draw, n, isDefinite) => {
      const a = tame(draw, n, isDefinite);
      return (count) => ({ a, count });
    },
  ],
};

function acrossEdge(name, settings, family) {
  const { isShort, judge } = CALLS[name];
  const mayBeDefinite = name === 'inv' || name === 'solve';
  return {
    orders: [],
    // Exact answers are slow at the last order of the short way.
    weight: family === ofOrder ? 1 / 6 : 1,
    async check(draw, order, env) {
      const isDefinite = name === 'cholesky' || (mayBeDefinite && draw.below(3) === 0);
      const problemAt = family(draw, order + 2, isDefinite);
      const judgeAll = async (...sides) => {
        for (const side of sides) await judge({ ...side, exact: analyse(side.a) }, draw, env);
      };
      let last;
      for (const setting of settings) {
        const { a, rows = a.map(() => 0), cols = rows, count = 1 } = problemAt(setting);
        const given = { a, rows, cols, count, A: draw.inUnits(a, rows, cols) };
        if (isShort(given.A, count)) {
          // Where LU hands over, these two turn to the tests that hold in any units.
          given.hasLu = (name === 'inv' || name === 'det') && CALLS.lu.isShort(given.A);
          if (last?.hasLu && !given.hasLu) await judgeAll(last, given);
          last = given;
          continue;
        }
        // A case whose route never changes does not count.
        if (last) await judgeAll(last, given);
        return;
      }
    },
  };
}

const EDGES = Object.fromEntries(
  Object.entries(KNOBS).flatMap(([knob, [names, settings, family]]) =>
    names.map((name) => [`${name}, across the ${knob}`, acrossEdge(name, settings, family)]),
  ),
);

/** Zeros and units, of which the route depends on no single knob. Only a case that stays short counts. */
const withZeros = (name) => ({
  orders: [],
  weight: 4,
  async check(draw, order, env) {
    const [n, most] = [2 + (order % 6), draw.pick([4, 12, 30])];
    const a = patterned(draw, n, draw.pick(name === 'solve' ? TRIANGLES : PATTERNS));
    // The judge of `solve` has a right-hand side of ones, which suits even rows.
    const [rows, cols] = [anyUnits(draw, n, name === 'solve' ? 0 : most), anyUnits(draw, n, most)];
    const given = { a, rows, cols, count: 2, A: draw.inUnits(a, rows, cols) };
    if (CALLS[name].isShort(given.A, given.count))
      await CALLS[name].judge({ ...given, exact: analyse(a) }, draw, env);
  },
});

/** One entry of b, or all of them, on either side of the sizes that small factors take. */
const SIZES_OF_B = {
  orders: [],
  async check(draw, order, { options, eps }) {
    const factor = draw.pick([lu, cholesky]);
    const [a, n] = [tame(draw, order, factor === cholesky), order];
    const exact = analyse(a);
    if (!isClearlyRegular(exact, eps)) return;
    // The last unknown stands apart, so it has to be right however small it is.
    const [unit, b] = [draw.pick([0, 190, -190]) >> 1, draw.vector(n, draw.nonzero)];
    const whole = grid(n + 1, n + 1, (i, j) => a[i]?.[j] ?? +(i === j));
    const f = await factor(draw.inUnits(whole, unit, unit), options);
    for (const size of [0, 192, 202, -192, -210]) {
      for (const last of [-660, -668, -820]) {
        const x = await f.solve([...rescaled(b, size).flat(), 2 ** last]);
        const found = rescaled(x.subarray(0, n), 2 * unit - size);
        near(found, exact.solve(b).exact, UNREFINED * exact.condition * eps, 'x');
        demand(x[n] === 2 ** (last - 2 * unit), 'a tiny entry was lost');
      }
    }
    f.dispose();
  },
};

const DRIVERS = Object.fromEntries(
  Object.entries({ ...FACTORIZATIONS, ...SOLVERS }).filter(([name]) =>
    /^(lu|cholesky|inv|det and logDet)($|, with|, as)/.test(name),
  ),
);

/** The title, table and modes of each suite. */
export const SHORT_WAY = [
  [
    'hostile input at the edges of the short way',
    {
      ...EDGES,
      'lu and cholesky, across the sizes of b': SIZES_OF_B,
      'inv, with zeros in bad units': withZeros('inv'),
      'det, with zeros in bad units': withZeros('det'),
      'solve, with a triangle in bad units': withZeros('solve'),
    },
    [{ ...CPU_DOUBLE, cases: [6, 200] }],
  ],
  // A context with a block size takes no short way. This one is the default at these orders.
  [
    'hostile input on the general path',
    DRIVERS,
    [{ ...CPU_DOUBLE, name: 'CPU f64, one panel', blockSize: 120, cases: [12, 600] }],
  ],
];
