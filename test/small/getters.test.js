// A getter or a Proxy may call the library while a short call is reading its arguments.
import { expect, test } from 'vitest';
import * as awaited from 'trilith';
import * as sync from 'trilith/sync';

const { Matrix } = awaited;
const A = [
  [4, 1, 2],
  [1, 3, 0],
  [2, 0, 9],
];
const B = [
  [1, 2, 0],
  [0, 1, 5],
  [3, 1, 1],
];
const b = [7, 4, 11];
const filler = Matrix.identity(70).map((entry, i, j) => 99 * entry + ((i + 2 * j) % 5));

/** Each fills the start of the workspace. */
const INTRUDERS = {
  'a short call': () => sync.inv(filler),
  'a product': () => filler.times(filler),
};

/** `watch` wraps an argument. */
const CALLS = {
  det: (T, watch) => T.det(watch(A)),
  inv: (T, watch) => T.inv(watch(B)),
  solve: (T, watch) => T.solve(watch(A), watch(b), watch({ refine: true })),
  lu: async (T, watch) => (await T.lu(watch(B))).solve(b),
  'lu and solve': async (T, watch) => (await T.lu(B)).solve(watch(b), watch({ transpose: true })),
  cholesky: async (T, watch) => (await T.cholesky(watch(A), watch({ uplo: 'upper' }))).L(),
  'cholesky and solve': async (T, watch) => (await T.cholesky(A)).solve(watch(B)),
  solveTriangular: (T, watch) => T.solveTriangular(watch(A), watch(b), watch({ uplo: 'lower' })),
  eigh: (T, watch) => T.eigh(watch(A), watch({ uplo: 'lower' })),
  svd: (T, watch) => T.svd(watch(B), watch({ vectors: true })),
  polar: (T, watch) => T.polar(watch(B), watch({ proper: true })),
  procrustes: (T, watch) => T.procrustes(watch(A), watch(B), watch({ proper: true })),
  times: (_, watch) => watch(filler).times(watch(filler.transpose())),
};

function numbersOf(result) {
  if (typeof result !== 'object') return typeof result === 'number' ? [result] : [];
  return Object.values(result).flatMap(numbersOf);
}

test.each(Object.entries(CALLS))(
  '%s is right whichever read calls the library',
  async (name, call) => {
    for (const T of [awaited, sync]) {
      let [reads, chosen, intrude] = [0, -1];
      const get = (target, key) => {
        if (reads++ === chosen) intrude();
        return Array.isArray(target[key]) ? watch(target[key]) : target[key];
      };
      const watch = (value) => new Proxy(value, { get });
      const expected = numbersOf(await call(T, watch));
      const count = reads;
      expect(count).toBeGreaterThan(3);
      for (intrude of Object.values(INTRUDERS))
        for (chosen = 0; chosen < count; chosen++) {
          reads = 0;
          const found = numbersOf(await call(T, watch));
          const gaps = expected.map((entry, k) => Math.abs(found[k] - entry));
          expect(Math.max(...gaps), `read ${chosen} of ${name}`).toBeLessThan(1e-12);
        }
    }
  },
);
