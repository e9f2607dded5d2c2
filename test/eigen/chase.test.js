// The bulge chase, whose sweeps follow each other down the band where there are threads.
import { expect, test } from 'vitest';
import { Scope } from '../../src/backend/scope.js';
import { Band } from '../../src/eigen/band.js';
import { columnData } from '../../src/matrix/dense.js';
import { inModes, THREADS } from '../support/modes.js';
import { randomMatrix } from '../support/reference.js';

/** The two diagonals and every reflector, and whether workers had a part in them. */
async function chased(team, kind, order, width, format, keepsReflectors) {
  const scope = new Scope(undefined, team);
  const band = new Band(scope, order, width, kind, format);
  // Each column of a complex matrix has its real parts above its imaginary ones.
  const { data } = randomMatrix(format.isComplex ? 2 * order : order, order, 1, format.dtype);
  band.set(0, 0, { ...format, rows: order, cols: order, data });
  const { d, e, sweeps } = await band.chase(keepsReflectors, () => undefined);
  // With an even order, the top of the store's last column holds nothing.
  const stores = sweeps.map(({ stored }) =>
    columnData(stored, 0, keepsReflectors ? (order - 1) >> 1 : 0).slice(),
  );
  const wasShared = !!scope.run;
  await scope.halt();
  scope.close();
  return [{ d, e, stores }, wasShared];
}

inModes('the bulge chase', [THREADS], (env) => {
  test.each([
    ['symmetric', 61, 1, { dtype: 'f64' }],
    ['symmetric', 300, 7, { dtype: 'f32' }],
    ['symmetric', 101, 4, { dtype: 'f64', isComplex: true }],
    ['upper', 60, 1, { dtype: 'f64' }],
    ['upper', 301, 8, { dtype: 'f32' }],
    ['upper', 100, 3, { dtype: 'f32', isComplex: true }],
  ])('has the same bits on threads: %s, order %i, width %i', async (...problem) => {
    for (const keepsReflectors of [true, false]) {
      const [alone] = await chased(undefined, ...problem, keepsReflectors);
      expect(await chased(env.context.team, ...problem, keepsReflectors)).toEqual([alone, true]);
    }
  });
});
