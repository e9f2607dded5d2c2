import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { LimitError } from 'trilith';
import { readMatrix } from 'trilith/io';
import { SparseMatrix } from 'trilith/sparse';
import { useCli } from '../support/cli.js';
import { expectNear } from '../support/complex.js';
import { expectDamageHandled } from '../support/damage.js';
import { IS_LONG_RUN } from '../support/long.js';
import { expectClose, rows } from '../support/reference.js';

const wide = (...counts) => counts.map((count) => String(count).padStart(14)).join('');

/** `body` has a bar for each line end. With `sides` the header has a fifth line. */
function file(type, sizes, formats, body, { sides, title = 'A test' } = {}) {
  return [
    `${title.padEnd(72)}KEY`,
    wide(3, 1, 1, 1, ...(sides ? [1] : [])),
    type.padEnd(14) + wide(...sizes, 0),
    formats.map((format, k) => format.padEnd(k < 2 ? 16 : 20)).join(''),
    ...(sides ? [sides[0].padEnd(14) + wide(...sides.slice(1))] : []),
    ...body.split('|'),
    '',
  ].join('\n');
}

const PLAIN = ['(8I2)', '(8I2)', '(4F5.1)'];
const lower = (type, values) => file(type, [2, 2, 3], PLAIN, ` 1 3 4| 1 2 2${values}`);
const column = (format, body, count = 2) =>
  file(
    'RRA',
    [count, 1, count],
    ['(2I1)', '(9I1)', format],
    `1${count + 1}|${'123456'.slice(0, count)}|${body}`,
  );
const system = (sides, body) =>
  file('RUA', [2, 2, 3], [...PLAIN, '(3F4.1)'], ` 1 3 4| 1 2 2|  2.0  1.0  4.0|${body}`, { sides });

test.each([
  ['RUA', lower('RUA', '|  1.5 -2.0  3.0'), rows`1.5 0; -2 3`],
  ['rsa', lower('rsa', '|  1.5 -2.0  3.0'), rows`1.5 -2; -2 3`],
  ['RZA', file('RZA', [2, 2, 1], PLAIN, ' 1 2 2| 2|  5.0'), rows`0 -5; 5 0`],
  ['RRA', file('RRA', [2, 3, 2], PLAIN, ' 1 2 2 3| 2 1|  7.0  8.0'), rows`0 0 8; 7 0 0`],
  ['PSA', file('PSA', [2, 2, 2], PLAIN.slice(0, 2), ' 1 3 3| 2 1'), rows`1 1; 1 0`],
  [
    'ISA',
    file('ISA', [2, 2, 2], ['(8I2)', '(8I2)', '(2I3)'], ' 1 3 3| 1 2|123-45'),
    rows`123 -45; -45 0`,
  ],
  ['no entries', file('RUA', [1, 2, 0], PLAIN, ' 1 1 1'), [[0, 0]]],
  [
    'CUA',
    lower('CUA', '|  1.0  2.0  3.0  4.0|  5.0  6.0'),
    { re: rows`1 0; 3 5`, im: rows`2 0; 4 6` },
  ],
  [
    'CSA',
    lower('CSA', '|  1.0  2.0  3.0  4.0|  5.0  6.0'),
    { re: rows`1 3; 3 5`, im: rows`2 4; 4 6` },
  ],
  [
    'CHA',
    lower('CHA', '|  1.0  0.0  3.0  4.0|  5.0  0.0'),
    { re: rows`1 3; 3 5`, im: rows`0 -4; 4 0` },
  ],
])('%s, dense and sparse', async (_, text, expected) => {
  expectNear(await readMatrix(text, { complex: true }), expected, 0);
  const sparse = await readMatrix(gzipSync(text), { complex: true, sparse: true });
  expect(sparse).toBeInstanceOf(SparseMatrix);
  expectNear(sparse.toDense(), expected, 0);
});

test.each([
  ['(2D9.3)', '0.125D+010.500D-01', [1.25, 0.05]],
  ['(2E9.3)', '-.125E+01-.500E 02', [-1.25, -50]],
  ['(1P,2E10.3)', ' 1.250E+00-2.500-120', [1.25, -2.5e-120]],
  ['(1P2D10.3)', ' 1.250D+00 2.500+120', [1.25, 2.5e120]],
  ['(1p, 2f6.2)', ' 12.50-33.00', [1.25, -3.3]],
  ['(-1P2G6.2)', '  0.25 1.0E1', [2.5, 10]],
  ['(2F5.2)', '12345  -25', [123.45, -0.25]],
  ['(2(1X,ES11.3E3))', '  1.000E+100 -2.000E-100', [1e100, -2e-100]],
  ['(2X,2(F3.1))', '  1.52.5|3.54.5', [1.5, 2.5, 3.5, 4.5]],
  ['(2F3.1)', `${'1.52.5'.padEnd(72)}00000010`, [1.5, 2.5]],
  ['(2E8.1)', '1.23456789 2', [1.23456789, 0.2]],
  ['(1E8.1)', '1.2345678E+05|1.0', [123456.78, 1]],
])('the format %s reads %j', async (format, body, values) => {
  expect([...(await readMatrix(column(format, body, values.length))).data]).toEqual(values);
});

test('a format that changes what the digits say gets a notice', async () => {
  const notices = [];
  await readMatrix(column('(2F5.2)', '12345  -25'), { onNotice: (text) => notices.push(text) });
  expect(notices).toEqual([expect.stringMatching(/"12345" on line 7 as 123.45/)]);
});

test("SciPy's fields are narrower than it says, and touch", async () => {
  const bytes = fs.readFileSync(new URL('files/scipy.rua', import.meta.url));
  expect((await readMatrix(bytes)).toArray()).toEqual([
    [4.5, -1e-120, -2],
    [-1e200, 3.25, 1e-30],
    [-7e-300, 0, 1 / 3],
  ]);
});

test('the title may be anything, and the file may lie in an archive', async () => {
  for (const title of ['% 1, 2', '[1 2]', '1 2 3 4']) {
    const text = file('RUA', [1, 1, 1], PLAIN, ' 1 2| 1|  7.0', { title });
    const archive = zipSync({ 'a/a.rb': Buffer.from(text), 'a/README.txt': Buffer.from('1') });
    for (const source of [text, text.replace(/.*/, ''), text.replaceAll('\n', '\r\n'), archive])
      expect((await readMatrix(source)).toArray()).toEqual([[7]]);
  }
});

test.each([
  [['F', 2], ' 1.0 2.0 3.0| 4.0', { b: rows`1 3; 2 4` }],
  [['FGX', 1], ' 2.0 9.0| 0.5 0.0| 1.0 2.0', { b: rows`2; 9`, guess: rows`0.5; 0`, x: rows`1; 2` }],
  [['M X', 1, 1], ' 1 2| 2| 8.0| 0.0 2.0', { b: rows`0; 8`, x: rows`0; 2` }],
])('right-hand sides of type %j', async (sides, body, held) => {
  const [text, notices, A] = [system(sides, body), [], rows`2 0; 1 4`];
  expect((await readMatrix(text, { onNotice: (said) => notices.push(said) })).toArray()).toEqual(A);
  expect(notices).toEqual([expect.stringMatching(/option variable to "b"/)]);
  for (const [variable, expected] of Object.entries({ A, ...held }))
    expect((await readMatrix(text, { variable })).toArray()).toEqual(expected);
  await expect(readMatrix(text, { variable: 'c' })).rejects.toThrow(/holds "A", "b"/);
});

test.each([
  [lower('RSE', ''), 3, /"RSE" is elemental/],
  [lower('CUA', ''), 3, /option complex/],
  [lower('RUA', ''), 6, /ends after 0 of its 3 values/],
  [lower('RUA', '|  1.5 -2.0'), 7, /should be 3 of the values/],
  [lower('RUA', '|  1.5  NaN  3.0'), 7, /not a finite/],
  [lower('RZA', '|  1.5 -2.0  3.0'), 0, /zero diagonal/],
  [file('RUA', [2, 2, 2], PLAIN, ' 1 3 4| 1 2'), 5, /last pointer should be 3/],
  [file('RUA', [2, 2, 1], PLAIN, ' 1 3 2| 1|  1.0'), 0, /index of columns/],
  [file('RUA', [2, 2, 1], PLAIN, ' 1 2 2| 3|  1.0'), 6, /row 3/],
  [file('RSA', [2, 3, 1], PLAIN, ' 1 2 2 2| 1|  1.0'), 0, /cannot be 2×3/],
  [file('RSA', [2, 2, 2], PLAIN, ' 1 2 3| 2 1|  1.0  1.0'), 0, /mirror/],
  [column('(2A8)', '1 2'), 4, /"\(2A8\)", which is not understood/],
  [column('(999(999(999F9.1)))', '1 2'), 4, /not understood/],
])('refusal %#', async (text, line, message) => {
  for (const sparse of [false, true])
    await expect(readMatrix(text, { sparse })).rejects.toMatchObject({
      name: 'ParseError',
      line,
      message: expect.stringMatching(message),
    });
});

test('a tall matrix is too large only when dense', async () => {
  const text = file('RRA', [2 ** 28, 3, 1], ['(4I2)', '(I9)', '(F3.1)'], ' 1 1 2 2|268435456|1.5');
  await expect(readMatrix(text)).rejects.toThrow(LimitError);
  expect((await readMatrix(text, { sparse: 'auto' })).get(2 ** 28 - 1, 1)).toBe(1.5);
});

test('a damaged file gives a finite matrix or a typed error', () =>
  expectDamageHandled(Buffer.from(system(['F', 1], ' 2.0 9.0')), IS_LONG_RUN ? 5000 : 200, {
    variable: 'b',
  }));

const { run, pathOf } = useCli();

test('the command line solves with the right-hand side of the file', () => {
  fs.writeFileSync(pathOf('a.rua.gz'), gzipSync(system(['F', 1], ' 2.0 9.0')));
  const flags = ['--variable', 'A', '--variable', 'b', '--json', '--backend', 'cpu'];
  expectClose(JSON.parse(run('solve', 'a.rua.gz', 'a.rua.gz', ...flags).stdout).x, [1, 2], 1e-15);
});
