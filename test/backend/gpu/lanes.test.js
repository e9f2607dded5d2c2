// WGSL promises neither the size of a subgroup nor which invocations it has. The emulator tries many.
import { describe, expect, onTestFinished, test } from 'vitest';
import { createContext, Matrix } from 'trilith';
import { MATRIX_VECTOR, MATRIX_VECTORS } from '../../../src/backend/gpu/gemm-kernels.js';
import { subgroupVariant } from '../../../src/backend/gpu/kernels.js';
import { LINE_SURVEY, RESIDUAL } from '../../../src/backend/gpu/resident/given-matrix.js';
import { SURVEY } from '../../../src/backend/ops/measure-columns.js';
import { upKernel } from '../../../src/backend/panels/geqrt2.js';
import { Scope } from '../../../src/backend/scope.js';
import { allocatePacked, kernelFor, runBatch } from '../../../src/batch/operation.js';
import { resultCount } from '../../../src/batch/task.js';
import { emulatedDevice } from '../../support/emulator/device.js';
import { Program } from '../../support/emulator/program.js';
import { noShuffle } from '../../support/faulty-driver.js';
import { expectClose, integerMatrix, randomMatrix } from '../../support/reference.js';
import { TARGETS } from '../../support/targets.js';

const inOrder = (index) => index;
const reversed = (index, count) => count - 1 - index;
const scattered = (index, count) => (37 * index + 11) % count;
/** Only some subgroups are in order. */
const withOneSwap = (index) => ({ 3: 40, 40: 3 })[index] ?? index;

/** A size that is no power of two stands for subgroups that are not full. */
const LAYOUTS = [
  [12, inOrder],
  [16, withOneSwap],
  [32, reversed],
  [64, inOrder],
  [24, scattered],
].map(([size, seatOf]) => ({ size, seatOf }));

/** An engine on the emulator, which has subgroups only with a layout. Its shaders may have no race. */
async function emulated(layout, edit = (code) => code) {
  const programs = [];
  const device = emulatedDevice(TARGETS[layout ? 'generous' : 'hardware'].device, (code) => {
    const program = new Program(edit(code), layout?.size ?? 1, layout?.seatOf);
    programs.push(program);
    return (bindings, grid) => program.dispatch(bindings, grid);
  });
  const context = await createContext({ backend: 'gpu', device });
  onTestFinished(() => {
    context.dispose();
    expect(programs.flatMap(({ races }) => [...races])).toEqual([]);
  });
  return context.gpu();
}

/** The kernel's own results and status for one member. The public call would repair a failure. */
async function resultsOf(gpu, name, member) {
  const { rows, cols, data } = member;
  const task = { name, rows, cols, depth: 0, byRows: [], given: 'f32' };
  const scope = new Scope();
  const backend = gpu.open(scope);
  const [entries, found] = [data.length, resultCount(task) + 1].map((length) =>
    Matrix.zeros(length, 1, member),
  );
  const [a, results] = [entries, found].map(({ rows }) => allocatePacked(backend, rows, 1));
  entries.data.set(data);
  backend.write(entries, a);
  runBatch(backend, task, [a, a], results, 0);
  await backend.read(results, found).finally(() => scope.close());
  const kernel = kernelFor(task, true);
  expect(gpu.kernels.inUse(kernel)).toBe(gpu.kernels.preferred(kernel));
  expect(found.data.at(-1)).toBe(0);
  return found.data;
}

describe.each(LAYOUTS)('subgroups of $size, $seatOf.name', (layout) => {
  test('pass the trials of the sums', async () => {
    const { kernels } = await emulated(layout);
    for (const kernel of [SURVEY, MATRIX_VECTOR, MATRIX_VECTORS, LINE_SURVEY, RESIDUAL])
      await expect(kernels.test(subgroupVariant(kernel))).resolves.toBeUndefined();
  });

  test("pick the plain kernel's pivots in a batch, also among equals", async () => {
    const tied = integerMatrix(19, 19, 2, 'f32').map(Math.sign);
    // Another pivot would round differently.
    expect(await resultsOf(await emulated(layout), 'inv', tied)).toEqual(
      await resultsOf(await emulated(), 'inv', tied),
    );
  });

  test.each([
    ['qr', 14, 7],
    ['svd', 21, 3],
  ])("give the plain kernel's %s in a batch of %i×%i", async (name, rows, cols) => {
    const member = randomMatrix(rows, cols, 1, 'f32');
    const found = await resultsOf(await emulated(layout), name, member);
    expectClose(found, await resultsOf(await emulated(), name, member), 1e-5);
  });
});

// Where the parts of some column lie in several subgroups, the whole workgroup has to do without shuffles.
test.each([
  ['takes shuffles where lanes are in order', 32, reversed, undefined, true],
  ['fails its trial if they are faulty', 32, reversed, noShuffle, false],
  ['takes none if one subgroup is out of order', 16, withOneSwap, noShuffle, true],
])('TSQR %s', async (_, size, seatOf, edit, passes) => {
  const gpu = await emulated({ size, seatOf }, edit);
  const trial = gpu.kernels.test(subgroupVariant(upKernel(gpu, {})));
  await (passes
    ? expect(trial).resolves.toBeUndefined()
    : expect(trial).rejects.toThrow('failed its test'));
});
