// The suites reach only some kernels, and naga has to compile them all.
import { expect, test } from 'vitest';
import { catalogue } from '../../src/doctor/catalogue.js';
import { checkKernels } from '../../src/doctor/known-answers.js';
import { AS_HARDWARE, GPU, inModes } from '../support/modes.js';

inModes('the catalogue', [GPU, AS_HARDWARE], (env) => {
  test('every kernel passes its trial', async () => {
    const entries = catalogue(env.gpu, { candidates: false });
    const checks = await checkKernels(env.gpu, entries, () => undefined);
    expect(checks.length).toBeGreaterThan(0);
    expect(checks.filter(({ fault }) => fault)).toEqual([]);
  });
});
