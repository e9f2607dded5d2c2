// What lets several threads share the CPU backend's work.

import { expect, test, vi } from 'vitest';
import { createContext, eig, eigh, lu, qr, solveBanded } from 'trilith';
import { heap, SCRATCH_BYTES } from '../../../src/backend/cpu/heap.js';
import { located } from '../../../src/backend/cpu/host-matrix.js';
import { blasKernels } from '../../../src/backend/cpu/wasm/blas.generated.js';
import { WorkQueue } from '../../../src/backend/cpu/work-queue.js';
import { Scope } from '../../../src/backend/scope.js';
import { Block } from '../../../src/matrix/block.js';
import { integerMatrix, multiply, randomMatrix } from '../../support/reference.js';

test('an instance of the kernels keeps to its own scratch space', () => {
  const scope = new Scope();
  const given = integerMatrix(21, 21);
  const [a, c] = [0, 1].map(() => scope.host(21, 21, 'f64'));
  const own = scope.host(SCRATCH_BYTES / 8, 1, 'f64');
  const usual = new Uint8Array(heap().buffer, 0, SCRATCH_BYTES).fill(0);
  const [from, to] = [a, c].map((matrix) => located(Block.of(matrix)));
  a.data.set(given.data);
  blasKernels('f64', own.address).gemm(21, 21, 21, 1, ...from, ...from, 0, ...to, -99, 99);
  expect(c.data).toEqual(multiply(given, given).data);
  expect(usual.some(Boolean)).toBe(false);
  scope.close();
});

test('the tiles of an operation give the same bits in any order', async () => {
  const options = { context: await createContext({ backend: 'cpu' }), precision: 'single' };
  const [large, small] = [randomMatrix(1300, 1300), randomMatrix(70, 70)];
  const [u, v] = [small.column(0), small.column(1)];
  const results = async () => {
    const [f, g] = [await lu(large, options), await qr(small, options)];
    await g.update(u, v);
    const found = [
      await f.U(),
      await g.R(),
      (await eigh(small, { ...options, uplo: 'lower' })).vectors,
      (await eig(small, options)).vectors.re,
      (await solveBanded([1, 1], randomMatrix(3, 70), small, options)).x,
    ];
    for (const held of [f, g]) held.dispose();
    return Buffer.concat(found.map(({ data }) => new Uint8Array(data.buffer)));
  };
  const inOrder = await results();
  const { spread } = WorkQueue.prototype;
  const spy = vi.spyOn(WorkQueue.prototype, 'spread').mockImplementation(function (tiles) {
    spread.call(this, tiles.toReversed());
  });
  expect((await results()).equals(inOrder)).toBe(true);
  expect(spy.mock.calls.filter(([tiles]) => tiles.length > 1).length).toBeGreaterThan(10);
  spy.mockRestore();
});
