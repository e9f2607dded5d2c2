import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { ArgumentError, Matrix, ShapeError } from 'trilith';
import { rows } from '../support/reference.js';

const a = Matrix.from(rows`1 2 3; 4 5 6`);
const single = Matrix.from(a, { dtype: 'f32' });

test.each([
  ['add', () => a.add(rows`1 0 0; 0 0 1`), rows`2 2 3; 4 5 7`],
  ['subtract', () => a.subtract(1), rows`0 1 2; 3 4 5`],
  ['scale', () => a.scale(-2), rows`-2 -4 -6; -8 -10 -12`],
  ['map', () => a.map((value, i, j) => value + 10 * i + 100 * j), rows`1 102 203; 14 115 216`],
  ['times', () => a.times(a.transpose()), rows`14 32; 32 77`],
  ['kron', () => Matrix.from([[1, 2]]).kron(rows`1 2; 3 4`), rows`1 2 2 4; 3 4 6 8`],
  ['slice', () => a.slice([1, 2], [1, 3]), [[5, 6]]],
  ['select', () => a.select([1, 1], [2, 0]), rows`6 4; 6 4`],
  ['diagonal', () => Matrix.diagonal([1, 2]), rows`1 0; 0 2`],
  ['blocks', () => Matrix.blocks([[a, [7, 8]], [[[0, 0, 0, 9]]]]), rows`1 2 3 7; 4 5 6 8; 0 0 0 9`],
  [
    'a lower triangle',
    () => Matrix.from({ packed: a.data, uplo: 'lower' }),
    rows`1 4 2; 4 5 3; 2 3 6`,
  ],
  [
    'an upper triangle',
    () => Matrix.from({ packed: a.data, uplo: 'upper' }),
    rows`1 4 5; 4 2 3; 5 3 6`,
  ],
])('%s gives a new matrix', (_, make, expected) => {
  expect(make().toArray()).toEqual(expected);
  expect(a.toArray()).toEqual(rows`1 2 3; 4 5 6`);
});

test('vectors are typed copies, and sums are compensated', () => {
  const vectors = [
    a.row(1),
    a.column(2),
    a.diagonal(),
    a.times([1, 0, 1]),
    a.sum({ axis: 0 }),
    a.mean({ axis: 1 }),
  ];
  expect(vectors).toEqual(
    [
      [4, 5, 6],
      [3, 6],
      [1, 5],
      [4, 10],
      [5, 7, 9],
      [2, 5],
    ].map((list) => Float64Array.from(list)),
  );
  expect(a.column(0).buffer).not.toBe(a.data.buffer);
  expect([a.sum(), a.mean(), a.trace(), Matrix.from([1e100, 1, -1e100]).sum()]).toEqual([
    21, 3.5, 6, 1,
  ]);
});

test('a result is f32 only if all its operands are', () => {
  const results = [
    single.add(single),
    single.scale(2),
    single.slice(),
    single.add(a),
    single.kron(a),
  ];
  expect(results.map(({ dtype }) => dtype)).toEqual(['f32', 'f32', 'f32', 'f64', 'f64']);
});

test.each([
  [() => a.add(a.transpose()), ShapeError],
  [() => a.times(a), ShapeError],
  [() => a.row(2), ShapeError],
  [() => a.slice([0, 3]), ShapeError],
  [() => a.select([0.5]), ShapeError],
  [() => Matrix.diagonal(a), ShapeError],
  [() => Matrix.blocks([[a], [[[1]]]]), ShapeError],
  [() => Matrix.from({ packed: [1, 2], uplo: 'lower' }), ShapeError],
  [() => Matrix.from({ packed: [1] }), ShapeError],
  [() => a.scale(a), ArgumentError],
  [() => a.sum({ axis: 2 }), ArgumentError],
])('%s is refused', (call, type) => {
  expect(call).toThrow(type);
});

test('it prints as aligned rows, and a large one is elided', () => {
  const uneven = Matrix.from(rows`1 -0.25; 1000 1e-20`);
  expect(inspect(uneven)).toBe('Matrix 2×2 f64\n     1  -0.25\n  1000  1e-20');
  expect(`${uneven}`).toBe(inspect(uneven));
  const lines = String(Matrix.identity(500)).split('\n');
  expect([lines.length, lines[1]]).toEqual([10, '  1  0  0  0  …  0  0  0  0']);
});

test('it survives JSON, also with a typed array written as an object', () => {
  for (const matrix of [a.scale(0.1), single.scale(0.1), Matrix.zeros(0, 3)])
    expect(Matrix.from(JSON.parse(JSON.stringify(matrix)))).toEqual(matrix);
  const keyed = '{"rows":1,"cols":2,"data":{"0":1,"1":2},"dtype":"f64","order":"column-major"}';
  expect(Matrix.from(JSON.parse(keyed)).toArray()).toEqual([[1, 2]]);
  expect(Object.keys(a.toJSON())).toEqual(Object.keys(JSON.parse(keyed)));
});
