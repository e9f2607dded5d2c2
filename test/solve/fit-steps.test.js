// The parts of a fit that work on blocks within its one job.
import { afterAll, expect, test, vi } from 'vitest';
import { createContext, lstsq, Matrix } from 'trilith';
import { Job } from '../../src/context/job.js';
import { compose } from '../../src/factor/composite/task.js';
import { vectorOf } from '../../src/matrix/planes.js';
import { ColumnFits } from '../../src/solve/lstsq/column-fits.js';
import { expectClose, mapEntries, randomMatrix } from '../support/reference.js';

const context = await createContext({ backend: 'cpu' });
afterAll(() => context.dispose());

const [A, B] = [randomMatrix(6, 3), randomMatrix(6, 1, 2).data];

test.each([
  ['a wide transpose', { transpose: true }, B.subarray(3)],
  ['standard errors', { standardErrors: true }],
  ['stiff weights', { weights: [1e20, 1, 1, 1, 1, 1] }],
  ['a covariance', { covariance: Matrix.fromFunction(6, 6, (i, j) => 0.5 ** Math.abs(i - j)) }],
  ['bounds and constraints', { nonnegative: true, equal: { C: [[1, 1, 1]], d: [1] } }],
])('a fit with %s is one job, with one rising progress', async (_, options, b = B) => {
  const [run, reports] = [vi.spyOn(Job.prototype, 'run'), []];
  try {
    await lstsq(A, b, { ...options, context, onProgress: (done) => reports.push(done) });
    expect(run).toHaveBeenCalledOnce();
  } finally {
    run.mockRestore();
  }
  expect(reports).toEqual([...new Set([0, ...reports, 1])].sort((p, q) => p - q));
});

test('columns come and go, and one that depends on the others is refused', async () => {
  const a = mapEntries(randomMatrix(4, 5), (value, i, j) => (j === 3 ? 0 : value));
  for (let i = 0; i < 4; i++) a.set(i, 4, a.get(i, 0) - a.get(i, 2) / 3);
  const b = B.subarray(0, 4);
  const { x } = await lstsq(a.select([0, 1, 2, 3], [2, 4]), b, { context });
  await compose({ context }, 'f64', async (job) => {
    const fits = new ColumnFits(job, a);
    const held = job.scope.resources.size;
    const outcomes = [];
    for (const columns of [[], [3], [0, 1, 2], [0, 2, 4], [0, 1, 2, 3, 4], [4, 2]])
      outcomes.push(await fits.choose(columns));
    expect(outcomes).toEqual([true, false, true, false, false, true]);
    expect(fits.columns).toEqual([2, 4]);
    expectClose((await fits.solve(vectorOf(b))).data, x, 1e-13);
    expect(job.scope.resources.size).toBe(held);
  });
});
