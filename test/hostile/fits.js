// Least squares with weights, a covariance and constraints, against the exact solution of the augmented system.
import { lstsq, SingularMatrixError } from 'trilith';
import { analyse } from './exact.js';
import { rescaled } from './families.js';
import { atMost, demand, largest, near, refuses } from './judging.js';
import { add, adjoint, grid, joined, listed, product } from './numbers.js';

const blank = (rows, cols) => grid(rows, cols, () => 0);
const diagonal = (values) =>
  grid(values.length, values.length, (i, j) => (i === j ? values[i] : 0));

/** Rows that span the same space as all of them. */
const independent = (rows) =>
  rows.reduce(
    (kept, row) => (analyse([...kept, row]).rank > kept.length ? [...kept, row] : kept),
    [],
  );

/** The x of the Gauss-Markov model with C·x = d, if it is unique. */
function exactFit(a, b, covariance, c, d, isComplex) {
  const [m, n, p] = [a.length, a[0].length, c.length];
  const across = p ? adjoint(c) : blank(n, 0);
  const system = analyse(
    joined(
      [covariance, a, blank(m, p)],
      [adjoint(a), blank(n, n), across],
      [blank(p, m), c, blank(p, p)],
    ),
    isComplex,
  );
  return system.isSingular
    ? undefined
    : listed(system.solve([...b, ...new Array(n).fill(0), ...d]).exact).slice(m, m + n);
}

const TOLERANCE = { f32: 2e-4, f64: 1e-11 };

export const FITS = {
  'lstsq, weighted and constrained': {
    orders: [],
    takesDouble: true,
    async check(draw, order, { options, dtype }) {
      const n = Math.min(order, 6);
      const m = n + draw.pick([0, 1, 3]);
      const [a, b, cols] = [draw.integers(m, n), draw.vector(m), draw.units(n, draw.reach(n) / 2)];
      const c = draw.below(2) ? draw.integers(1 + draw.below(n), n) : [];
      const feasible = grid(n, 1, draw.small);
      const [d, basis, rows] = [
        product(c, feasible).flat(),
        independent(c),
        draw.units(c.length, draw.reach(n) / 2),
      ];
      const steps = draw.vector(m, () => draw.pick([0, 0, 1, 2, 3]) * draw.pick([0, 1, 16]));
      const isWeighted = draw.below(2);
      const covariance = rescaled(
        isWeighted ? diagonal(b.map(() => 1)) : draw.semidefinite(m),
        steps,
        steps,
      );
      const model = isWeighted
        ? { weights: steps.map((step) => 4 ** -step) }
        : { covariance: draw.inUnits(covariance) };
      const fit = (side) =>
        lstsq(draw.inUnits(a, 0, cols), draw.inUnits(b), {
          ...options,
          ...model,
          equal: c.length
            ? { C: draw.inUnits(c, rows, cols), d: draw.inUnits(side, rows) }
            : undefined,
        });
      const expected = exactFit(
        a,
        b,
        covariance,
        basis,
        product(basis, feasible).flat(),
        draw.isComplex,
      );
      // Correlation carries the rounding of heavy rows over to light ones.
      const tolerance = isWeighted ? TOLERANCE[dtype] : Math.max(1e-9, TOLERANCE[dtype]);
      // A huge x comes from heavy rows that cancel in A and not in b, which rounding would upset.
      if (expected && largest(expected) < 1e3)
        near(
          rescaled((await fit(d)).x, cols),
          expected,
          tolerance,
          'x',
          Math.max(1, largest(expected)),
        );
      const moved = d.map((entry) => add(entry, draw.small()));
      // Beside a huge x, the contradiction is less than the rounding of C·x.
      if (largest(expected ?? []) >= 1e3) return;
      if (c.length && analyse(c.map((row, i) => [...row, moved[i]])).rank > basis.length)
        await refuses(fit(moved), SingularMatrixError, 'constraints that contradict each other');
    },
  },

  'lstsq, the shortest x in bad units': {
    orders: [],
    takesDouble: true,
    async check(draw, order, { options, dtype }) {
      const n = Math.min(order, 7) + 1;
      const rows = independent(draw.integers(1 + draw.below(n - 1), n));
      const rank = rows.length;
      if (rank === 0) return;
      const mix = [...diagonal(rows.map(() => 1)), ...grid(1 + draw.below(n), rank, draw.small)];
      const [z, cols] = [draw.vector(rank, draw.nonzero), draw.units(n, draw.pick([0, 12, 40]))];
      const squares = diagonal(cols.map((exponent) => 4 ** (40 - exponent)));
      const system = analyse(
        joined([squares, adjoint(rows)], [rows, blank(rank, rank)]),
        draw.isComplex,
      );
      const expected = listed(system.solve([...cols.map(() => 0), ...z]).exact).slice(0, n);
      const [A, b] = [
        draw.inUnits(product(mix, rows), 0, cols),
        draw.inUnits(product(mix, rescaled(z))),
      ];
      const weights = draw.below(2) ? mix.map(() => 1e10 ** draw.below(4)) : undefined;
      const found = await lstsq(A, b, { ...options, weights });
      demand(found.rank === rank, `rank ${found.rank} in place of ${rank}`);
      // Each entry is judged by what it adds to A·x.
      near(rescaled(found.x, cols), expected, TOLERANCE[dtype], 'x');
    },
  },

  'lstsq, nonnegative': {
    orders: [],
    field: 'real',
    takesDouble: true,
    weight: 0.5,
    async check(draw, order, { options, dtype }) {
      const n = Math.min(order, 4);
      const m = Math.max(1, n + draw.pick([-2, 0, 1, 3]));
      const [a, b, cols] = [draw.integers(m, n), draw.vector(m), draw.units(n)];
      const c = draw.below(3) ? [] : independent(draw.integers(1 + draw.below(2), n));
      const d = product(
        c,
        grid(n, 1, () => draw.below(2)),
      ).flat();
      const steps =
        draw.below(2) && analyse(a).rank === n
          ? draw.vector(m, () => 16 * draw.below(3))
          : b.map(() => 0);
      const equal = c.length ? { C: draw.inUnits(c, 0, cols), d } : undefined;
      const found = await lstsq(draw.inUnits(a, 0, cols), b, {
        ...options,
        nonnegative: true,
        equal,
        weights: steps.map((step) => 4 ** -step),
      });
      const x = rescaled(found.x, cols).flat();
      demand(
        x.every((entry) => entry >= 0),
        'a negative entry',
      );
      near(product(c, rescaled(x)), d, TOLERANCE[dtype], 'constraints', 1 + largest(x));
      // Of all ways to hold some unknowns at zero, the best that leaves none negative.
      const cost = (y) =>
        product(a, rescaled(y)).reduce((sum, [entry], i) => sum + (entry - b[i]) ** 2, 0);
      let least = Infinity;
      for (let set = 0; set < 2 ** n; set++) {
        const held = diagonal(cols.map(() => 1)).filter((_, j) => set & (1 << j));
        const all = independent([...c, ...held]);
        const y = exactFit(
          a,
          b,
          diagonal(steps.map((step) => 4 ** step)),
          all,
          all.map((_, i) => d[i] ?? 0),
          false,
        );
        if (!y?.every((entry) => entry >= 0)) continue;
        least = Math.min(least, cost(y));
        // Under stiff weights, the solution is the one that holds at zero all that x does, and no set that it frees gains.
        const isOwn =
          held.every((row) => Math.abs(x[row.indexOf(1)]) < 1e-6) &&
          held.length >= x.filter((entry) => entry < 1e-6).length - 1;
        if (steps.some(Boolean) && isOwn) near(x, y, 1e-5 + TOLERANCE[dtype], 'x', 1 + largest(y));
      }
      if (!steps.some(Boolean))
        atMost(cost(x), least + 10 * TOLERANCE[dtype], 'the sum of squares');
    },
  },
};
