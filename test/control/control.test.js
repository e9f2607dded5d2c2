import { expect, test } from 'vitest';
import {
  ArgumentError,
  eig,
  Matrix,
  NotSymmetricError,
  ShapeError,
  SingularMatrixError,
} from 'trilith';
import {
  care,
  dare,
  discreteLyapunov,
  eigHamiltonian,
  symplecticQr,
  symplecticUrv,
} from 'trilith/control';
import { randomOrthogonal } from 'trilith/gallery';
import { inputUnitsFor } from '../../src/control/times.js';
import { denseOf } from '../../src/matrix/dense.js';
import { inModes, isBrief, MODES, THREADS } from '../support/modes.js';
import { expectSpectrum } from '../support/nonsymmetric.js';
import {
  expectClose,
  factorizationRatio,
  orthogonalityRatio,
  randomMatrix,
  rows,
} from '../support/reference.js';
import { symmetrized } from '../support/spectra.js';

const hamiltonian = (a, g, q) =>
  Matrix.blocks([
    [a, g],
    [q, a.transpose().scale(-1)],
  ]);

inModes('control', [...MODES, THREADS], (env) => {
  const n = isBrief(env) ? 27 : 61;
  const random = (m, k, seed) => randomMatrix(m, k, seed, env.dtype);

  test('the symplectic factorizations', async () => {
    const a = random(2 * n, 2 * n);
    const [qr, { U, R, V, info }] = [
      await symplecticQr(a, env.options),
      await symplecticUrv(a, env.options),
    ];
    for (const found of [qr.Q.times(qr.R), U.times(R).times(V.transpose())])
      expect(factorizationRatio(a, found, env.eps)).toBeLessThan(3);
    for (const basis of [qr.Q, U, V]) expect(orthogonalityRatio(basis, env.eps)).toBeLessThan(3);
    expect([info.backend, qr.info.backend, R.dtype]).toEqual([env.backend, env.backend, env.dtype]);
  });

  test('eigHamiltonian agrees with eig', async () => {
    const h = hamiltonian(
      random(n, n),
      symmetrized(random(n, n, 2), env.dtype),
      symmetrized(random(n, n, 3), env.dtype),
    );
    const { re, im } = (await eig(h, { precision: 'double' })).values;
    expectSpectrum(
      (await eigHamiltonian(h, env.options)).values,
      Array.from(re, (x, k) => [x, im[k]]).filter(([, y]) => y >= 0),
      1e4 * env.eps,
    );
  });

  test.each([
    ['care', care],
    ['dare', dare],
  ])('%s', async (_, solver) => {
    const [a, b] = [random(20, 20).scale(0.5), random(20, 5, 2)];
    const { X, gain, residual, info } = await solver(
      a,
      b,
      Matrix.identity(20, a),
      Matrix.identity(5, a),
      env.options,
    );
    const [xa, xb] = [X.times(a), X.times(b)];
    const left =
      solver === care
        ? xa.add(xa.transpose()).subtract(xb.times(gain))
        : a
            .transpose()
            .times(xa.subtract(xb.times(gain)))
            .subtract(X);
    expectClose(left.scale(-1), Matrix.identity(20), 1e4 * env.eps);
    expect(residual).toBeLessThan(10 * env.eps);
    expect([info.backend, info.fallback, X.dtype]).toEqual([env.backend, undefined, env.dtype]);
  });
});

test('small eigenvalues of a Hamiltonian matrix are kept', async () => {
  const [sizes, q] = [[1, 1e-3, 1e-6, 1e-9], (await symplecticQr(randomMatrix(8, 8))).Q];
  const h = q
    .times(hamiltonian(Matrix.diagonal(sizes), Matrix.zeros(4, 4), Matrix.zeros(4, 4)))
    .times(q.transpose());
  expectSpectrum(
    (await eigHamiltonian(h)).values,
    sizes.flatMap((size) => [[size], [-size]]),
    1e-15,
  );
});

test('a double integrator in physical units', async () => {
  const [mass, q, r] = [1e-9, 1e9, 1e-3];
  const { gain } = await care(
    rows`0 1; 0 0`,
    [[0], [1 / mass]],
    [
      [q, 0],
      [0, 0],
    ],
    [[r]],
  );
  const stiffness = Math.sqrt(q / r);
  expectClose(
    [gain.get(0, 0) / stiffness, gain.get(0, 1) / Math.sqrt(2 * stiffness * mass)],
    [1, 1],
    1e-14,
  );
});

test('dare with a singular A and R, and no cost', async () => {
  expectClose(
    (await dare(rows`0 1; 0 0`, [[0], [1]], rows`1 0; 0 1`, [[0]])).X,
    rows`1 0; 0 2`,
    1e-15,
  );
  expect((await dare([[0.5]], [[1]], [[0]], [[1]])).X.get(0, 0)).toBe(0);
});

test.each([
  ['an unstable mode out of reach', care, [1, -1, 2], [1, 1, 0], [1, 1, 1]],
  ['a mode on the axis out of reach', care, [1, -1, 0], [1, 1, 0], [1, 1, 1]],

  ['an unstable mode out of reach', dare, [2, 0.5, -3], [1, 1, 0], [1, 1, 1]],
  ['a mode on the circle out of reach', dare, [2, 0.5, 1], [1, 1, 0], [1, 1, 1]],
])('%s is refused, in any basis', async (_, solver, modes, reach, costs) => {
  for (let seed = 0; seed < 6; seed++) {
    const u = seed ? await randomOrthogonal(3, { seed }) : Matrix.identity(3);
    const [a, q] = [modes, costs].map((values) =>
      u.times(Matrix.diagonal(values)).times(u.transpose()),
    );
    await expect(solver(a, u.times(Matrix.from(reach)), q, [[1]]), `seed ${seed}`).rejects.toThrow(
      SingularMatrixError,
    );
  }
});

test('an oscillator without cost has no stabilizing solution', async () => {
  for (const solver of [care, dare])
    await expect(solver(rows`0 1; -1 0`, [[0], [1]], rows`0 0; 0 0`, [[1]])).rejects.toThrow(
      /has no cost/,
    );
});

test('rounding does not pass for a solution', async () => {
  const [one, c] = [Matrix.identity(3), Matrix.from([1, -3, 2])];
  await expect(
    care(rows`0 -0.75 0; 0 -0.5 0; 0 -0.25 0`, one, c.times(c.transpose()), one),
  ).rejects.toThrow(SingularMatrixError);
  const u = await randomOrthogonal(3, { seed: 4 });
  const given = [
    u.times(Matrix.diagonal([1, -1, 2])).times(u.transpose()),
    u.times(Matrix.from([1, 1, 0])),
    one,
    [[1]],
  ];
  await expect(care(...given.map((a) => Matrix.from(a, { dtype: 'f32' })))).rejects.toThrow(
    SingularMatrixError,
  );
});

test('dare with very fast sampling, and with parallel inputs', async () => {
  const dt = 1e-9;
  expectClose(
    (
      await dare(
        [
          [1, dt],
          [0, 1],
        ],
        [[0], [dt]],
        rows`1 0; 0 1`,
        [[1]],
      )
    ).gain,
    [[1, Math.sqrt(3)]],
    1e-6,
  );
  expectClose((await dare([[2]], [[0.1, 0.3]], [[1]], rows`1e-20 0; 0 1e-20`)).gain, [2, 6], 1e-11);
});

test('discreteLyapunov with an eigenvalue near −1', async () => {
  const a = randomMatrix(70, 70)
    .scale(0.1)
    .map((entry, i, j) => (j > 0 ? entry : i > 0 ? 0 : -0.999999));
  const x = await discreteLyapunov(a, Matrix.identity(70));
  expectClose(a.times(x).times(a.transpose()).add(Matrix.identity(70)), x, 1e-14);
});

test('empty and bad input', async () => {
  expect([
    (await symplecticQr([])).Q.rows,
    (await symplecticUrv([])).V.rows,
    (await eigHamiltonian([])).values.re.length,
  ]).toEqual([0, 0, 0]);
  expect([
    (await care([], [], [], [])).X.rows,
    (await dare([], [], [], [])).X.rows,
    (await discreteLyapunov([], [])).rows,
  ]).toEqual([0, 0, 0]);
  expectClose((await care([[-1]], Matrix.zeros(1, 0), [[2]], [])).X, [[1]], 1e-15);
  await expect(symplecticQr([[1]])).rejects.toThrow(ShapeError);
  await expect(eigHamiltonian(rows`1 0; 0 1`)).rejects.toThrow(/H is not Hamiltonian/);
  await expect(care([[1]], [[1]], [[1]], [[0]])).rejects.toThrow(/R is singular/);
  await expect(care(rows`1 0; 0 1`, [[1], [1]], rows`1 1; 0 1`, [[1]])).rejects.toThrow(
    NotSymmetricError,
  );
  await expect(discreteLyapunov([[{ re: 0, im: 1 }]], [[1]])).rejects.toThrow(ArgumentError);
});

test('dare keeps its digits where the gain is large', async () => {
  const a = Matrix.fromFunction(4, 4, (i, j) => (i === j ? 3.5 : j === i + 1 ? -0.5 : 0));
  const q = [
    [4, 2, -1, -5],
    [2, 7, 3, -5],
    [-1, 3, 7, -1],
    [-5, -5, -1, 11],
  ];
  const { X } = await dare(a, [[2], [0], [-2], [1]], q, [[1]]);
  expect(Math.abs(X.get(3, 3) / 149489114232.9713 - 1)).toBeLessThan(1e-13);
});

const [eye, ones] = [(n, by = 1) => Matrix.identity(n).scale(by), (n) => Array(n).fill([1])];
const output = Matrix.from([1, 2, 2, 1, 0]);

// The first entries of X and of the gain are from a doubling iteration in 170 digits.
test.each([
  [
    'a companion matrix with entries of 10000',
    dare,
    [rows`0 1; 10000 10000`, rows`0; 1`, eye(2), [[1]]],
    100000000.00027312,
    9999.999900027313,
  ],
  [
    'a companion matrix with entries of 30000',
    dare,
    [rows`0 1; 30000 30000`, rows`0; 1`, eye(2), [[1]]],
    900000000.0000911,
    29999.9999666697,
  ],
  [
    'a companion matrix with entries of 100000',
    dare,
    [rows`0 1; 100000 100000`, rows`0; 1`, eye(2), [[1]]],
    10000000000.000027,
    99999.99999000027,
  ],
  [
    'a pair of nearly parallel inputs',
    dare,
    [
      rows`0 -1 -2 -1; 1 2 2 1; -1 1 1 -1; 1 0 -1 0`,
      rows`2 2; 1 1; 2 2; 1 1.0000001`,
      eye(4),
      eye(2, 1e-12),
    ],
    9.579667509999112,
    -166747.45452085827,
  ],
  [
    'a single output with two cheap inputs',
    dare,
    [
      rows`-4 -3 2 -4 2; -4 1 2 1 4; 2 -3 1 3 -1; -4 0 3 0 2; 4 0 0 0 1`,
      rows`-1 2; 2 1; -1 -2; -1 0; 1 1`,
      output.times(output.transpose()),
      eye(2, 1e-7),
    ],
    145.0000127302292,
    -0.43562613943906003,
  ],
  [
    'very cheap control',
    care,
    [rows`1 0; 0 2`, ones(2), eye(2), [[1e-16]]],
    6.1622777543872145,
    -365028156.5684273,
  ],
  [
    'very cheap control of a coupled system',
    care,
    [rows`1 2; 3 4`, rows`1; 2`, eye(2), [[1e-18]]],
    0.9442719100240812,
    236067978.94700328,
  ],
  [
    'very dear control of four integrators',
    dare,
    [rows`1 1 0 0; 0 1 1 0; 0 0 1 1; 0 0 0 1`, rows`0; 0; 0; 1`, eye(4), [[1e14]]],
    148.95848765867447,
    9.770330030411302e-8,
  ],
  [
    'one input for six close unstable modes',
    care,
    [Matrix.diagonal([1, 1.1, 1.2, 1.3, 1.4, 1.5]), ones(6), eye(6), [[1]]],
    15953803356.191793,
    -178627.00443489384,
  ],
])('%s keeps its digits', async (_, solver, given, x, k) => {
  const { X, gain, info } = await solver(...given);
  expectClose([X.get(0, 0) / x, gain.get(0, 0) / k], [1, 1], 1e-13);
  expect(info.fallback).toBeUndefined();
});

test('a note says how many digits rounding the data leaves', async () => {
  const { info } = await dare(rows`1 1e-9; 0 1`, [[0], [1e-9]], eye(2), [[1]]);
  expect(info.fallback).toMatch(/X has about 6 digits/);
});

test('an integrator that costs nothing and drives nothing has no stabilizing solution', async () => {
  for (const [solver, a, b, q] of [
    [care, rows`0 -2; 0 2`, rows`2; 1`, rows`0 0; 0 1`],
    [care, rows`0 -2; 0 3`, rows`1; 1`, rows`0 0; 0 0`],
    [care, rows`0 0; 0 0.5`, rows`1 0; 1 1`, rows`0 0; 0 0`],
    [dare, rows`1 -2; 0 3`, rows`2; 1`, rows`0 0; 0 1`],
    [dare, rows`1 -1; 0 4`, rows`1; 1`, rows`0 0; 0 0`],
  ])
    await expect(solver(a, b, q, eye(Matrix.from(b).cols))).rejects.toThrow(SingularMatrixError);
});

test('dare of an unstable plant with a weak input', async () => {
  for (const b of [1e-9, 1e-12, 1e-30]) {
    const { X, gain } = await dare([[2]], [[b]], [[1]], [[1]]);
    expectClose([X.get(0, 0) * b * b, gain.get(0, 0) * b], [3, 1.5], 1e-14);
  }
});

test('dare keeps a small entry of X beside huge ones', async () => {
  const { X } = await dare(rows`0 1 0; 0 0 1; 1e8 0 1e9`, rows`0; 0; 1`, eye(3), [[1]]);
  expectClose([X.get(1, 1)], [2.0403030303030305], 1e-14);
});

test('a triple pole of the closed loop is not taken for one on the boundary', async () => {
  const { X, gain } = await care(
    rows`4605.75 -4606 4605; -2 1.75 -5; 9216 -9216 9215.75`,
    rows`-3; 0; -6`,
    rows`-9215 9221 -9220; 9221 -9225.5 9235; -9220 9235 -9215.5`,
    [[1 / 256]],
  );
  expectClose(X, rows`2 -2 0; -2 5 0; 0 0 1`, 1e-14);
  expectClose(gain, [[-1536, 1536, -1536]], 1e-14);
});

test('dare finds a deadbeat controller of high order, with nothing to note', async () => {
  const n = 40;
  const a = randomMatrix(n, n).map((entry, i, j) => (i === n - 1 ? entry : +(j === i + 1)));
  const b = ones(n).map((_, i) => +(i === n - 1));
  const { X, info } = await dare(a, b, eye(n), [[0]]);
  expectClose(
    X,
    eye(n).map((entry, i) => entry * (i + 1)),
    1e-14,
  );
  expect(info.fallback).toBeUndefined();
});

test('a cheaply controlled part does not hide one with no stabilizing solution', async () => {
  const [a, b] = [rows`0 1 0 0; 0 0 0 0; 0 0 0 1; 0 0 0 0`, rows`0 0; 1 0; 0 0; 0 1`];
  const q = rows`1 1 0 0; 1 1 0 0; 0 0 0 0; 0 0 0 0`;
  for (const price of [1e-10, 1e-12, 1e-14])
    await expect(care(a, b, q, Matrix.diagonal([price, 1]))).rejects.toThrow(SingularMatrixError);
});

test('dare mirrors a double pole just outside the unit circle', async () => {
  const { gain } = await dare(rows`0 1; -1.12890625 2.125`, rows`0; 1`, eye(2, 0), [[1]]);
  expectClose(gain, [[(16 / 17) ** 2 - (17 / 16) ** 2, 17 / 8 - 32 / 17]], 1e-14);
});

test('inputs get units even where rounding has left their weight lopsided', () => {
  const noise = 2 ** -100;
  const weight = denseOf(2, 2, Float64Array.of(1, 15 * noise, noise, 0));
  const [first, second] = inputUnitsFor(weight);
  expect(first).toBe(0);
  expect(8 * noise * 2 ** second).toBe(1);
});
