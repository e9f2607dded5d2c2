// Eigenvalues, singular values, and what is built on them.
import {
  ComplexMatrix,
  cond,
  createContext,
  eig,
  eigh,
  expm,
  hessenberg,
  lyapunov,
  Matrix,
  norm,
  NotPositiveDefiniteError,
  nullSpace,
  orth,
  pinv,
  rank,
  schur,
  SingularMatrixError,
  svd,
  sylvester,
} from 'trilith';
import { analyse, exponential, shifted } from './exact.js';
import { negated, rescaled } from './families.js';
import {
  atMost,
  demand,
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
  conj,
  div,
  grid,
  im,
  isZero,
  listed,
  mul,
  product,
  re,
  size as magnitude,
  sub,
  total,
} from './numbers.js';

/** A block size keeps a call from the short way, and this one is the default. */
export const GENERAL_PATH = await createContext({ backend: 'cpu', blockSize: 120, threads: 1 });

const diagonal = (values) =>
  grid(values.length, values.length, (i, j) => (i === j ? values[i] : 0));
const frobenius = (a) => Math.sqrt(a.flat().reduce((sum, entry) => sum + magnitude(entry) ** 2, 0));
const rowNorm = (a) =>
  largest(a.map((row) => row.reduce((sum, entry) => sum + magnitude(entry), 0)));
export const anyShape = (draw, n) =>
  n > 12 || draw.below(2)
    ? draw.square(n)
    : draw.integers(Math.max(1, n + draw.pick([-3, -1, 1, 4])), n);

/** The sums of the first powers of the eigenvalues are traces, however defective the matrix is. */
function judgeValues(a, values, eps) {
  let [power, powers] = [a, values];
  for (let k = 1; k <= 3; k++) {
    const trace = total(power.map((row, i) => row[i]));
    near(
      [total(powers)],
      [trace],
      30 * k * a.length * eps,
      `sum of the powers ${k}`,
      rowNorm(a) ** k,
    );
    power = product(power, a);
    powers = powers.map((value, j) => mul(value, values[j]));
  }
}

/** The operator X ↦ A·X + X·B as a matrix. */
function kronecker(a, b) {
  const m = a.length;
  return grid(m * b.length, m * b.length, (row, col) => {
    const [i, j, p, q] = [row % m, Math.floor(row / m), col % m, Math.floor(col / m)];
    return add(j === q ? a[i][p] : 0, i === p ? b[q][j] : 0);
  });
}

function equation(isLyapunov) {
  return {
    orders: [48, 49],
    async check(draw, n, { options, eps }) {
      // Large ones are made stable, since their operator is too large to analyse.
      const side = (order) =>
        draw
          .square(order)
          .map((row, i) => row.map((entry, j) => sub(entry, (i === j && n > 12) * 400)));
      const a = side(n > 12 ? n : Math.min(n, 4));
      const b = isLyapunov ? adjoint(a) : side(1 + draw.below(3));
      const exact = n > 12 ? { condition: 10 } : analyse(kronecker(a, b));
      const x = grid(a.length, b.length, draw.nonzero);
      const [ax, xb] = [product(a, x), product(x, b)];
      const c =
        exact.isSingular && draw.below(2)
          ? x
          : ax.map((row, i) => row.map((entry, j) => add(entry, xb[i][j])));

      const left = draw.units(a.length);
      const right = isLyapunov ? left : draw.units(b.length);
      const [A, C] = [draw.inUnits(a, left, negated(left)), draw.inUnits(c, left, right)];
      const call = isLyapunov
        ? lyapunov(A, C, options)
        : sylvester(A, draw.inUnits(b, negated(right), right), C, options);
      if (exact.isSingular)
        return refuses(call, SingularMatrixError, 'an equation with no unique solution');
      if (!isClearlyRegular(exact, eps)) return mayRefuse(call);
      const cancelled = Math.max(
        1,
        (rowNorm(a) + rowNorm(b)) / (n > 12 ? 400 : rowNorm(kronecker(a, b))),
      );
      near(
        rescaled(await call, negated(left), negated(right)),
        x,
        2 * UNREFINED * cancelled * exact.condition * eps,
        'X',
      );
    },
  };
}

export const SPECTRA = {
  eigh: {
    orders: [32, 33, 40, 41, 70, 160, 161],
    async check(draw, n, { options, eps }) {
      const [a, size] = [draw.anySymmetric(n), draw.magnitude()];
      const found = await eigh(draw.inUnits(a, size), options);
      const [values, v] = [rescaled(found.values, -size).flat(), found.vectors.toArray()];
      orthonormal(found.vectors, eps, 'vectors');
      reproduces(a, [v, diagonal(values), adjoint(v)], eps, 'V·Λ·Vᵀ');
      const zeros = values
        .map(Math.abs)
        .sort((p, q) => p - q)
        .slice(0, n - analyse(a).rank);
      atMost(largest(zeros), 50 * eps * largest(values), 'zero eigenvalues');
      const index = [draw.below(n), draw.below(n)].sort((p, q) => p - q);
      const subset = await eigh(draw.inUnits(a, size), {
        ...options,
        vectors: false,
        subset: { index },
      });
      near(
        rescaled(subset.values, -size),
        values.slice(index[0], index[1] + 1),
        50 * eps,
        'subset',
        largest(values),
      );
    },
  },

  'eigh, with B': {
    orders: [41],
    async check(draw, n, { options, eps }) {
      const [a, b, units] = [draw.anySymmetric(n), draw.semidefinite(n), draw.units(n)];
      const exact = analyse(b);
      const call = eigh(draw.inUnits(a, units, units), {
        ...options,
        B: draw.inUnits(b, units, units),
      });
      if (exact.isSingular) return refuses(call, NotPositiveDefiniteError, 'a singular B');
      if (!isClearlyRegular(exact, eps)) return mayRefuse(call, { Type: NotPositiveDefiniteError });
      const { values, vectors } = await call;
      const [x, tolerance] = [rescaled(vectors, units), 30 * n * exact.condition * eps];
      near(product(adjoint(x), product(b, x)), diagonal(values.map(() => 1)), tolerance, 'XᵀBX');
      near(product(adjoint(x), product(a, x)), diagonal(values), tolerance, 'XᵀAX');
    },
  },

  svd: {
    orders: [32, 33, 40, 41, 70, 160, 161],
    async check(draw, n, { options, eps }) {
      const [a, size] = [anyShape(draw, n), draw.magnitude()];
      const { U, s, V } = await svd(draw.inUnits(a, size), options);
      const values = rescaled(s, -size).flat();
      for (const basis of [U, V]) orthonormal(basis, eps, 'singular vectors');
      reproduces(a, [U.toArray(), diagonal(values), V.adjoint().toArray()], eps, 'U·Σ·Vᵀ');
      atMost(largest(values.slice(analyse(a).rank)), 50 * eps * values[0], 'zero singular values');
    },
  },

  'eigh and svd by the short way': {
    orders: [32, 33, 40, 41],
    field: 'real',
    onlyIn: 'f64',
    needsShortWay: true,
    async check(draw, n, { options, eps }) {
      // The short way ends near 2^±199.
      const [size, vectors] = [draw.pick([0, 0, 190, -190, 200, -204]), draw.below(3) > 0];
      for (const [call, a] of [
        [eigh, draw.anySymmetric(n)],
        [svd, anyShape(draw, n)],
      ]) {
        const [A, chosen] = [draw.inUnits(a, size), { ...options, vectors }];
        const [found, general] = [
          await call(A, chosen),
          await call(A, { ...chosen, context: GENERAL_PATH }),
        ];
        const [values, expected] = [found, general].map(({ values, s }) =>
          rescaled(values ?? s, -size).flat(),
        );
        // Where the general path merges two leaves, it rounds otherwise, and a repeated value has other vectors.
        const isOneLeaf = n <= 32;
        near(values, expected, isOneLeaf ? 0 : 50 * eps, 'the values of the general path');
        if (!vectors) continue;
        const { U = found.vectors, V = U } = found;
        if (isOneLeaf)
          near(
            U,
            general.U ?? general.vectors,
            10 * U.rows * eps,
            'the vectors of the general path',
          );
        for (const basis of [U, V]) orthonormal(basis, eps, 'vectors');
        reproduces(a, [listed(U), diagonal(values), adjoint(listed(V))], eps, 'the product');
      }
    },
  },

  'rank, orth, nullSpace, pinv, norm and cond': {
    orders: [33, 41],
    async check(draw, n, { options, eps, dtype }) {
      const a = anyShape(draw, n);
      // Up to the very ends of the range, where the singular values themselves leave it.
      const peak = largest(a.flat().flatMap((entry) => [re(entry), im(entry)]));
      const top = (dtype === 'f32' ? 127 : 1023) - Math.floor(Math.log2(peak || 1));
      const size = draw.pick([draw.magnitude(), top, dtype === 'f32' ? -149 : -1074]);
      const [A, exact, { s }] = [
        draw.inUnits(a, size),
        analyse(a).rank,
        await svd(a, { vectors: false }),
      ];
      const spread = s[0] / s[exact - 1] || 1;
      if (spread * eps > 1e-3) return;
      const tolerance = 30 * Math.max(n, a.length) * spread * eps;

      const [found, range, kernel] = [
        await rank(A, options),
        await orth(A, options),
        await nullSpace(A, options),
      ];
      demand(
        `${[found, range.cols, kernel.cols]}` === `${[exact, exact, n - exact]}`,
        `rank ${found} in place of ${exact}`,
      );
      if (exact > 0)
        near(
          product(range.toArray(), product(range.adjoint().toArray(), a)),
          a,
          tolerance,
          'range',
        );
      if (exact < n) atMost(largest(product(a, kernel.toArray())), tolerance * s[0], 'null space');
      if (exact === s.length)
        near([await cond(A, { ...options, ord: 2 })], [spread], tolerance, 'condition');
      if (Math.abs(size) > (dtype === 'f32' ? 100 : 960)) return;
      const inverse = rescaled(await pinv(A, options), size);
      near(product(a, product(inverse, a)), a, tolerance, 'A·A⁺·A');
      near(product(inverse, product(a, inverse)), inverse, tolerance, 'A⁺·A·A⁺');
      const norms = {
        fro: frobenius(a),
        inf: rowNorm(a),
        max: largest(a),
        1: rowNorm(adjoint(a)),
        2: s[0],
      };
      for (const [ord, value] of Object.entries(norms))
        near(
          [shifted(await norm(A, { ...options, ord: +ord || ord }), -size)],
          [value],
          50 * eps,
          `norm ${ord}`,
        );
    },
  },

  eig: {
    orders: [33, 60, 61, 70],
    async check(draw, n, { options, eps }) {
      const [a, units, [size]] = [draw.square(n), draw.units(n), draw.units(1, 8)];
      const A = draw.inUnits(
        a,
        units,
        units.map((exponent) => size - exponent),
      );
      const { values, vectors, leftVectors } = await eig(A, {
        ...options,
        left: draw.below(2) === 0,
      });
      judgeValues(a, rescaled(values, -size).flat(), eps);
      const top = Math.round(Math.log2(largest(A) || 1));
      const lambdas = rescaled(values, -top).flat();
      for (const [side, matrix, own] of [
        [vectors, rescaled(A, -top), lambdas],
        [leftVectors, rescaled(A.adjoint(), -top), lambdas.map(conj)],
      ]) {
        if (!side) continue;
        const v = listed(side);
        const scale = Math.max(rowNorm(matrix), rowNorm(adjoint(matrix)));
        near(product(matrix, v), product(v, diagonal(own)), 10 * n * eps, 'residual', scale);
        near(
          adjoint(v).map((column) => frobenius([column])),
          own.map(() => 1),
          (n + 4) * eps,
          'lengths',
        );
      }
    },
  },

  'schur and hessenberg': {
    orders: [33, 35, 60, 61],
    async check(draw, n, { options, eps }) {
      const [a, size] = [draw.square(n), draw.magnitude()];
      const { T, Z, values } = await schur(draw.inUnits(a, size), options);
      const { H, Q } = await hessenberg(draw.inUnits(a, size), options);
      for (const [form, basis] of [
        [T, Z],
        [H, Q],
      ]) {
        orthonormal(basis, eps, 'basis');
        reproduces(
          a,
          [basis.toArray(), rescaled(form, -size), basis.adjoint().toArray()],
          eps,
          'similarity',
        );
        demand(
          form.toArray().every((row, i) => row.slice(0, Math.max(0, i - 1)).every(isZero)),
          'entries below the subdiagonal',
        );
      }
      if (draw.isComplex)
        demand(
          listed(T).every((row, i) => isZero(row[i - 1] ?? 0)),
          'T is not triangular',
        );
      judgeValues(a, rescaled(values, -size).flat(), eps);
    },
  },

  expm: {
    orders: [30],
    async check(draw, n, { options, eps, dtype }) {
      const a = draw.square(n);
      const expected = rowNorm(a) <= 30 && exponential(a);
      const units = draw.units(n, dtype === 'f32' ? Math.min(36, draw.reach(n)) : undefined);
      if (!expected) return;
      const found = await expm(draw.inUnits(a, units, negated(units)), options);
      demand(
        found instanceof (draw.isComplex ? ComplexMatrix : Matrix) && found.dtype === dtype,
        'the format of the result',
      );
      near(
        rescaled(found, negated(units), units),
        expected,
        UNREFINED * Math.max(1, rowNorm(a) / 4) * eps,
        'exponential',
      );
    },
  },

  // A strictly triangular matrix in a skewed basis: its powers end, and its squarings cancel.
  'expm, far from normal': {
    orders: [],
    async check(draw, order, { options, eps }) {
      const n = Math.min(order + 1, 4);
      let a = grid(n, n, (i, j) => (i < j ? draw.nonzero() : 0));
      for (let i = 1; i < n; i++) {
        const weight = draw.nonzero();
        const [shear, back] = [weight, sub(0, weight)].map((by) =>
          grid(n, n, (p, q) => (p === i && q === i - 1 ? by : +(p === q))),
        );
        a = product(product(shear, a), back);
      }
      a = rescaled(a, draw.below(7));
      let [term, expected] = [a, grid(n, n, (i, j) => add(+(i === j), a[i][j]))];
      for (let k = 2, factorial = 2; k < n; factorial *= ++k) {
        term = product(term, a);
        expected = grid(n, n, (i, j) => add(expected[i][j], div(term[i][j], factorial)));
      }
      const tolerance = UNREFINED * Math.max(1, rowNorm(a) / 4) * eps;
      near(await expm(draw.inUnits(a), options), expected, tolerance, 'exponential');
    },
  },

  sylvester: equation(false),
  lyapunov: equation(true),
};
