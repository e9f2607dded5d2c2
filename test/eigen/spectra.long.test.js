import { expect, test } from 'vitest';
import { createContext } from 'trilith';
import { hostWork } from '../../src/backend/cpu/step.js';
import { describeWithData, loadData } from '../support/data.js';
import { inModes, MODES } from '../support/modes.js';
import { randomMatrix } from '../support/reference.js';
import { checkCollected, checkEigh, symmetrized } from '../support/spectra.js';
import { spyDevice } from '../support/spy-device.js';

describeWithData('eigh on large public data', () =>
  inModes('eigh', MODES, (env) => {
    // In f64, a software adapter takes over ten minutes for each of those near order 2000.
    const isSlow = !!env.mode.double;
    if (!isSlow) test('T_W21_g_1e-14', () => checkCollected('T_W21_g_1e-14', env));
    test.each(['reorientation_1', ...(isSlow ? [] : ['hangGlider_2', 'Trefethen_2000'])])(
      '%s',
      async (name) => {
        await checkEigh(await loadData(`matrices/${name}.mtx`), env);
      },
    );
  }),
);

test('eigh of order 2048 keeps to its budgets on the GPU', async () => {
  const [n, spy] = [2048, await spyDevice()];
  const context = await createContext({ backend: 'gpu', device: spy.device });
  let hostFlops = -hostWork.flops;
  const onProgress = (fraction) =>
    fraction === 1 && hostFlops <= 0 && (hostFlops += hostWork.flops);
  await checkEigh(
    symmetrized(randomMatrix(n, n), 'f32'),
    { options: { context, onProgress }, backend: 'gpu', eps: 2 ** -23 },
    3,
  );
  expect(spy.count('readback')).toBeLessThanOrEqual(n / 8);
  expect(spy.peakBytes).toBeLessThanOrEqual(6 * 4 * n * n);
  expect(hostFlops).toSatisfy((flops) => flops > 0 && flops < context.meter.gpuFlops / 9);
});
