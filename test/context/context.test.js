import { getEventListeners } from 'node:events';
import { expect, test } from 'vitest';
import { ArgumentError, createContext, lu, solve } from 'trilith';
import { heap } from '../../src/backend/cpu/heap.js';
import { DOUBLE_MODES, inModes } from '../support/modes.js';
import { backwardError, randomMatrix, rows } from '../support/reference.js';
import { spyDevice } from '../support/spy-device.js';

const [A, B] = [randomMatrix(600, 600), randomMatrix(600, 1).data];

inModes('a call', DOUBLE_MODES, (env) => {
  test('reports rising progress from 0 to 1', async () => {
    const fractions = [];
    await solve(A, B, { ...env.options, onProgress: (fraction) => fractions.push(fraction) });
    expect(fractions).toEqual([...new Set(fractions)].sort((x, y) => x - y));
    expect([fractions[0], fractions.at(-1), fractions.length > 4]).toEqual([0, 1, true]);
  });

  test("rejects with the signal's reason, frees its memory, and leaves the context usable", async () => {
    const before = heap().bytesInUse;
    const reason = new Error('enough');
    await expect(solve(A, B, { ...env.options, signal: AbortSignal.abort(reason) })).rejects.toBe(
      reason,
    );
    const controller = new AbortController();
    const onProgress = (fraction) => fraction > 0.2 && controller.abort(reason);
    await expect(
      solve(A, B, { ...env.options, signal: controller.signal, onProgress }),
    ).rejects.toBe(reason);
    expect(heap().bytesInUse).toBe(before);
    expect((await solve(A, B, env.options)).backwardError).toBeLessThan(env.eps);
  });

  test('shares one listener with all others on its signal, and still hears it', async () => {
    const controller = new AbortController();
    const listeners = () => getEventListeners(controller.signal, 'abort').length;
    const counts = new Set();
    const options = {
      ...env.options,
      precision: 'single',
      signal: controller.signal,
      onProgress: () => counts.add(listeners()),
    };
    const many = (call) => Array.from({ length: 20 }, call);
    const [f] = await Promise.all(many(() => lu(rows`2 1; 1 3`, options)));
    await Promise.all(many(() => f.solve([3, 4], options)));
    expect([Math.max(...counts), listeners()]).toEqual([1, 0]);
    const waiting = many(() => f.solve([3, 4], options).catch(({ name }) => name));
    controller.abort();
    expect(new Set(await Promise.all(waiting))).toEqual(new Set(['AbortError']));
  });

  test('may overlap with others on one context', async () => {
    const systems = [300, 301, 400, 17].map((n) => [
      randomMatrix(n, n, n),
      randomMatrix(n, 1).data,
    ]);
    const results = await Promise.all(systems.map(([a, b]) => solve(a, b, env.options)));
    results.forEach(({ x, info }, k) => {
      expect(backwardError(systems[k][0], x, systems[k][1])).toBeLessThan(env.eps);
      expect(info.fallback).toBeUndefined();
    });
  });
});

test("'auto' keeps small problems, and all on a software adapter, on the CPU", async () => {
  const context = await createContext({ threads: 1 });
  expect((await solve(rows`1 2; 3 4`, [1, 2], { context })).info.backend).toBe('cpu');
  const { info } = await solve(randomMatrix(1500, 1500), randomMatrix(1500, 1), { context });
  expect(info.backend).toBe(context.adapter.isSoftware ? 'cpu' : 'gpu');
  context.dispose();
});

test("the caller's device outlives the context, and 'cpu' leaves it alone", async () => {
  const spy = await spyDevice();
  await solve(A, B, { context: await createContext({ backend: 'cpu', device: spy.device }) });
  expect([spy.events, spy.peakBytes]).toEqual([[], 0]);
  const first = await createContext({ backend: 'gpu', device: spy.device });
  first.dispose();
  await expect(solve(A, B, { context: first })).rejects.toThrow(/disposed/);
  const context = await createContext({ backend: 'gpu', device: spy.device });
  expect((await solve(A, B, { context })).info.backend).toBe('gpu');
});

test('wrong options are ArgumentErrors', async () => {
  for (const options of [
    { backend: 'webgl' },
    { blockSize: 0 },
    { maxBindingSize: 8 },
    { device: {} },
  ]) {
    await expect(createContext(options)).rejects.toThrow(ArgumentError);
  }
  for (const options of [{ precision: 'half' }, { context: {} }, 1]) {
    await expect(solve([[1]], [1], options)).rejects.toThrow(ArgumentError);
  }
});
