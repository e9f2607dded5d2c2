// Which devices get the kernels with subgroups, that those agree with the plain ones, and that the plain ones stand in.
import { describe, expect, onTestFinished, test } from 'vitest';
import { createContext, hessenberg, lu, Matrix, solve } from 'trilith';
import { positiveDefinite } from 'trilith/gallery';
import { cg } from 'trilith/sparse';
import { findGpu, requestDevice, traitsOf } from '../../../src/backend/gpu/adapter.js';
import { MATRIX_VECTOR, MATRIX_VECTORS } from '../../../src/backend/gpu/gemm-kernels.js';
import { subgroupVariant } from '../../../src/backend/gpu/kernels.js';
import { LINE_SURVEY, RESIDUAL } from '../../../src/backend/gpu/resident/given-matrix.js';
import { NARROW_PRODUCT } from '../../../src/backend/gpu/resident/narrow-product.js';
import { measureColumns } from '../../../src/backend/ops/measure-columns.js';
import { Scope } from '../../../src/backend/scope.js';
import { kernelFor } from '../../../src/batch/operation.js';
import { fits } from '../../../src/context/profile.js';
import { SOFTWARE_TUNING } from '../../../src/backend/gpu/tuning.js';
import { gpuOf } from '../../support/devices.js';
import { faultyDriver, noShuffle } from '../../support/faulty-driver.js';
import { expectClose, integerMatrix, randomMatrix } from '../../support/reference.js';

const ENABLE = 'enable subgroups;';

/**
 * A context on a fresh device. The text of each shader with subgroups passes through `edit`. `ran` gathers
 * the labels of the dispatches, with a + for such a shader.
 */
async function watched(kind, edit = (code) => code) {
  const driver = await faultyDriver(kind);
  const { device } = driver;
  const [createModule, createPipeline] = [
    device.createShaderModule,
    device.createComputePipelineAsync,
  ];
  const [ran, sources, withSubgroups] = [[], [], new WeakSet()];
  device.createShaderModule = ({ label, code }) => {
    const isVariant = code.startsWith(ENABLE);
    const module = createModule.call(device, { label, code: isVariant ? edit(code) : code });
    if (isVariant) withSubgroups.add(module);
    sources.push(code);
    return module;
  };
  device.createComputePipelineAsync = ({ label, layout, compute }) =>
    createPipeline({
      label: label + (withSubgroups.has(compute.module) ? '+' : ''),
      layout,
      compute,
    });
  driver.fault = (label) => void ran.push(label);
  const context = await createContext({ backend: 'gpu', panels: 'gpu', device });
  onTestFinished(() => (context.dispose(), device.destroy()));
  return { context, ran, sources };
}

const COLUMNS = integerMatrix(150, 3, 1, 'f32');

/** Surveys some columns, checks the result, and gives the label of the kernel that did it. */
async function surveyOn({ context, ran }) {
  const scope = new Scope();
  const backend = (await context.gpu()).open(scope);
  const [source, result] = [backend.allocate(150, 3), backend.allocate(2, 3)];
  const found = Matrix.zeros(2, 3, COLUMNS);
  backend.write(COLUMNS, source);
  measureColumns(backend, source, result);
  await backend.read(result, found).finally(() => scope.close());
  const expected = [0, 1, 2].flatMap((j) => {
    const sizes = [...COLUMNS.column(j)].map(Math.abs);
    return [Math.max(...sizes), sizes.reduce((sum, size) => sum + size)];
  });
  expect([...found.data]).toEqual(expected);
  return ran.findLast((label) => label.startsWith('survey'));
}

describe('the choice of a variant', () => {
  test('hardware with subgroups uses them', async () => {
    expect(await surveyOn(await watched('hardware'))).toBe('survey+');
  });

  test.each([
    ['a device without the feature', 'compatibility'],
    ['a software adapter', undefined],
  ])('%s sees no word of them', async (_, kind) => {
    const device = await watched(kind);
    const isPlain = !!kind || device.context.adapter.isSoftware;
    expect(await surveyOn(device)).toBe(isPlain ? 'survey' : 'survey+');
    expect(device.sources.some((code) => /subgroup[A-Z]|enable/.test(code))).toBe(!isPlain);
  });

  test.each([
    ['does not compile', (code) => code.replace(ENABLE, '')],
    ['sums wrongly', (code) => code.replace(/subgroupAdd\((?!1u)/, 'subgroupMax(')],
    ['misses the maximum', (code) => code.replace('subgroupMax', '0u*subgroupMax')],
  ])('the plain kernel stands in for one that %s', async (_, edit) => {
    const device = await watched('hardware', edit);
    expect(await surveyOn(device)).toBe('survey');
    expect(device.sources.filter((code) => code.startsWith(ENABLE))).toHaveLength(1);
  });
});

describe('the trial of a variant', () => {
  const inBatch = (name) =>
    kernelFor({ name, rows: 9, cols: 9, depth: 0, byRows: [], given: 'f32' }, true);

  test.each([
    ['one vector', MATRIX_VECTOR, noShuffle],
    ['four vectors', MATRIX_VECTORS, noShuffle],
    ['gated vectors', NARROW_PRODUCT, noShuffle],
    ['the line survey', LINE_SURVEY, noShuffle],
    ['the residual', RESIDUAL, noShuffle],
    ["a batch's pivots", inBatch('inv'), (code) => code.replace('subgroupMax', '0*subgroupMax')],
    [
      "a batch's sums",
      inBatch('qr'),
      (code) => code.replace(/subgroupAdd\((?!1u)/, 'subgroupMax('),
    ],
  ])('for %s passes it only if it is sound', async (_, kernel, spoil) => {
    const chosenWith = async (edit) => {
      const { kernels } = await (await watched('hardware', edit)).context.gpu();
      const failure = await kernels.test(subgroupVariant(kernel)).catch(({ message }) => message);
      await kernels.get(kernel).ready;
      return [failure, kernels.inUse(kernel)];
    };
    expect(await chosenWith()).toEqual([undefined, subgroupVariant(kernel)]);
    expect(await chosenWith(spoil)).toEqual([expect.stringContaining('failed its test'), kernel]);
  });
});

test('both variants pick the same pivots, also among equals, and give the same answers', async () => {
  const [a, b] = [randomMatrix(34, 34, 3, 'f32'), randomMatrix(34, 1, 4, 'f32').data];
  const definite = await positiveDefinite(21, { dtype: 'f32', condition: 10 });
  // Two rounds of a tournament, among entries of few sizes.
  const tied = integerMatrix(300, 8, 2, 'f32').map(Math.sign);
  const outcomeOn = async ({ context, ran }) => {
    const f = await lu(tied, { context, pivoting: 'tournament' });
    const { x, rcond } = await solve(a, b, { context });
    const { H } = await hessenberg(a.slice([0, 9], [0, 9]), { context });
    const iterated = await cg(definite, b.slice(0, 21), { context, rtol: 1e-5 });
    const lastOf = (shader) => ran.findLast((label) => label.startsWith(shader));
    return {
      pivots: [...f.permutation],
      numbers: [x, [rcond], H.data, iterated.x],
      labels: ['tournament', 'climb', 'hessenberg-column', 'sparse-cg'].map(lastOf),
    };
  };
  const found = await outcomeOn(await watched('hardware'));
  const plain = await outcomeOn(await watched('hardware', () => 'nonsense'));
  expect(found.labels).toEqual(plain.labels.map((label) => `${label}+`));
  expect(found.pivots).toEqual(plain.pivots);
  found.numbers.forEach((numbers, k) => expectClose(numbers, plain.numbers[k], 1e-4));
});

describe('a stored profile of version 1', () => {
  /** As that version wrote them. */
  const storedTraits = (...sources) =>
    sources.map(({ limits, features }) =>
      [
        limits.maxBufferSize,
        limits.maxStorageBufferBindingSize,
        limits.maxComputeWorkgroupStorageSize,
        limits.maxComputeInvocationsPerWorkgroup,
        ...[...features].filter((name) => name !== 'timestamp-query').sort(),
      ].join(),
    );
  const isTaken = (traits, device) =>
    fits(
      { version: 1, adapter: 'any', traits, cpu: { blockSize: 64 }, gpu: SOFTWARE_TUNING },
      'any',
      traitsOf(device),
    );

  test('fits the device that the library asks for, though that had no subgroups', async () => {
    const gpu = await gpuOf('hardware');
    const adapter = await gpu.requestAdapter();
    const { maxBufferSize, maxStorageBufferBindingSize } = adapter.limits;
    const before = await adapter.requestDevice({
      requiredLimits: { maxBufferSize, maxStorageBufferBindingSize },
    });
    const now = await requestDevice(gpu);
    expect([before, now].map(({ features }) => features.has('subgroups'))).toEqual([false, true]);
    expect(isTaken(storedTraits(before, adapter), now)).toBe(true);
    for (const device of [before, now]) device.destroy();
  });

  test("fits a caller's own device with subgroups", async () => {
    const adapter = await (await findGpu()).requestAdapter();
    const own = await adapter.requestDevice({ requiredFeatures: ['subgroups'] });
    expect(isTaken(storedTraits(own), own)).toBe(true);
    own.destroy();
  });
});
