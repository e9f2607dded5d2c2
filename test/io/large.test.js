// Long lines, which are read in parts, and long files, which are read in slices.
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { afterEach, expect, test, vi } from 'vitest';
import { ComplexMatrix, LimitError, Matrix } from 'trilith';
import { readMatrix, writeMatrix } from 'trilith/io';
import { SparseMatrix } from 'trilith/sparse';
import { longTest } from '../support/long.js';
import { randomMatrix } from '../support/reference.js';

/** Wider than the sample of a table, and with lines that are cut. */
const WIDE = randomMatrix(2, 17_000);
const lines = (a, delimiter, format = String) =>
  a.toArray().map((row) => row.map(format).join(delimiter));
const names = (name) => Array.from({ length: WIDE.cols }, (_, j) => name(j)).join();

function expectSame(found, expected) {
  expect([found.rows, found.cols, found.dtype]).toEqual([
    expected.rows,
    expected.cols,
    expected.dtype,
  ]);
  const bytes = (a) =>
    Buffer.concat((a.im ? [a.re, a.im] : [a]).map(({ data }) => Buffer.from(data.buffer)));
  expect(bytes(found).equals(bytes(expected))).toBe(true);
}

const wideFiles = {
  csv: () => writeMatrix(WIDE, { format: 'csv' }),
  txt: () => writeMatrix(WIDE, { format: 'txt' }),
  json: () => writeMatrix(WIDE, { format: 'json' }),
  'the JSON of a Matrix': () => JSON.stringify(WIDE),
  'a header, labels at both ends and totals': () =>
    [
      `,${names((j) => `v${j}`)},Total,class`,
      ...lines(WIDE, ',').map((line, i) => `${i},${line},7,yes`),
    ].join('\n'),
};
const moreWideFiles = {
  tsv: () => writeMatrix(WIDE, { format: 'tsv' }),
  "pandas' numbered header": () =>
    [`,${names(String)}`, ...lines(WIDE, ',').map((line, i) => `${i},${line}`)].join('\n'),
  'quoted decimal commas': () =>
    lines(WIDE, ',', (value) => `"${String(value).replace('.', ',')}"`).join('\n'),
  'a long comment': () => `#${'x'.repeat(6e5)}\n${lines(WIDE, ';').join('\n')}`,
  MATLAB: () => `A = [${lines(WIDE, ' ').join(` % ${'a, b '.repeat(1e5)}\n`)}];`,
  Octave: () =>
    `# name: A\n# type: matrix\n# rows: 2\n# columns: ${WIDE.cols}\n${lines(WIDE, ' ').join('\n')}`,
};
for (const [files, declare] of [
  [wideFiles, test],
  [moreWideFiles, longTest],
])
  for (const [name, make] of Object.entries(files))
    declare(`long lines: ${name}`, async () =>
      expectSame(await readMatrix(await make(), { totals: true }), WIDE),
    );

longTest('long lines of complex numbers are never cut within one', async () => {
  const a = new ComplexMatrix(WIDE, randomMatrix(2, WIDE.cols, 2));
  const spaced = ({ re, im }) => `${re} ${im < 0 ? '-' : '+'} ${Math.abs(im)}i`;
  const sources = [
    lines(a, '  ', spaced).join('\n'),
    `[${lines(a, ' ', spaced).join('; ')}]`,
    lines(a, ',', ({ re, im }) => `(${re},${im})`).join('\n'),
    JSON.stringify(a.toArray()),
    JSON.stringify({ A: a.toArray() }),
    JSON.stringify(a),
  ];
  for (const format of ['csv', 'txt', 'json']) sources.push(await writeMatrix(a, { format }));
  for (const source of sources) expectSame(await readMatrix(source, { complex: true }), a);
});

test('a fault far into a long line is found', async () => {
  const row = '0.12345678901234567,'.repeat(17_000);
  await expect(readMatrix(`${row}1\n${row}1,2`)).rejects.toThrow(
    /2: this row has 17002 cell.*has 17001/,
  );
  await expect(readMatrix(`${row}x,${row}1`)).rejects.toThrow(/cell 17001, "x" is not a number/);
  await expect(readMatrix(`1,${'2'.repeat(6e5)}`)).rejects.toThrow(LimitError);
});

test('a long list in JSON means what a short one does', async () => {
  const single = Matrix.from(randomMatrix(20, 20), { dtype: 'f32' });
  expectSame(await readMatrix(JSON.stringify(single)), single);
  const list = randomMatrix(300, 2).toArray();
  const text = JSON.stringify({
    A: list,
    v: list.flat(),
    ragged: [...list, [1]],
    gap: [...list.flat(), null],
  });
  expect((await readMatrix(text, { variable: 'A' })).toArray()).toEqual(list);
  expect([...(await readMatrix(text, { variable: 'v' })).data]).toEqual(list.flat());
  await expect(readMatrix(text, { variable: 'ragged' })).rejects.toThrow(/row 300 has 1/);
  await expect(readMatrix(text, { variable: 'gap' })).rejects.toThrow(/600.*null|null.*600/);
  for (const broken of [
    '[1 2]',
    '[1,,2]',
    '[[1],[2],]',
    '[[1][2]]',
    '[01]',
    '[1}',
    '[1',
    `[${'1,'.repeat(30)}01,,2]`,
  ])
    await expect(readMatrix(`{"A": ${broken}}`)).rejects.toThrow(/not valid JSON/);
});

test('entries in any order, with indices of two digits in the sort', async () => {
  const count = 3000;
  const [is, js] = [7919, 104_729].map((step) =>
    Array.from({ length: count }, (_, k) => ((k % 2900) * step) % 1_100_009),
  );
  const body = is.map((i, k) => `${i + 1} ${js[k] + 1} ${k + 1}`).join('\n');
  const text = `%%MatrixMarket matrix coordinate real general\n1100009 1100009 ${count}\n${body}`;
  const expected = SparseMatrix.fromTriplets(
    1_100_009,
    1_100_009,
    is,
    js,
    is.map((_, k) => k + 1),
  );
  expect((await readMatrix(text, { sparse: true })).toTriplets()).toEqual(expected.toTriplets());
});

afterEach(() => vi.restoreAllMocks());

const ONES = Matrix.fromFunction(256, 256, () => 1);
const ENTRIES = ONES.data.length;
/** The sample of a table takes two steps for each of its rows. */
const LEAST_PAUSES = { table: 2010 };
const repeated = (line, count = ENTRIES) => line.repeat(count);
const LONG_FILES = {
  ...Object.fromEntries(
    ['mtx', 'npy', 'json'].map((format) => [format, () => writeMatrix(ONES, { format })]),
  ),
  ...Object.fromEntries(
    ['mtx', 'npz', 'mat', 'octave'].map((format) => [
      `sparse ${format}`,
      () => writeMatrix(SparseMatrix.from(ONES), { format }),
    ]),
  ),
  table: () => repeated('1\n'),
  'a JSON object': () => JSON.stringify(ONES),
  'blank lines': () => `${repeated('\n', 4e5)}1`,
  'Harwell–Boeing': () => `\n4 1 1 1\nPRA 1 ${ENTRIES} 0\n(1I1) (1I1)\n${repeated('1\n')}1`,
  gzip: () => gzipSync(`[${repeated('1,')}1]`),
  zip: () => zipSync({ a: Buffer.from(`[${repeated('1,')}1]`) }),
};

test.each(Object.keys(LONG_FILES))('reading %s pauses, and stops at an abort', async (name) => {
  const source = await LONG_FILES[name]();
  // By this clock every step takes a whole slice, so each ends in a pause.
  let [now, pauses] = [0, 0];
  vi.spyOn(performance, 'now').mockImplementation(() => (now += 30));
  const controller = new AbortController();
  const { signal } = controller;
  vi.spyOn(signal, 'throwIfAborted').mockImplementation(() => pauses++);
  await readMatrix(source, { signal });
  expect(pauses).toBeGreaterThan(LEAST_PAUSES[name] ?? ENTRIES / 2 ** 14);

  signal.throwIfAborted.mockRestore();
  const reading = readMatrix(source, { signal });
  setImmediate(() => controller.abort(new Error('Enough.')));
  await expect(reading).rejects.toThrow('Enough.');
});

test('a signal that is aborted already stops even a small file', async () => {
  await expect(readMatrix('1', { signal: AbortSignal.abort() })).rejects.toThrow(/abort/);
});

test('long lists are found in each place where JSON may hold a matrix', async () => {
  const [re, im] = [randomMatrix(20, 20), randomMatrix(20, 20).toArray().reverse()];
  const found = await readMatrix(JSON.stringify({ Z: { re, im } }, null, 1), { complex: true });
  expect([found.re.toArray(), found.im.toArray()]).toEqual([re.toArray(), im]);
});
