import { expect, test } from 'vitest';
import {
  ArgumentError,
  ComplexMatrix,
  eig,
  eigh,
  hessenberg,
  lyapunov,
  matmul,
  NotSymmetricError,
  schur,
  svd,
  sylvester,
} from 'trilith';
import {
  distance,
  expectNear,
  multiply,
  oneNorm,
  randomComplex,
  randomHermitian,
  ratio,
  unitarityRatio,
} from '../support/complex.js';
import {
  HARDWARE_TILES,
  inLongRun,
  inModes,
  isBrief,
  MODES,
  SLABS,
  THREADS,
  withBlockSize,
} from '../support/modes.js';
import { randomMatrix } from '../support/reference.js';

const diagonal = (values) => ComplexMatrix.diagonal(values);
const expectZerosBelow = (matrix, offset) =>
  expect(oneNorm(matrix.map((value, i, j) => (i > j + offset ? value : 0)))).toBe(0);

inModes(
  'complex spectra',
  [...MODES, ...inLongRun(THREADS, SLABS, HARDWARE_TILES, ...withBlockSize(2))],
  (env) => {
    // The CPU changes its reduction past 160, and the QR iteration its method past 150.
    const ORDERS = [
      0,
      1,
      2,
      3,
      70,
      ...(isBrief(env) || env.mode.blockSize ? [] : [165, ...inLongRun(256)]),
    ];
    const limit = (n) => (n >= 256 ? 3 : 10);

    test.each(ORDERS)('eigh of order %i', async (n) => {
      const a = randomHermitian(n, env.dtype);
      const { values, vectors, info } = await eigh(a, env.options);
      expect(info.backend).toBe(env.backend);
      expect(
        ratio(multiply(a, vectors), multiply(vectors, diagonal(values)), env.eps, a),
      ).toBeLessThan(limit(n));
      expect(unitarityRatio(vectors, env.eps)).toBeLessThan(limit(n));
      expectNear((await eigh(a, { ...env.options, vectors: false })).values, values, 50 * env.eps);
    });

    test('eigh with B and a subset', async () => {
      const [a, B] = [randomHermitian(40, env.dtype), randomHermitian(40, env.dtype, 20, 2)];
      const { values, vectors } = await eigh(a, { ...env.options, B, subset: { index: [3, 9] } });
      expect(values).toHaveLength(7);
      expect(
        ratio(multiply(a, vectors), multiply(B, vectors, diagonal(values)), env.eps, a),
      ).toBeLessThan(10);
      expectNear(multiply(vectors.adjoint(), B, vectors), ComplexMatrix.identity(7), 400 * env.eps);
    });

    test.each([...ORDERS.map((n) => [n, n]), [90, 20], [20, 90]])(
      'svd of %i×%i',
      async (rows, cols) => {
        const a = randomComplex(rows, cols, 1, env.dtype);
        const { U, s, V } = await svd(a, env.options);
        expect(ratio(multiply(U, diagonal(s), V.adjoint()), a, env.eps)).toBeLessThan(limit(rows));
        for (const basis of [U, V])
          expect(unitarityRatio(basis, env.eps)).toBeLessThan(limit(rows));
      },
    );

    test('hessenberg', async () => {
      const a = randomComplex(70, 70, 1, env.dtype);
      const { H, Q } = await hessenberg(a, env.options);
      expectZerosBelow(H, 1);
      expect(ratio(multiply(Q, H, Q.adjoint()), a, env.eps)).toBeLessThan(10);
      expect(unitarityRatio(Q, env.eps)).toBeLessThan(10);
    });

    test.each(ORDERS)('schur of order %i, with a selection', async (n) => {
      const a = randomComplex(n, n, 1, env.dtype);
      const { T, Z, values, selected } = await schur(a, {
        ...env.options,
        select: (_, im) => im > 0,
      });
      expectZerosBelow(T, 0);
      expect(ratio(multiply(Z, T, Z.adjoint()), a, env.eps)).toBeLessThan(limit(n));
      expect(unitarityRatio(Z, env.eps)).toBeLessThan(limit(n));
      expect(Array.from(values.im, (im) => im > 0)).toEqual(
        Array.from(values.im, (_, k) => k < selected),
      );
    });

    test.each(ORDERS)('eig of order %i, on both sides', async (n) => {
      const a = randomComplex(n, n, 1, env.dtype);
      const { values, vectors, leftVectors } = await eig(a, { ...env.options, left: true });
      const left = ComplexMatrix.from(leftVectors).adjoint();
      expect(
        ratio(multiply(a, vectors), multiply(vectors, diagonal(values)), env.eps, a),
      ).toBeLessThan(limit(n));
      expect(ratio(multiply(left, a), multiply(diagonal(values), left), env.eps, a)).toBeLessThan(
        limit(n),
      );
    });

    test('a real matrix has a complex Schur form, and its eigenvectors go back in', async () => {
      const a = randomMatrix(30, 30, 1, env.dtype);
      const { T, Z } = await schur(a, { ...env.options, form: 'complex' });
      expectZerosBelow(T, 0);
      expect(ratio(multiply(Z, T, Z.adjoint()), ComplexMatrix.from(a), env.eps)).toBeLessThan(10);
      const { values, vectors } = await eig(a, env.options);
      expectNear(
        await matmul(a, vectors, env.options),
        multiply(vectors, diagonal(values)),
        300 * env.eps,
      );
    });

    test('sylvester and lyapunov', async () => {
      const [a, b, c] = [
        randomComplex(70, 70, 1, env.dtype),
        randomComplex(9, 9, 2, env.dtype),
        randomComplex(70, 9, 3, env.dtype),
      ];
      const q = randomHermitian(70, env.dtype);
      const [x, y] = [await sylvester(a, b, c, env.options), await lyapunov(a, q, env.options)];
      const allowed = (solution) => 10 * 70 * env.eps * oneNorm(a) * oneNorm(solution);
      expect(distance(multiply(a, x).add(multiply(x, b)), c)).toBeLessThan(allowed(x));
      expect(distance(multiply(a, y).add(multiply(y, a.adjoint())), q)).toBeLessThan(allowed(y));
      expectNear(y.adjoint(), y, 0);
    });
  },
);

test('what does not suit a complex matrix is named', async () => {
  const a = {
    re: [
      [2, 0],
      [0, 2],
    ],
    im: [
      [0, 1],
      [1, 0],
    ],
  };
  await expect(eigh(a)).rejects.toThrow(NotSymmetricError);
  await expect(eigh(a)).rejects.toThrow(/symmetric.*Hermitian|Hermitian.*symmetric/);
  await expect(eigh([[{ re: 1, im: 1 }]], { uplo: 'lower' })).rejects.toThrow(NotSymmetricError);
  await expect(schur(a, { form: 'real' })).rejects.toThrow(ArgumentError);
});
