// The operations that keep the host out of the spectral solvers, each against its definition.

import { expect, test } from 'vitest';
import { Matrix } from 'trilith';
import { multiplyVector } from '../../src/backend/ops/matrix-vector.js';
import { buildMixing, recordsOf } from '../../src/backend/ops/mixing.js';
import { applyWave, wavesOf } from '../../src/backend/ops/sweeps.js';
import { garbage, LAYOUTS, place, read, useBackend } from '../support/blocks.js';
import { CPU_SINGLE, GPU, inModes, SLABS } from '../support/modes.js';
import { expectClose, integerMatrix, multiply, randomMatrix } from '../support/reference.js';

/** Applies random reflectors to `z` one at a time, last sweep first, and gives them as a chase stores them. */
function reflectOneByOne(z, width) {
  const n = z.rows;
  const [random, store] = [randomMatrix(n, n, 2, 'f32'), garbage(Matrix.zeros(n, n >> 1))];
  for (let sweep = n - 2; sweep >= 0; sweep--) {
    for (let start = sweep + 1; start < n; start += width) {
      const v = [1, ...random.column(sweep).slice(start + 1, start + width)];
      const tau = Math.fround(2 / v.reduce((sum, entry) => sum + entry * entry, 0));
      const at = sweep < n >> 1 ? start + sweep * n : start - sweep - 1 + (n - 2 - sweep) * n;
      store.data.set([tau, ...v.slice(1)], at);
      for (let j = 0; j < z.cols; j++) {
        const weight = tau * v.reduce((sum, entry, i) => sum + entry * z.get(start + i, j), 0);
        v.forEach((entry, i) => z.set(start + i, j, z.get(start + i, j) - weight * entry));
      }
    }
  }
  return store;
}

inModes('spectral operations', [GPU, CPU_SINGLE], (env) => {
  useBackend(env);

  test.each([
    [2, 3, 1],
    [34, 129, 32],
    [66, 5, 7],
    [199, 3, 32],
  ])('the waves of a chase of order %i on %i vectors, with width %i', async (n, count, width) => {
    const z = randomMatrix(n, count);
    const { block } = place(env.ops, z, LAYOUTS.odd, true);
    const store = place(env.ops, reflectOneByOne(z, width), LAYOUTS.tight).block;
    for (const wave of wavesOf(block, width)) applyWave(env.ops, store, block, wave);
    expectClose(await read(env.ops, block), z, 30 * env.eps);
  });

  test.each([
    [1, 1],
    [17, 31],
    [130, 70],
  ])('a %i×%i matrix times a vector', async (rows, cols) => {
    const [a, x] = [integerMatrix(rows, cols), integerMatrix(cols, 1, 2)];
    const y = place(env.ops, garbage(Matrix.zeros(rows, 1)));
    multiplyVector(
      env.ops,
      place(env.ops, a, LAYOUTS.aligned).block,
      place(env.ops, x).block,
      y.block,
    );
    await y.expectToHold(multiply(a, x));
  });
});

inModes('spectral operations', [GPU, CPU_SINGLE, SLABS], (env) => {
  useBackend(env);

  test.each([false, true])(
    "a merge's entries keep their digits beside close poles: SVD %s",
    async (isSvd) => {
      const n = 120;
      // Rounded to f32, these would lose a fifth of each gap.
      const poles = Array.from({ length: n }, (_, i) => 1.5 + 3e-7 * i);
      const olds = poles.map((pole, i) => ({ pole, weight: 1e-6, share: 1, place: i, part: 1 }));
      const news = poles.map((origin) => ({ origin, offset: 1e-7, factor: 2, ownEntry: 5 }));
      const listed = recordsOf(olds, news);
      const records = env.ops.allocate(listed.rows, listed.cols);
      env.ops.write(listed, records);
      const { block } = place(env.ops, garbage(Matrix.zeros(n)));
      buildMixing(env.ops, ...records.splitCols(n), { isSvd, isLeft: false }, block);
      const found = await read(env.ops, block);
      const errors = Matrix.fromFunction(n, n, (i, j) => {
        const root = poles[j] + 1e-7;
        const exact = i === j ? 5 : 2e-6 / (poles[i] - root) / (isSvd ? poles[i] + root : 1);
        return Math.abs(found.get(i, j) / exact - 1);
      });
      expect(errors.data.reduce((most, error) => Math.max(most, error))).toBeLessThan(5 * env.eps);
    },
  );
});
