import { expect, test } from 'vitest';
import {
  ArgumentError,
  ComplexMatrix,
  expm,
  LimitError,
  logm,
  Matrix,
  NonFiniteError,
  powm,
  ShapeError,
  SingularMatrixError,
  sqrtm,
  svd,
} from 'trilith';
import { positiveDefinite, randomOrthogonal } from 'trilith/gallery';
import { expectNear, randomComplex } from '../support/complex.js';
import { inModes, isBrief, MODES } from '../support/modes.js';
import { expectClose, randomMatrix, rows } from '../support/reference.js';

inModes('matrix functions', MODES, (env) => {
  const n = isBrief(env) ? 30 : 130;
  test.each([
    [
      'with a real root',
      () => randomMatrix(n, n).add(Matrix.identity(n).scale(Math.sqrt(n))),
      Matrix,
    ],
    [
      'with negative eigenvalues',
      () => randomMatrix(n + 1, n + 1).subtract(Matrix.identity(n + 1)),
      ComplexMatrix,
    ],
    ['that is complex', () => randomComplex(n >> 1, n >> 1), ComplexMatrix],
    ['that is definite', () => positiveDefinite(n, { condition: 100 }), Matrix],
  ])('of a matrix %s', async (_, make, Type) => {
    const given = await make();
    const a = given.constructor.from(given, { dtype: env.dtype });
    const [root, log, third] = [
      await sqrtm(a, env.options),
      await logm(a, env.options),
      await powm(a, 1 / 3, env.options),
    ];
    expect([root, log, third].map((f) => [f.constructor, f.dtype])).toEqual(
      new Array(3).fill([Type, env.dtype]),
    );
    for (const found of [
      root.times(root),
      await expm(log, { precision: 'double' }),
      third.times(third).times(third),
    ])
      expectNear(found, a, 30 * n * env.eps);
  });
});

const rotation = (angle) => [
  [Math.cos(angle), -Math.sin(angle)],
  [Math.sin(angle), Math.cos(angle)],
];

test('beside the negative axis the answer is real, and on it complex', async () => {
  for (const angle of [Math.PI - 1e-9, Math.PI])
    expectClose(
      await logm(rotation(angle)),
      [
        [0, -angle],
        [angle, 0],
      ],
      1e-15,
    );
  expectNear(
    await sqrtm(rows`0 1; -1 -2`),
    { re: rows`0 0; 0 0`, im: rows`0.5 -0.5; 0.5 1.5` },
    1e-15,
  );
  expectNear(await logm([[{ re: -1, im: -1e-300 }]]), { re: [[0]], im: [[-Math.PI]] }, 1e-15);
  expectNear(
    await powm(rows`0 1; 1 0`, 1.5),
    { re: rows`0.5 0.5; 0.5 0.5`, im: rows`-0.5 0.5; 0.5 -0.5` },
    1e-15,
  );
});

test('a covariance that rounds below zero has a real root', async () => {
  const x = randomMatrix(6, 3).scale(1 / 3);
  for (const dtype of ['f32', 'f64']) {
    const a = Matrix.from(x.times(x.transpose()), { dtype });
    const root = await sqrtm(a);
    expect(root).toBeInstanceOf(Matrix);
    expectClose(root.times(root), a, dtype === 'f32' ? 1e-6 : 1e-14);
  }
});

test.each([
  [6, 12, 3, 'f64', 150, 1e-7],
  [6, 12, 1, 'f64', 10, 1e-7],
  [30, 60, 15, 'f64', 3, 1e-7],
  [6, 12, 3, 'f32', 20, 1e-3],
  [6, 12, Infinity, 'f32', 60, 1e-3],
])(
  'a product of covariances of %i samples of %i features, a decade in %d, has a real root in %s',
  async (samples, n, decade, dtype, count, tolerance) => {
    const total = (values) => values.reduce((sum, value) => sum + value, 0);
    for (let seed = 1; seed <= count; seed++) {
      const [p, q] = [seed, 1000 + seed].map((own) =>
        randomMatrix(samples, n, own).map((entry, _, j) => entry * 10 ** (-j / decade)),
      );
      const a = Matrix.from(p.transpose().times(p).times(q.transpose().times(q)), { dtype });
      const root = await sqrtm(a);
      expect(root).toBeInstanceOf(Matrix);
      // The Fréchet distance needs this trace.
      const { s } = await svd(p.times(q.transpose()));
      expectClose([total(root.diagonal())], [total(s)], tolerance);
      expectClose(root.times(root), a, dtype === 'f32' ? 1e-5 : 1e-12);
      if (seed > 3) continue;
      const power = await powm(a, 0.75);
      expectClose(power.times(power), a.times(root), dtype === 'f32' ? 1e-5 : 1e-12);
    }
  },
);

test('a covariance in mixed units is whitened', async () => {
  const [correlation, units] = [
    await positiveDefinite(4, { condition: 10 }),
    Matrix.diagonal([1e9, 1e-9, 1, 1e4]),
  ];
  const a = units.times(correlation).times(units);
  const white = await powm(a, -0.5);
  expectClose(white.times(a).times(white), Matrix.identity(4), 1e-13);
});

test('triangular matrices keep their small entries', async () => {
  const log = await logm([
    [1 + 2 ** -40, 1e30],
    [0, 1 + 2 ** -40],
  ]);
  expectClose(
    [log.get(0, 0) / Math.log1p(2 ** -40), log.get(0, 1) / 1e30],
    [1, 1 / (1 + 2 ** -40)],
    1e-15,
  );
  expect([...(await sqrtm(Matrix.diagonal([2 ** 1000, 0, 2 ** -1000]))).diagonal()]).toEqual([
    2 ** 500,
    0,
    2 ** -500,
  ]);
});

test('a graded matrix is not taken for singular', async () => {
  expectClose(
    [
      (await sqrtm(rows`1 1e-8; 2e-8 3e-16`)).get(1, 1),
      (await logm(rows`3e-16 2e-8; 1e-8 1`)).get(0, 0) / 1e9,
    ],
    [1e-8, Math.log(1e-16) / 1e9],
    1e-7,
  );
  const a = randomMatrix(5, 5)
    .add(Matrix.identity(5).scale(4))
    .map((entry, i) => entry * 1e6 ** (i - 4));
  const root = await sqrtm(a);
  expectClose(root.times(root), a, 1e-14);
});

test('a Jordan block at zero is refused after rounding to f32 too', async () => {
  const u = await randomOrthogonal(6);
  const a = u.times(Matrix.fromFunction(6, 6, (i, j) => +(j === i + 1))).times(u.transpose());
  await expect(sqrtm(Matrix.from(a, { dtype: 'f32' }))).rejects.toThrow(SingularMatrixError);
});

test('the logarithm of a tiny turn is right beside its own size', async () => {
  expectClose(
    await logm(Matrix.from(rotation(2 ** -30), { dtype: 'f32' })),
    [
      [0, -(2 ** -30)],
      [2 ** -30, 0],
    ],
    1e-7,
  );
});

test('whole powers, empty input and refusals', async () => {
  expect((await powm(rows`1 1; 0 1`, -3)).toArray()).toEqual(rows`1 -3; 0 1`);
  expect((await powm(rows`0 1; 0 0`, 0)).toArray()).toEqual(rows`1 0; 0 1`);
  expect([
    (await sqrtm([])).rows,
    (await logm([])).rows,
    (await powm([], 0.3)).rows,
    (await powm([[0]], 0.3)).get(0, 0),
  ]).toEqual([0, 0, 0, 0]);
  await expect(sqrtm(rows`0 1; 0 0`)).rejects.toThrow(/defective eigenvalue at zero/);
  await expect(logm(rows`1 2; 3 6`)).rejects.toThrow(SingularMatrixError);
  await expect(powm([[10]], 400.5)).rejects.toThrow(LimitError);
  await expect(powm([[1]], NaN)).rejects.toThrow(ArgumentError);
  await expect(sqrtm([[1, 2]])).rejects.toThrow(ShapeError);
  await expect(logm([[Infinity]])).rejects.toThrow(NonFiniteError);
});
