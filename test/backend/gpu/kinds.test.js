// The devices of test/support/devices.js are what they claim to be, and get what real ones would.
import { beforeAll, describe, expect, test } from 'vitest';
import { cholesky, createContext, lu, solve } from 'trilith';
import * as batch from 'trilith/batch';
import { positiveDefinite } from 'trilith/gallery';
import { PipelineCache } from '../../../src/backend/gpu/pipelines.js';
import * as shaders from '../../../src/backend/gpu/shaders.generated.js';
import { HARDWARE_TUNING } from '../../../src/backend/gpu/tuning.js';
import { CHOSEN_KIND, deviceOf, KINDS } from '../../support/devices.js';
import { faultyDriver } from '../../support/faulty-driver.js';
import { longTest } from '../../support/long.js';
import { backwardError, randomMatrix } from '../../support/reference.js';

const kinds = CHOSEN_KIND ? [CHOSEN_KIND] : Object.keys(KINDS);
const onCpu = await createContext({ backend: 'cpu' });

describe.each(kinds)('a device of the kind %s', (kind) => {
  let driver, context;
  beforeAll(async () => {
    driver = await faultyDriver(kind);
    context = await createContext({ backend: 'gpu', device: driver.device });
    return () => context.dispose();
  });

  /** The shaders that a call dispatches. */
  async function shadersOf(call) {
    const labels = new Set();
    driver.fault = (label) => void labels.add(label);
    await call();
    driver.fault = undefined;
    return [...labels];
  }

  test('is taken for hardware', async () => {
    expect(context.adapter.isSoftware).toBe(false);
    expect((await context.gpu()).tuning).toEqual(HARDWARE_TUNING);
  });

  test('runs the kernels that share work within a workgroup', async () => {
    const [a, b] = [randomMatrix(70, 70, 1, 'f32'), randomMatrix(70, 1, 2, 'f32')];
    const dense = await shadersOf(() => solve(a, b, { context }));
    expect(dense).toEqual(expect.arrayContaining(['gemm-workgroup', 'trsm-workgroup']));
    expect(dense).not.toContain('trsm');
    const { data } = randomMatrix(36, 2, 3, 'f32');
    const members = { count: 2, rows: 6, cols: 6, order: 'row-major', data };
    expect(await shadersOf(() => batch.det(members, { context }))).toContain('batch-team');
  });

  async function expectPanels(order, width) {
    const a = await positiveDefinite(order, { dtype: 'f32', condition: 10, context: onCpu });
    const b = randomMatrix(order, 1, 2, 'f32').data;
    for (const factor of [lu, cholesky]) {
      // Progress is told after each panel, and at the end.
      const fractions = new Set();
      const f = await factor(a, { context, onProgress: (fraction) => fractions.add(fraction) });
      expect(fractions.size).toBe(Math.ceil(order / width) + 1);
      expect(f.info.backend).toBe('gpu');
      expect(backwardError(a, await f.solve(b), b)).toBeLessThan(10 * 2 ** -23);
      f.dispose();
    }
  }

  test('factors in panels of 64 columns, and of 128 from order 1024 on or in f64', async () => {
    await expectPanels(130, 64);
    const gpu = await context.gpu();
    expect([gpu.blockSize(1023), gpu.blockSize(1024), gpu.double.blockSize(130)]).toEqual([
      64, 128, 128,
    ]);
  });

  longTest('factors a matrix of order 1025 in those wider panels', () => expectPanels(1025, 128));

  if (kind !== 'compatibility') return;

  test('has the default limits of that level, and enforces them', async () => {
    const device = await deviceOf(kind);
    expect(device.features.has('core-features-and-limits')).toBe(false);
    const defaults = {
      maxComputeInvocationsPerWorkgroup: 128,
      maxComputeWorkgroupSizeX: 128,
      maxComputeWorkgroupSizeY: 128,
      maxComputeWorkgroupStorageSize: 16384,
      maxUniformBufferBindingSize: 16384,
      maxStorageBufferBindingSize: 2 ** 27,
      maxBufferSize: 2 ** 28,
    };
    for (const [name, value] of Object.entries(defaults))
      expect(device.limits[name], name).toBe(value);
    const source = '@compute @workgroup_size(129) fn main() {}';
    await expect(
      new PipelineCache(device).get({ label: 'wide', source, paramBytes: 16, buffers: [] }),
    ).rejects.toThrow(/did not compile/);
    device.destroy();
  });

  test.each(Object.keys(shaders))('compiles %s', async (name) => {
    await expect(new PipelineCache(driver.device).get(shaders[name])).resolves.toBeDefined();
  });
});
