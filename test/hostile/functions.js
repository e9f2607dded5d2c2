// Roots, logarithms and powers, and the calls of trilith/control.
import { ComplexMatrix, eig, expm, logm, powm, SingularMatrixError, sqrtm, svd } from 'trilith';
import {
  care,
  dare,
  discreteLyapunov,
  eigHamiltonian,
  symplecticQr,
  symplecticUrv,
} from 'trilith/control';
import { analyse } from './exact.js';
import { negated, rescaled } from './families.js';
import { freeBody } from './iterative.js';
import {
  atMost,
  demand,
  euclidean,
  isClearlyRegular,
  largest,
  mayRefuse,
  near,
  orthonormal,
  refuses,
  reproduces,
  UNREFINED,
} from './judging.js';
import {
  add,
  adjoint,
  grid,
  im,
  isZero,
  joined,
  listed,
  mul,
  product,
  re,
  sub,
  total,
} from './numbers.js';

const identity = (n) => grid(n, n, (i, j) => +(i === j));
const sum = (...terms) =>
  terms[0].map((row, i) => row.map((_, j) => total(terms.map((a) => a[i][j]))));
const times = (factor, a) => a.map((row) => row.map((entry) => mul(factor, entry)));
const chain = (...factors) => factors.reduce(product);

/** The same matrices in a basis of small whole numbers. */
function skewed(draw, ...matrices) {
  const n = matrices[0].length;
  for (let step = draw.pick([0, n, n]); step > 0 && step < 10; step--) {
    const [p, q, weight] = [draw.below(n), draw.below(n), draw.pick([-1, 1])];
    const [shear, back] = [weight, -weight].map((by) =>
      grid(n, n, (i, j) => (i === j ? 1 : (i === p && j === q) * by)),
    );
    matrices = matrices.map((a) => chain(shear, a, back));
  }
  return matrices;
}

function symplectic(q, eps) {
  const [a, n] = [listed(q), q.rows / 2];
  orthonormal(q, eps, 'basis');
  demand(
    a
      .slice(0, n)
      .every((row, i) =>
        row
          .slice(0, n)
          .every((entry, j) => entry === a[n + i][n + j] && row[n + j] === -a[n + i][j]),
      ),
    'not symplectic',
  );
}

/** Whether B reaches every mode of A that `isStable` rejects; undefined if one is too near the boundary to tell. */
async function isStabilizable(a, b, margin) {
  const n = a.length;
  const span = [];
  for (let [k, block] = [0, b]; k < n; k++, block = product(a, block))
    for (const column of adjoint(block))
      if (analyse([...span, column]).rank > span.length) span.push(column);
  const reached = span.length;
  if (reached === n) return true;
  for (const unit of identity(n)) if (analyse([...span, unit]).rank > span.length) span.push(unit);
  const basis = adjoint(span);
  const rest = chain(analyse(basis).inverse, a, basis)
    .slice(reached)
    .map((row) => row.slice(reached));
  const least = Math.min(...listed((await eig(rest)).values).map(margin));
  return least > 0.01 ? true : least < 1e-9 ? false : undefined;
}

function riccati(solver, isDiscrete) {
  const margin = (value) => (isDiscrete ? 1 - Math.hypot(value.re, value.im) : -value.re);
  return {
    orders: [],
    field: 'real',
    weight: 0.3,
    async check(draw, order, { options, eps }) {
      const [n, m] = [Math.min(order, 4), 1 + draw.below(2)];
      const [whole, b] = [draw.square(n), draw.integers(n, m)];
      const [a, q, r] = [
        rescaled(whole, -isDiscrete),
        sum(draw.gram(n), identity(n)),
        sum(draw.gram(m), identity(m)),
      ];
      if (isDiscrete && draw.below(3) === 0 && analyse(b).rank === m)
        r.forEach((row) => row.fill(0));
      const [states, inputs] = [n, m].map((length) => draw.units(length, draw.reach(length) / 2));
      const [[cost], [time]] = [draw.units(1, 20), isDiscrete ? [0] : draw.units(1, 20)];
      const plus = (list, shift) => list.map((exponent) => exponent + shift);
      const call = solver(
        draw.inUnits(a, plus(negated(states), time), states),
        draw.inUnits(b, plus(negated(states), time), inputs),
        draw.inUnits(q, plus(states, cost + time), states),
        draw.inUnits(r, plus(inputs, cost + time), inputs),
        options,
      );
      call.catch(() => undefined);
      const verdict = await isStabilizable(whole, b, (value) =>
        margin(isDiscrete ? mul(value, 0.5) : value),
      );
      if (verdict === false)
        return refuses(call, SingularMatrixError, 'a system that cannot be stabilized');
      if (!verdict) return mayRefuse(call);
      const { X, gain, residual } = await call;
      demand(String(X.data) === String(X.transpose().data), 'X is not symmetric');
      const [x, k] = [
        rescaled(X, plus(negated(states), -cost), negated(states)),
        rescaled(gain, inputs, negated(states)),
      ];
      const loop = sum(a, times(-1, product(b, k)));
      const terms = [
        q,
        chain(adjoint(k), r, k),
        ...(isDiscrete
          ? [chain(adjoint(loop), x, loop), times(-1, x)]
          : [product(x, loop), product(adjoint(loop), x)]),
      ];
      const scale =
        largest(terms.map(largest)) + largest(x) * (1 + largest(loop)) ** (1 + isDiscrete);
      atMost(largest(sum(...terms)), 300 * eps * scale, 'residual');
      // In discrete time, rounding the exact X already leaves a residual that grows with the square of the loop.
      const floor = isDiscrete ? (largest(loop) / (1 + largest(a))) ** 2 : 0;
      if (!states.some(Boolean))
        atMost(residual, (1e4 + floor) * eps, 'the residual that it reports');
      demand(
        listed((await eig(loop)).values).every((value) => margin(value) > 0),
        'the loop is not stable',
      );
    },
  };
}

/** From a chosen X and a stable loop, A and Q follow without rounding. Cheap inputs make them huge, and the terms cancel. */
function riccatiBackwards(solver, isDiscrete) {
  return {
    orders: [],
    field: 'real',
    weight: 0.3,
    async check(draw, order, { options, eps }) {
      const [n, m, price] = [Math.min(order, 4), 1 + draw.below(2), draw.pick([8, 0, -4, -8])];
      const poles = isDiscrete ? [0, 0.5, -0.5, 0.75] : [-1, -1, -2, -0.25];
      const [loop] = skewed(
        draw,
        grid(n, n, (i, j) => (i === j ? draw.pick(poles) : (i < j) * draw.small())),
      );
      const [x, b, r] = [
        sum(draw.gram(n), identity(n)),
        draw.integers(n, m),
        rescaled(identity(m), price),
      ];
      const k = rescaled(chain(adjoint(b), x, isDiscrete ? loop : identity(n)), -price);
      const fall = isDiscrete
        ? sum(chain(adjoint(loop), x, loop), times(-1, x))
        : sum(product(x, loop), product(adjoint(loop), x));
      const [a, q] = [sum(loop, product(b, k)), times(-1, sum(fall, chain(adjoint(k), r, k)))];
      const states = draw.units(n, draw.reach(n) / 4);
      const call = solver(
        rescaled(a, negated(states), states),
        rescaled(b, negated(states)),
        rescaled(q, states, states),
        r,
        options,
      );
      // Only a Q this far from definite may leave no stabilizing X after one rounding.
      if (largest(q) > 1e4 && !(await call.catch(() => false))) return mayRefuse(call);
      const { X, gain, info } = await call;
      const digits = (label) => info.fallback?.match(`${label} has about (\\d+) digits`)?.[1];
      for (const [label, found, exact] of [
        ['X', rescaled(X, negated(states), negated(states)), x],
        ['gain', rescaled(gain, 0, negated(states)), k],
      ])
        near(
          found,
          exact,
          Math.max(4 * eps, 10 ** -(digits(label) ?? 12)),
          label,
          largest(exact) || 1,
        );
    },
  };
}

/** The first state is an integrator that drives nothing and costs nothing, so the best input leaves it on the boundary. */
function riccatiOnBoundary(solver, isDiscrete) {
  return {
    orders: [],
    field: 'real',
    weight: 0.05,
    async check(draw, order, { options }) {
      const [n, m] = [Math.min(order, 3), 1 + draw.below(2)];
      const [a, q, states] = [draw.square(n), draw.gram(n), draw.units(n, draw.reach(n) / 4)];
      const call = solver(
        draw.inUnits(
          grid(n, n, (i, j) => (j > 0 ? a[i][j] : i === 0 ? isDiscrete : 0)),
          negated(states),
          states,
        ),
        draw.inUnits(grid(n, m, draw.nonzero), negated(states)),
        draw.inUnits(
          grid(n, n, (i, j) => i * j && q[i][j]),
          states,
          states,
        ),
        draw.inUnits(identity(m)),
        options,
      );
      return refuses(call, SingularMatrixError, 'a mode on the boundary with no cost');
    },
  };
}

export const FUNCTIONS = {
  // A root with chosen eigenvalues is squared. Those of the square are repeated, defective, zero or negative.
  'sqrtm, logm and powm': {
    orders: [50],
    async check(draw, n, { options, eps, dtype }) {
      const kind = n > 9 ? 'plain' : draw.pick(['plain', 'plain', 'singular', 'negative']);
      const diagonal = draw.vector(n, () =>
        add(
          draw.pick([1, 2, 2, 3]) + (n > 9) * 9,
          draw.isComplex ? { re: 0, im: draw.below(3) - 1 } : 0,
        ),
      );
      const special = kind === 'plain' ? 0 : 1 + draw.below(Math.min(n, 3));
      const entry = (i, j) => {
        if (j >= special) return i === j ? diagonal[i] : i < j && i >= special ? draw.small() : 0;
        return kind === 'negative'
          ? mul({ re: 0, im: 1 }, i === j ? 2 : i < j ? draw.below(2) : 0)
          : 0;
      };
      const [root] = skewed(draw, grid(n, n, entry));
      const a = product(root, root).map((row) =>
        row.map((value) => (draw.isComplex ? value : re(value))),
      );
      const units = draw.units(n, dtype === 'f32' ? Math.min(36, draw.reach(n)) : undefined);
      const half = units.some(Boolean) ? 0 : draw.magnitude() >> 1;
      const A = draw.inUnits(
        a,
        units.map((exponent) => exponent + 2 * half),
        negated(units),
      );
      const natural = (f, shift) =>
        rescaled(
          f,
          units.map((exponent) => -exponent - shift),
          units,
        );
      const tolerance = UNREFINED * eps * Math.max(1, n > 9 ? 1 : largest(root) ** 2);

      const found = await sqrtm(A, options);
      demand(
        found instanceof ComplexMatrix === (draw.isComplex || kind === 'negative') &&
          found.dtype === dtype,
        'the format of the result',
      );
      near(natural(found, half), root, tolerance, 'square root');
      if (half === 0)
        near(natural(await powm(A, 2, options), 0), product(a, a), tolerance, 'square');
      if (kind === 'singular')
        return refuses(logm(A, options), SingularMatrixError, 'the logarithm of a singular matrix');
      const log = natural(await logm(A, options), 0).map((row, i) =>
        row.map((value, j) => sub(value, (i === j) * 2 * half * Math.LN2)),
      );
      near(await expm(times(0.5, log)), root, tolerance * (1 + Math.abs(half)), 'logarithm');
      const quarter = rescaled(natural(await powm(A, -0.25, options), 0), half >> 1);
      near(
        times(1 + (half & 1), chain(quarter, quarter, root)),
        identity(n),
        tolerance * largest(root),
        'power',
      );
    },
  },

  'sqrtm, semidefinite or without a root': {
    orders: [33],
    async check(draw, n, { options, eps }) {
      const [a, units] = [draw.semidefinite(n), draw.units(n)];
      const A = draw.inUnits(a, units, units);
      const root = await sqrtm(A, options);
      demand(root instanceof ComplexMatrix === draw.isComplex, 'a complex root');
      // Where the diagonal is graded, each entry is right beside its own units.
      const isGraded = Math.max(...units) - Math.min(...units) > 100;
      const [square, top] = [product(listed(root), listed(root)), -2 * Math.max(...units)];
      if (isGraded)
        near(rescaled(square, negated(units), negated(units)), a, 1e4 * n * eps, 'square');
      else near(rescaled(square, top), rescaled(A, top), 20 * n * eps, 'square');
      const exact = analyse(a);
      if (exact.isSingular)
        await refuses(
          powm(A, -0.5, options),
          SingularMatrixError,
          'a negative power of a singular matrix',
        );
      else if (isClearlyRegular(exact, eps))
        near(
          [total(listed(await logm(A, options)).map((row, i) => row[i]))],
          [(exact.log2 + 2 * total(units)) * Math.LN2],
          1e4 * n * eps,
          'trace',
          exact.condition + largest(units),
        );

      const order = Math.min(n + 1, 6);
      const [defective] = skewed(
        draw,
        grid(order, order, (i, j) => (i === j ? (i > 1) * 3 : j === i + 1 ? draw.nonzero() : 0)),
      );
      await refuses(
        sqrtm(draw.inUnits(defective, draw.magnitude()), options),
        SingularMatrixError,
        'a Jordan block at zero',
      );
    },
  },

  // Data of low rank or with two nearly equal features, in the format of the mode. The roots of the eigenvalues are known.
  'sqrtm of a product of covariances': {
    orders: [20],
    field: 'real',
    weight: 0.3,
    async check(draw, order, { options, eps }) {
      const n = order + 1;
      const [samples, fall] = [1 + draw.below(2 * n), draw.pick([0, 0.5, 1, 3])];
      const gap = draw.pick([1, 1, 2 ** -12, 2 ** -26]);
      const data = () =>
        grid(samples, n, (_, j) => draw.normal() * 2 ** (-fall * j)).map((row) =>
          row.with(1, (1 - gap) * row[0] + gap * row[1]),
        );
      const [p, q] = [data(), data()];
      const A = draw.inUnits(chain(adjoint(p), p, adjoint(q), q));
      const [root, { s }] = [await sqrtm(A, options), await svd(product(p, adjoint(q)))];
      demand(!(root instanceof ComplexMatrix), 'a complex root');
      // Forming A leaves errors of ε times the square of this, however small A turns out.
      const scale = euclidean(p) * euclidean(q);
      near(
        [total(listed(root.diagonal()))],
        [total(listed(s))],
        8 * Math.sqrt(eps),
        'trace',
        scale,
      );
      near(product(listed(root), listed(root)), A, 16 * eps ** (2 / 3), 'square', scale ** 2);
    },
  },

  // A chain of springs that is free, or held by a penalty. Its nodes may have masses, which makes it unsymmetric.
  'sqrtm and logm of a stiffness matrix': {
    orders: [20],
    field: 'real',
    weight: 0.2,
    async check(draw, order, { options, eps }) {
      const n = order + 1;
      const [free, held] = [freeBody(draw, n), draw.below(n)];
      const masses = draw.vector(n, () => draw.below(3));
      const A = draw.inUnits(free, negated(masses));
      const root = listed(await sqrtm(A, options));
      near(product(root, root), A, 100 * n * eps, 'square');
      near(
        root.map(total),
        masses.map(() => 0),
        100 * n * eps,
        'the rigid mode',
        1,
      );

      // Without the held node the chain has the product of its springs for a determinant.
      const penalty = draw.pick([1e20, 1e30]);
      const pinned = grid(n, n, (i, j) => (i === held && j === held ? penalty : free[i][j]));
      const springs = free.slice(1).map((row, i) => -row[i]);
      near(
        [total(listed((await logm(draw.inUnits(pinned), options)).diagonal()))],
        [total([penalty, ...springs].map(Math.log))],
        20 * n * eps,
        'the trace of the logarithm',
      );
    },
  },

  'symplecticQr and symplecticUrv': {
    orders: [24, 25, 49],
    field: 'real',
    async check(draw, n, { options, eps }) {
      const [a, size] = [draw.square(2 * n), draw.magnitude()];
      const narrow = draw.below(2) ? a : a.map((row) => row.slice(0, Math.ceil(n / 2)));
      const cols = draw.units(narrow[0].length);
      const qr = await symplecticQr(draw.inUnits(narrow, 0, cols), options);
      const { U, R, V } = await symplecticUrv(draw.inUnits(a, size), options);
      for (const basis of [qr.Q, U, V]) symplectic(basis, eps);
      reproduces(narrow, [listed(qr.Q), rescaled(qr.R, 0, negated(cols))], eps, 'Q·R');
      reproduces(a, [listed(U), rescaled(R, -size), listed(V.transpose())], eps, 'U·R·Vᵀ');
      demand(
        listed(qr.R).every((row, i) => row.slice(0, i < n ? i : i - n + 1).every(isZero)),
        'the shape of QR',
      );
      demand(
        listed(R).every((row, i) =>
          [...row.slice(0, Math.min(i, n)), ...(i < n ? [] : row.slice(i + 2))].every(isZero),
        ),
        'the shape of URV',
      );
    },
  },

  eigHamiltonian: {
    orders: [25, 40],
    field: 'real',
    async check(draw, n, { options, eps }) {
      const isOscillator = draw.below(3) === 0;
      const [a, g, q] = isOscillator
        ? [
            times(0, identity(n)),
            sum(draw.semidefinite(n), identity(n)),
            times(-1, sum(draw.semidefinite(n), identity(n))),
          ]
        : [draw.square(n), times(draw.below(3), draw.anySymmetric(n)), draw.anySymmetric(n)];
      const [h, half] = [joined([a, g], [q, times(-1, adjoint(a))]), draw.units(n)];
      const units = [...half, ...negated(half)];
      const values = listed(
        (await eigHamiltonian(draw.inUnits(h, units, negated(units)), options)).values,
      );
      demand(
        values.slice(0, n).every((value, k) => re(value) <= 0 && isZero(add(value, values[n + k]))),
        'the pairs',
      );
      if (isOscillator)
        demand(
          values.every((value) => re(value) === 0 && im(value) !== 0),
          'off the axis',
        );
      const norm = largest(h.map((row) => total(row.map(Math.abs))));
      for (
        let [k, power, powers] = [2, product(h, h), values.map((value) => mul(value, value))];
        k <= 4;
        k += 2
      ) {
        near(
          [total(powers)],
          [total(power.map((row, i) => row[i]))],
          60 * k * n * eps,
          `sum of the powers ${k}`,
          norm ** k,
        );
        [power, powers] = [product(power, power), powers.map((value) => mul(value, value))];
      }
    },
  },

  care: riccati(care, 0),
  dare: riccati(dare, 1),
  'care with a known solution': riccatiBackwards(care, 0),
  'dare with a known solution': riccatiBackwards(dare, 1),
  'care on the boundary': riccatiOnBoundary(care, 0),
  'dare on the boundary': riccatiOnBoundary(dare, 1),

  discreteLyapunov: {
    orders: [33],
    field: 'real',
    async check(draw, order, { options, eps }) {
      const [n, halvings] = order > 12 ? [order, 7] : [Math.min(order, 4), draw.below(2)];
      const [whole, x, units] = [draw.square(n), grid(n, n, draw.nonzero), draw.units(n)];
      const a = rescaled(whole, -halvings);
      const operator = (row, col) =>
        whole[row % n][col % n] * whole[Math.floor(row / n)][Math.floor(col / n)] -
        (row === col) * 4 ** halvings;
      const exact = n > 12 ? { condition: 10 } : analyse(grid(n * n, n * n, operator));
      const q = sum(x, times(-1, chain(a, x, adjoint(a))));
      const call = discreteLyapunov(
        draw.inUnits(a, units, negated(units)),
        draw.inUnits(q, units, units),
        options,
      );
      if (exact.isSingular)
        return refuses(call, SingularMatrixError, 'an equation with no unique solution');
      if (!isClearlyRegular(exact, eps)) return mayRefuse(call);
      near(
        rescaled(await call, negated(units), negated(units)),
        x,
        2 * UNREFINED * exact.condition * eps,
        'X',
      );
    },
  },
};
