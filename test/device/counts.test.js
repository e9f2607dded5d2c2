// What a call with onDevice reads back at order 1024. These are counts, not times.
import { expect, test } from 'vitest';
import { cholesky, eigh, ldl, lu, matmul, Matrix, qr, svd } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { CHOSEN_KIND } from '../support/devices.js';
import { IS_LONG_RUN, longTest } from '../support/long.js';
import { AS_HARDWARE, GPU, inLongRun, inModes } from '../support/modes.js';
import { randomMatrix } from '../support/reference.js';

const N = 1024;
const LIMIT = 64_000;
const onDevice = true;

const pivoted = (factor) => (a, options) => factor(a, { ...options, pivoting: true });
const FACTORIZATIONS = {
  cholesky: [cholesky, 'L'],
  ldl: [ldl, 'L'],
  ...(IS_LONG_RUN && {
    lu: [lu, 'L', 'U'],
    qr: [qr, 'Q', 'R'],
    'pivoted cholesky': [pivoted(cholesky), 'L'],
    'pivoted qr': [pivoted(qr), 'Q', 'R'],
  }),
};
const WIDTHS = [1, 3, ...inLongRun(N)];

function definite(n) {
  const a = randomMatrix(n, n, 1, 'f32');
  return a.add(a.transpose()).add(Matrix.identity(n, a).scale(n));
}

inModes('onDevice', [GPU, ...(CHOSEN_KIND ? [] : inLongRun(AS_HARDWARE))], (env) => {
  const A = definite(N);
  const inBothPlaces = async (a) => [a, await DeviceMatrix.upload(a, { context: env.context })];

  async function expectLittle(call, limit = LIMIT) {
    const before = env.context.meter.bytesDownloaded;
    const result = await call();
    expect(env.context.meter.bytesDownloaded - before).toBeLessThan(limit);
    result.dispose?.();
  }

  test.each(WIDTHS)('matmul by %i columns reads back three summaries', async (width) => {
    const [as, bs] = [await inBothPlaces(A), await inBothPlaces(randomMatrix(N, width, 2, 'f32'))];
    for (const k of [0, 1])
      await expectLittle(() => matmul(as[k], bs[k], { ...env.options, onDevice }), 49);
  });

  test.each(Object.keys(FACTORIZATIONS))('the methods of %s', async (name) => {
    const [factor, ...parts] = FACTORIZATIONS[name];
    const as = await inBothPlaces(A);
    // The long run has a fresh object for each place.
    let f;
    for (const k of [1, 0]) {
      if (!f || IS_LONG_RUN) {
        f?.dispose();
        f = await factor(as[k], env.options);
      }
      for (const width of k ? WIDTHS : WIDTHS.toReversed()) {
        const b = (await inBothPlaces(randomMatrix(N, width, 2, 'f32')))[k];
        await expectLittle(() => f.solve(b, { onDevice }));
      }
      for (const part of parts) await expectLittle(() => f[part]({ onDevice }));
    }
    f.dispose();
  });

  for (const decompose of [eigh, svd])
    longTest(`${decompose.name} leaves out the download of its vectors`, async () => {
      const [n, { meter }] = [256, env.context];
      const [, a] = await inBothPlaces(definite(n));
      const before = meter.bytesDownloaded;
      await decompose(a);
      const saved = (decompose === svd ? 2 : 1) * 4 * n * (n - 16);
      await expectLittle(() => decompose(a, { onDevice }), meter.bytesDownloaded - before - saved);
    });
});
