// What the solvers read back at order 1024 with onDevice. These are counts, not times.
import { expect, test } from 'vitest';
import { factorize, inv, lstsq, Matrix, solve } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { IS_LONG_RUN } from '../support/long.js';
import { AS_HARDWARE, GPU, GPU_PANELS, inLongRun, inModes } from '../support/modes.js';
import { backwardError, randomMatrix } from '../support/reference.js';
import { bytesReadBy, MANY_COLUMNS, ORDINARY } from './ordinary.js';

const N = 1024;

/** A positive diagonal costs the most, since the device then tests for symmetry too. */
const general = (dtype, n) =>
  randomMatrix(n, n, 1, dtype).add(Matrix.identity(n, { dtype }).scale(54));
const definite = (dtype, n) => general(dtype, n).add(general(dtype, n).transpose());
const CALLS = {
  solve,
  lstsq,
  inv: async (a, _, options) => ({ x: await inv(a, { ...options, precision: 'single' }) }),
  solver: (f, b, { onDevice }) => f.solve(b, { onDevice }),
};

inModes('a solver with onDevice', [GPU, ...inLongRun(AS_HARDWARE)], (env) => {
  const cases = [
    ['solve', general, 'f32', 'device', 3],
    ['solve', definite, 'f64', 'host', 1],
    ['solve', general, 'f64', 'host', 1],
    ['solve', definite, 'f32', 'device', 3],
    ['solve', general, 'f64', 'device', 17],
    ['inv', general, 'f32', 'device', 1],
    ['inv', general, 'f64', 'device', 1],
    ['inv', definite, 'f32', 'host', 1],
    ['lstsq', general, 'f64', 'device', 3],
    ['lstsq', general, 'f32', 'host', 1],
    ['solver', general, 'f32', 'device', 3],
  ].map(([name, make, dtype, place, count]) => ({
    name,
    make,
    kind: make.name,
    dtype,
    place,
    count,
  }));

  test.each(IS_LONG_RUN ? cases : cases.slice(0, 2))(
    '$name reads under 64 kB: $kind, $dtype on the $place, $count columns',
    async ({ name, make, dtype, place, count }) => {
      const { context } = env;
      const run = async (n) => {
        const [a, b] = [make(dtype, n), randomMatrix(n, count, 2, dtype)];
        const given = (matrix) =>
          place === 'host' ? matrix : DeviceMatrix.upload(matrix, { context, dtype });
        const inputs = [
          await (name === 'solver' ? factorize(a, { context }) : given(a)),
          await given(b),
        ];
        const before = context.meter.bytesDownloaded;
        const { x } = await CALLS[name](...inputs, { context, onDevice: true });
        const bytes = context.meter.bytesDownloaded - before;
        const found = await x.download();
        for (const matrix of [x, ...inputs]) matrix.dispose?.();
        const side = name === 'inv' ? Matrix.identity(n) : b;
        const error = backwardError(a, found.column(found.cols - 1), side.column(side.cols - 1));
        expect(error).toBeLessThan(found.dtype === 'f32' ? 2 ** -20 : 2 ** -51);
        return bytes;
      };
      // The trials of the kernels are not counted.
      await run(70);
      const bytes = await run(N);
      expect(bytes).toBeLessThan(64_000);
    },
  );

  // A column costs the same at any order up to 4096.
  test.each(['solve', 'lstsq'])(
    'each further column of a %s reads under 300 bytes',
    async (name) => {
      const { context } = env;
      const bytesFor = async (count) => {
        const before = context.meter.bytesDownloaded;
        (
          await CALLS[name](general('f32', 12), randomMatrix(12, count, 2, 'f32'), {
            context,
            onDevice: true,
          })
        ).x.dispose();
        return context.meter.bytesDownloaded - before;
      };
      await bytesFor(1);
      const each = ((await bytesFor(32)) - (await bytesFor(16))) / 16;
      expect(each).toBeLessThan(300);
    },
  );
});

inModes('an ordinary problem with onDevice', inLongRun(GPU_PANELS), (env) => {
  // A software adapter would take many minutes over the products of a complex inverse in f64.
  const isQuick = ({ call, a, dtype }) => call !== 'inv' || dtype === 'f32' || a.name === 'general';
  test.each([...MANY_COLUMNS, ...ORDINARY.filter(isQuick)])(
    '$name reads under 64 kB',
    async (problem) => {
      // The trials of the kernels are not counted.
      await bytesReadBy({ ...problem, count: 1 }, env.context, 72);
      expect(await bytesReadBy(problem, env.context, N)).toBeLessThan(64_000);
    },
  );
});
