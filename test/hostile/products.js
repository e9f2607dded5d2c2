// Products of whole numbers and powers of two are exact, so these allow no error at all.
import { ComplexMatrix, dot, matmul, Matrix, outer, qr } from 'trilith';
import { DeviceMatrix, gemm, syrk, trsm } from 'trilith/blas';
import { negated, rescaled } from './families.js';
import { holding, near } from './judging.js';
import { adjoint, grid, product } from './numbers.js';

export const PRODUCTS = {
  matmul: {
    orders: [64, 65],
    async check(draw, n, { options }) {
      const [a, b] = [draw.integers(1 + draw.below(8), n), draw.integers(n, 1 + draw.below(8))];
      const [rows, inner, cols] = [draw.units(a.length), draw.units(n), draw.units(b[0].length)];
      const found = await matmul(
        draw.inUnits(a, rows, inner),
        draw.inUnits(b, negated(inner), cols),
        options,
      );
      near(rescaled(found, negated(rows), negated(cols)), product(a, b), 0, 'product');
    },
  },

  'matmul of adjoints, times, dot and outer': {
    // On both sides of the SIMD kernel's threshold in `times`, and of the short way's in `matmul`.
    orders: [9, 10, 64, 65],
    weight: 1 / 4,
    async check(draw, n, { options }) {
      const [a, b] = [draw.integers(n), draw.integers(n)];
      const [rows, inner, cols] = [draw.units(n), draw.units(n), draw.units(n)];
      const from = (x) => (draw.isComplex ? ComplexMatrix : Matrix).from(x);
      const [A, B] = [draw.inUnits(a, rows, inner), draw.inUnits(b, negated(inner), cols)].map(
        from,
      );
      const [adjointA, adjointB] = [draw.below(2) > 0, draw.below(2) > 0];
      const operands = [adjointA ? A.adjoint() : A, adjointB ? B.adjoint() : B];
      const exact = product(a, b);
      const expectProduct = (found, name) =>
        near(rescaled(found, negated(rows), negated(cols)), exact, 0, name);
      expectProduct(await matmul(...operands, { ...options, adjointA, adjointB }), 'matmul');
      expectProduct(A.times(B), 'times');
      const [left, right] = [A.adjoint(), B.adjoint()];
      const entry = (i, j) => dot(left.column(i), B.column(j));
      expectProduct(A.constructor.fromFunction(n, n, entry), 'dot');
      const sum = A.constructor.zeros(n);
      for (let k = 0; k < n; k++) sum.add(outer(A.column(k), right.column(k)), { out: sum });
      expectProduct(sum, 'outer');
    },
  },

  applyQ: {
    orders: [],
    async check(draw, n, { options, eps }) {
      const [a, b, sizes] = [
        draw.integers(n + 2, n),
        grid(n + 2, 3, draw.small),
        draw.vector(3, draw.magnitude),
      ];
      await holding(qr(draw.inUnits(a), options), async (f) => {
        const found = await f.applyQ(draw.inUnits(b, 0, sizes), {
          [draw.isComplex ? 'adjoint' : 'transpose']: true,
        });
        near(
          product((await f.Q({ full: true })).toArray(), rescaled(found, 0, negated(sizes))),
          b,
          30 * n * eps,
          'Q·Qᵀ·B',
        );
      });
    },
  },

  'gemm, syrk and trsm': {
    orders: [64, 65],
    onlyIn: 'f32',
    async check(draw, n, { context }) {
      const t = grid(n, n, (i, j) => (i === j ? draw.nonzero() : i > j ? draw.small() : 0));
      const [x, rows, cols] = [draw.integers(n, 3), draw.units(n, 20), draw.units(n, 20)];
      const held = await Promise.all(
        [
          draw.inUnits(t, rows, cols),
          draw.inUnits(x, negated(cols)),
          draw.inUnits(grid(n, 3, () => 0)),
          draw.inUnits(grid(n, n, () => 0)),
        ].map((given) => DeviceMatrix.upload(given, { context })),
      );
      const [T, X, B, C] = held;
      await gemm(T, X, B);
      near(rescaled(await B.download(), negated(rows)), product(t, x), 0, 'gemm');
      await trsm(T, B, { triangle: 'lower' });
      near(rescaled(await B.download(), cols), x, 0, 'trsm');
      await syrk(X, C);
      near(
        rescaled(await C.download(), cols, cols),
        product(x, adjoint(x)).map((row, i) => row.map((entry, j) => (i >= j ? entry : 0))),
        0,
        'syrk',
      );
      for (const matrix of held) matrix.dispose();
    },
  },
};
