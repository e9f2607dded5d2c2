// Tables that are easily misread, one of each kind.
import { expect, test } from 'vitest';
import { ParseError } from 'trilith';
import { readMatrix } from 'trilith/io';
import { rows } from '../support/reference.js';

const TWO = rows`4.5 -2; 1 3.5`;

test.each([
  ['name,a\nage,1\n% fat,3\n# kids,5\nbmi,7\n', rows`1; 3; 5; 7`, /line 3 and 1 more as data/],
  ['"x"\n"1" 1.5\n"2" -2.25\n', rows`1.5; -2.25`, /row labels/],
  ['"1" 4.5 -2\n"2" 1 3.5\n', TWO, /row labels/],
  ['0,1\n4.5,-2.0\n1.0,3.5\n', TWO, /header on line 1/],
  [',0,1\n7,4.5,-2.0\n2,1.0,3.5\n', TWO, /row labels/],
  ['0,4.5\n1,1.0\n2,-2.0\n', rows`0 4.5; 1 1; 2 -2`, /option index/],
  ['country,2020,2021\nx,4.5,-2.0\ny,1.0,3.5\n', TWO, /header on line 1/],
  ['Sales by year\n2020,2021\n4.5,-2\n1,3.5\n', TWO, /header on line 2/],
  ['a,b\n4.5,-2.0\n,\n1.0,3.5\n', TWO, /empty cells of line 3/],
  ['rate,a\n5%,1\n7%,3\n', rows`0.05 1; 0.07 3`, /percentages/],
  ['a,b\nTrue,1.5\nFalse,-2.25\n', rows`1 1.5; 0 -2.25`, /true as 1/],
  ['y\n(1.50)\n2.25\n', rows`-1.5; 2.25`, /brackets/],
  [',,c,d\na,1,4.5,-2\na,2,1,3.5\n', TWO, /2 column\(s\) of row labels/],
  [',A,A\n,1,2\n0,4.5,-2\n1,1,3.5\n', TWO, /header on line 2/],
  [',v,v\ny,2020,2021\ng,,\na,4.5,-2\nb,1,3.5\n', TWO, /header on line 3/],
  ['| |a|b|\n|--:|--:|--:|\n|7|4.5|-2|\n|2|1|3.5|\n', TWO, /row labels/],
  ['"","5","10"\n"10",4.5,-2\n"20",1,3.5\n', TWO, /header on line 1/],
  ['"5" "10"\n"10" 4.5 -2\n"20" 1 3.5\n', TWO, /header on line 1/],
  ['     a  b\nrow 1  1  2\nrow 2  3  4', rows`1 1 2; 2 3 4`, /fewer names/],
  ['name,10,20\nx,1.5,2.5\ny,3.5,4.5\n', rows`10 20; 1.5 2.5; 3.5 4.5`, /option header/],
  ['Sales,4.5,-2\nTotal costs,1,3.5\n', TWO, /option totals/],
  ['Item 1,5\nItem 2,7\n', rows`5; 7`, /row labels/],
  ['id,x,b\n1,2,8\n2,-3,-11\n3,-2,-3', rows`1 2 8; 2 -3 -11; 3 -2 -3`, /option index/],
  ['k,x\n101,2\n102,7\n103,5', rows`101 2; 102 7; 103 5`, /option index/],
  ['user_id,x\n17,2\n4,7', rows`17 2; 4 7`, /option index/],
  ['1,2\n3', rows`1.2; 3`, /"1,2" on line 1 as one number.*option delimiter/],
  ['3 1\n4\n5\n6', rows`4; 5; 6`, /title or header/],
  ['1 200\n3', rows`1200; 3`, /option delimiter/],
  ['2 1 -1 | 8\n-3 -1 2 | -11', rows`2 1 -1 8; -3 -1 2 -11`, /"\|"/],
  ['1 2.5-120\n2 -.3+100', rows`1 2.5e-120; 2 -3e99`, /lack their E/],
  ['%%MatrixMarket matrix array real general\n1 1\n0.25-119\n', [[2.5e-120]], /^$/],
  ['date,a,b\n1/2,4.5,-2\n1/3,1,3.5', TWO, /row labels/],
  ['2020/21,4.5,-2\n2021/22,1,3.5', TWO, /row labels/],
  ['quarter;a;b\n2020 1;4.5;-2\n2020 2;1;3.5', TWO, /row labels/],
  ['x\ty\n1\t2\n', [[1, 2]], /"x\\ty"/],
  ['% mine\n%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 4\n', rows`4 0; 0 0`, /^$/],
  ['%%MatrixMarket matrix array unsigned-integer general\n2 1\n4\n1\n', rows`4; 1`, /^$/],
])('%j is read', async (text, expected, notice) => {
  const notices = [];
  const matrix = await readMatrix(text, { onNotice: (said) => notices.push(said) });
  expect(matrix.toArray()).toEqual(expected);
  expect(notices.join('\n')).toMatch(notice);
});

test.each([
  ['Preis\r\n1.234,50\r\n987,25\r\n', { delimiter: ';' }, rows`1234.5; 987.25`],
  ['y\r\n1,50E-03\r\n2,25E+02\r\n', { delimiter: ';' }, rows`0.0015; 225`],
  ['y\n1 234,5\n2 345,5\n', { delimiter: ';' }, rows`1234.5; 2345.5`],
  ['a;b\n1.200;15\n12.500;980\n', { decimal: ',' }, rows`1200 15; 12500 980`],
  ['$1,200.50\n$3,400.25\n', { delimiter: ';' }, rows`1200.5; 3400.25`],
  ['1,50 €\n2,75 €\n', { delimiter: ';' }, rows`1.5; 2.75`],
  ['12,5%\n7,25%\n', { delimiter: ';' }, rows`0.125; 0.0725`],
  ['1.200,50\n3.400,25\n', { delimiter: ';' }, rows`1200.5; 3400.25`],
  ['Ann 12,5\nBob 7,25\n', { delimiter: ' ' }, rows`12.5; 7.25`],
  ['1,2;3,4', { delimiter: ',' }, rows`1 2; 3 4`],
  ['1 200;\n3 400;\n', { delimiter: ' ' }, rows`1 200; 3 400`],
  [',a,b,All\nx,1,2,3\ny,3,4,7\nAll,4,6,10\n', { totals: true }, rows`1 2; 3 4`],
])('%j is refused until it gets %j', async (text, options, expected) => {
  await expect(readMatrix(text)).rejects.toThrow(`option ${Object.keys(options)[0]}`);
  expect((await readMatrix(text, options)).toArray()).toEqual(expected);
});

test.each([
  ['1,5\n2,25\n3,75\n', { decimal: ',' }, rows`1.5; 2.25; 3.75`],
  ['0,4.5,-2\n1,1,3.5\n', { index: true }, TWO],
  ['1/2,4.5,-2\n1/3,1,3.5\n', { index: true }, TWO],
  ['(1,2) (3,4)', { complex: true, decimal: ',' }, rows`-1.2 -3.4`],
  ['(1,2) (3,4)', {}, rows`-1.2 -3.4`],
  ['(1,50);2,25\n3;4', { complex: true }, rows`-1.5 2.25; 3 4`],
  ['10,20\n4.5,-2\n1,3.5\n', { header: true }, TWO],
  ['0,1\n4.5,-2.0\n', { header: false }, rows`0 1; 4.5 -2`],
  ['x,4.5,-2\n# old,0,0\ny,1,3.5\n', { comments: true }, TWO],
])('%j with %j', async (text, options, expected) => {
  expect((await readMatrix(text, options)).toArray()).toEqual(expected);
});

test.each([
  ['y\n1.5\n""\n3.0\n', 3],
  ['1,1/2,1/3\n2,3,4\n5,6,8\n', 1],
  ['a,b\n1,2\n#N/A,4\n', 3],
  ['[[1, 2],\n [3]]', 2],
  ['[[1, 2, ..., 9]]', 1],
  ['A = diag([1 2 3]);', 1],
  [',x\n2020-01-01,\n2020-01-02,1.0\n2020-01-03,2.0\n', 2],
  ['    a  ...    z\n0 1.5  ...  2.5\n1 3.5  ...  4.5\n', 2],
  ['  (0, 0)\t1.0\n  (1, 1)\t2.0\n', 1],
  ['A =\n  1.0e+06 *\n  1.9 1.4\n  0.5 0.3\n', 2],
  ['structure(c(FALSE, TRUE,\nFALSE, TRUE), dim = c(2L, 2L))', 1],
])('%j is an error on line %i', async (text, line) => {
  const error = await readMatrix(text).catch((caught) => caught);
  expect(error).toBeInstanceOf(ParseError);
  expect(error.line).toBe(line);
});
