// The solvers with `refine: false`, and substitution alone.
import { SingularMatrixError, solveTriangular } from 'trilith';
import { solveCirculant, solveToeplitz } from 'trilith/signal';
import { anyToeplitz, hiddenToeplitz } from './batches.js';
import { analyse } from './exact.js';
import { rescaled } from './families.js';
import { atMost, isClearlyRegular, largest, mayRefuse, refuses, UNREFINED } from './judging.js';
import { onModels } from './models.js';
import { grid, listed } from './numbers.js';
import { SOLVERS, system } from './solvers.js';
import { SPARSE } from './sparse.js';

/** `call` gives x, whose entries are in the units `ofX`. */
async function judge(call, { a, b, ofX = 0, isComplex }, eps) {
  const exact = analyse(a, isComplex);
  if (exact.isSingular) return refuses(call, SingularMatrixError, 'singular');
  const judgeX = (x) => {
    const truth = exact.solve(b, listed(rescaled(x, ofX)).flat());
    atMost(
      largest(truth.errors),
      UNREFINED * eps * exact.condition * largest(truth.exact),
      'error in tame units',
    );
  };
  return isClearlyRegular(exact, eps) ? judgeX(await call) : mayRefuse(call, { judge: judgeX });
}

const xOf = async (call) => (await call).x;

/** The same matrices through the same call as in a row of the refined solvers. */
const unrefined = (row) => ({
  ...row,
  weight: 0.25,
  async check(draw, n, { options, eps }) {
    const [flip, [a, extra]] = [draw.flip(4), row.make(draw, n)];
    const given = system(draw, a, flip);
    const call = row.run(given.A, given.B, { ...options, ...flip, refine: false }, extra, draw);
    await judge(xOf(call), given, eps);
  },
});

const ALL = { ...SOLVERS, ...SPARSE };
const ROWS = Object.fromEntries(
  [
    'solve',
    'factorize',
    'factorizeLeading',
    'solveBanded',
    'solve on the device',
    'sparse solve',
  ].map((name) => [`unrefined ${name}`, unrefined(ALL[name])]),
);

export const UNREFINED_SOLVERS = {
  ...ROWS,
  ...onModels(ROWS, 'unrefined solve'),

  'unrefined solveToeplitz and solveCirculant': {
    orders: [24],
    weight: 0.25,
    async check(draw, order, { options, eps }) {
      const isCirculant = draw.below(3) === 0;
      const [column, row] = draw.pick([anyToeplitz, hiddenToeplitz])(draw, order, isCirculant);
      const [n, size, choices] = [column.length, draw.magnitude(), { ...options, refine: false }];
      const [a, b] = [grid(n, n, (i, j) => (i >= j ? column[i - j] : row[j - i])), draw.vector(n)];
      const [c, r, side] = [column, row, b].map((vector) => draw.inUnits(vector, size));
      const call = isCirculant
        ? solveCirculant(c, side, choices)
        : solveToeplitz(c, r, side, choices);
      await judge(xOf(call), { a, b, isComplex: draw.isComplex }, eps);
    },
  },

  solveTriangular: {
    orders: [16, 17, 33],
    weight: 0.5,
    async check(draw, n, { options, eps }) {
      const [uplo, flip] = [draw.pick(['lower', 'upper']), draw.flip(2)];
      const isInside = (i, j) => (uplo === 'lower' ? i >= j : i <= j);
      const pivot = () => (draw.below(8 * n) ? draw.nonzero() : 0);
      const entry = () => (draw.below(n) < 4 ? draw.small() : 0);
      const given = system(
        draw,
        grid(n, n, (i, j) => (i === j ? pivot() : isInside(i, j) ? entry() : 0)),
        flip,
      );
      const { re = given.A } = given.A;
      // A number there leaves the short way open.
      const outside = draw.pick([NaN, 3]);
      for (let j = 0; j < n; j++)
        for (let i = 0; i < n; i++) if (!isInside(i, j)) re.data[i + j * n] = outside;
      await judge(solveTriangular(given.A, given.B, { ...options, ...flip, uplo }), given, eps);
    },
  },
};
