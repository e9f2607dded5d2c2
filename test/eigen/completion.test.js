// For a large matrix the host iterates on the active block alone, and the device fills in the rest of T.
import { expect, test } from 'vitest';
import { createContext, DeviceError, eig, Matrix, schur } from 'trilith';
import { hostWork } from '../../src/backend/cpu/step.js';
import * as complex from '../support/complex.js';
import { faultyDriver, skipsLast } from '../support/faulty-driver.js';
import { AS_IF_LARGE, inModes } from '../support/modes.js';
import { checkEig, checkSchur, HARD_MATRICES } from '../support/nonsymmetric.js';
import { randomMatrix } from '../support/reference.js';

inModes('eig and schur', [AS_IF_LARGE], (env) => {
  // Up to order 60 one window takes all, and nothing is left out.
  test.each([0, 1, 2, 61, 131])('random, of order %i', async (n) => {
    const a = randomMatrix(n, n, n, 'f32');
    await checkEig(a, env);
    await checkSchur(a, env, { select: (re) => re < 0 });
  });

  test.each(HARD_MATRICES)('%s', async (_, make) => void (await checkEig(make(70), env)));

  test('complex, with a block that splits off', async () => {
    const [a, b] = [1, 2].map((seed) => complex.randomComplex(20, 20, seed, 'f32'));
    const [re, im] = ['re', 'im'].map((part) =>
      Matrix.blocks([
        [a[part], b[part]],
        [Matrix.zeros(20), b[part]],
      ]),
    );
    const whole = complex.complexOf({ re, im });
    const { T, Z } = await schur(whole, env.options);
    expect(complex.ratio(complex.multiply(Z, T, Z.adjoint()), whole, env.eps)).toBeLessThan(10);
  });

  test('the host has no more arithmetic than for the values alone', async () => {
    const a = randomMatrix(131, 131, 1, 'f32');
    const flopsOf = async (call) => {
      const before = hostWork.flops;
      await call();
      return hostWork.flops - before;
    };
    const alone = () => eig(a, { ...env.options, vectors: false });
    const whole = () => schur(a, env.options);
    // The trials of kernels run on the host too.
    for (const call of [alone, whole]) await call();
    expect(await flopsOf(whole)).toBe(await flopsOf(alone));
  });
});

test('a fault in the last product is a DeviceError', async () => {
  const driver = await faultyDriver();
  const context = await createContext({ backend: 'gpu', device: driver.device });
  const gpu = await context.gpu();
  gpu.tuning = { ...gpu.tuning, largeOrder: 0 };
  const call = () => schur(randomMatrix(21, 21, 1, 'f32'), { context });
  await call();
  let products = 0;
  driver.fault = (label) => void (products += /gemm/.test(label));
  await call();
  driver.fault = (label, grid) =>
    /gemm/.test(label) && --products === 0 ? skipsLast()(label, grid) : undefined;
  await expect(call()).rejects.toThrow(DeviceError);
  context.dispose();
});
