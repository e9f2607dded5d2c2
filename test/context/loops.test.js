// Factorizations that nobody disposes of, in a loop that never lets a finalizer run.
import v8 from 'node:v8';
import vm from 'node:vm';
import { expect, test, vi } from 'vitest';
import {
  cholesky,
  factorize,
  factorizeBanded,
  ldl,
  LimitError,
  lu,
  Matrix,
  qr,
} from 'trilith/sync';
import * as sparse from 'trilith/sync/sparse';
import { heap } from '../../src/backend/cpu/heap.js';
import { IS_LONG_RUN, longTest } from '../support/long.js';
import { randomMatrix, rows } from '../support/reference.js';

// The system grants no more than 16 MiB, so that the heap is soon full.
vi.hoisted(() => {
  const { Memory } = WebAssembly;
  WebAssembly.Memory = function (limits) {
    return new Memory({ ...limits, maximum: 256 });
  };
});

v8.setFlagsFromString('--expose-gc');
const collect = vm.runInNewContext('gc');

function liveBytes() {
  // The second waits for the buffers that the first found dead.
  collect();
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const A = Matrix.from(rows`4 1 0; 1 3 1; 0 1 2`);
const b = [5, 5, 3];
/** The first two take the short way, and the others the general one. */
const SMALL = [
  () => lu(A).solve(b),
  () => cholesky(A).solve(b),
  () => lu(A, { precision: 'single' }).solve(b),
  () => cholesky({ re: A, im: Matrix.zeros(3) }).solve(b).re,
  () => ldl(A).solve(b),
  () => qr(A).solve(b),
  () => factorize(A).solve(b, { refine: false }).x,
  () => factorizeBanded([1, 1], rows`0 1 1; 4 3 2; 1 1 0`).solve(b, { refine: false }).x,
  () => sparse.factorize(A).solve(b, { refine: false }).x,
];

function expectFlat(solvers, count) {
  let worst = 0;
  const loop = (length) => {
    for (let k = 0; k < length; k++)
      worst = Math.max(worst, Math.abs(solvers[k % solvers.length]()[1] - 1));
  };
  loop(count / 10);
  const [live, inUse, size] = [liveBytes(), heap().bytesInUse, heap().buffer.byteLength];
  loop(count);
  expect([heap().bytesInUse, heap().buffer.byteLength]).toEqual([inUse, size]);
  // This leaves room for compiled code. Of a million, each could keep no more than 3 bytes.
  expect(liveBytes() - live).toBeLessThan(3e6);
  expect(worst).toBeLessThan(1e-6);
}

test('small ones of every kind hold memory flat', () => expectFlat(SMALL, IS_LONG_RUN ? 9e4 : 900));

longTest('a million small ones hold memory flat', () => expectFlat(SMALL.slice(0, 3), 1e6));

test('large ones end in a LimitError that names dispose, which then helps', () => {
  const [large, small, kept] = [randomMatrix(200, 200), qr(A), []];
  const loop = (use) => {
    for (let k = 0; k < 30; k++) use(lu(large));
  };
  let failure;
  try {
    loop((f) => kept.push(f));
  } catch (error) {
    failure = error;
  }
  expect(failure).toBeInstanceOf(LimitError);
  expect(failure.message).toMatch(/no room.*call dispose\(\) on factorizations/);
  for (const f of kept) f.dispose();
  loop((f) => f.dispose());
  expect(small.solve(b)[1]).toBeCloseTo(1, 14);
  expect(heap().bytesInUse).toBe(0);
});
