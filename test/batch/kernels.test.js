// The places where a GPU can keep a small member all give the same outcome.
import { expect, test } from 'vitest';
import { batchLoneShader } from '../../src/backend/gpu/shaders.generated.js';
import { Scope } from '../../src/backend/scope.js';
import { allocatePacked, kernelFor, runBatch } from '../../src/batch/operation.js';
import { resultCount } from '../../src/batch/task.js';
import { readBack } from '../../src/transfer/download.js';
import { GPU, useMode } from '../support/modes.js';
import { integerMatrix, randomMatrix } from '../support/reference.js';

const COUNT = 1000;
const env = useMode(GPU);

/** Members of small whole numbers, many of them singular. Most have entries of any size, down to subnormal ones. */
function hostileMembers(size, seed) {
  const sizes = randomMatrix(size, COUNT, seed + 1);
  const spanOf = (member) => [0, 0, 8, 40, 280][member % 5];
  return integerMatrix(size, COUNT, seed, 'f32').map(
    (entry, at, member) => (entry % 3) * 2 ** Math.round(spanOf(member) * sizes.get(at, member)),
  );
}

/** The flags of all members, and the results of each. */
async function outcomeOf(task, kernel) {
  const scope = new Scope();
  const backend = env.gpu.open(scope);
  const operands = [task.cols, task.depth || 1].map((cols, k) => {
    const block = allocatePacked(backend, task.rows * cols, COUNT);
    backend.write(hostileMembers(task.rows * cols, 1 + 2 * k), block);
    return block;
  });
  const height = resultCount(task) + 1;
  const results = allocatePacked(backend, height, COUNT);
  runBatch(backend, task, operands, results, 8, kernel);
  const { data } = await readBack(backend, results).finally(() => scope.close());
  // A compiler may drop a product with a constant zero, and with it the sign of a zero.
  const entries = Array.from(data, (entry) => entry + 0);
  return { entries, flags: entries.filter((_, at) => (at + 1) % height === 0) };
}

const taskOf = (name, order, depth = 0) => ({
  name,
  rows: order,
  cols: order,
  depth,
  byRows: [],
  given: 'f32',
});

test.each([
  ['solve', 4, 1],
  ['inv', 3, 0],
  ['det', 5, 0],
])('%s of order %i in registers judges as the general elimination does', async (...shape) => {
  const task = taskOf(...shape);
  const tiny = kernelFor(task, true);
  expect(tiny.shader.label).toBe('batch-tiny');
  const general = {
    shader: batchLoneShader,
    constants: { ...tiny.constants, CELLS: 64, SHARED: 0 },
  };
  const [found, expected] = [await outcomeOf(task, tiny), await outcomeOf(task, general)];
  expect(new Set(expected.flags).size).toBeGreaterThanOrEqual(4);
  expect(found).toEqual(expected);
});

test.each([
  ['cholesky', 2, 64],
  ['svd', 4, 32],
])(
  '%s of order %i is the same in workgroup memory, with %i members',
  async (name, order, members) => {
    const task = taskOf(name, order);
    const [shared, own] = [true, false].map((hasCheapBarriers) =>
      kernelFor(task, hasCheapBarriers),
    );
    expect(shared.constants).toMatchObject({ SHARED: 1, THREADS: members });
    expect(await outcomeOf(task, shared)).toEqual(await outcomeOf(task, own));
  },
);
