import { expect, test } from 'vitest';
import { ArgumentError, ComplexMatrix, det, Matrix, ShapeError } from 'trilith';
import { expectNear, integerComplex, multiply } from '../support/complex.js';

const z = (re, im) => ({ re, im });
const ROWS = [
  [z(1, 2), z(3, 0)],
  [z(0, -1), z(4, 5)],
];
const a = ComplexMatrix.from(ROWS);

test('every form of input gives the same matrix', () => {
  const [re, im] = [
    [
      [1, 3],
      [0, 4],
    ],
    [
      [2, 0],
      [-1, 5],
    ],
  ];
  for (const input of [
    { re, im },
    { re: Matrix.from(re), im: { rows: 2, cols: 2, data: im.flat(), order: 'row-major' } },
    [[z(1, 2), 3], ROWS[1]],
    { toArray: () => ROWS },
    JSON.parse(JSON.stringify(a)),
    ComplexMatrix.fromFunction(2, 2, (i, j) => ROWS[i][j]),
    ComplexMatrix.fromInterleaved(2, 2, [1, 2, 0, -1, 3, 0, 4, 5]),
    ComplexMatrix.fromInterleaved(2, 2, [1, 2, 3, 0, 0, -1, 4, 5], { order: 'row-major' }),
    ComplexMatrix.blocks([[a.slice([0, 1])], [a.slice([1, 2])]]),
  ])
    expect(ComplexMatrix.from(input).toArray()).toEqual(ROWS);
  expect([...a.toInterleaved()]).toEqual([1, 2, 0, -1, 3, 0, 4, 5]);
  expect([...a.toInterleaved({ order: 'row-major' })]).toEqual([1, 2, 3, 0, 0, -1, 4, 5]);
});

test('a packed triangle is Hermitian', async () => {
  expectNear(await det({ packed: [2, z(0, 1), 2], uplo: 'lower' }), 3, 1e-15);
});

test('the format is f32 only if both parts are', () => {
  const single = Matrix.identity(2, { dtype: 'f32' });
  expect(
    [
      single,
      [
        [0, 0],
        [0, 0],
      ],
    ].map((im) => ComplexMatrix.from({ re: single, im }).dtype),
  ).toEqual(['f32', 'f64']);
});

test('what does not fit is a ShapeError', () => {
  for (const make of [
    () => ComplexMatrix.from({ re: [[1, 2]], im: [[1], [2]] }),
    () => ComplexMatrix.fromInterleaved(2, 2, [1, 2, 3, 4]),
    () => new ComplexMatrix([[1]], [[1]]),
    () => Matrix.from(a),
    () => a.add([[1]]),
  ])
    expect(make).toThrow(ShapeError);
});

test('the everyday methods', () => {
  expect(a.adjoint().toArray()).toEqual([
    [z(1, -2), z(0, 1)],
    [z(3, 0), z(4, -5)],
  ]);
  expect(a.transpose().get(0, 1)).toEqual(z(0, -1));
  expect(a.scale(z(0, 1)).get(1, 1)).toEqual(z(-5, 4));
  expect(a.subtract(z(1, 1)).add(Matrix.identity(2)).get(0, 0)).toEqual(z(1, 1));
  expect(a.kron([[z(0, 1), 2]]).toArray()[0]).toEqual([z(-2, 1), z(2, 4), z(0, 3), z(6, 0)]);
  expect([a.trace(), a.sum(), a.mean()]).toEqual([z(5, 7), z(8, 6), z(2, 1.5)]);
  expect(a.sum({ axis: 0 })).toEqual(z(Float64Array.of(1, 7), Float64Array.of(1, 5)));
  expect(a.times([1, 0])).toEqual(a.column(0));
  expect(a.select([1]).row(0)).toEqual(a.row(1));
  expect(ComplexMatrix.diagonal(a.diagonal()).toArray()).toEqual([
    [z(1, 2), z(0, 0)],
    [z(0, 0), z(4, 5)],
  ]);
  expect(String(a)).toMatch(/ComplexMatrix 2×2 f64\n.*1\+2i/);
  const [p, q] = [integerComplex(4, 3, 1), integerComplex(3, 5, 2)];
  expectNear(p.times(q), multiply(p, q), 0);
});

test('a real matrix takes complex operands', () => {
  const two = Matrix.identity(2).scale(2);
  expectNear(two.times(a), a.scale(2), 0);
  expect(() => two.set(0, 0, z(1, 1))).toThrow(ArgumentError);
  expect(() => Matrix.fromFunction(1, 1, () => z(1, 1))).toThrow(ArgumentError);
  expect(two.add(a).get(0, 0)).toEqual(z(3, 2));
  expect(two.scale(z(0, 1)).get(1, 1)).toEqual(z(0, 2));
});
