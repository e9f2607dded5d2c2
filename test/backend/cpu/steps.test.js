// What lets several threads share the CPU backend's work.

import { expect, onTestFinished, test, vi } from 'vitest';
import { createContext, eig, eigh, lu, qr, solveBanded } from 'trilith';
import { SHARING, WorkQueue } from '../../../src/backend/cpu/work-queue.js';
import { randomMatrix } from '../../support/reference.js';

test('the tiles of an operation give the same bits in any order', async () => {
  // Work is cut for three threads, but none is woken.
  const usual = { ...SHARING };
  Object.assign(SHARING, { start: 0, batch: Infinity, tile: 50 });
  onTestFinished(() => void Object.assign(SHARING, usual));
  const options = {
    context: await createContext({ backend: 'cpu', threads: 3 }),
    precision: 'single',
  };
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
