import { expect, test } from 'vitest';
import { LimitError, Matrix, NonFiniteError } from 'trilith';
import { readMatrix, writeMatrix } from 'trilith/io';
import { describeWithData, loadData } from '../support/data.js';
import { rows } from '../support/reference.js';

const file = (header, body) => `%%MatrixMarket ${header}\n${body.replaceAll('|', '\n')}\n`;
const GENERAL = 'matrix coordinate real general';

test.each([
  ['matrix array real general', '2 2|1|2|3|4', rows`1 3; 2 4`],
  ['matrix array integer symmetric', '2 2|1|2|3', rows`1 2; 2 3`],
  ['matrix array real skew-symmetric', '2 2|5', rows`0 -5; 5 0`],
  [GENERAL, '% note||2 2 3|1 2 1D+1|2 1 −2|1 2 .5', rows`0 10.5; -2 0`],
  ['MATRIX Coordinate Pattern Symmetric', '2 2 2|2 1|2 2', rows`0 1; 1 1`],
  ['matrix coordinate real skew-symmetric', '2 2 1|1 2 3', rows`0 3; -3 0`],
  ['vector coordinate real general', '3 1|2 7', [[0], [7], [0]]],
])('reads %s', async (header, body, expected) => {
  expect((await readMatrix(file(header, body))).toArray()).toEqual(expected);
});

test('encodings and line ends make no difference', async () => {
  const text = file('matrix array real general', '% é|2 1|1.5|-2');
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
  const sources = [
    `\ufeff${text}`,
    text.replaceAll('\n', '\r\n'),
    text.replaceAll('\n', '\r'),
    text.trim(),
  ];
  sources.push(utf16, Buffer.from(utf16).swap16(), Buffer.from(text, 'latin1'), new Blob([text]));
  for (const source of sources) expect((await readMatrix(source)).toArray()).toEqual([[1.5], [-2]]);
});

test.each([
  ['matrix coordinate complex general', '1 1 1|1 1 1 0', 1, /complex/],
  ['matrix sparse real general', '1 1 1', 1, /"sparse" in place of array or coordinate/],
  [GENERAL, '2 2', 2, /size line/],
  [GENERAL, '2 2 2|1 1 1', 3, /ends after 1 of its 2/],
  [GENERAL, '2 2 1|1 1 1|2 2 2', 4, /more entries/],
  [GENERAL, '2 2 1|0 1 1', 3, /row "0"/],
  [GENERAL, '2 2 1|1 3 1', 3, /column "3"/],
  [GENERAL, '2 2 1|1 1', 3, /3 field/],
  [GENERAL, '2 2 1|1 1 1,5', 3, /"1,5" is not a number/],
  [GENERAL, '2 2 1|1 1 0x10', 3, /not a number/],
  [GENERAL, '2 2 1|1 1 NaN', 3, /not a finite/],
  [GENERAL, '2 2 1|1 1 1e999', 3, /too large/],
  ['matrix coordinate real symmetric', '2 2 2|1 2 1|2 1 1', 4, /mirror/],
  ['matrix array real symmetric', '2 3', 2, /cannot be 2×3/],
])('refuses %s: %s', async (header, body, line, message) => {
  const fault = { name: 'ParseError', line, message: expect.stringMatching(message) };
  await expect(readMatrix(file(header, body))).rejects.toMatchObject(fault);
});

test('an impossible size is a LimitError', async () => {
  await expect(readMatrix(file(GENERAL, '9000000 9000000 1|1 1 1'))).rejects.toThrow(LimitError);
});

test('no file is written that could not be read', async () => {
  await expect(writeMatrix([[NaN]])).rejects.toThrow(NonFiniteError);
});

describeWithData('Matrix Market files from other libraries', () => {
  test.each([
    ['array_symmetric', 'array_symmetric_general'],
    ['coordinate_skew_symmetric_row', 'coordinate_skew_symmetric_row_general'],
    ['nist_ex1_more_freeformat', 'nist_ex1'],
    ['windows_lineendings_nist_ex1_more_freeformat', 'nist_ex1'],
  ])('%s equals %s', async (first, second) => {
    expect(await loadData(`formats/${first}.mtx`)).toEqual(await loadData(`formats/${second}.mtx`));
  });

  test('patterns, vectors and indented lines', async () => {
    expect(await loadData('formats/eye3_pattern.mtx')).toEqual(Matrix.identity(3));
    expect((await loadData('formats/vector_array.mtx')).toArray()).toEqual([
      [101],
      [202],
      [0],
      [404],
    ]);
    expect((await loadData('formats/permissive_lines_indented.mtx')).toArray()).toEqual([[1]]);
    await expect(loadData('formats/eye3_complex.mtx')).rejects.toThrow(/complex/);
  });
});
