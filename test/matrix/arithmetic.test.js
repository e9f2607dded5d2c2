// Broadcasts, triangles, the products of vectors, and `out` on all that gives a matrix.
import { describe, expect, test, vi } from 'vitest';
import { ArgumentError, ComplexMatrix, cross, dot, Matrix, outer, ShapeError } from 'trilith';
import { heap } from '../../src/backend/cpu/heap.js';
import { integerMatrix, multiply, randomMatrix, rows } from '../support/reference.js';

const a = Matrix.from(rows`1 2 3; 4 5 6`);
const i = { re: 0, im: 1 };
const z = ComplexMatrix.from({ re: a, im: rows`1 0 -1; 2 2 0` });
const partsOf = (x) => (x.re ? [x.re, x.im] : [x]);
const entriesOf = (x) => partsOf(x).map((part) => part.data ?? part);
const copyOf = (x) => entriesOf(x).map((data) => data.slice());
const filledLike = (x, value) =>
  x.map?.(() => value) ?? { re: filledLike(x.re, value), im: filledLike(x.im, value) };

test.each([
  ['a product of entries', () => a.multiply(a), rows`1 4 9; 16 25 36`],
  ['a quotient by a number', () => a.divide(2), rows`0.5 1 1.5; 2 2.5 3`],
  ['a row', () => a.subtract([a.mean({ axis: 0 })]), rows`-1.5 -1.5 -1.5; 1.5 1.5 1.5`],
  ['a column', () => a.divide([1, -2]), rows`1 2 3; -2 -2.5 -3`],
  ['a flat array beside a square', () => Matrix.zeros(2).add([1, 2]), rows`1 1; 2 2`],
  ['a 1×1 beside a row', () => a.slice([0, 1]).multiply([2]), rows`2 4 6`],
  ['a shift', () => a.addDiagonal(10), rows`11 2 3; 4 15 6`],
  ['a shift by a vector', () => a.transpose().addDiagonal([[10, 20]]), rows`11 4; 2 25; 3 6`],
  ['lower', () => a.lower(), rows`1 0 0; 4 5 0`],
  ['lower(1)', () => a.lower(1), rows`1 2 0; 4 5 6`],
  ['lower(-1)', () => a.lower(-1), rows`0 0 0; 4 0 0`],
  ['upper', () => a.upper(), rows`1 2 3; 0 5 6`],
  ['upper(2)', () => a.upper(2), rows`0 0 3; 0 0 0`],
  ['upper(-9)', () => a.upper(-9), rows`1 2 3; 4 5 6`],
  [
    'a triangle of NaN',
    () => Matrix.zeros(2).add(NaN).upper(1),
    [
      [0, NaN],
      [0, 0],
    ],
  ],
  ['outer', () => outer([1, 2], [[3, 4, 5]]), rows`3 4 5; 6 8 10`],
])('%s', (_, make, expected) => {
  expect(make().toArray()).toEqual(expected);
  expect(a.toArray()).toEqual(rows`1 2 3; 4 5 6`);
});

test('complex operands on either side', () => {
  const parts = (x) => partsOf(x).map((part) => part.toArray());
  expect(parts(z.multiply([[i, 2, 1]]))).toEqual([rows`-1 4 3; -2 10 6`, rows`1 0 -1; 4 4 0`]);
  expect(parts(z.multiply(z).divide(z))).toEqual(parts(z));
  expect(parts(a.divide([i, 1]).add(0))).toEqual([rows`0 0 0; 4 5 6`, rows`-1 -2 -3; 0 0 0`]);
  expect(parts(a.addDiagonal(i).upper())).toEqual([rows`1 2 3; 0 5 6`, rows`1 0 0; 0 1 0`]);
  expect(parts(z.subtract([1, i]).lower())).toEqual([rows`0 0 0; 4 5 0`, rows`1 0 0; 1 1 0`]);
  expect(ComplexMatrix.from([Infinity]).multiply(2).get(0, 0)).toEqual({ re: Infinity, im: 0 });
  const huge = ComplexMatrix.from([{ re: 1e300, im: 1e300 }]);
  expect(huge.divide(huge).get(0, 0)).toEqual({ re: 1, im: 0 });
});

test('dot conjugates its first vector, outer its second, and cross neither', () => {
  expect([dot(a, a), dot([[1, 2]], [3, 4]), dot([], [])]).toEqual([91, 11, 0]);
  expect(dot([i, 2], [3, i])).toEqual({ re: 0, im: -1 });
  expect(dot(z, z)).toEqual({ re: 101, im: 0 });
  expect(outer([2], [i]).get(0, 0)).toEqual({ re: 0, im: -2 });
  expect(outer([i], [i]).get(0, 0)).toEqual({ re: 1, im: 0 });
  expect([...cross([1, 2, 3], [[4, 5, 7]])]).toEqual([-1, 5, -3]);
  expect(entriesOf(cross([i, 1, 0], [0, i, 2])).map((part) => [...part])).toEqual([
    [2, 0, -1],
    [0, -2, 0],
  ]);
});

test('empty matrices keep their shapes', () => {
  const [none, flat] = [Matrix.zeros(0, 3), Matrix.zeros(3, 0)];
  const results = [none.add([[1, 2, 3]]), flat.divide([1, 2, 3]), none.addDiagonal([]).upper()];
  expect([...results, outer([], [1])].map(({ rows, cols }) => `${rows}×${cols}`)).toEqual([
    '0×3',
    '3×0',
    '0×3',
    '0×1',
  ]);
  expect(flat.times(none, { out: Matrix.identity(3) })).toEqual(Matrix.zeros(3));
});

test.each([
  [() => a.add([1, 2, 3]), ShapeError, /flat array is a column/],
  [() => z.multiply([[i, i]]), ShapeError, /Cannot multiply 2×3 and 1×2/],
  [() => a.divide([[2]]), ShapeError, /1×3, 2×1 or a number/],
  [() => a.slice([0, 1]).add(a), ShapeError, /1×3 and 2×3/],
  [() => a.multiply('2'), ShapeError, /not a matrix/],
  [() => a.addDiagonal([1, 2, 3]), ShapeError, /has 2 entries/],
  [() => Matrix.zeros(4).addDiagonal(Matrix.zeros(2)), ShapeError, /2×2/],
  [() => a.lower(0.5), ArgumentError, /whole number/],
  [() => a.upper({ out: a }), ArgumentError, /whole number/],
  [() => a.add(a, a), ArgumentError, /where the options belong/],
  [() => dot(a, a.transpose()), ShapeError, /2×3 and 3×2/],
  [() => dot([1], [1, 2]), ShapeError, /1×1 and 2×1/],
  [() => cross([1, 2], [3, 4]), ShapeError, /3 entries/],
  [() => outer(a, [1]), ShapeError, /two vectors/],
])('%s is refused', (call, type, message) => {
  expect(call).toThrow(type);
  expect(call).toThrow(message);
});

describe('out', () => {
  const square = rows`1 2; 3 4`;
  const methods = (m) => [
    ...['add', 'subtract', 'multiply', 'divide', 'times', 'kron'].flatMap((name) => [
      [name, (o) => m[name](square, o)],
      [`${name}, complex`, (o) => m[name]([i, 2], o)],
    ]),
    ...['scale', 'addDiagonal'].flatMap((name) => [
      [name, (o) => m[name](2, o)],
      [`${name}, complex`, (o) => m[name](i, o)],
    ]),
    ...['transpose', 'adjoint'].map((name) => [name, (o) => m[name](o)]),
    ...['lower', 'upper'].map((name) => [name, (o) => m[name](0, o)]),
    ['times a vector', (o) => m.times([1, 2], o)],
    ['map', (o) => m.map((_, row) => row, o)],
    ['slice', (o) => m.slice([0, 1], undefined, o)],
    ['select', (o) => m.select([1, 1, 0], undefined, o)],
    ['from', (o) => m.constructor.from(square, o)],
    ['zeros', (o) => m.constructor.zeros(2, 3, o)],
    ['identity', (o) => m.constructor.identity(2, o)],
    ['fromFunction', (o) => m.constructor.fromFunction(2, 1, (row) => row, o)],
    ['diagonal', (o) => m.constructor.diagonal([1, 2], o)],
    ['blocks', (o) => m.constructor.blocks([[m, square]], o)],
  ];
  const complex = ComplexMatrix.from({ re: square, im: rows`0 1; 5 -1` });

  test.each([
    ...methods(Matrix.from(square)),
    ...methods(complex).map(([name, call]) => [`ComplexMatrix ${name}`, call]),
    ['conjugate', (o) => complex.conjugate(o)],
    ['fromInterleaved', (o) => ComplexMatrix.fromInterleaved(1, 1, [1, 2], o)],
    ['cross', (o) => cross([1, 2, 3], [4, 5, 7], o)],
    ['cross, complex', (o) => cross([1, 2, i], [4, 5, 7], o)],
    ['outer', (o) => outer([1, 2], [3], o)],
    ['outer, complex', (o) => outer([1, 2], [i], o)],
  ])('of %s is filled and returned, or refused and untouched', (_, call) => {
    const expected = call();
    const out = filledLike(expected, expected.re?.rows ? { re: NaN, im: NaN } : NaN);
    expect(call({ out })).toBe(out);
    expect(out).toEqual(expected);

    const like = (make) => {
      const [re, im] = partsOf(expected).map(make);
      return !im ? re : re.rows ? new ComplexMatrix(re, im) : { re, im };
    };
    const longer = like((part) =>
      (part.rows ? Matrix.zeros(5, 5) : new Float64Array(5)).map(() => 7),
    );
    const single = like((part) =>
      (part.rows ? Matrix.from(part, { dtype: 'f32' }) : Float32Array.from(part)).map(() => 7),
    );
    expect(() => call({ out: longer })).toThrow(ShapeError);
    expect(() => call({ out: single })).toThrow(/out is f32, but the result is f64/);
    expect(() => call({ out: [[0]] })).toThrow(ArgumentError);
    expect(() => call({ out: null })).toThrow(ArgumentError);
    expect(new Set([longer, single].flatMap(copyOf).flatMap((data) => [...data]))).toEqual(
      new Set([7]),
    );
  });

  /** Two 2×2 views of one buffer, the second `gap` entries on. */
  function views(gap) {
    const all = Float64Array.from({ length: 8 }, (_, k) => k + 1);
    return [all, ...[0, gap].map((at) => new Matrix(2, 2, all.subarray(at, at + 4)))];
  }
  const other = Matrix.from(square);

  test.each([
    ['add', (m, o) => m.add(other, o), true],
    ['divide, as the divisor', (m, o) => other.divide(m, o), true],
    ['scale', (m, o) => m.scale(3, o), true],
    ['addDiagonal', (m, o) => m.addDiagonal(3, o), true],
    ['lower', (m, o) => m.lower(0, o), true],
    ['map', (m, o) => m.map(Math.sqrt, o), true],
    ['transpose', (m, o) => m.transpose(o), false],
    ['times', (m, o) => m.times(other, o), false],
    ['times, as the right factor', (m, o) => other.times(m, o), false],
    ['kron', (m, o) => m.kron([[2]], o), false],
    ['slice', (m, o) => m.slice(undefined, undefined, o), false],
    ['a broadcast column', (m, o) => other.add(m.data.subarray(2), o), false],
    ['a diagonal', (m, o) => other.addDiagonal(m.data.subarray(2), o), false],
    ['outer', (m, o) => outer(m.data.subarray(2), [1, 2], o), false],
  ])('of %s is judged by where its entries lie', (_, call, worksInPlace) => {
    for (const gap of [0, 1, 3, 4]) {
      const [all, operand, out] = views(gap);
      const [before, expected] = [all.slice(), call(operand)];
      if (gap === 4 || (gap === 0 && worksInPlace)) {
        expect(call(operand, { out })).toEqual(expected);
        continue;
      }
      expect(() => call(operand, { out })).toThrow(/out overlaps an operand/);
      expect(all).toEqual(before);
    }
  });

  test('may overlap where the result is computed apart', () => {
    const [m, w, v, one] = [
      Matrix.from(square),
      complex.scale(1),
      Float64Array.of(1, 2, 3),
      Matrix.from([2]),
    ];
    expect(m.select([1, 0], [1, 0], { out: m }).toArray()).toEqual(rows`4 3; 2 1`);
    expect(w.times(w, { out: w })).toEqual(complex.times(complex));
    expect([...cross(v, [4, 5, 7], { out: v })]).toEqual([-1, 5, -3]);
    expect(Matrix.from([5]).addDiagonal(one, { out: one }).get(0, 0)).toBe(7);
  });

  test('is untouched by other mistakes', () => {
    const out = Matrix.from(square);
    const narrow = new Matrix(2, 2, new Float32Array(out.data.buffer, 0, 4));
    expect(() => other.select([0, 2], undefined, { out })).toThrow(ShapeError);
    expect(() => other.add([1, 2, 3], { out })).toThrow(ShapeError);
    expect(() => other.add(i, { out })).toThrow(/must be a ComplexMatrix/);
    expect(() => other.add(narrow, { out })).toThrow(/overlaps/);
    expect(() => complex.scale(2, { out: new ComplexMatrix(out, out) })).toThrow(/share memory/);
    expect(out).toEqual(other);
  });

  test('is suggested for a misspelling', () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    other.transpose({ output: other });
    expect(warn.mock.calls.join()).toMatch(/transpose has no option "output".*nearest is "out"/);
    warn.mockRestore();
  });
});

describe('times, on both sides of the SIMD kernel’s threshold and of its tiles', () => {
  const SHAPES = [
    [9, 10, 11],
    [10, 10, 10],
    [2, 600, 3],
    [3, 401, 1],
    [201, 3, 2],
    [5, 7, 403],
    [203, 201, 202],
  ];

  test.each(SHAPES)('%i×%i by %i columns is exact on whole numbers', (m, k, n) => {
    const [x, y] = [integerMatrix(m, k, 1), integerMatrix(k, n, 2, 'f32')];
    const out = Matrix.zeros(m, n).add(NaN);
    expect(x.times(y, { out }).data.join()).toBe(multiply(x, y).data.join());
  });

  test.each(SHAPES)('%i×%i by %i columns in f32 is summed in f64', (m, k, n) => {
    const [x, y] = [randomMatrix(m, k, 1, 'f32'), randomMatrix(k, n, 2, 'f32')];
    const wide = Matrix.from(x, { dtype: 'f64' }).times(y);
    expect(x.times(y).data.join()).toBe(Float32Array.from(wide.data).join());
  });

  test.each(SHAPES.slice(0, -1))('%i×%i by %i columns spreads NaN and infinity', (m, k, n) => {
    const [x, y] = [Matrix.zeros(m, k).add(1), Matrix.zeros(k, n).add(1)];
    x.set(0, k - 1, -Infinity);
    x.set(1, 0, NaN);
    y.set(k - 1, 0, 0);
    const expected = (row, col) =>
      row === 1 ? NaN : row === 0 ? (col ? -Infinity : NaN) : col ? k : k - 1;
    expect(x.times(y)).toEqual(Matrix.fromFunction(m, n, expected));
  });

  test('takes nothing from the heap', () => {
    const { peakBytes } = heap();
    integerMatrix(300, 300).times(integerMatrix(300, 300));
    expect(heap().peakBytes).toBe(peakBytes);
  });

  test('runs the kernel from order 10, and does without where WebAssembly is refused', async () => {
    vi.resetModules();
    const fresh = (await import('../../src/matrix/matrix.js')).Matrix;
    const compile = vi.spyOn(WebAssembly, 'Module').mockImplementation(function () {
      throw new Error('Wasm code generation disallowed by embedder');
    });
    try {
      const attempts = [9, 10, 11].map((n) => {
        const x = integerMatrix(n, n);
        expect(fresh.from(x).times(x).data).toEqual(multiply(x, x).data);
        return compile.mock.calls.length;
      });
      expect(attempts).toEqual([0, 1, 1]);
    } finally {
      compile.mockRestore();
    }
  });
});
