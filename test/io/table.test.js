import { expect, test } from 'vitest';
import { readMatrix } from 'trilith/io';
import { rows } from '../support/reference.js';

const CLEAN = rows`1.5 -2 1000; 4 0.25 -1234.5`;
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');

test.each([
  ['commas', '1.5,-2,1000\n4,0.25,-1234.5', 0],
  ['tabs, CRLF and a byte-order mark', '\ufeff1.5\t-2\t1000\r\n4\t0.25\t-1234.5\r\n', 0],
  ['aligned blanks and a comment', '# saved by NumPy\n  1.5   -2  1e3\n  4.   .25  -1234.5\n', 0],
  ['UTF-16', utf16('1.5, -2, 1000\n4, 0.25, -1234.5\n'), 0],
  [
    'a legacy code page',
    Buffer.from('Größe;b;c\n1,5;\x962;1\xa0000\n4;0,25;-1234,5\n', 'latin1'),
    1,
  ],
  ['semicolons with decimal commas and groups', '1,5;-2;1.000\n4;0,25;-1.234,5\n', 0],
  ['blanks with decimal commas', '1,5 -2,0 1000\n4,0 0,25 -1234,5\n', 0],
  ['quotes and groups', '"1.5","-2","1,000"\n"4","0.25","-1,234.5"\n', 0],
  [
    'a title, a header and labels',
    'Results, 2024\n,"a, in\nm",b,c\nr1,1.5,-2,1000\nr2,4,0.25,-1234.5\n',
    3,
  ],
  ['the index of pandas', ',0,1,2\n0,1.5,-2,1000\n1,4,0.25,-1234.5\n', 2],
  ['the index of R', '"V1" "V2" "V3"\n"1" 1.5 -2 1000\n"2" 4 0.25 -1234.5\n', 2],
  ['dates as labels', 'day,a,b,c\n2024-01-01,1.5,-2,1000\n2024-01-02,4,0.25,-1234.5\n', 2],
  ['empty rows and trailing delimiters', 'sep=;\n\n1.5;-2;1000;\n;;;\n4;0.25;-1234.5;\n\n', 1],
  ['a Markdown fence', '```csv\n1.5,-2,1000\n4,0.25,-1234.5\n```', 0],
  ["a Unicode minus and Fortran's D", '1.5 −2 1D+3\n4 2.5d-1 −1234.5\n', 0],
])('%s', async (_, source, noticeCount) => {
  const notices = [];
  expect(
    (
      await readMatrix(source, { name: 'A.CSV', onNotice: (notice) => notices.push(notice) })
    ).toArray(),
  ).toEqual(CLEAN);
  expect(notices).toHaveLength(noticeCount);
});

test.each([
  ['1,2,3\n4,,6\n7,8,9', 2, /cell 2 is empty/],
  [',2,3\n4,5,6\n7,8,9', 1, /cell 1 is empty/],
  ['1,2,\n4,5,6\n7,8,9', 1, /cell 3 is empty/],
  ['1,2,3\n4,5,6\n7,8', 3, /2 cell\(s\), but the one on line 1 has 3/],
  ['1,x,3\n4,5,6\n7,8,9', 1, /"x" is not a number/],
  ['1O\n2\n3', 1, /"1O" is not a number/],
  ['NaN,NaN\n1,2\n3,4', 1, /not a finite number/],
  ['1,2\n#N/A,4\n5,6', 2, /not a finite number/],
  ['1,2\n3,4\nTotal,6', 3, /"Total" is not a number/],
  ['a,1\nb,2\n3,4', 3, /holds labels/],
  ['a,1\nb,2\nTotal,3', 3, /sum of the others/],
  ['1.5 2 3\n4 5', 2, /2 cell\(s\), but the one on line 1 has 3/],
  ['1,2,3\n4', 2, /1 cell\(s\), but the one on line 1 has 3/],
  ['a;b\n1;2\n3;4\n5;6;7\n8;9;0', 4, /3 cell\(s\), but the one on line 2 has 2/],
  ['1 2\n3 4 5\n6 7 8', 1, /2 cell\(s\), but most have 3/],
  ['1/2,1,-1,8\n1/3,-1,2,-11\n2/3,1,2,-3', 1, /"1\/2" is a fraction/],
  ['x,y\n1,1 1/2\n2,½', 2, /"1 1\/2" is a fraction/],
  ['2,1,-1|8\n-3,-1,2|-11', 1, /several numbers, with "\|"/],
  ['2 1 -1; 8\n-3 -1 2; -11', 1, /several numbers, with ";"/],
  [',b\n1,x', 2, /no row of numbers/],
  ['[2.5-120]', 1, /not a number/],
  ['(1+2j),(3+4j)\n(1+0j),(0+1j)', 1, /complex/],
  ['1+2i,3\n4,5', 1, /complex/],
  ['1,234;2\n3;4,567', 1, /decimal mark or group thousands/],
  ['1,5;2\n3;4.5', 2, /another decimal mark than "1,5" on line 1/],
  ['weight\n1,5\n2,25', 2, /two cells, or one with a decimal comma/],
  ['1,2\n"3,4\n5,6', 2, /never closed/],
  ['\n\n', 1, /empty/],
  ['just words\nand more', 2, /no row of numbers/],
  ['PK\x03\x04 and so on', 0, /zip archive/],
])('refuses %j', async (source, line, message) => {
  await expect(readMatrix(source)).rejects.toMatchObject({
    name: 'ParseError',
    line,
    message: expect.stringMatching(message),
  });
});

test('options settle what is ambiguous', async () => {
  const read = async (source, options) => (await readMatrix(source, options)).toArray();
  expect(await read('1,234;2', { decimal: ',' })).toEqual([[1.234, 2]]);
  expect(await read('1,234;2', { decimal: '.' })).toEqual([[1234, 2]]);
  expect(await read('weight\n1,5\n2,25', { delimiter: ';' })).toEqual([[1.5], [2.25]]);
  expect(await read('2020,2021\n1,2', { header: true })).toEqual([[1, 2]]);
});
