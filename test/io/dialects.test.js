// A matrix written as each program writes it reads back, or is refused with an option that works.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ParseError, TrilithError } from 'trilith';
import { readMatrix } from 'trilith/io';
import { expectDamageHandled } from '../support/damage.js';
import { IS_LONG_RUN } from '../support/long.js';
import { rows } from '../support/reference.js';

const numRuns = IS_LONG_RUN ? 20_000 : 1000;
const read = async (text, options) => (await readMatrix(text, options)).toArray();

/** Hundredths, so that fixed formats keep them. */
const matrices = fc.integer({ min: 1, max: 5 }).chain((cols) => {
  const hundredths = fc.oneof(
    fc.integer({ min: -999, max: 999 }),
    fc.integer({ min: -1e9, max: 1e9 }),
  );
  const entry = hundredths.map((count) => count / 100);
  return fc.array(fc.array(entry, { minLength: cols, maxLength: cols }), {
    minLength: 2,
    maxLength: 6,
  });
});

const grouped = (value) => Math.abs(value).toLocaleString('en-US', { minimumFractionDigits: 2 });
const signed = (value) => (value < 0 ? '-' : '') + grouped(value);
const NOTATIONS = {
  python: (value) => (Number.isInteger(value) ? value.toFixed(1) : String(value)),
  fixed: (value) => value.toFixed(2),
  scientific: (value) => value.toExponential(18),
  spreadsheet: (value) => value.toExponential(11).toUpperCase(),
  grouped: signed,
  swiss: (value) => signed(value).replaceAll(',', "'"),
  currency: (value) => `${value < 0 ? '-' : ''}$${grouped(value)}`,
  accounting: (value) => (value < 0 ? `(${grouped(value)})` : grouped(value)),
  percent: (value) => `${Math.round(100 * value)}%`,
};
const NAMES = {
  none: undefined,
  words: (k) => `item ${'abcdef'[k]}`,
  numbered: (k) => `V${k + 1}`,
  marked: (k) => ['age', '% fat', 'size', '# kids', 'mass', 'rate'][k],
  dates: (k) => `2024-01-0${k + 1}`,
};

const dialects = fc.record({
  notation: fc.constantFrom(...Object.keys(NOTATIONS)),
  delimiter: fc.constantFrom(',', ';', '\t', '|', ' '),
  decimal: fc.constantFrom('.', ','),
  header: fc.constantFrom('none', 'words', 'numbered'),
  labels: fc.constantFrom(...Object.keys(NAMES), 'index'),
  hasTitle: fc.boolean(),
  quotesAll: fc.boolean(),
  end: fc.constantFrom('\n', '\r\n', '\r'),
});

function tableOf(
  matrix,
  { notation, delimiter, decimal, header, labels, hasTitle, quotesAll, end },
) {
  const local = (text) =>
    decimal === '.' ? text : text.replace(/[.,]/g, (mark) => (mark === '.' ? ',' : '.'));
  const label =
    labels === 'index' ? NAMES[header] && ((k) => String((5 * k + 3) % 7)) : NAMES[labels];
  const lines = matrix.map((row, i) => [
    ...(label ? [label(i)] : []),
    ...row.map((value) => local(NOTATIONS[notation](value))),
  ]);
  if (NAMES[header])
    lines.unshift([...(label ? [''] : []), ...matrix[0].map((_, j) => NAMES[header](j))]);
  const cell = (text) =>
    quotesAll || text.includes(delimiter) || (!text && delimiter === ' ') ? `"${text}"` : text;
  const title = hasTitle ? ['Results of the survey', ''] : [];
  return [...title, ...lines.map((cells) => cells.map(cell).join(delimiter)), ''].join(end);
}

test('tables in every dialect', async () => {
  let refused = 0;
  const property = fc.asyncProperty(matrices, dialects, async (matrix, dialect) => {
    const { delimiter, decimal } = dialect;
    const text = tableOf(matrix, dialect);
    expect(await read(text, { delimiter, decimal }), text).toEqual(matrix);
    // Bare commas in a single column are also how two columns are written.
    if (matrix[0].length === 1 && /^\D*(-?[\d.]+,[\d.]+\s+)+$/.test(text) && !NAMES[dialect.header])
      return;
    const found = await read(text).catch((error) => error);
    if (!(found instanceof ParseError)) return void expect(found, text).toEqual(matrix);
    expect(found.message, text).toMatch(/option (delimiter|decimal)/);
    refused++;
  });
  await fc.assert(property, { seed: 1, numRuns });
  expect(refused).toBeLessThan(numRuns / 40);
});

const listed = (matrix, between, within, open = '', close = '') =>
  matrix.map((row) => open + row.join(within) + close).join(between);
const LITERALS = Object.entries({
  JSON: (matrix) => JSON.stringify(matrix),
  'indented JSON': (matrix) => JSON.stringify({ name: 'test', values: matrix }, null, 2),
  'NumPy’s repr': (matrix) =>
    `array([${listed(matrix, ',\n       ', ', ', '[', ']')}], dtype=float64)`,
  'NumPy’s print': (matrix) => `[${listed(matrix, '\n ', '  ', '[ ', ']')}]\n`,
  Python: (matrix) =>
    `import numpy as np\nA = np.array((${listed(matrix, ', ', ', ', '(', ',)')}))  # input`,
  MATLAB: (matrix) => `A = [${listed(matrix, '; ', ' ')}];`,
  'a MATLAB script': (matrix) => `% input\nA = [\n${listed(matrix, '\n', ', ')}\n];\n`,
  Octave: (matrix) =>
    `# name: A\n# type: matrix\n# rows: ${matrix.length}\n# columns: ${matrix[0].length}\n${listed(matrix, '\n', ' ', ' ')}\n\n`,
});

test.each(LITERALS)('a matrix as %s has it', async (_, write) => {
  const property = fc.asyncProperty(matrices, async (matrix) => {
    expect(await read(write(matrix))).toEqual(matrix);
  });
  await fc.assert(property, { seed: 1, numRuns: numRuns / 20 });
  await expectDamageHandled(Buffer.from(write(rows`1.5 -2 3; 4 5 6e10`)), numRuns / 4);
});

test('a damaged table with every kind of row', () =>
  expectDamageHandled(
    Buffer.from(
      'Title\n,a,b,Total\n# note\nx,"1,200.5",5%,(3)\n% y,$2,7%,True\nSource: a survey\n',
    ),
    numRuns,
  ));

test.each([
  ['[', '['],
  ['[', '1,'],
  ['[[1],', '[1],'],
  ['A = [1]', '\nB = [1]'],
  ['{"a":', '['],
  ['1\n', '#'],
  ['1\n', '($'],
  [
    '# name: a\n# type: scalar struct\n# length: 1',
    '\n# name: a\n# type: scalar struct\n# length: 1',
  ],
])(
  '%j and very many of %j take no time to refuse',
  async (start, piece) => {
    await expect(readMatrix(`${start}${piece.repeat(20_000)}\n[x,2,x`)).rejects.toThrow(
      TrilithError,
    );
  },
  10_000,
);
