// The factorization objects, fresh and through long sequences of changes.
import {
  cholesky,
  eigh,
  ldl,
  lu,
  NotPositiveDefiniteError,
  qr,
  SingularMatrixError,
} from 'trilith';
import { inBadUnits, judgeInverse, judgeLogDet } from './solvers.js';
import { analyse } from './exact.js';
import { flipped, negated, rescaled } from './families.js';
import {
  atMost,
  demand,
  holding,
  isClearlyRegular,
  largest,
  mayRefuse,
  near,
  orthonormal,
  refuses,
  reproduces,
  UNREFINED,
} from './judging.js';
import { onModels } from './models.js';
import { add, adjoint, conj, grid, isZero, mul, product, sub, transposed } from './numbers.js';

/** What every factorization of a square matrix answers. `slack` allows for its changes. */
export async function judgeAnswers(f, draw, given, eps, slack = 1) {
  const { a, rows, cols, exact } = given;
  const flip = draw.flip(3);
  const transpose = flip.transpose || flip.adjoint;
  const [x, size] = [draw.vector(a.length, draw.nonzero), draw.units(1, 40)[0]];
  const b = exact.isSingular && draw.below(2) ? x : product(flipped(a, flip), rescaled(x));
  const call = f.solve(draw.inUnits(b, transpose ? cols : rows, size).column(0), flip);
  const judge = (found) =>
    near(
      rescaled(found, transpose ? rows : cols, -size),
      x,
      UNREFINED * exact.condition * eps * slack,
      'solve',
    );
  if (exact.isSingular) await refuses(call, SingularMatrixError, 'solve with a singular matrix');
  else if (isClearlyRegular(exact, eps * slack)) judge(await call);
  else await mayRefuse(call, { judge });
  if (slack > 1 && draw.below(3) > 0) return;
  await judgeInverse(f.inverse(), given, eps * slack);
  if (slack === 1 || !exact.isSingular) judgeLogDet(await f.logDet(), given, eps * slack);
}

/** The rows of a result, scaled so that A's largest entry would be about 1. */
const tamed = (matrix, A, power = 1) =>
  rescaled(matrix, -Math.round(power * 2 * Math.round(Math.log2(largest(A) || 1) / 2)));
const permuted = (a, rows, cols) =>
  grid(a.length, a[0].length, (i, j) => a[rows?.[i] ?? i][cols?.[j] ?? j]);

/** The signs come from the tame matrix in f64, and the number of zeros is exact. */
async function inertiaOf(a) {
  const zero = a.length - analyse(a).rank;
  const { values } = await eigh(a, { vectors: false });
  const others = [...values].sort((p, q) => Math.abs(p) - Math.abs(q)).slice(zero);
  const positive = others.filter((value) => value > 0).length;
  return {
    inertia: { positive, negative: others.length - positive, zero },
    spread: largest(others) / Math.abs(others[0]) || 1,
  };
}

const plus = (a, x, y) =>
  a.map((row, i) => row.map((entry, j) => add(entry, mul(x[i], conj(y[j])))));
const unit = (n, k) => Array.from({ length: n }, (_, i) => +(i === k));

/** x and y for a change that often leaves a zero or repeated row or column, or mends one. */
function rankOne(draw, a) {
  const [m, n] = [a.length, a[0].length];
  const replacing = (lines, k) =>
    (draw.below(2) ? draw.pick(lines) : draw.vector(lines[0].length)).map((entry, j) =>
      sub(entry, lines[k][j]),
    );
  const [i, j] = [draw.below(m), draw.below(n)];
  return draw.pick([
    () => [unit(m, i), replacing(a, i).map(conj)],
    () => [replacing(transposed(a), j), unit(n, j)],
    () => [transposed(a)[j].map((entry) => sub(0, entry)), unit(n, j)],
    () => [m, n].map((length) => draw.vector(length, () => draw.styled(draw.below(3) - 1))),
  ])();
}

const STEPS = 12;

/** `most` bounds the multipliers. */
function luRow(pivoting, most) {
  return {
    orders: [33, 256, 257],
    async check(draw, n, { options, eps }) {
      const given = inBadUnits(draw, draw.square(n));
      await holding(lu(given.A, { ...options, pivoting }), async (f) => {
        const l = await f.L();
        // Complex pivots go by |re| + |im|.
        atMost(largest(l), most * (draw.isComplex ? Math.SQRT2 * (1 + eps) : 1), 'multiplier');
        reproduces(
          permuted(tamed(given.A, given.A), f.permutation),
          [l.toArray(), tamed(await f.U(), given.A)],
          eps,
          'L·U',
        );
        await judgeAnswers(f, draw, given, eps);
      });
    },
  };
}

const ROWS = {
  lu: luRow(undefined, 1),

  'lu by tournament': { ...luRow('tournament', 16), needsPanels: true },

  qr: {
    orders: [33, 65],
    async check(draw, n, { options, eps }) {
      const given = inBadUnits(draw, draw.square(n));
      await holding(qr(given.A, { ...options, pivoting: draw.below(2) === 0 }), async (f) => {
        const q = await f.Q();
        orthonormal(q, eps, 'Q');
        reproduces(
          permuted(tamed(given.A, given.A), undefined, f.permutation),
          [q.toArray(), tamed(await f.R(), given.A)],
          eps,
          'Q·R',
        );
        await judgeAnswers(f, draw, given, eps);
      });
    },
  },

  cholesky: {
    orders: [24, 25, 257],
    async check(draw, n, { options, eps }) {
      const given = inBadUnits(
        draw,
        draw.below(4) ? draw.semidefinite(n) : draw.anySymmetric(n),
        true,
      );
      const { inertia, spread } = await inertiaOf(given.a);
      const call = holding(
        cholesky(given.A, { ...options, uplo: draw.pick([undefined, 'upper']) }),
        async (f) => {
          demand(
            inertia.negative === 0 || inertia.zero > 0 || spread * eps > 1e-3,
            'an indefinite matrix was factored',
          );
          if (inertia.negative > 0) return;
          const l = rescaled(await f.L(), negated(given.rows));
          reproduces(given.a, [l, adjoint(l)], eps, 'L·Lᵀ');
          await judgeAnswers(f, draw, given, eps);
        },
      );
      await call.catch((error) => {
        if (
          !(error instanceof NotPositiveDefiniteError) ||
          (inertia.positive === n && spread * eps < 1e-3)
        )
          throw error;
      });
    },
  },

  'pivoted cholesky': {
    orders: [48, 49],
    async check(draw, n, { options, eps }) {
      const [a, size] = [draw.semidefinite(n), draw.magnitude() >> 1];
      const { inertia, spread } = await inertiaOf(a);
      const sizes = a.map(() => size);
      await holding(
        cholesky(draw.inUnits(a, size, size), { ...options, pivoting: true }),
        async (f) => {
          const l = rescaled(await f.L(), -size);
          reproduces(permuted(a, f.permutation, f.permutation), [l, adjoint(l)], eps, 'L·Lᵀ');
          if (spread * eps < 1e-3)
            demand(f.rank === inertia.positive, `rank ${f.rank} in place of ${inertia.positive}`);
          await judgeAnswers(f, draw, { a, rows: sizes, cols: sizes, exact: analyse(a) }, eps);
        },
      );
    },
  },

  ldl: {
    orders: [13, 48, 49, 257],
    async check(draw, n, { options, eps }) {
      const given = inBadUnits(draw, draw.anySymmetric(n), true);
      const { inertia, spread } = await inertiaOf(given.a);
      await holding(ldl(given.A, options), async (f) => {
        if (spread * eps < 1e-3)
          demand(
            JSON.stringify(f.inertia) === JSON.stringify(inertia),
            `inertia ${Object.values(f.inertia)} in place of ${Object.values(inertia)}`,
          );
        if (given.rows.every((exponent) => Math.abs(exponent) < 13)) {
          const l = (await f.L()).toArray();
          reproduces(
            permuted(given.A.toArray(), f.permutation, f.permutation),
            [l, (await f.D()).toArray(), adjoint(l)],
            eps,
            'L·D·Lᵀ',
          );
        }
        await judgeAnswers(f, draw, given, eps);
      });
    },
  },

  'lu, changed again and again': {
    orders: [20],
    weight: 0.2,
    async check(draw, n, { options, eps }) {
      // Only a matrix that is regular to begin with shows the units of its rows.
      const start = draw.square(n);
      const hasUnits = start.every((row) => !row.some(isZero));
      let a = start;
      const [rows, cols] = [draw.units(n, hasUnits ? undefined : 0), draw.units(n)];
      await holding(lu(draw.inUnits(a, rows, cols), options), async (f) => {
        for (let step = 1; step <= STEPS; step++) {
          const [x, y] = rankOne(draw, a);
          await f.update(draw.inUnits(x, rows), draw.inUnits(y, cols));
          a = plus(a, x, y);
          await judgeAnswers(f, draw, { a, rows, cols, exact: analyse(a) }, eps, 4 + step);
        }
      });
    },
  },

  'qr, changed again and again': {
    orders: [20],
    weight: 0.2,
    async check(draw, n, { options, eps }) {
      let [a, cols] = [draw.integers(n + draw.below(3), n), draw.units(n)];
      await holding(qr(draw.inUnits(a, 0, cols), options), async (f) => {
        let peak = largest(a);
        for (let step = 1; step <= STEPS; step++) {
          const [m, width] = [a.length, a[0].length];
          const [i, j] = [draw.below(m), draw.below(width)];
          const line = (lines) => (draw.below(2) ? draw.pick(lines) : draw.vector(lines[0].length));
          const update = async ([x, y] = rankOne(draw, a)) => {
            await f.update(x, draw.inUnits(y, cols));
            a = plus(a, x, y);
          };
          const insertRow = async (row = line(a)) => {
            await f.insertRow(i, draw.inUnits(row, cols));
            a = a.toSpliced(i, 0, row);
          };
          const insertColumn = async (column = line(transposed(a)), [own] = draw.units(1)) => {
            await f.insertColumn(j, draw.inUnits(column, own));
            [a, cols] = [
              a.map((row, k) => row.toSpliced(j, 0, column[k])),
              cols.toSpliced(j, 0, own),
            ];
          };
          const removeRow = async () => {
            await f.removeRow(i);
            a = a.toSpliced(i, 1);
          };
          const removeColumn = async () => {
            await f.removeColumn(j);
            [a, cols] = [a.map((row) => row.toSpliced(j, 1)), cols.toSpliced(j, 1)];
          };
          const [taller, wider] = [
            [insertRow, ...(width > 1 ? [removeColumn] : [])],
            [insertColumn, ...(m > 1 ? [removeRow] : [])],
          ];
          await draw.pick([
            update,
            update,
            ...(m < width + 2 ? taller : []),
            ...(m >= width ? wider : []),
          ])();

          const q = await f.Q();
          peak = Math.max(peak, largest(a));
          orthonormal(q, 2 * eps, 'Q');
          near(
            product(q.toArray(), rescaled(await f.R(), 0, negated(cols))),
            a,
            10 * (n + step) * eps,
            'Q·R',
            peak,
          );
          const exact = analyse(a);
          if (a.length === cols.length)
            await judgeAnswers(f, draw, { a, rows: cols.map(() => 0), cols, exact }, eps, 4 + step);
          else if (a.length > cols.length && exact.rank < cols.length)
            await refuses(
              f.solve(a.map(() => 1)),
              SingularMatrixError,
              'fit with dependent columns',
            );
        }
      });
    },
  },

  'cholesky, changed again and again': {
    orders: [20],
    weight: 0.2,
    async check(draw, n, { options, eps }) {
      // A is kept as the Gram matrix of these vectors, so that any of them can be taken out again.
      let [vectors, rows] = [grid(n, n, (i, j) => +(i === j)), draw.units(n)];
      const gram = (list) =>
        list.length
          ? product(transposed(list), adjoint(transposed(list)))
          : grid(rows.length, rows.length, () => 0);
      await holding(cholesky(draw.inUnits(gram(vectors), rows, rows), options), async (f) => {
        for (let step = 1; step <= STEPS; step++) {
          const [i, j, k] = [
            draw.below(rows.length),
            draw.below(rows.length),
            draw.below(vectors.length),
          ];
          const moved = (list) => list.toSpliced(i, 1).toSpliced(j, 0, list[i]);
          const [added, [own]] = [draw.vector(rows.length), draw.units(1)];
          const widened = vectors.map((vector) =>
            vector.toSpliced(j, 0, draw.below(2) ? vector[i] : draw.small()),
          );
          const wider = rows.toSpliced(j, 0, own);
          const [change, next, units = rows] = draw.pick([
            [() => f.update(draw.inUnits(added, rows)), [...vectors, added]],
            [() => f.update(draw.inUnits(added, rows)), [...vectors, added]],
            [() => f.downdate(draw.inUnits(vectors[k], rows)), vectors.toSpliced(k, 1)],
            [() => f.downdate(draw.inUnits(vectors[k], rows)), vectors.toSpliced(k, 1)],
            [() => f.shift(i, j), vectors.map(moved), moved(rows)],
            [
              () => f.insert(j, draw.inUnits(transposed(gram(widened))[j], wider, own)),
              widened,
              wider,
            ],
            ...(rows.length > 1
              ? [
                  [
                    () => f.remove(j),
                    vectors.map((vector) => vector.toSpliced(j, 1)),
                    rows.toSpliced(j, 1),
                  ],
                ]
              : []),
          ]);
          const exact = analyse(gram(next));
          const isRefused = await change().then(
            () => false,
            (error) => {
              if (
                !(error instanceof NotPositiveDefiniteError) ||
                isClearlyRegular(exact, eps * (4 + step))
              )
                throw error;
              return true;
            },
          );
          if (!isRefused) [vectors, rows] = [next, units];
          const a = gram(vectors);
          const l = rescaled(await f.L(), negated(rows));
          near(
            product(l, adjoint(l)),
            a,
            10 * (n + step) * eps,
            'L·Lᵀ',
            Math.max(largest(a), 4 * step),
          );
          await judgeAnswers(f, draw, { a, rows, cols: rows, exact: analyse(a) }, eps, 4 + step);
          // Rounding has let a singular matrix through. It may well be indefinite by now.
          if (!isRefused && !isClearlyRegular(exact, eps * (4 + step))) return;
        }
      });
    },
  },
};

export const FACTORIZATIONS = {
  ...ROWS,
  ...onModels(ROWS, 'lu', 'lu by tournament', 'qr', 'cholesky', 'ldl'),
};
