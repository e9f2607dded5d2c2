import { expect, test } from 'vitest';
import { cg, SparseMatrix } from 'trilith/sparse';
import { DOUBLE_MODES, inModes } from '../support/modes.js';
import { expectClose } from '../support/reference.js';
import { mesh, wholeVector } from '../support/sparse.js';

inModes('cg on the device', [DOUBLE_MODES[0]], (env) => {
  test('it reaches f64 accuracy with few readbacks', async () => {
    const [a, x, { meter }] = [mesh(100, 1), wholeVector(100), env.context];
    await cg(mesh(2), wholeVector(4), env.options);
    const [b, before] = [a.times(x), meter.readbacks];
    const found = await cg(a, b, { ...env.options, rtol: 1e-12 });
    expect(found.info).toEqual({ backend: 'gpu', precision: 'mixed', method: 'cg' });
    expect(found.iterations / (meter.readbacks - before)).toBeGreaterThanOrEqual(20);
    expectClose(a.times(found.x), b, 1e-11);
  });

  test("Jacobi's preconditioner brings bad units into the range of f32", async () => {
    const units = SparseMatrix.diagonals([wholeVector(36).map((value) => 2 ** (40 * value))], [0]);
    const a = units.times(mesh(6)).times(units);
    const found = await cg(a, units.times(wholeVector(36)), {
      ...env.options,
      preconditioner: 'jacobi',
    });
    expect(found.residualNorm).toBeLessThanOrEqual(1e-10 * found.history[0]);
    expect(found.info.backend).toBe('gpu');
  });

  test('the CPU finishes what f32 is too coarse for', async () => {
    const a = SparseMatrix.from([
      [1, 1],
      [1, 1 + 2 ** -30],
    ]);
    const { x, info } = await cg(a, [0, -(2 ** -30)], { ...env.options, rtol: 1e-5 });
    expectClose(x, [1, -1], 1e-5);
    expect(info).toMatchObject({ backend: 'cpu', fallback: expect.stringMatching(/f32/) });
  });
});
