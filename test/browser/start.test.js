// What `npm start` runs. It is with the slow tests of the built package, to keep `npm test` short.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../../scripts/paths.js';
import { useCli } from '../support/cli.js';

const { run } = useCli();

test('the built-in problem gives the capacitance of a cube, through the GPU', () => {
  const { scripts } = JSON.parse(fs.readFileSync(path.join(root, 'package.json')));
  const [, args] = scripts.start.split('dist/cli.js ');
  const { stdout, status } = run(...args.split(' '), '--json');
  const report = JSON.parse(stdout);
  expect(status).toBe(0);
  expect(report.info).toEqual({ backend: 'gpu', precision: 'mixed', method: 'lu', panels: 'gpu' });

  expect(report.readbacks).toSatisfy((count) => count > 0 && count <= 4);
  expect(report.backwardError).toBeLessThan(1e-15);
  expect(report.capacitance).toBeCloseTo(0.66068, 3);
});
