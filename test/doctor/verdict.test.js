// The words for machines that are not at hand. All figures here are made up.
import { expect, test } from 'vitest';
import { verdictOf } from '../../src/doctor/verdict.js';

/** `gpuMs` are for orders 256, 512 and 1024, where the CPU takes 10 ms. */
const wordsFor = (gpuMs, paysFrom, isSoftware = false) =>
  verdictOf({
    adapter: { isSoftware },
    kernels: [{ fault: null }],
    routines: [{ fault: null }],
    isSound: true,
    speed: {
      solves: gpuMs.map((ms, k) => ({ order: 256 << k, gpuMs: ms, cpuMs: 10 })),
      paysFrom: { measured: null, model: null, byDefault: null, ...paysFrom },
    },
  }).join(' ');

test('a GPU that pays', () => {
  expect(wordsFor([20, 8, 2], { measured: 512, byDefault: 500 })).toBe(
    'This GPU is sound: all 2 checks passed. It pays from order 512, but not at 256. ' +
      'At order 1024 it solves 5 times as fast as the CPU. By default Trilith solves on it from about order 500.',
  );
  expect(wordsFor([9, 8, 2], { measured: 256 })).toContain('256, the smallest that was timed');
});

test('a default that is the slower choice calls for tune', () => {
  expect(wordsFor([20, 5, 2], { measured: 512, byDefault: 1000 })).toMatch(/at order 512; tune/);
  expect(wordsFor([40, 30, 20], { byDefault: 500 })).toMatch(/at order 512, 1024; tune/);
});

test('beyond the timed orders it is the model that speaks', () => {
  expect(wordsFor([40, 30, 20], { model: 3000 })).toMatch(
    /does not pay up to order 1024.* 2 times as long.* By the model it pays from about order 3000/,
  );
  expect(wordsFor([40, 30, 20], { model: 600 })).toContain('it is wrong about this machine');
});

test('a software adapter is never called a GPU', () => {
  expect(wordsFor([40, 30, 20], {}, true)).toMatch(
    /^This adapter is sound.* software adapter.* pays at no order.* leaves it alone/,
  );
});
