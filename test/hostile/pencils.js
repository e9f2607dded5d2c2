// Pencils, polynomials, pairs of matrices and band spectra.
import {
  eig,
  eigh,
  eighBanded,
  gsvd,
  polyeig,
  qz,
  SingularMatrixError,
  subspaceAngles,
} from 'trilith';
import { analyse } from './exact.js';
import { negated, rescaled } from './families.js';
import { atMost, demand, largest, near, orthonormal, refuses, reproduces } from './judging.js';
import {
  add,
  adjoint,
  conj,
  grid,
  isZero,
  listed,
  mul,
  product,
  re,
  size,
  sub,
  total,
} from './numbers.js';
import { judgeByDeterminants, judgeByInertia, vibrationModel } from './vibrations.js';

const valueAt = (terms, x) =>
  grid(terms[0].length, terms[0].length, (i, j) =>
    total(terms.map((a, k) => mul(a[i][j], x ** k))),
  );
const oneNorm = (a) => largest(adjoint(a).map((column) => total(column.map(size))));
const minus = (a) => a.map((row) => row.map((entry) => sub(0, entry)));

/** The two best conditioned values of the polynomial at whole numbers; none if it is singular at more points than its degree allows. */
function regularPoints(terms) {
  const points = [];
  for (
    let k = 0;
    points.length < 4 && k <= Math.min(terms[0].length, 9) * (terms.length - 1) + 4;
    k++
  ) {
    const x = k % 2 ? -k : k + 2;
    const exact = analyse(valueAt(terms, x));
    if (!exact.isSingular) points.push({ ...exact, x });
  }
  return points.sort((p, q) => p.condition - q.condition).slice(0, 2);
}

/** A ratio of determinants is a product over the eigenvalues, however defective or infinite they are. */
function judgeRatios(terms, [p, q], alpha, beta, eps) {
  const log = (x) => total(alpha.map((value, k) => Math.log2(size(sub(value, x * beta[k])))));
  const sensitivity = total(
    [p, q].map(
      ({ x, inverse }) =>
        oneNorm(inverse) * total(terms.map((a, k) => oneNorm(a) * Math.abs(x) ** k)),
    ),
  );
  near(
    [log(p.x) - log(q.x)],
    [p.log2 - q.log2],
    30 * alpha.length * eps,
    'ratio of determinants',
    sensitivity,
  );
}

/** Small residuals for the coefficients as they were given. */
function judgeVectors(given, { alpha, beta, vectors, leftVectors }, eps) {
  const top = Math.round(Math.log2(Math.max(...given.map(largest)) || 1));
  for (const [side, isLeft] of [
    [vectors, false],
    [leftVectors, true],
  ]) {
    if (!side) continue;
    const terms = given.map((a) => (isLeft ? adjoint : (x) => x)(rescaled(a, -top)));
    const [images, norms] = [terms.map((a) => product(a, listed(side))), terms.map(oneNorm)];
    listed(alpha).forEach((own, j) => {
      const weights = terms.map((_, k) =>
        terms
          .slice(1)
          .reduce((weight, __, i) => mul(weight, i < k ? (isLeft ? conj(own) : own) : beta[j]), 1),
      );
      const residual = largest(
        images[0].map((_, i) => total(images.map((image, k) => mul(weights[k], image[i][j])))),
      );
      atMost(
        residual,
        20 * beta.length * eps * total(weights.map((weight, k) => size(weight) * norms[k])),
        'residual',
      );
      near(
        [total(listed(side).map((row) => size(row[j]) ** 2))],
        [1],
        2 * (beta.length + 4) * eps,
        'length',
      );
    });
  }
}

/** Exact complex determinants of large order would be slow. */
const orderFor = (draw, order) => (draw.isComplex ? Math.min(order, 18) : order);

function pencilOf(draw, n) {
  if (n > 12) return [draw.square(n), draw.banded(n, 1, draw.below(2))];
  const identity = grid(n, n, (i, j) => +(i === j));
  return [
    draw.square(n),
    draw.pick([
      () => draw.square(n),
      () => draw.square(n),
      () => draw.semidefinite(n),
      () => identity,
    ])(),
  ];
}

/** The error of a model's values: what a scaling may cost, times the condition of a short beam or a long chain. */
const modelError = ({ K }, { dtype, eps }) =>
  (dtype === 'f32' ? 2 ** 12 : 2 ** 20) * Math.max(1, (K.length / 10) ** 2) * eps;
const STIFF = ['penalty', 'heavy', 'light', 'tie', 'nearlySingular'];

export const PENCILS = {
  'eigh, of a model': {
    orders: [33, 41, 161],
    weight: 0.4,
    async check(draw, order, { options, eps, dtype }) {
      const model = vibrationModel(draw, order, STIFF);
      const [A, B, n] = [model.given(model.K), model.given(model.M), model.K.length];
      const tolerance = modelError(model, { dtype, eps });
      const { values, vectors } = await eigh(A, { ...options, B });
      judgeByInertia(model, values, tolerance);
      const x = rescaled(vectors, model.units);
      const [gram, energy] = [model.M, model.K].map((a) =>
        product(adjoint(x), product(model.phased(a), x)),
      );
      // Rounding a vector changes each form by ε times the sum of its terms' sizes, here between two diagonal entries.
      const terms = (a) =>
        adjoint(x).map((column) => total(column.map((entry, i) => a[i][i] * size(entry) ** 2)));
      const scaled = (form, diagonal, sizes) =>
        largest(
          grid(
            n,
            n,
            (i, j) =>
              size(sub(form[i][j], i === j ? diagonal(i) : 0)) / Math.sqrt(sizes[i] * sizes[j]),
          ),
        );
      atMost(
        scaled(gram, () => 1, terms(model.M)),
        30 * n * eps,
        'XᵀBX',
      );
      atMost(
        scaled(energy, (i) => values[i], terms(model.K)),
        tolerance,
        'XᵀAX',
      );

      const index = [draw.below(n), draw.below(n)].sort((p, q) => p - q);
      const part = await eigh(A, { ...options, B, vectors: false, subset: { index } });
      demand(part.values.length === index[1] - index[0] + 1, 'the size of the subset');
      judgeByInertia(model, part.values, tolerance, index[0]);
    },
  },

  'eig, of a model': {
    orders: [33, 61],
    weight: 0.3,
    async check(draw, order, { options, eps, dtype }) {
      const model = vibrationModel(draw, order, [...STIFF, 'massless']);
      // With −M the roots are negative, as those of a damped model are.
      const [A, B] = [model.given(model.K), model.given(minus(model.M))];
      const found = await eig(A, {
        ...options,
        B,
        vectors: draw.below(3) > 0,
        left: draw.below(3) === 0,
      });
      judgeByDeterminants(
        model,
        [model.K, model.M],
        found.values,
        modelError(model, { dtype, eps }),
      );
      judgeVectors([A, B.scale(-1)], found, 4 * eps);
    },
  },

  'polyeig, of a model': {
    orders: [17],
    weight: 0.3,
    async check(draw, order, { options, eps, dtype }) {
      const model = vibrationModel(draw, order, [...STIFF, 'massless', 'damper']);
      const terms = [model.K, model.C, model.M];
      const given = terms.map(model.given);
      const found = await polyeig(given, {
        ...options,
        vectors: draw.below(3) > 0,
        left: draw.below(3) === 0,
      });
      judgeByDeterminants(model, terms, found.values, modelError(model, { dtype, eps }));
      judgeVectors(given, found, 4 * eps);
    },
  },

  'eig, with B': {
    orders: [33, 61],
    weight: 0.5,
    async check(draw, order, { options, eps }) {
      const n = orderFor(draw, order);
      const [a, b] = pencilOf(draw, n);
      const [rows, cols, [level]] = [draw.units(n), draw.units(n), draw.units(1, 8)];
      const [A, B] = [
        draw.inUnits(
          a,
          rows.map((x) => x + level),
          cols,
        ),
        draw.inUnits(b, rows, cols),
      ];
      const [terms, call] = [[a, minus(b)], eig(A, { ...options, B, left: draw.below(2) === 0 })];
      const points = regularPoints(terms);
      if (points.length === 0) return refuses(call, SingularMatrixError, 'a singular pencil');
      const found = await call;
      judgeRatios(terms, points, rescaled(found.alpha, -level).flat(), found.beta, eps);
      demand(
        found.beta.filter((beta) => beta === 0).length >= n - analyse(b).rank,
        'too few infinite eigenvalues',
      );
      judgeVectors([A, B.scale(-1)], found, eps);
    },
  },

  qz: {
    orders: [33, 61],
    weight: 0.5,
    async check(draw, order, { options, eps }) {
      const n = orderFor(draw, order);
      const [a, b] = pencilOf(draw, n);
      const [p, q] = [draw.magnitude(), draw.magnitude()];
      // No eigenvalue of small whole numbers is likely to lie on this circle.
      const select = p === q ? (x, y) => Math.hypot(x, y) < 0.8371 : undefined;
      const [terms, call] = [
        [a, minus(b)],
        qz(draw.inUnits(a, p), draw.inUnits(b, q), { ...options, select }),
      ];
      const points = regularPoints(terms);
      if (points.length === 0) return refuses(call, SingularMatrixError, 'a singular pencil');
      const { S, T, Q, Z, selected, ...found } = await call;
      const [alpha, beta] = [rescaled(found.alpha, -p).flat(), rescaled(found.beta, -q).flat()];
      for (const basis of [Q, Z]) orthonormal(basis, eps, 'basis');
      reproduces(a, [listed(Q), rescaled(S, -p), listed(Z.adjoint())], eps, 'A');
      reproduces(b, [listed(Q), rescaled(T, -q), listed(Z.adjoint())], eps, 'B');
      demand(
        listed(T).every((row, i) => row.slice(0, i).every(isZero) && re(row[i]) === size(row[i])),
        'the shape of T',
      );
      demand(
        listed(S).every((row, i) =>
          row.slice(0, !draw.isComplex && alpha[i].im < 0 ? i - 1 : i).every(isZero),
        ),
        'the shape of S',
      );
      judgeRatios(terms, points, alpha, beta, eps);
      if (select)
        demand(
          alpha.every((value, k) => size(value) < 0.8371 * beta[k] === k < selected),
          'the order',
        );
    },
  },

  polyeig: {
    orders: [],
    async check(draw, order, { options, eps, dtype }) {
      const n = Math.min(order, 5);
      const terms = draw.vector(2 + draw.below(3), () => draw.square(n));
      const reach = draw.reach(n) / 2;
      const [rows, cols, [level]] = [
        draw.units(n, reach),
        draw.units(n, reach),
        draw.units(1, dtype === 'f32' ? 8 : 60),
      ];
      const given = terms.map((a, k) =>
        draw.inUnits(
          a,
          rows.map((x) => x - k * level),
          cols,
        ),
      );
      const [points, call] = [
        regularPoints(terms),
        polyeig(given, { ...options, left: draw.below(2) === 0 }),
      ];
      if (points.length === 0) return refuses(call, SingularMatrixError, 'a singular polynomial');
      const found = await call;
      judgeRatios(terms, points, rescaled(found.alpha, -level).flat(), found.beta, 4 * eps);
      demand(!found.info.fallback, found.info.fallback);
      if (level === 0) judgeVectors(given, found, 2 * eps);
    },
  },

  // A triangular matrix in a skewed basis has known eigenvalues, which are mostly defective.
  'eig, with bounds': {
    orders: [24],
    async check(draw, n, { options }) {
      let a = grid(n, n, (i, j) => (i <= j ? draw.small() : 0));
      const exact = a.map((row, i) => row[i]);
      for (let step = 0; step < Math.min(2 * n, 12); step++) {
        const [p, q, weight] = [draw.below(n), draw.below(n), draw.pick([-1, 1])];
        const [shear, back] = [weight, -weight].map((by) =>
          grid(n, n, (i, j) => (i === j ? 1 : (i === p && j === q) * by)),
        );
        a = product(product(shear, a), back);
      }
      const units = draw.units(n);
      const { values, errorBounds, conditions } = await eig(
        draw.inUnits(a, units, negated(units)),
        { ...options, bounds: true },
      );
      demand(
        conditions.every((condition) => condition >= 1),
        'conditions',
      );
      const [found, owners] = [listed(values), new Array(n)];
      const place = (k, tried) =>
        exact.some((value, j) => {
          if (tried.has(j) || !(size(sub(found[k], value)) <= errorBounds[k])) return false;
          return (
            (owners[j] === undefined || place(owners[j], tried.add(j))) && ((owners[j] = k), true)
          );
        });
      demand(
        found.every((_, k) => place(k, new Set())),
        `the bounds ${errorBounds} are not true`,
      );
      if (n < 4) atMost(largest(errorBounds), draw.dtype === 'f32' ? 0.2 : 0.01, 'bounds');
    },
  },

  'gsvd and subspaceAngles': {
    orders: [33],
    async check(draw, n, { options, eps, dtype }) {
      const [a, b] = [0, 1].map(() =>
        n > 12 ? draw.square(n) : draw.integers(Math.max(1, n + draw.pick([-4, -1, 0, 2])), n),
      );
      const cols = draw.units(n);
      const [gap] = cols.some(Boolean) ? [0] : draw.units(1, dtype === 'f32' ? 40 : 400);
      const { U, V, X, C, S } = await gsvd(
        draw.inUnits(a, gap, cols),
        draw.inUnits(b, 0, cols),
        options,
      );
      const [rank, x] = [analyse([...a, ...b]).rank, adjoint(rescaled(X, negated(cols)))];
      // The rank is decided with A and B at one norm, which units upset if only one of them has some column.
      const [ofA, ofB] = [a, b].map((matrix) =>
        String(adjoint(matrix).map((column) => column.every(isZero))),
      );
      demand(
        X.cols === rank || (ofA !== ofB && cols.some(Boolean)),
        `rank ${X.cols} in place of ${rank}`,
      );
      for (const basis of [U, V]) orthonormal(basis, eps, 'basis');
      if (rank === 0) return;
      orthonormal(draw.inUnits([...listed(C), ...listed(S)]), eps, 'cosines and sines');
      // In the caller's units, each is reproduced to within its own norm.
      const top = Math.max(...cols.filter((_, j) => [...a, ...b].some((row) => !isZero(row[j]))));
      for (const [matrix, basis, middle, shift] of [
        [a, U, C, gap],
        [b, V, S, 0],
      ]) {
        const [found, units] = [
          rescaled(product(listed(basis), product(listed(middle), x)), -shift),
          cols.map((exponent) => exponent - top),
        ];
        near(rescaled(found, 0, units), rescaled(matrix, 0, units), 20 * (n + 2) * eps, 'product');
      }

      if (n > 12) return;
      const [first, second] = [a, b].map(adjoint);
      const ranks = [a, b].map((matrix) => analyse(matrix).rank);
      const angles = await subspaceAngles(
        draw.inUnits(first, 0, draw.units(a.length)),
        draw.inUnits(second, draw.magnitude()),
        options,
      );
      demand(angles.length === Math.min(...ranks), 'the number of angles');
      demand(
        angles.filter((angle) => angle < 1000 * eps).length === ranks[0] + ranks[1] - rank,
        `the zero angles among ${angles}`,
      );
    },
  },

  eighBanded: {
    orders: [33, 70],
    async check(draw, order, { options, eps }) {
      // Subsets of a long band go by another method.
      const [n, lower] = [draw.below(2) ? order : 30 + 4 * Math.min(order, 9), draw.below(4)];
      const [general, cut, scale] = [
        draw.banded(n, lower, 0),
        draw.pick([3, 5, Infinity]),
        draw.magnitude(),
      ];
      const half = (i, j) => (Math.floor(i / cut) === Math.floor(j / cut) ? general[i][j] : 0);
      const a = grid(n, n, (i, j) =>
        i === j ? re(half(i, i)) : add(half(i, j), conj(half(j, i))),
      );
      const ab = draw.inUnits(
        grid(lower + 1, n, (k, j) => a[j + k]?.[j] ?? NaN),
        scale,
      );
      const first = draw.below(n);
      const index = [first, Math.min(n - 1, first + draw.pick([0, 1, 3, n]))];
      const { values: all } = await eigh(a, { vectors: false });
      const found = await eighBanded(lower, ab, { ...options, subset: { index } });
      const values = rescaled(found.values, -scale).flat();
      near(values, all.slice(index[0], index[1] + 1), 50 * eps, 'values', largest(all));
      orthonormal(found.vectors, eps, 'vectors');
      const v = listed(found.vectors);
      near(
        product(a, v),
        v.map((row) => row.map((entry, j) => mul(entry, values[j]))),
        10 * Math.min(n, 10) * eps,
        'residual',
        largest(all),
      );
      const alone = await eighBanded(lower, ab, {
        ...options,
        subset: { index: [first, first] },
        vectors: false,
      });
      near(rescaled(alone.values, -scale), [all[first]], 50 * eps, 'one value', largest(all));
    },
  },
};
