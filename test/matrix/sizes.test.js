// A size past a limit is refused before any memory is taken for it.
import { afterEach, expect, test, vi } from 'vitest';
import { ComplexMatrix, LimitError, Matrix } from 'trilith';
import { SparseMatrix } from 'trilith/sparse';

const MOST = 2 ** 28;
// The pages of such zeros are never touched.
const long = new Uint8Array(MOST + 1);
const [column, row] = [Matrix.zeros(20_000, 1), Matrix.zeros(1, 20_000)];
const complex = ComplexMatrix.from(column);
const ones = SparseMatrix.from(column.add(1));
const places = new Int32Array(20_000);

afterEach(() => vi.unstubAllGlobals());

test.each(
  Object.entries({
    'SparseMatrix.diagonals': () => SparseMatrix.diagonals([1, 1, 1], [-1, 0, 1], MOST),
    'SparseMatrix.identity': () => SparseMatrix.identity(MOST + 1),
    'SparseMatrix.fromTriplets': () => SparseMatrix.fromTriplets(1, 1, long, long, 1),
    'SparseMatrix.from of an empty matrix': () => SparseMatrix.from(Matrix.zeros(MOST + 1, 0)),
    'SparseMatrix.from of JSON': () =>
      SparseMatrix.from({ size: [1, 1], ptr: [0, MOST + 1], index: long }),
    'a sparse kron': () => ones.kron(ones),
    toDense: () => SparseMatrix.identity(30_000).toDense(),
    'Matrix.identity': () => Matrix.identity(30_000),
    'Matrix.diagonal': () => Matrix.diagonal(new Float64Array(30_000)),
    'Matrix.from of a view': () => Matrix.from({ data: [1], shape: [MOST, 3], stride: [0, 0] }),
    kron: () => column.kron(Matrix.zeros(30_000, 1)),
    select: () => row.select(new Int32Array(30_000)),
    toArray: () => Matrix.zeros(MOST, 0).toArray(),
    'ComplexMatrix.zeros': () => ComplexMatrix.zeros(20_000),
    'ComplexMatrix.identity': () => ComplexMatrix.identity(20_000),
    'ComplexMatrix.diagonal': () => ComplexMatrix.diagonal(column),
    'ComplexMatrix.fromFunction': () => ComplexMatrix.fromFunction(20_000, 20_000, () => 1),
    'ComplexMatrix.blocks': () => ComplexMatrix.blocks([new Array(20_000).fill(column)]),
    'Matrix.blocks of complex ones': () => Matrix.blocks([new Array(20_000).fill(complex)]),
    'a complex product': () => complex.times(row),
    'a complex kron': () => row.kron(complex),
    'a complex select': () => complex.select(undefined, places),
  }),
)('%s', (_, call) => {
  const large = [];
  for (const List of [Int32Array, Float64Array]) {
    const construct = (_, args) => {
      if (args[0] > 2 ** 24) large.push(args[0]);
      return new List(...(large.length > 0 ? [] : args));
    };
    vi.stubGlobal(List.name, new Proxy(List, { construct }));
  }
  expect(call).toThrow(LimitError);
  expect(large).toEqual([]);
});

test('a part of a very long matrix takes no list of all its rows', () => {
  const a = Matrix.zeros(MOST, 0);
  expect([a.select(undefined, []).rows, a.slice([1, MOST]).rows]).toEqual([MOST, MOST - 1]);
});
