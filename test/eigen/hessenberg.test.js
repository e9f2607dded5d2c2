import { expect, test } from 'vitest';
import { hessenberg } from 'trilith';
import {
  HARDWARE_TILES,
  inLongRun,
  inModes,
  MODES,
  SLABS,
  withBlockSize,
} from '../support/modes.js';
import {
  factorizationRatio,
  multiply,
  orthogonalityRatio,
  randomMatrix,
} from '../support/reference.js';

inModes(
  'hessenberg',
  [...MODES, ...withBlockSize(2), ...inLongRun(HARDWARE_TILES), SLABS],
  (env) => {
    test.each(MODES.includes(env.mode) ? [0, 1, 2, 3, 255, 256, 257] : [3, 4, 110])(
      'order %i',
      async (n) => {
        const a = randomMatrix(n, n, 1, env.dtype);
        const readbacks = env.context.meter.readbacks;
        const { H, Q } = await hessenberg(a, env.options);
        expect(env.context.meter.readbacks - readbacks).toBeLessThanOrEqual(4);
        expect(factorizationRatio(a, multiply(Q, H, Q.transpose()), env.eps)).toBeLessThan(
          n > 200 ? 1 : 10,
        );
        expect(orthogonalityRatio(Q, env.eps)).toBeLessThan(n > 200 ? 1 : 10);
        expect(H.data.every((value, at) => value === 0 || at % n <= at / n + 1)).toBe(true);
      },
    );
  },
);
