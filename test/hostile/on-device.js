// The calls with `onDevice`, on both sides of the magnitudes at which they leave the GPU.
import { cholesky, eigh, ldl, lu, matmul, qr, SingularMatrixError, svd } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { analyse } from './exact.js';
import { FACTORIZATIONS } from './factorizations.js';
import { flipped, negated, rescaled } from './families.js';
import {
  demand,
  holding,
  isClearlyRegular,
  near,
  orthonormal,
  refuses,
  reproduces,
  standIn,
  UNREFINED,
} from './judging.js';
import { adjoint, grid, product } from './numbers.js';

const onDevice = true;
/** Around the ends of what needs no scaling, and of what a check can see. */
const EDGES = { f32: [-62, -59, -42, -39, -26, 38, 41], f64: [-502, -499, -402, -399, 398, 401] };
/** Around the least entry of B that needs no lift, and the least normal number. Small whole numbers are exact at each. */
const TINY = {
  f32: [-58, -63, -100, -124, -128, -135],
  f64: [-498, -503, -900, -1020, -1024, -1031],
};
const edge = (draw) => (draw.below(2) ? draw.pick(EDGES[draw.dtype]) : 0);

const fetched = (kept) => kept.download().finally(() => kept.dispose());

/** Runs `use` on the matrix, or as often on a copy of it on the device. */
async function placed(draw, a, { context, dtype }, use) {
  if (draw.below(2)) return use(a);
  const copy = await DeviceMatrix.upload(a, { context, dtype });
  return use(copy).finally(() => copy.dispose());
}

/** A failed check only sends a call through the host, so a false alarm shows in nothing else. */
async function withNoUpload({ mode, gpu }, call) {
  const { create } = DeviceMatrix;
  let uploads = 0;
  DeviceMatrix.create = (...args) => (uploads++, create(...args));
  const result = await call().finally(() => (DeviceMatrix.create = create));
  demand(!gpu || gpu.dtype !== mode.dtype || uploads === 0, 'a tame call went through the host');
  return result;
}

const keeping = (f) =>
  new Proxy(f, {
    get(_, key) {
      if (typeof f[key] !== 'function') return f[key];
      if (!/^[LUQR]$/.test(key)) return f[key].bind(f);
      return async (options) => fetched(await f[key]({ ...options, onDevice }));
    },
  });

const diagonal = (values) =>
  grid(values.length, values.length, (i, j) => (i === j ? values[i] : 0));

export const ON_DEVICE = {
  'matmul on the device': {
    orders: [64, 65],
    weight: 1 / 2,
    async check(draw, n, env) {
      const [a, b] = [draw.integers(1 + draw.below(8), n), draw.integers(n, 1 + draw.below(8))];
      const isTame = draw.below(2);
      const [rows, inner, cols] = [a.length, n, b[0].length].map((length, k) => {
        const size = isTame || k === 1 ? 0 : Math.min(edge(draw), 400);
        return draw
          .units(length, draw.pick(isTame ? [0, 6] : [0, 0, 0, 1]))
          .map((unit) => unit + size);
      });
      const [A, B] = [draw.inUnits(a, rows, inner), draw.inUnits(b, negated(inner), cols)];
      const found = await placed(draw, A, env, (left) =>
        placed(draw, B, env, async (right) => {
          const call = () => matmul(left, right, { ...env.options, onDevice });
          return fetched(await (isTame ? withNoUpload(env, call) : call()));
        }),
      );
      near(rescaled(found, negated(rows), negated(cols)), product(a, b), 0, 'product');
    },
  },

  'solutions on the device': {
    orders: [33, 64, 65],
    async check(draw, n, env) {
      const [factor, a] = draw.pick([
        () => [lu, draw.square(n)],
        () => [(A, options) => qr(A, { ...options, pivoting: draw.below(2) > 0 }), draw.square(n)],
        () => [ldl, draw.anySymmetric(n)],
        () => [(A, options) => cholesky(A, { ...options, pivoting: true }), draw.semidefinite(n)],
      ])();
      const [exact, flip, x] = [analyse(a), draw.flip(3), grid(n, 3, draw.nonzero)];
      if (!exact.isSingular && !isClearlyRegular(exact, env.eps)) return;
      const [size, sizes] = [
        draw.pick([0, 0, -36, 36, -44, 44]),
        draw.vector(3, () => (draw.below(2) ? edge(draw) : 0)),
      ];
      await holding(factor(draw.inUnits(a, size), env.options), (f) =>
        placed(draw, draw.inUnits(product(flipped(a, flip), x), 0, sizes), env, async (b) => {
          const call = () => f.solve(b, { ...flip, onDevice });
          if (exact.isSingular) return refuses(call(), SingularMatrixError, 'a singular matrix');
          // A stand-in on the CPU may answer for small matrices, and has a scaling of its own.
          const isTame = factor === lu && exact.condition < 30 && !sizes.some(Boolean);
          const found = await fetched(await call());
          if (isTame && !f.state.standIn) (await withNoUpload(env, call)).dispose();
          near(
            rescaled(found, size, negated(sizes)),
            x,
            UNREFINED * exact.condition * env.eps,
            'x',
          );
        }),
      );
    },
  },

  // Each block of A has a right-hand side of its own size, so each part of x has to be right at that size.
  'tiny entries on the device': {
    orders: [],
    weight: 1 / 2,
    async check(draw, n, env) {
      const isGeneral = draw.below(2);
      const tame = (order) => {
        const block = isGeneral ? draw.square(order) : draw.semidefinite(order);
        const { isSingular, condition } = analyse(block);
        return isSingular || condition > 300 ? tame(order) : block;
      };
      const blocks = [n, 2].map(tame);
      const a = grid(n + 2, n + 2, (i, j) =>
        i < n !== j < n ? 0 : i < n ? blocks[0][i][j] : blocks[1][i - n][j - n],
      );
      const [x, flip, tiny] = [
        grid(n + 2, 2, draw.nonzero),
        draw.flip(3),
        draw.pick(TINY[draw.dtype]),
      ];
      const [size, sizes] = [draw.pick([0, 0, -20, -44]), a.map((_, i) => (i < n ? 0 : tiny))];
      const B = draw.inUnits(product(flipped(a, flip), x), sizes);
      await holding((isGeneral ? lu : cholesky)(draw.inUnits(a, size), env.options), (f) =>
        placed(draw, B, env, async (b) => {
          const call = () => f.solve(b, { ...flip, onDevice });
          const found = rescaled(await fetched(await call()), negated(sizes), size);
          if (!f.state.standIn) (await withNoUpload(env, call)).dispose();
          const condition = Math.max(...blocks.map((block) => analyse(block).condition));
          near(found, x, UNREFINED * condition * env.eps, 'x');
        }),
      );
    },
  },

  'eigh and svd on the device': {
    orders: [33, 41],
    weight: 1 / 2,
    async check(draw, n, env) {
      const [options, size, isSvd] = [{ ...env.options, onDevice }, edge(draw), draw.below(2)];
      const a = isSvd
        ? draw.integers(Math.max(1, n + draw.pick([-2, 0, 3])), n)
        : draw.anySymmetric(n);
      const found = await placed(draw, draw.inUnits(a, size), env, (A) =>
        (isSvd ? svd : eigh)(A, options),
      );
      const U = await fetched(found.U ?? found.vectors);
      const V = isSvd ? await fetched(found.V) : U;
      for (const basis of [U, V]) orthonormal(basis, env.eps, 'vectors');
      const values = rescaled(found.s ?? found.values, -size).flat();
      reproduces(a, [U.toArray(), diagonal(values), adjoint(V.toArray())], env.eps, 'U·Σ·Vᴴ');
    },
  },

  ...Object.fromEntries(
    ['lu', 'qr', 'cholesky', 'ldl'].map((name) => [
      `factors of ${name} on the device`,
      {
        ...FACTORIZATIONS[name],
        weight: 1 / 4,
        check(draw, order, env) {
          standIn.of = keeping;
          return FACTORIZATIONS[name]
            .check(draw, order, env)
            .finally(() => (standIn.of = undefined));
        },
      },
    ]),
  ),
};
