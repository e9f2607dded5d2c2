// Least squares with weights, a covariance and constraints, against the exact solution of the augmented system.
import { lstsq, SingularMatrixError } from 'trilith';
import * as sparse from 'trilith/sparse';
import { analyse } from './exact.js';
import { flipped, rescaled } from './families.js';
import { atMost, demand, largest, near, refuses } from './judging.js';
import { add, adjoint, grid, joined, listed, mul, product } from './numbers.js';

const blank = (rows, cols) => grid(rows, cols, () => 0);
const diagonal = (values) =>
  grid(values.length, values.length, (i, j) => (i === j ? values[i] : 0));

/** Rows that span the same space as all of them. */
const independent = (rows) =>
  rows.reduce(
    (kept, row) => (analyse([...kept, row]).rank > kept.length ? [...kept, row] : kept),
    [],
  );

function augmentedSystem(a, covariance, c, isComplex) {
  const [m, n, p] = [a.length, a[0].length, c.length];
  const across = p ? adjoint(c) : blank(n, 0);
  return analyse(
    joined(
      [covariance, a, blank(m, p)],
      [adjoint(a), blank(n, n), across],
      [blank(p, m), c, blank(p, p)],
    ),
    isComplex,
  );
}

/** The x of the Gauss-Markov model with C·x = d, if it is unique. */
function exactFit(a, b, covariance, c, d, isComplex) {
  const [m, n, system] = [a.length, a[0].length, augmentedSystem(a, covariance, c, isComplex)];
  return system.isSingular
    ? undefined
    : listed(system.solve([...b, ...new Array(n).fill(0), ...d]).exact).slice(m, m + n);
}

const TOLERANCE = { f32: 2e-4, f64: 1e-11 };

const range = (length) => [...new Array(length).keys()];
const times = (a, x) => product(a, rescaled(x)).flat();

/** The shortest x that meets these independent equations. */
function exactShortest(rows, side, isComplex) {
  const gram = analyse(product(rows, adjoint(rows)), isComplex);
  return times(adjoint(rows), gram.solve(side).exact);
}

/** The shortest least-squares x of a matrix of whole numbers, by a basis of its rows. */
function exactMinimum(a, b) {
  const rows = independent(a);
  const reduced = product(a, adjoint(rows));
  const y = analyse(product(adjoint(reduced), reduced)).solve(times(adjoint(reduced), b)).exact;
  return { x: times(adjoint(rows), y), rank: rows.length };
}

/** An intercept, and a column for each level of some factors. Each is dealt out, nested in the first, or drawn by lot. */
function oneHot(draw, m, counts) {
  const levels = counts.map((count) => {
    const way = draw.below(3);
    return range(m).map((i) => [i, i % counts[0], draw.below(count)][way] % count);
  });
  return range(m).map((i) => [
    1,
    ...counts.flatMap((count, k) => range(count).map((level) => +(levels[k][i] === level))),
  ]);
}

/**
 * A sparse matrix of whole numbers whose shortest fit is known: x = Aᵀ·y is shortest for any y, and a residual of
 * repeated rows with opposite signs is at right angles to every column.
 */
function knownFit(draw, entries, rows, cols) {
  const twins = range(draw.below(3)).map(() => draw.below(rows));
  const all = [
    ...entries,
    ...twins.flatMap((twin, k) =>
      entries.filter(([i]) => i === twin).map(([, j, value]) => [rows + k, j, value]),
    ),
  ];
  const a = sparse.SparseMatrix.fromTriplets(
    rows + twins.length,
    cols,
    ...range(3).map((part) => all.map((entry) => entry[part])),
  );
  const x = a.transpose().times(draw.vector(a.rows));
  const b = a.times(x);
  twins.forEach((twin, k) => ([b[twin], b[rows + k]] = [b[twin] + 3, b[rows + k] - 3]));
  return { a, b, x };
}

/** The two solvers take the same rows. */
const inBothForms = (name, row) => ({
  [`lstsq, ${name}`]: { ...row(lstsq), field: 'real', takesDouble: true, onlyIn: 'f64' },
  [`sparse lstsq, ${name}`]: { ...row(sparse.lstsq), field: 'real', onlyIn: 'f64' },
});

export const FITS = {
  ...inBothForms('a dependence that hides', (fit) => ({
    orders: [24, 70, 300],
    weight: 0.2,
    // Two to four columns of a tame matrix cancel, exactly or nearly, with weights whose flat and alternating sums vanish.
    async check(draw, order, { options }) {
      const n = order + 8;
      const a = grid(n + draw.pick([0, 3]), n, (i, j) => (i === j ? 8 : +(Math.abs(i - j) === 1)));
      const weights = draw.pick([
        [1, -1],
        [1, 1, -2],
        [1, 1, -1, -1],
      ]);
      const places = draw.shuffled(range((n - 1) >> 1)).map((k) => 2 * k + (order % 2));
      const gap = draw.pick([0, 0, 2 ** -20, 2 ** -32, 2 ** -54]);
      a.forEach((row) => {
        const rest = weights.reduce((sum, weight, k) => sum + (k && weight * row[places[k]]), 0);
        row[places[0]] = gap * row[places[0]] - rest;
      });
      const isDeficient = gap < 2 ** -40;
      // It is at right angles to the null vector, so it is the shortest.
      const x = draw.vector(n);
      weights.forEach((_, k) => (x[places[k]] = 1));
      const isWide = a.length > n && draw.below(2);
      const given = isWide ? adjoint(a) : a;
      const expected = isWide ? times(a, x) : x;
      const found = await fit(given, times(given, expected), { ...options, extraPrecise: true });
      demand(found.rank === n - isDeficient, `rank ${found.rank} of ${n}`);
      // The wide b has rounding errors, which the near dependence magnifies.
      near(found.x, expected, isWide && !isDeficient ? 1e-13 / gap : 1e-12, 'x');
    },
  })),

  ...inBothForms('one-hot columns beside an intercept', (fit) => ({
    orders: [40],
    weight: 0.2,
    async check(draw, order, { options }) {
      const counts = range(1 + draw.below(3)).map(() => 1 + draw.below(Math.min(order, 6)));
      const m = draw.pick([2, 4, 16]) * order;
      // A measured column, in units of its own, has no part in any dependence.
      const design = oneHot(draw, m, counts);
      const measured = design.map((row) => [...row, draw.below(9) - 4]);
      const isApart = analyse(measured).rank > analyse(design).rank;
      const hasUnits = isApart && m >= measured[0].length && draw.below(2);
      const isWide = !hasUnits && draw.below(3) === 0;
      const a = isWide ? adjoint(measured) : measured;
      const cols = a[0].map((_, j) =>
        hasUnits && j === design[0].length ? draw.pick([-40, 30]) : 0,
      );
      const b = draw.vector(a.length);
      const [found, exact] = [await fit(draw.inUnits(a, 0, cols), b, options), exactMinimum(a, b)];
      demand(found.rank === exact.rank, `rank ${found.rank} in place of ${exact.rank}`);
      near(rescaled(found.x, cols), exact.x, 1e-11, 'x', 1 + largest(exact.x));
    },
  })),

  ...inBothForms('data rounded to f32 or seven decimals', (fit) => ({
    orders: [40],
    weight: 0.2,
    // Shares that add up to 1 beside an intercept: rounding leaves a singular value near 1e-8.
    async check(draw, order, { options }) {
      const [m, n] = [4 * order + 8, Math.min(order, 5) + 2];
      const round = draw.pick([Math.fround, (value) => +value.toFixed(7)]);
      const a = range(m).map((i) => {
        const parts = range(n).map((j) => draw.uniform() + 3 * (i % n === j));
        const sum = parts.reduce((total, part) => total + part);
        return [1, ...parts.map((part) => round(part / sum))];
      });
      const x = [0, ...draw.vector(n)];
      x[0] = x.reduce((total, entry) => total + entry);
      const b = times(a, x);
      const coarse = await fit(a, b, { ...options, rtol: 1e-5 });
      demand(coarse.rank === n, `rank ${coarse.rank} with a coarse rtol`);
      near(coarse.x, x, 1e-5, 'the shortest x', 1 + largest(x));
      // With few rows, the rounded shares may all add up to 1 still.
      if (a.every((row) => Math.abs(row.reduce((sum, entry) => sum + entry) - 2) < 1e-12)) return;
      const fine = await fit(a, b, options);
      demand(fine.rank === n + 1, `rank ${fine.rank} of the rounded data`);
      near(fine.x, x, 1e-6, 'x', 1 + largest(x));
    },
  })),

  ...inBothForms('penalties as large rows', (fit) => ({
    orders: [24, 70],
    weight: 0.2,
    // A chain of differences whose ends are pinned, which gives a straight line, beside a free chain.
    async check(draw, order, { options }) {
      const [n, free, root] = [order + 2, draw.pick([0, 1, 3]), draw.pick([1e4, 1e10, 1e15])];
      const step = (j) => range(n + free).map((k) => (k === j + 1) - (k === j));
      const pin = (j) => range(n + free).map((k) => root * (k === j));
      const links = range(n + free - 1).filter((j) => j !== n - 1);
      const rise = draw.nonzero();
      const found = await fit(
        [pin(0), ...links.map(step), pin(n - 1)],
        [0, ...links.map((j) => 2 * (j >= n)), root * rise],
        options,
      );
      // The pins give way by the force in the chain.
      const slope = rise / (n - 1 + 2 / root ** 2);
      const expected = [
        ...range(n).map((j) => slope * (j + root ** -2)),
        ...range(free).map((j) => 2 * j - (free - 1)),
      ];
      demand(found.rank === n + Math.max(0, free - 1), `rank ${found.rank}`);
      near(found.x, expected, 1e-12, 'x');
    },
  })),

  'lstsq, one-hot columns with penalties as weights': {
    orders: [],
    field: 'real',
    takesDouble: true,
    weight: 0.2,
    async check(draw, order, { options, dtype }) {
      const m = draw.pick([1, 3]) * Math.min(order, 6);
      const a = oneHot(draw, m, [1 + draw.below(6), 1 + draw.below(4)]);
      // The route changes at a factor of 256, and the large ones are about 1e20 and 1e30.
      const penalty = 2 ** draw.pick([8, 10, 66, 100]);
      const weights = draw.vector(m, () => (draw.below(4) ? 1 : penalty));
      const rows = independent(a);
      const reduced = product(a, adjoint(rows));
      const b = draw.vector(m);
      const y = exactFit(
        reduced,
        b,
        diagonal(weights.map((weight) => penalty / weight)),
        [],
        [],
        false,
      );
      const found = await lstsq(draw.inUnits(a), b, { ...options, weights });
      demand(found.rank === rows.length, `rank ${found.rank} in place of ${rows.length}`);
      near(found.x, times(adjoint(rows), y), TOLERANCE[dtype], 'x', 1 + largest(found.x));
    },
  },

  'sparse lstsq, long rows and many null vectors': {
    orders: [],
    field: 'real',
    onlyIn: 'f64',
    weight: 0.1,
    // Rows are stretched past 200 entries, a front takes 512 rows at a time, and many long null vectors are not written out.
    async check(draw, _, { options }) {
      const nodes = draw.pick([12, 190, 210, 600]);
      const [parts, copies, sums] = [draw.pick([1, 2, 6]), draw.pick([1, 1, 3]), draw.below(3)];
      // Each node is joined to the next of its part, and has `copies` equal columns.
      const edges = range(nodes - parts).flatMap((i) => [
        [i, i, 1],
        [i, i + parts, -1],
      ]);
      const long = range(sums).flatMap((k) =>
        range(nodes).map((j) => [nodes - parts + k, j, k === 0 || j % parts === 0 ? 1 : 2]),
      );
      const entries = [...edges, ...long].flatMap(([i, j, value]) =>
        range(copies).map((copy) => [i, copies * j + copy, (1 + copy) * value]),
      );
      const [rows, cols] = [nodes - parts + sums, copies * nodes];
      // Repeating all rows makes it tall, with null vectors on both sides.
      const repeats = draw.pick([1, 4]);
      const whole = range(repeats).flatMap((k) =>
        entries.map(([i, j, value]) => [i + k * rows, j, value]),
      );
      const { a, b, x } = draw.below(2)
        ? knownFit(draw, whole, repeats * rows, cols)
        : knownFit(
            draw,
            whole.map(([i, j, value]) => [j, i, value]),
            cols,
            repeats * rows,
          );
      const found = await sparse.lstsq(a, b, options);
      const rank = nodes - parts + Math.min(sums, parts);
      demand(found.rank === rank, `rank ${found.rank} in place of ${rank}`);
      demand(found.info.method === 'sparse-qr', found.info.fallback);
      near(found.x, x, 1e-11, 'x');
    },
  },

  'lstsq, wide with constraints and weights': {
    orders: [],
    takesDouble: true,
    weight: 0.25,
    // Past twice as many columns as rows, the staircase works in the space of the rows.
    async check(draw, order, { options, dtype }) {
      const count = Math.min(order, 5) + 1;
      const n = draw.pick([2 * count, 2 * count + 1, 8 * count]);
      const rows = independent(draw.integers(count, n));
      if (rows.length < 2) return;
      const side = draw.vector(rows.length);
      const p = draw.below(rows.length);
      const steps = draw.vector(rows.length - p, () => draw.pick([0, 3, 20]));
      const model = draw.below(2)
        ? { weights: steps.map((step) => 4 ** step) }
        : { covariance: draw.inUnits(diagonal(steps.map((step) => 4 ** step))) };
      const [a, flip] = [rows.slice(p), draw.flip(2)];
      const found = await lstsq(draw.inUnits(flipped(a, flip)), draw.inUnits(side.slice(p)), {
        ...options,
        ...model,
        ...flip,
        standardErrors: true,
        equal: p
          ? { C: draw.inUnits(rows.slice(0, p)), d: draw.inUnits(side.slice(0, p)) }
          : undefined,
      });
      demand(found.rank === rows.length, `rank ${found.rank} in place of ${rows.length}`);
      const expected = exactShortest(rows, side, draw.isComplex);
      near(found.x, expected, TOLERANCE[dtype], 'x', 1 + largest(expected));
      const unit = (j) => range(n).map((k) => +(k === j));
      for (const j of draw.shuffled(range(n)).slice(0, 3))
        if (analyse([...rows, unit(j)]).rank > rows.length)
          demand(found.standardErrors[j] === Infinity, `the data leave x[${j}] open`);
    },
  },

  'lstsq, the covariance of x': {
    orders: [],
    takesDouble: true,
    weight: 0.25,
    // But for the variance, it is the negated block of x in the inverse of the augmented system.
    async check(draw, n, { options, dtype }) {
      const m = n + 1 + draw.below(4);
      const [a, b] = [grid(m, n, draw.small), draw.vector(m)];
      const c = independent(grid(draw.below(Math.min(n, 3)), n, draw.small));
      const variances = draw.vector(m, () => 4 ** draw.pick([0, 0, 1, 6]));
      const noise = draw.below(3)
        ? diagonal(variances)
        : grid(m, m, (i, j) => 1 + (i === j) * variances[i]);
      const exact = augmentedSystem(a, noise, c, draw.isComplex);
      if (exact.isSingular) return;
      const units = draw.units(n, draw.pick([0, 20]));
      const { covariance, residualNorm, standardErrors } = await lstsq(
        draw.inUnits(a, 0, units),
        draw.inUnits(b),
        {
          ...options,
          covariance: draw.inUnits(noise),
          equal: c.length
            ? { C: draw.inUnits(c, 0, units), d: draw.inUnits(c.map(() => 1)) }
            : undefined,
          standardErrors: true,
        },
      );
      const variance = residualNorm ** 2 / (m - n + c.length);
      const expected = grid(n, n, (i, j) => mul(-variance, exact.inverse[m + i][m + j]));
      near(rescaled(covariance, units, units), expected, TOLERANCE[dtype], 'covariance');
      for (const [i, error] of standardErrors.entries())
        near([covariance.get(i, i)], [error ** 2], 0, 'its diagonal');
    },
  },

  'lstsq, wide and nonnegative': {
    orders: [],
    field: 'real',
    onlyIn: 'f64',
    weight: 0.15,
    // With over two unknowns to a row left, the candidates are sifted all at once.
    async check(draw, order, { options }) {
      const m = Math.min(order, 3) + 1;
      const n = draw.pick([2 * m, 4 * m, 10 * m]);
      const [a, b] = [draw.integers(m, n), draw.vector(m, () => draw.below(7) - 3)];
      const hasSum = draw.below(2);
      const steps = draw.vector(m, () => draw.pick([0, 0, 6, 40]));
      const weights = steps.map((step) => 4 ** step);
      const modelFor = (count) => ({
        ...options,
        weights,
        equal: hasSum ? { C: [new Array(count).fill(1)], d: [1] } : undefined,
      });
      const { x } = await lstsq(a, b, { ...modelFor(n), nonnegative: true });
      demand(
        x.every((entry) => entry >= 0),
        'a negative entry',
      );
      // In exact arithmetic, x is the fit by its own columns, and no other column would come in above zero.
      const covariance = diagonal(steps.map((step) => 4 ** (40 - step)));
      const fitBy = (columns) =>
        exactFit(
          a.map((row) => columns.map((j) => row[j])),
          b,
          covariance,
          hasSum ? [columns.map(() => 1)] : [],
          hasSum ? [1] : [],
          false,
        );
      const free = range(n).filter((j) => x[j] > 0);
      if (free.length > 0)
        near(
          free.map((j) => x[j]),
          fitBy(free),
          1e-10,
          'x',
          1 + largest(x),
        );
      for (const j of range(n).filter((column) => x[column] === 0))
        atMost(fitBy([...free, j])?.at(-1) ?? 0, 1e-10, `x[${j}], once it is freed`);
    },
  },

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
