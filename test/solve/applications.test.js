import { expect, test } from 'vitest';
import { solve } from 'trilith';
import { describeWithData, loadData } from '../support/data.js';
import { IS_LONG_RUN } from '../support/long.js';
import { DOUBLE_MODES, useMode } from '../support/modes.js';
import { backwardError, column, multiply } from '../support/reference.js';

const LARGEST = [
  ['Trefethen_2000', 'mixed', 'cholesky'],
  ['hangGlider_2', 'mixed', 'lu'],
  ['adder_dcop_05', 'double', 'lu'],
  ['nnc1374', 'double', 'lu'],
];

describeWithData('matrices from applications, with a GPU context', () => {
  const env = useMode(DOUBLE_MODES[0]);

  test.each([
    ['494_bus', 'mixed', 'cholesky'],
    ['olm1000', 'double', 'band-lu'],
    ['west0479', 'mixed', 'lu'],
    ['reorientation_1', 'mixed', 'lu'],
    ...(IS_LONG_RUN ? LARGEST : []),
  ])('%s solves in %s precision by %s', async (name, precision, method) => {
    const a = await loadData(`matrices/${name}.mtx`);
    const b = multiply(a, column(new Array(a.rows).fill(1))).data;
    const result = await solve(a, b, env.options);
    expect(result.backwardError).toBeLessThanOrEqual(1e-15);
    expect(backwardError(a, result.x, b)).toBeLessThanOrEqual(1e-15);
    expect(result.info).toMatchObject({
      precision,
      method,
      backend: precision === 'mixed' ? 'gpu' : 'cpu',
    });
    if (precision === 'double' && method === 'lu') expect(result.info.fallback).toMatch(/f32/);
  });
});
