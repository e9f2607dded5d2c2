// Files that hold several matrices, or are packed.
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { LimitError, ParseError } from 'trilith';
import { readMatrix } from 'trilith/io';
import { expectDamageHandled } from '../support/damage.js';
import { IS_LONG_RUN } from '../support/long.js';
import { rows } from '../support/reference.js';

const load = (name) => fs.readFileSync(new URL(`files/${name}`, import.meta.url));
const read = async (bytes, options) => (await readMatrix(bytes, options)).toArray();
const [A, b, k] = [rows`4.5 0 -2; 0 3.25 1e-30`, rows`1; 2`, rows`1 0 2; 0 3 4`];
const [f, L] = [A.map((row) => row.map(Math.fround)), rows`0 0 1; 0 1 1`];
const refusals = { t: /no matrix/, z: /complex/, cube: /dimensions/ };

const HELD = Object.entries({
  'scipy-4.mat': { A, b, k, S: A, t: refusals.t },
  'scipy-5.mat': { A, b, k, f, S: A, ...refusals },
  'scipy-5-packed.mat': { A, b, k, f, S: A, ...refusals },
  'octave-logical.mat': { A, S: L, all: rows`1 1 1; 1 1 1` },
  'octave-4.mat': { A, b, S: A },
  'octave-7.mat': { A, b, k, f, L, S: A, c: /no matrix/, ...refusals },
  'octave.txt': {
    A,
    b,
    k,
    f,
    L,
    S: A,
    's.A': A,
    r: [[1, 3, 5]],
    x: [[7]],
    T: [[1]],
    E: [],
    D: rows`1 0; 0 2`,
    P: rows`0 0 1; 1 0 0; 0 1 0`,
    c: /no matrix/,
    ...refusals,
  },
  'numpy.npz': { A, b, k },
  'collection.tar.gz': { A, A_b: b },
});
const SINGLE = ['numpy-packed', 'csr', 'csc', 'coo', 'coords', 'dia'].map((name) => `${name}.npz`);

test.each(HELD)('%s gives each of its variables, and lists them', async (name, variables) => {
  for (const [variable, expected] of Object.entries(variables)) {
    const reading = read(load(name), { variable });
    if (expected instanceof RegExp) await expect(reading).rejects.toThrow(expected);
    else expect(await reading, variable).toEqual(expected);
  }
  await expect(read(load(name))).rejects.toThrow(/several matrices: .*"A".*option variable/);
  await expect(read(load(name), { variable: 'Q' })).rejects.toThrow(/no variable "Q".*"A"/);
});

test.each(SINGLE)('%s needs no variable', async (name) => {
  expect(await read(load(name))).toEqual(A);
});

test('single precision stays single', async () => {
  for (const name of ['scipy-5.mat', 'octave-7.mat', 'octave.txt'])
    expect((await readMatrix(load(name), { variable: 'f' })).dtype).toBe('f32');
});

test('gzip and zip hold any format', async () => {
  const table = Buffer.from('1,0,2\n0,3,4\n');
  expect(await read(gzipSync(table))).toEqual(k);
  expect(await read(Buffer.concat([gzipSync('1,0,2\n'), gzipSync('0,3,4\n')]))).toEqual(k);
  expect(await read(gzipSync(load('scipy-5.mat')), { variable: 'k' })).toEqual(k);
  expect(await read(zipSync({ 'data/k.csv': table, '__MACOSX/._k.csv': table }))).toEqual(k);
});

test('zeros may follow the end of gzip', async () => {
  const packed = gzipSync('1,0,2\n0,3,4\n');
  for (const members of [[packed], [packed, gzipSync('')]])
    for (const count of [0, 1, 2, 3, 4, 9, 10_240])
      expect(await read(Buffer.concat([...members, Buffer.alloc(count)]))).toEqual(k);
  await expect(read(Buffer.concat([packed, Buffer.of(0, 0, 0, 0, 0, 1)]))).rejects.toThrow(
    ParseError,
  );
  await expect(read(Buffer.concat([packed.subarray(0, -12), Buffer.alloc(99)]))).rejects.toThrow(
    ParseError,
  );
});

test('a packed file that is cut short or changed never reads', async () => {
  const packed = gzipSync('1,0,2\n0,3,4\n', { level: 0 });
  for (let end = 3; end < packed.length; end++)
    await expect(read(packed.subarray(0, end))).rejects.toThrow(ParseError);
  for (const bytes of [
    packed,
    Buffer.from(zipSync({ 'k.csv': [Buffer.from('0,3,4'), { level: 0 }] })),
  ]) {
    bytes.write('9', bytes.indexOf('0,3,4'));
    await expect(read(bytes)).rejects.toThrow(ParseError);
  }
});

test('unpacking stops at the limit', async () => {
  const zeros = Buffer.alloc(2 ** 22, '0\n');
  for (const packed of [gzipSync(zeros), zipSync({ 'a.csv': zeros })])
    await expect(read(packed, { maxBytes: 2 ** 20 })).rejects.toThrow(LimitError);
  await expect(read(load('scipy-5-packed.mat'), { variable: 'A', maxBytes: 20 })).rejects.toThrow(
    /maxBytes/,
  );
});

test.each([
  [
    zipSync({ '[Content_Types].xml': new Uint8Array(1), 'xl/workbook.xml': new Uint8Array(1) }),
    /xlsx.*CSV/,
  ],
  [Buffer.from('MATLAB 7.3 MAT-file'.padEnd(124) + '\0\x02IM', 'latin1'), /7\.3.*-v7/],
  [Buffer.from('\x89HDF\r\n\x1a\n\0\0', 'latin1'), /HDF5/],
  [Buffer.from('MATLAB 7.0 MAT-file'.padEnd(124) + '\0\x02IM', 'latin1'), /HDF5.*-v7/],
  [Buffer.from('MATLAB 5.0 MAT-file'.padEnd(512) + '\x89HDF\r\n\x1a\n', 'latin1'), /HDF5.*-v7/],
  [load('bsr.npz'), /"bsr".*tocsr/],
  [Buffer.from('PAR1\x15\x04\0\0', 'latin1'), /Parquet/],
  [Buffer.from(Float64Array.of(1.1, 2, 3).buffer), /binary/],
])('other format %# is named', async (bytes, message) => {
  await expect(read(bytes)).rejects.toThrow(message);
});

test.each([...HELD.map(([name]) => name), ...SINGLE])('%s may be damaged', (name) =>
  expectDamageHandled(load(name), IS_LONG_RUN ? 5000 : 150, {
    variable: SINGLE.includes(name) ? undefined : /mat|txt/.test(name) ? 'S' : 'A',
  }),
);
