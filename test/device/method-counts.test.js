// What the methods of a factorization read back with onDevice, in every format. These are counts, not times.
// All of it grows with the order or not at all, so a quick run holds a small order to its share of the limit.
import { expect, test } from 'vitest';
import { cholesky, ComplexMatrix, ldl, lu, matmul, Matrix, qr } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { IS_LONG_RUN } from '../support/long.js';
import { GPU, GPU_DOUBLE, inModes } from '../support/modes.js';

const N = IS_LONG_RUN ? 1024 : 24;
const LIMIT = (64_000 * N) / 1024;
const onDevice = true;

const pivoted = (factor) => (a, options) => factor(a, { ...options, pivoting: true });
const FACTORIZATIONS = {
  cholesky: [cholesky, 'L'],
  lu: [lu, 'L', 'U'],
  qr: [qr, 'Q', 'R'],
  ldl: [ldl, 'L'],
  'pivoted cholesky': [pivoted(cholesky), 'L'],
  'pivoted qr': [pivoted(qr), 'Q', 'R'],
};
const MODES = [GPU, GPU_DOUBLE].flatMap((mode) => [
  mode,
  { ...mode, name: `${mode.name}, complex`, isComplex: true },
]);

inModes('the readback of onDevice', MODES, (env) => {
  const { dtype, mode } = env;
  const make = (cols, entry) => {
    const re = Matrix.fromFunction(N, cols, entry, { dtype });
    const im = Matrix.fromFunction(N, cols, (i, j) => (entry(i, j) * Math.sign(i - j)) / 8, {
      dtype,
    });
    return mode.isComplex ? ComplexMatrix.from({ re, im }) : re;
  };
  const upload = (a) => DeviceMatrix.upload(a, { context: env.context, dtype });
  const tame = (i, j) => +(i === j) + 3 ** -Math.abs(i - j);
  // They pass through the subnormal numbers of both formats.
  const tails = (i, j) => 2 ** -(1100 * ((i - j) / N) ** 2 * (j ? 1.2 : 0.2));

  async function expectLittle(call) {
    const before = env.context.meter.bytesDownloaded;
    (await call()).dispose();
    expect(env.context.meter.bytesDownloaded - before).toBeLessThan(LIMIT);
  }

  async function expectLittleFrom(name, entry, flips) {
    const [factor, ...parts] = FACTORIZATIONS[name];
    const f = await factor(await upload(make(N, entry)), env.options);
    const sides = [await upload(make(3, tails)), await upload(make(1, (i) => 1 + i))];
    for (const flip of flips)
      for (const b of sides) await expectLittle(() => f.solve(b, { ...flip, onDevice }));
    for (const part of parts) await expectLittle(() => f[part]({ onDevice }));
    f.dispose();
  }

  test('matmul, also with a penalty', async () => {
    const b = await upload(make(3, (i) => 1 + i));
    for (const penalty of [0, dtype === 'f32' ? 1e15 : 1e130]) {
      const a = await upload(make(N, (i, j) => 1 + penalty * (i + j === 0)));
      await expectLittle(() => matmul(a, b, { onDevice }));
    }
  });

  test.each(Object.keys(FACTORIZATIONS))('%s', (name) =>
    expectLittleFrom(name, tame, [{ adjoint: true }, {}]),
  );

  test.each(['cholesky', 'lu'])('%s of a matrix that needs scaling', (name) =>
    expectLittleFrom(name, (i, j) => tame(i, j) * (dtype === 'f32' ? 1e15 : 1e130), [{}]),
  );

  if (dtype === 'f32')
    test('cholesky with a penalty, and with tails in f64 on the host', async () => {
      await expectLittleFrom('cholesky', (i, j) => (i + j ? tame(i, j) : 1e20), [{}]);
      const f = await cholesky(make(N, tame), env.options);
      await expectLittle(() => f.solve(Matrix.fromFunction(N, 32, tails), { onDevice }));
      f.dispose();
    });
});
