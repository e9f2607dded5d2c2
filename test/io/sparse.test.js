import fs from 'node:fs';
import { zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { ArgumentError, Matrix, ParseError } from 'trilith';
import { readMatrix, writeMatrix } from 'trilith/io';
import { SparseMatrix } from 'trilith/sparse';
import { npyArray } from '../../src/io/npy.js';
import { useCli } from '../support/cli.js';
import { expectClose } from '../support/reference.js';
import { fromEntries, mesh, range } from '../support/sparse.js';

const FORMATS = ['mtx', 'npz', 'mat', 'octave'];
const read = (source, options) => readMatrix(source, { sparse: true, complex: true, ...options });
const HUGE = fromEntries(1e6, 2e6, [
  [0, 0, 5e-324],
  [999_999, 7, -1 / 3],
  [4, 1_999_999, Number.MAX_VALUE],
]);

test.each(FORMATS)('%s keeps every bit, at a size that could not be dense', async (format) => {
  for (const a of [
    HUGE,
    HUGE.scale({ re: 1, im: -1 }),
    fromEntries(3, 2, []),
    fromEntries(0, 0, []),
  ]) {
    const found = await read(await writeMatrix(a, { format }));
    expect([found.rows, found.cols, found.toTriplets()]).toEqual([a.rows, a.cols, a.toTriplets()]);
  }
});

test.each(FORMATS)('a cut %s file is a ParseError', async (format) => {
  const bytes = await writeMatrix(mesh(4), { format });
  await expect(read(bytes.subarray(0, bytes.length >> 1))).rejects.toThrow(ParseError);
});

test.each(['coo.npz', 'csc.npz', 'csr.npz', 'dia.npz', 'complex-csr.npz'])(
  "SciPy's %s is the same sparse as dense",
  async (name) => {
    const bytes = fs.readFileSync(new URL(`files/${name}`, import.meta.url));
    expect((await read(bytes)).toDense().toArray()).toEqual(
      (await read(bytes, { sparse: false })).toArray(),
    );
  },
);

test('symmetry is spelt out, and repeats add up', async () => {
  const a = await read(
    '%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 2\n2 1 3\n2 1 4\n',
  );
  expect([a.nonzeros, a.get(1, 0), a.get(0, 1)]).toEqual([2, 7, -7]);
});

test("'auto' goes by size, and a table converts", async () => {
  expect(await read(await writeMatrix(mesh(5)), { sparse: 'auto' })).toBeInstanceOf(Matrix);
  expect(await read(await writeMatrix(mesh(50)), { sparse: 'auto' })).toBeInstanceOf(SparseMatrix);
  expect((await read('1,0\n0,2')).nonzeros).toBe(2);
  await expect(writeMatrix(mesh(2), { format: 'csv' })).rejects.toThrow(ArgumentError);
});

const scipyFile = async (format, arrays) => {
  const members = {
    format: npyArray('|S3', '', new TextEncoder().encode(format)),
    shape: npyArray('<i4', '2,', Int32Array.of(3, 3)),
    ...arrays,
  };
  return zipSync(
    Object.fromEntries(
      Object.entries(members).map(([name, pieces]) => [`${name}.npy`, Buffer.concat(pieces)]),
    ),
  );
};
const list = (...values) => npyArray('<i4', `${values.length},`, Int32Array.from(values));

test('a fault is named by its place in the matrix, and padding has none', async () => {
  const diagonal = (offset) =>
    scipyFile('dia', {
      offsets: list(offset),
      data: npyArray('<f8', '1, 3', Float64Array.of(NaN, 0, 2)),
    });
  expect((await read(await diagonal(1))).toTriplets().values).toEqual(Float64Array.of(2));
  await expect(read(await diagonal(-2))).rejects.toThrow(/\(2, 0\) is not a finite/);
  await expect(
    read('%%MatrixMarket matrix coordinate real general\n2 2 2\n2 1 1e308\n2 1 1e308\n'),
  ).rejects.toThrow(/\(1, 0\) add up/);
  await expect(read('MATLAB 5.0')).rejects.toThrow(/cut off/);
});

test('repeated booleans stay 1, and a rounded integer gets a notice', async () => {
  const bytes = await scipyFile('coo', {
    row: list(1, 1),
    col: list(2, 2),
    data: npyArray('|b1', '2,', Uint8Array.of(1, 1)),
  });
  const notices = [];
  for (const sparse of [true, false]) {
    expect((await read(bytes, { sparse })).get(1, 2)).toBe(1);
    await read('%%MatrixMarket matrix coordinate integer general\n1 1 1\n1 1 9007199254740993\n', {
      sparse,
      onNotice: (text) => notices.push(text),
    });
  }
  expect(notices).toEqual(range(2).fill(expect.stringMatching(/Rounded 1 /)));
});

const { run, pathOf } = useCli();

test.each([
  ['solve', 'sparse-cholesky'],
  ['lstsq', 'sparse-qr'],
])('the command %s takes a large coordinate file by %s', async (command, method) => {
  const a = mesh(60);
  fs.writeFileSync(pathOf('a.mtx'), await writeMatrix(a));
  fs.writeFileSync(pathOf('b.mtx'), await writeMatrix(a.times(range(3600))));
  const { x, info } = JSON.parse(run(command, 'a.mtx', 'b.mtx', '--json').stdout);
  expect(info.method).toBe(method);
  expectClose(x, range(3600), 1e-13);
});

test.each([
  ['symmetric', 1],
  ['skew-symmetric', -1],
])('a %s file may give each entry in either triangle', async (symmetry, mirror) => {
  const places = range(4).flatMap((i) => range(i).map((j) => [i, j]));
  const diagonal = mirror > 0 ? [[1, 1, 9]] : [];
  const fileOf = (entries) =>
    `%%MatrixMarket matrix coordinate real ${symmetry}\n5 5 ${entries.length}\n` +
    entries.map(([i, j, value]) => `${i + 1} ${j + 1} ${value}\n`).join('');
  for (const upper of range(2 ** places.length)) {
    const given = places.map(([i, j], k) => ((upper >> k) & 1 ? [j, i, k + 1] : [i, j, k + 1]));
    const images = given.map(([i, j, value]) => [j, i, mirror * value]);
    expect((await read(fileOf([...given, ...diagonal]))).toTriplets()).toEqual(
      fromEntries(5, 5, [...given, ...images, ...diagonal]).toTriplets(),
    );
    await expect(read(fileOf([...given, images[upper % 6]]))).rejects.toThrow(/both given/);
  }
});
