// Small files that unpack to much, or claim to hold much.
import { deflateSync, gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';

const bytesOf = (text) => Buffer.from(text, 'latin1');
const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);

/** About `size` bytes of `piece` between `start` and `end`, as gzip. Its members repeat, so it is soon made. */
function packed(size, start, piece, end = '') {
  const block = gzipSync(
    Buffer.alloc(Math.ceil(2 ** 20 / piece.length) * piece.length, piece, 'latin1'),
  );
  return Buffer.concat([
    gzipSync(Buffer.from(start, 'latin1')),
    ...Array(Math.ceil(size / 2 ** 20)).fill(block),
    gzipSync(Buffer.from(end, 'latin1')),
  ]);
}

const MAT_HEADER = bytesOf(`${'MATLAB 5.0 MAT-file'.padEnd(124)}\0\x01IM`);
const element = (code, bytes) =>
  Buffer.concat([
    words(code, bytes.length),
    bytes,
    Buffer.alloc(code === 15 ? 0 : -bytes.length & 7),
  ]);
const array = (classId, sizes, ...rest) =>
  element(
    14,
    Buffer.concat([
      element(6, words(classId, 0)),
      element(5, sizes),
      element(1, bytesOf('A')),
      ...rest,
    ]),
  );
const compressedMat = (variable) =>
  Buffer.concat([MAT_HEADER, element(15, deflateSync(variable, { level: 1 }))]);

function npyHeader(type, shape) {
  const fields = `{'descr': '${type}', 'fortran_order': False, 'shape': (${shape}), }\n`;
  return `\x93NUMPY\x01\0${String.fromCharCode(fields.length)}\0${fields}`;
}

const tarHeader = () =>
  `${'a'.padEnd(124, '\0')}${'0'.padEnd(133, '\0')}${'ustar'.padEnd(255, '\0')}`;
const market = (kind) => `%%MatrixMarket matrix ${kind}\n`;
const octave = (type, keys = '') => `# name: A\n# type: ${type}\n${keys}`;

/** A matrix, and beside it a list of `count` items that `JSON.parse` has to make. */
function jsonBeside(count, item) {
  const items = Array.from({ length: count }, (_, k) => item(k));
  return gzipSync(`{"A":[${Array(256).fill(1)}],"notes":["€",${items}]}`, { level: 1 });
}

/** What takes most heap for its length: [nearly as many as the reader admits, the kth]. */
const JSON_FILLINGS = {
  'empty objects': [870_000, () => '{}'],
  'short lists': [600_000, () => '[0.5]'],
  'short lines': [1_750_000, () => '\n0.5\n'],
  'distinct keys': [180_000, (k) => `{"k${1e6 + k}":0}`],
  'numbers as keys': [190_000, () => '{"33":0}'],
  'complex numbers': [380_000, () => '{"re":0.5,"im":0.5}'],
  'wide texts': [16_000, (k) => `"${String(k).padEnd(1000, '€')}"`],
};

/** [name, a maker of a file that unpacks to about n bytes, how reading it ends, options] */
export const BOMBS = [
  ['a long line', (n) => packed(n, '', '0,'), /^1×\d+$/],
  ['a long line between blanks', (n) => packed(n, '', '0 '), /^1×\d+$/],
  ['a long line of empty cells', (n) => packed(n, '1', ',', '1'), /ParseError.*empty/],
  ['a long line with units', (n) => packed(n / 8, '1,', '1m,', '1m'), /^1×\d+$|ParseError/],
  ['a long line of words', (n) => packed(n, '', 'ab,'), /ParseError.*no row/],
  [
    'a line of long cells',
    (n) => packed(n, '1,2\n1,', `${'a'.repeat(5e4)},`),
    /LimitError.*cells take/,
  ],
  ['a line of rows', (n) => packed(n, '', '1 2; '), /LimitError.*several rows/],
  ['many short lines', (n) => packed(n / 2, '', '1\n'), /^\d+×1$/],
  ['many doubtful numbers', (n) => packed(n / 4, '', '1.234\n'), /^\d+×1$/],
  ['many blank lines', (n) => packed(n, '', '\n', '1'), /^1×1$/],
  ['many comments', (n) => packed(n / 2, '', '#\n', '1'), /^1×1$/],
  ['a table made sparse', (n) => packed(n / 2, '', '1\n'), /^\d+×1$/, { sparse: true }],
  ['one huge cell', (n) => packed(n, '', '1'), /LimitError.*one value/],
  ['one huge quoted cell', (n) => packed(n, '1,"', 'a,', '"'), /LimitError.*one value/],
  ['a huge comment', (n) => packed(n, '#', 'a', '\n1'), /^1×1$/],
  ['UTF-16', (n) => packed(n, '\xff\xfe', '0\0,\0'), /^1×\d+$/],
  ['a long list', (n) => packed(n, '[', '0,', '0]'), /^\d+×1$/],
  ['many lists', (n) => packed(n / 4, '', '[1]\n'), /^\d+×1$/],
  ['many named lists', (n) => packed(n, '', 'A=[1]\n'), /LimitError.*variables/],
  ['a long list in JSON', (n) => packed(n, '{"A":[', '0,', '0]}'), /^\d+×1$/],
  ['many rows in JSON', (n) => packed(n, '{"A":[', '[0],', '[0]]}'), /^\d+×1$/],
  ['many objects in JSON', (n) => packed(n, '{"A":[', '{},', '{}]}'), /LimitError.*JSON/],
  ...Object.entries(JSON_FILLINGS).flatMap(([name, [most, item]]) => [
    [`JSON at its limit, of ${name}`, () => jsonBeside(most, item), /^256×1$/],
    [`JSON past its limit, of ${name}`, () => jsonBeside(1.1 * most, item), /LimitError.*JSON/],
  ]),
  [
    'a long list in JSON that ends badly',
    () => packed(2 ** 22, '{"A":[', '1e20,', 'null]}'),
    /ParseError.*"null" does not fit/,
  ],
  ['deep JSON', (n) => packed(n, '{"A":', '['), /LimitError.*JSON/],
  ['a huge text in JSON', (n) => packed(n, '{"A":"', 'a', '"}'), /LimitError.*one value/],
  [
    'JSON that claims much',
    () => '{"A":{"order":0,"data":[1],"shape":[1e5,1e5],"stride":[0,0]}}',
    /LimitError/,
  ],
  [
    'a long line in Matrix Market',
    (n) => packed(n, market('array real general'), '1 '),
    /LimitError.*one line/,
  ],
  [
    'many mirrored entries',
    (n) => packed(n, `${market('coordinate pattern symmetric')}2 2 ${n / 4}\n`, '2 1\n'),
    /^2×2$/,
  ],
  [
    'many sparse entries',
    (n) => packed(n, `${market('coordinate pattern general')}2 2 ${n / 8}\n`, '2 1\n1   1      \n'),
    /^2×2$/,
    { sparse: true },
  ],
  [
    'Matrix Market that claims much',
    () => `${market('coordinate real general')}9 9 1${'0'.repeat(20)}`,
    /ParseError.*ends after 0/,
    { sparse: true },
  ],
  [
    'Harwell–Boeing that claims much',
    () => '\n1 1 1 1\nRUA 9 200000000 9999999999\n(2I1)\n11',
    /ParseError.*ends after 2/,
    { sparse: true },
  ],
  [
    'a long row of Octave',
    (n) => packed(n, octave('matrix', `# rows: 1\n# columns: ${n / 2}\n`), ' 0'),
    /^1×\d+$/,
  ],
  [
    'many variables of Octave',
    (n) => packed(n, '', octave('scalar', '1\n')),
    /LimitError.*variables/,
  ],
  ['a range that claims much', () => octave('range', '1 1e15 1'), /LimitError/],
  [
    'a .npy file that claims much',
    () => bytesOf(npyHeader('<f8', '20000, 20000')),
    /ParseError.*takes/,
  ],
  ['a .npy file of bytes', (n) => packed(n, npyHeader('|u1', `${n},`), '\0'), /^\d+×1$/],
  ['many MAT variables', (n) => packed(n, MAT_HEADER, words(14, 0)), /LimitError.*variables/],
  [
    'many MAT variables of level 4',
    (n) => packed(n, '', Buffer.concat([words(0, 0, 0, 0, 2), bytesOf('A\0')])),
    /LimitError.*variables/,
  ],
  [
    'many MAT elements',
    (n) => compressedMat(array(6, words(1, 1), Buffer.alloc(n))),
    /ParseError.*damaged/,
  ],
  [
    'many MAT fields',
    (n) => compressedMat(array(2, words(1, 1), element(5, words(1)), Buffer.alloc(n))),
    /LimitError.*variables/,
  ],
  [
    'many MAT dimensions',
    (n) => gzipSync(Buffer.concat([MAT_HEADER, array(6, Buffer.alloc(n))]), { level: 1 }),
    /ParseError.*dimensions/,
  ],
  [
    'a MAT element that claims much',
    () => compressedMat(Buffer.concat([words(14, 2 ** 32 - 8), array(6, words(1, 1)).subarray(8)])),
    /LimitError.*maxBytes/,
  ],
  [
    'many files in a tar archive',
    (n) => packed(Math.max(n, 2 ** 26), '', tarHeader()),
    /LimitError.*variables or files/,
  ],
  ['a long line in a zip archive', (n) => zipSync({ 'a.csv.gz': packed(n, '', '0,') }), /^1×\d+$/],
  ['many empty members of gzip', (n) => packed(n, '', gzipSync('')), /ParseError.*yields nothing/],
  [
    'layers that pass the limit together',
    (n) => packed(n, gzipSync(Buffer.alloc(n, '\n')), '\0'),
    /LimitError.*maxBytes/,
    (n) => ({ maxBytes: 1.5 * n }),
  ],
];
