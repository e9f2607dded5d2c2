import { expect, test } from 'vitest';
import { ArgumentError, LimitError, Matrix, polar, procrustes, qr, ShapeError } from 'trilith';
import * as batch from 'trilith/batch';
import { POLAR_ORDER, PROCRUSTES_ENTRIES } from '../../src/small/polar.js';
import { judgePolar } from '../hostile/polar.js';
import { expectNear, randomComplex } from '../support/complex.js';
import { CPU_DOUBLE, CPU_SINGLE, GPU, inModes, withBlockSize } from '../support/modes.js';
import { expectClose, randomMatrix, rows } from '../support/reference.js';

const SCIPY_U = [
  [-0.21196618420760768, -0.4239323684152173, 0.8805405633827046],
  [0.3937897113339375, 0.7875794226678762, 0.4739707968194548],
];
const SCIPY_P = [
  [0.48470147489710175, 0.9694029497942044, 1.1512264769205336],
  [0.9694029497942044, 1.93880589958841, 2.3024529538410685],
  [1.1512264769205338, 2.3024529538410685, 3.656964314043227],
];

inModes(
  'polar',
  [CPU_DOUBLE, CPU_SINGLE, ...withBlockSize(2, [CPU_DOUBLE, CPU_SINGLE]), GPU],
  (env) => {
    const proper = () => ({ ...env.options, proper: true });

    test('gives the factors of SciPy, also for a wide matrix', async () => {
      const { U, P, info } = await polar(rows`0.5 1 2; 1.5 3 4`, env.options);
      expectClose(U, SCIPY_U, 50 * env.eps);
      expectClose(P, SCIPY_P, 10 * env.eps);
      expect(info).toMatchObject({ backend: env.backend, precision: env.precision });
    });

    test('a rotation leaves the reflection to the least eigenvalue of P', async () => {
      const inverted = rows`0 -2 0; 3 0 0; 0 0 -1`;
      expectClose((await polar(inverted, env.options)).U, rows`0 -1 0; 1 0 0; 0 0 -1`, 4 * env.eps);
      const { U, P } = await polar(inverted, proper());
      expectClose(U, rows`0 -1 0; 1 0 0; 0 0 1`, 4 * env.eps);
      expectClose(P, Matrix.diagonal([3, 2, -1]), 4 * env.eps);
      expect((await polar([[-2]], proper())).P.toArray()).toEqual([[-2]]);
    });

    test('zero and empty matrices', async () => {
      const { U, P } = await polar(Matrix.zeros(3, 3), proper());
      expectClose(U, Matrix.identity(3), 0);
      expect(P.data.every((entry) => entry === 0)).toBe(true);
      expect(await polar(Matrix.zeros(0, 0), proper())).toMatchObject({ U: { rows: 0 } });
      expect(await polar(Matrix.zeros(2, 0), env.options)).toMatchObject({
        U: { rows: 2, cols: 0 },
        P: { rows: 0 },
      });
      expect([...(await polar(Matrix.zeros(0, 2), env.options)).P.data]).toEqual([0, 0, 0, 0]);
      const none = Matrix.zeros(0, 2);
      expectClose((await procrustes(none, none, proper())).R, Matrix.identity(2), 0);
    });

    test('procrustes finds the rotation of a flat figure, at any scale', async () => {
      const turn = Matrix.from(rows`2 -1 2; 2 2 -1; -1 2 2`).scale(1 / 3);
      const flat = Matrix.from(rows`1 0 0; 0 2 0; -1 -2 0; 3 1 0`);
      for (const size of [1, 1e-300, 1e300]) {
        const { R } = await procrustes(flat.scale(size), flat.times(turn).scale(size), proper());
        expectClose(R, turn, 20 * env.eps);
      }
    });
  },
);

test.each([POLAR_ORDER, POLAR_ORDER + 1])('order %i, at the end of the short way', async (n) => {
  for (const [m, proper] of [
    [n, true],
    [n, false],
    [3, false],
  ]) {
    const a = randomMatrix(m, n, n);
    for (const given of [a, a.map((entry, i) => (i ? entry : -entry))]) {
      const found = await polar(given, { proper });
      expect(found.info.method).toBe(n > POLAR_ORDER ? 'two-stage' : 'jacobi');
      await judgePolar(given.toArray(), found, 0, proper, 2 ** -52);
    }
  }
});

test.each([0, 1])('procrustes of %i more points than the short way takes', async (more) => {
  const [a, turn] = [randomMatrix(PROCRUSTES_ENTRIES / 2 + more, 2), rows`0.6 0.8; -0.8 0.6`];
  const { R, info } = await procrustes(a, a.times(Matrix.from(turn)));
  expect(info.method).toBe(more ? 'two-stage' : 'jacobi');
  expectClose(R, turn, 1e-14);
});

test('procrustes finds a unitary matrix, also from real points', async () => {
  const unitary = await (await qr(randomComplex(3, 3))).Q();
  for (const a of [randomComplex(5, 3, 2), randomMatrix(5, 3, 2)]) {
    const b = unitary.transpose().times(a.transpose()).transpose();
    expectNear((await procrustes(a, b)).R, unitary, 1e-13);
  }
});

test('P may be in range where a singular value is not', async () => {
  const ones = Matrix.from(rows`1 1; 1 1`);
  expectClose((await polar(ones.scale(1.5e308))).P.scale(1e-308), ones.scale(1.5), 20 * 2 ** -52);
  await expect(polar([[1.5e308], [1.5e308]])).rejects.toThrow(LimitError);
});

test('bad input', async () => {
  const [a, proper] = [rows`1 2; 3 4`, { proper: true }];
  const members = { count: 1, rows: 1, cols: 2, order: 'row-major', data: [1, 2] };
  await expect(polar([[1, 2]], proper)).rejects.toThrow(/proper needs a square matrix/);
  await expect(batch.polar(members, proper)).rejects.toThrow(ShapeError);
  await expect(batch.polar(members, { proper: 'yes' })).rejects.toThrow(ArgumentError);
  await expect(polar(a, { proper: 1 })).rejects.toThrow(ArgumentError);
  await expect(polar({ re: a, im: a }, proper)).rejects.toThrow(/input is complex/);
  await expect(procrustes(a, { re: a, im: a }, proper)).rejects.toThrow(/input is complex/);
  await expect(procrustes(a, [[1, 2]])).rejects.toThrow(/B is 1×2, but A is 2×2/);
  await expect(procrustes(a, rows`1 2; 3 NaN`)).rejects.toThrow(/B .*NaN/);
});
