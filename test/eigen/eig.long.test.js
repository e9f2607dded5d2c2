import { test } from 'vitest';
import { describeWithData, loadData } from '../support/data.js';
import { inModes, MODES } from '../support/modes.js';
import { checkEig, checkSchur, HARD_MATRICES } from '../support/nonsymmetric.js';

inModes('eig and schur of order 400', MODES, (env) => {
  test.each(HARD_MATRICES)('%s', async (_, make) => {
    await checkEig(make(400), env);
    await checkSchur(make(400), env);
  });
});

describeWithData('eig on large public data', () =>
  inModes('eig and schur', MODES, (env) => {
    test.each(['west0479', 'olm1000'])('%s', async (name) => {
      const a = await loadData(`matrices/${name}.mtx`);
      await checkEig(a, env);
      await checkSchur(a, env, { select: (re) => re > -1 });
    });
  }),
);
