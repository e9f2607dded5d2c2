import { Matrix as MlMatrix } from 'ml-matrix';
import { expect, test } from 'vitest';
import { ArgumentError, LimitError, Matrix, NonFiniteError, ShapeError } from 'trilith';
import { exponentOf, timesPowerOfTwo } from '../../src/matrix/powers.js';
import { rows } from '../support/reference.js';

const ROWS = rows`1 2 3; 4 5 6`;

test.each([
  ['rows', ROWS],
  ['typed rows', ROWS.map((row) => Int16Array.from(row))],
  ['row-major data', { rows: 2, cols: 3, data: ROWS.flat(), order: 'row-major' }],
  [
    'column-major data',
    { rows: 2, cols: 3, data: Float64Array.of(1, 4, 2, 5, 3, 6), order: 'column-major' },
  ],
  [
    'a reversed ndarray view',
    { data: [0, 6, 5, 4, 3, 2, 1], shape: [2, 3], stride: [-3, -1], offset: 6 },
  ],
  ['an ml-matrix', new MlMatrix(ROWS)],
  ['a mathjs-style matrix', { toArray: () => ROWS }],
  ['a Matrix that went through postMessage', structuredClone(Matrix.from(ROWS))],
])('Matrix.from takes %s', (_, input) => {
  const matrix = Matrix.from(input);
  expect(matrix.toArray()).toEqual(ROWS);
  expect(matrix.data).toEqual(Float64Array.of(1, 4, 2, 5, 3, 6));
});

test.each([
  [[[1, 2], [3]], ShapeError, /ragged/],
  [[[1], 2], ShapeError, /row 1 is not an array/],
  [[[[1]]], ShapeError, /has an array/],
  [{ rows: 1, cols: 2, data: [1, 2] }, ShapeError, /never guessed/],
  [{ rows: 2, cols: 2, data: [1, 2], order: 'row-major' }, ShapeError, /2 entries/],
  [{ data: [1, 2, 3], shape: [2, 2], stride: [2, 1] }, ShapeError, /outside/],
  [{ data: [1], shape: [1, 1, 1], stride: [1, 1, 1] }, ShapeError, /two dimensions/],
  ['1 2', ShapeError, /not a matrix/],
  [null, ShapeError, /not a matrix/],
  [[[1, null]], NonFiniteError, /null at row 0, column 1/],
  [[['1']], NonFiniteError, /a string/],
])('Matrix.from refuses %j', (input, type, message) => {
  expect(() => Matrix.from(input)).toThrow(type);
  expect(() => Matrix.from(input)).toThrow(message);
});

test('Matrix.from copies, and keeps or sets the dtype', () => {
  const data = Float32Array.of(1, 2);
  const matrix = Matrix.from(data);
  matrix.set(0, 0, 9);
  expect([matrix.dtype, matrix.rows, matrix.cols, data[0]]).toEqual(['f32', 2, 1, 1]);
  expect(Matrix.from([0.1], { dtype: 'f32' }).get(0, 0)).toBe(Math.fround(0.1));
});

test('constructors and entries', () => {
  expect(Matrix.identity(2).toArray()).toEqual(rows`1 0; 0 1`);
  expect(
    Matrix.fromFunction(3, 2, (i, j) => i + 3 * j + 1)
      .transpose()
      .toArray(),
  ).toEqual(ROWS);
  expect(() => Matrix.zeros(2, 2).get(2, 0)).toThrow(ShapeError);
  expect(() => Matrix.zeros(2, 2).set(0, -1, 1)).toThrow(ShapeError);
  expect(() => Matrix.zeros(1.5, 2)).toThrow(ShapeError);
  expect(() => Matrix.zeros(1e6, 1e6)).toThrow(LimitError);
  expect(() => Matrix.zeros(1, 1, { dtype: 'f16' })).toThrow(ArgumentError);
});

test('powers of two are exact over the whole range', () => {
  expect([5e-324, 0.75, 1, -8, Number.MAX_VALUE].map(exponentOf)).toEqual([-1074, -1, 0, 3, 1023]);
  expect(timesPowerOfTwo(5e-324, 2097)).toBe(2 ** 1023);
  expect(timesPowerOfTwo(2 ** 1023, -2097)).toBe(5e-324);
});
