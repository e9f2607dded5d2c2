import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LimitError, Matrix, TrilithError } from 'trilith';
import { readMatrix, writeMatrix } from 'trilith/io';
import { expectDamageHandled } from '../support/damage.js';
import { describeWithData, loadData } from '../support/data.js';
import { IS_LONG_RUN } from '../support/long.js';
import { randomMatrix, rows } from '../support/reference.js';

const FORMATS = ['mtx', 'npy', 'csv', 'tsv', 'txt', 'json'];

function npy(descr, shape, hex, fortran = 'False') {
  const header = `{'descr': '${descr}', 'fortran_order': ${fortran}, 'shape': (${shape}), }\n`;
  return Buffer.concat([
    Buffer.from('\x93NUMPY\x01\x00', 'latin1'),
    Buffer.of(header.length, 0),
    Buffer.from(header),
    Buffer.from(hex, 'hex'),
  ]);
}

test.each([
  [npy('|i1', '2, 3', '0102030405fa'), rows`1 2 3; 4 5 -6`],
  [npy('|u1', '2, 3', '0102030405fa', 'True'), rows`1 3 5; 2 4 250`],
  [npy('>i2', '2,', '0100ffff'), rows`256; -1`],
  [npy('<u4', '1, 1', '00000080'), [[2 ** 31]]],
  [npy('<i8', '', 'feffffffffffffff'), [[-2]]],
  [npy('>f8', '1,', '3ff8000000000000'), [[1.5]]],
  [npy('>f4', '1,', 'c0200000'), [[-2.5]]],
  [npy('<f2', '3,', '003c00c10100'), [[1], [-2.5], [2 ** -24]]],
  [npy('|b1', '2,', '0100'), rows`1; 0`],
])('reads .npy file %#', async (bytes, expected) => {
  expect((await readMatrix(bytes)).toArray()).toEqual(expected);
});

test('.npy files that hold no real matrix are refused by name', async () => {
  await expect(readMatrix(npy('<c8', '1,', '00'.repeat(8)))).rejects.toThrow(/complex/);
  await expect(readMatrix(npy('|O', '1,', '00'))).rejects.toThrow(/type "\|O"/);
  await expect(readMatrix(npy('|u1', '1, 1, 1', '00'))).rejects.toThrow(/3 dimensions/);
  await expect(readMatrix(npy('<f4', '2, 2', '00000000'))).rejects.toThrow(
    /takes 16 bytes, but the file holds 4/,
  );
  await expect(readMatrix(npy('>f4', '1, 2', '000000007fc00000'))).rejects.toThrow(
    /\(0, 1\) is not a finite/,
  );
  await expect(readMatrix(npy('<f8', '9999999, 9999999', ''))).rejects.toThrow(LimitError);
  const notices = [];
  await readMatrix(npy('>u8', '1,', '1000000000000001'), {
    onNotice: (notice) => notices.push(notice),
  });
  expect(notices).toEqual([expect.stringMatching(/Rounded 1 integer/)]);
});

test.each(FORMATS)('%s keeps every bit', async (format) => {
  const entry = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.constantFrom(0, -0, 1, 2, 1.234, 100, -5),
  );
  const size = fc.integer({ min: 1, max: 4 });
  const property = fc.asyncProperty(
    size,
    size,
    fc.array(entry, { minLength: 16, maxLength: 16 }),
    async (m, n, data) => {
      const matrix = new Matrix(m, n, Float64Array.from(data.slice(0, m * n)));
      expect(
        await readMatrix(await writeMatrix(matrix, { name: `A.${format.toUpperCase()}` })),
      ).toEqual(matrix);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 500 });
  const long = randomMatrix(300, 400);
  expect(
    (await readMatrix(await writeMatrix(long, { format }))).data.every(
      (value, at) => value === long.data[at],
    ),
  ).toBe(true);
});

test.each(FORMATS)('a damaged %s file gives a finite matrix or a typed error', async (format) => {
  const valid = await writeMatrix(rows`1.5 -2 3e10; 4 0.25 6; 7 8 9`, { format });
  await expectDamageHandled(valid, IS_LONG_RUN ? 5000 : 500);
});

test('very long lines of near-numbers take no time to refuse', async () => {
  for (const piece of ['1', '1 ', '"', '1,1 ', '1\t', '1.', ' ', '""a']) {
    await expect(readMatrix(`${piece.repeat(200_000)}x y\n1\n2x`)).rejects.toThrow(TrilithError);
  }
}, 20_000);

describeWithData('.npy files from NumPy', () => {
  test.each([
    ['10-float64', 10, 1, 'f64'],
    ['65x65-float32', 65, 65, 'f32'],
    ['65x65-int16', 65, 65, 'f64'],
  ])('%s', async (name, m, n, dtype) => {
    expect(await loadData(`formats/${name}.npy`)).toMatchObject({ rows: m, cols: n, dtype });
  });
});
