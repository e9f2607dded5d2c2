// What `npm start` runs. It is with the slow tests of the built package, to keep `npm test` short.
import { expect, test } from 'vitest';
import { useCli } from '../support/cli.js';

const { run } = useCli();

test('the built-in problem gives the capacitance of a cube, through the GPU', () => {
  const { stdout, status } = run('solve', '--backend', 'gpu', '--json');
  const report = JSON.parse(stdout);
  expect(status).toBe(0);
  expect(report.info).toEqual({ backend: 'gpu', precision: 'mixed', panels: 'cpu', method: 'lu' });
  expect(report.backwardError).toBeLessThan(1e-15);
  expect(report.capacitance).toBeCloseTo(0.66068, 3);
});
