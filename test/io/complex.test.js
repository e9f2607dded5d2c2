import fs from 'node:fs';
import { expect, test } from 'vitest';
import { ComplexMatrix, Matrix, ParseError } from 'trilith';
import { readMatrix, writeMatrix } from 'trilith/io';
import { expectNear, randomComplex } from '../support/complex.js';
import { describeWithData, loadData } from '../support/data.js';
import { rows } from '../support/reference.js';

const read = (source, options) => readMatrix(source, { complex: true, ...options });
const market = (kind, body) => `%%MatrixMarket matrix ${kind}\n${body}\n`;

/** [file, real parts, imaginary parts] */
const SAMPLES = [
  [market('array complex general', '2 1\n1 2\n3 -4'), rows`1; 3`, rows`2; -4`],
  [market('array complex hermitian', '2 2\n1 0\n2 3\n4 0'), rows`1 2; 2 4`, rows`0 -3; 3 0`],
  [
    market('coordinate complex symmetric', '2 2 2\n1 1 1 5\n2 1 2 3'),
    rows`1 2; 2 0`,
    rows`5 3; 3 0`,
  ],
  [market('coordinate complex skew-symmetric', '2 2 1\n2 1 2 3'), rows`0 -2; 2 0`, rows`0 -3; 3 0`],
  ['a,b\n1+2i,3\n-4j,(5-6j)', rows`1 3; 0 5`, rows`2 0; -4 -6`],
  ['1 + 2im  3 - 4im\n5 + 6im  7 + 8im', rows`1 3; 5 7`, rows`2 -4; 6 8`],
  ['1 + 2i;3 + 4i', rows`1 3`, rows`2 4`],
  ['1 + 2 i\n4 + 5 i', rows`1; 4`, rows`2; 5`],
  ['1+ 2i 3- 4i', rows`1 3`, rows`2 -4`],
  ['1 +2i\t3 -4i\n5 +6i\t7 -8i', rows`1 3; 5 7`, rows`2 -4; 6 -8`],
  ['1 -2i\t3 -4i\n5 -6i\t7 -8i', rows`1 3; 5 7`, rows`-2 -4; -6 -8`],
  ['0.5 +0.25j\n-1.5 -0.75j', rows`0.5; -1.5`, rows`0.25; -0.75`],
  ['0 -1j\n1j 0', rows`0 0; 0 0`, rows`0 -1; 1 0`],
  [' (    0.5000+    0.2500j)  (   -1.0000+   -2.0000j)', rows`0.5 -1`, rows`0.25 -2`],
  ['1.7000e+308 -           0i', [[1.7e308]], [[0]]],
  ['3+4i,-i\ni,2', rows`3 0; 0 2`, rows`4 -1; 1 0`],
  ['1+i,2\n-i,3\n1-i,4', rows`1 2; 0 3; 1 4`, rows`1 0; -1 0; -1 0`],
  ['0,-i\ni,0', rows`0 0; 0 0`, rows`0 -1; 1 0`],
  ['i,j,z\n0,1,2+3i\n1,0,4i', rows`0 1 2; 1 0 0`, rows`0 0 3; 0 0 4`],
  ['a;b\n1,5+2,5i;3\n4,5-1,5i;5', rows`1.5 3; 4.5 5`, rows`2.5 0; -1.5 0`],
  ['1+2*i,1+2*I,1+j2\n2i+1,1.0f0 + 2.0f0im,1D0+2D0i', rows`1 1 1; 1 1 1`, rows`2 2 2; 2 2 2`],
  ['a,b\n(1.5,2),(3,-4)', rows`1.5 3`, rows`2 -4`],
  [' (  1.00000000    , -2.5D+00 )(3.0,0.4-119)', rows`1 3`, rows`-2.5 4e-120`],
  ['[0 -i; i 0]', rows`0 0; 0 0`, rows`0 -1; 1 0`],
  ['[0 -1j; 1j 0]', rows`0 0; 0 0`, rows`0 -1; 1 0`],
  ['[1 +2j, 3 -4j]', rows`1; 3`, rows`2; -4`],
  ['[[(1+2j), 3j], [4, (5-6j)]]', rows`1 0; 4 5`, rows`2 3; 0 -6`],
  ['[1. +1.j 2.+10.j]', rows`1 2`, rows`1 10`],
  [
    'array([[1.e+04 +1.j, 1.e+00+10.j],\n       [2.e+00 +1.j, 3.e+00+10.j]])',
    rows`10000 1; 2 3`,
    rows`1 10; 1 10`,
  ],
  ['[[1.5+2.j   0. -0.25j]\n [0. +1.j   3. +0.j  ]]', rows`1.5 0; 0 3`, rows`2 -0.25; 1 0`],
  ['[[{"re":1.5,"im":-2},{"mathjs":"Complex","re":3,"im":4}]]', rows`1.5 3`, rows`-2 4`],
  [
    '# name: z\n# type: complex matrix\n# rows: 1\n# columns: 2\n (1,2) (3,-4)\n',
    rows`1 3`,
    rows`2 -4`,
  ],
];

test.each(SAMPLES)('%j', async (file, re, im) => {
  const found = await read(file);
  expect(found).toBeInstanceOf(ComplexMatrix);
  expectNear(found, { re, im }, 0);
  await expect(readMatrix(file)).rejects.toThrow(/option complex/);
});

test('pairs that an accountant could have written are complex with the option', async () => {
  const expected = { re: rows`1 3; 5 7`, im: rows`2 4; 6 8` };
  expectNear(await read('(1,2) (3,4)\n(5,6) (7,8)'), expected, 0);
});

test.each([
  ['1,2\n3,4', rows`1 2; 3 4`],
  ['m,E\n2,5J\n3,6J', rows`2 5; 3 6`],
  ['m,E\n2,5 J\n3,6 J', rows`2 5; 3 6`],
  ['class,1I,1J\nx,1,2\ny,3,4', rows`1 2; 3 4`],
  ['i,j\n1,2\n3,4', rows`1 2; 3 4`],
  ['i,1,2\nj,3,4', rows`1 2; 3 4`],
  ['car,x\n320i,1\nGolf,2\nPolo,3', rows`1; 2; 3`],
])('%j is real either way', async (file, expected) => {
  for (const complex of [true, false])
    expect(await read(file, { complex })).toEqual(Matrix.from(expected));
});

test.each([
  ['car,x,y\n320i,1,2\n528i,3,4', /option index/],
  ['1 -2j\n3 -4j', /cells of their own/],
  ['(1,2) (3,4)', /as complex.*option decimal/],
])('%j gets a notice', async (file, notice) => {
  const notices = [];
  await read(file, { onNotice: (text) => notices.push(text) });
  expect(notices.join()).toMatch(notice);
});

test.each([
  [' (nan+0j), (0+1j)\n (1+2j), (3+0j)', /not a finite/],
  [' (nan+nanj)  (nan+nanj)\n (1+2j)  (3+0j)\n (4+0j)  (0+5j)', /not a finite/],
  ['1,2+Infi\n2,1.0 + NaN*im', /not a finite/],
  ['1,nanj\n2,nanj', /not a finite/],
  ['1+1e999i', /too large/],
  [' (1+2j)  (3+4j)\n (5+6j)  (7+8j)\n (5+6j)  (7+', /not a number/],
  ['1,50+3j Ω\n2,60+4j Ω', /not a number/],
  ['1,5+2i;3\n4.5+2i;5', /another decimal mark/],
  ['[1.5 +2.5j]', /Put commas/],
  [market('array complex hermitian', '1 1\n1 2'), /diagonal/],
  [market('array complex general', '1 1\n1'), /./],
  ['# name: z\n# type: complex matrix\n# rows:', /sizes/],
  ['# name: z\n# type: matrix\n# rows: 2\n', /sizes/],
])('%j is refused', async (file, message) => {
  const error = await read(file).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ParseError);
  expect(error.message).toMatch(message);
});

test.each(['mtx', 'npy', 'csv', 'tsv', 'txt', 'json'])(
  'what is written as %s reads back exactly',
  async (format) => {
    const extremes = ComplexMatrix.from({
      re: [
        [-0, 5e-324],
        [1, Number.MAX_VALUE],
      ],
      im: [
        [-0, -1e-300],
        [0, 1e21],
      ],
    });
    for (const a of [
      extremes,
      randomComplex(5, 1),
      randomComplex(1, 4),
      randomComplex(3, 3, 1, 'f32'),
    ]) {
      const expected = format === 'npy' ? a : ComplexMatrix.from(a, { dtype: 'f64' });
      expect(await read(await writeMatrix(a, { format }))).toEqual(expected);
    }
  },
);

test.each([
  ['complex.npz', ['A', 'swapped', 'f']],
  ['complex-csr.npz', [undefined]],
  ['complex-4.mat', ['A', 'S']],
  ['complex-5.mat', ['A', 'S', 'f']],
])('%s', async (name, variables) => {
  const bytes = fs.readFileSync(new URL(`files/${name}`, import.meta.url));
  for (const variable of variables) {
    const found = await read(bytes, { variable });
    expectNear(found, { re: rows`4.5 0 -2; 0 3.25 0`, im: rows`1 0 0; 0 -2 7` }, 0);
    expect(found.dtype).toBe(variable === 'f' ? 'f32' : 'f64');
    await expect(readMatrix(bytes, { variable })).rejects.toThrow(/option complex/);
  }
});

describeWithData('public complex files', () => {
  test('a complex identity', async () => {
    const found = await loadData('formats/eye3_complex.mtx', { complex: true });
    expectNear(found, Matrix.identity(3), 0);
  });
});
