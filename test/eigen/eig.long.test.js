import { test } from 'vitest';
import { describeWithData, loadData } from '../support/data.js';
import { inModes, MODES } from '../support/modes.js';
import { checkEig, checkSchur, HARD_MATRICES } from '../support/nonsymmetric.js';

// In f64 a software adapter is twenty times as slow, so it gets the smaller orders.
inModes('eig and schur of a large order', MODES, (env) => {
  const order = env.mode.double ? 130 : 400;
  test.each(HARD_MATRICES)('%s', async (_, make) => {
    await checkEig(make(order), env);
    await checkSchur(make(order), env);
  });
});

describeWithData('eig on large public data', () =>
  inModes('eig and schur', MODES, (env) => {
    test.each(env.mode.double ? ['west0479'] : ['west0479', 'olm1000'])('%s', async (name) => {
      const a = await loadData(`matrices/${name}.mtx`);
      await checkEig(a, env);
      await checkSchur(a, env, { select: (re) => re > -1 });
    });
  }),
);
