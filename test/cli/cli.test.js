import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { readMatrix } from 'trilith/io';
import { root } from '../../scripts/paths.js';
import { progressLine } from '../../src/cli/progress-bar.js';
import { useCli } from '../support/cli.js';
import { expectClose, randomMatrix, rows } from '../support/reference.js';

const { run, runWith, node, save, pathOf } = useCli();
const A = save('a.mtx', rows`4 1; 2 3`);

test('solves files, and writes the solution', async () => {
  const { stdout, stderr, status } = run('solve', A, save('b.mtx', [[6], [8]]), '--out', 'x.mtx');
  expect([status, stderr]).toEqual([0, '']);
  expect(stdout).toMatch(/GFLOP\/s[^]*Backward error[^]*Error bound[^]*written to x.mtx/);
  expectClose(await readMatrix(fs.readFileSync(pathOf('x.mtx'))), [1, 2], 1e-15);
});

test('without b the solution is all ones', () => {
  expectClose(JSON.parse(run('solve', A, '--json').stdout).x, [1, 1], 1e-15);
});

test('--panels picks the strategy, and the report counts its readbacks', () => {
  const file = save('large.mtx', randomMatrix(400, 400).toArray());
  const onGpu = (...flags) => run('solve', file, '--backend', 'gpu', ...flags).stdout;
  const hybrid = JSON.parse(onGpu('--panels', 'cpu', '--json'));
  expect(hybrid).toMatchObject({ info: { panels: 'cpu' }, dispatches: expect.any(Number) });
  const [, readbacks] = onGpu('--panels', 'gpu').match(
    /Panels +on the GPU[^]*Readbacks +(\d+), of [\d.]+ MB in all\nDispatches +\d+/,
  );
  expect(+readbacks).toSatisfy((count) => count > 0 && count < hybrid.readbacks);
  expect(run('solve', A).stdout).not.toMatch(/Panels|Readbacks/);
});

test('lstsq fits a line', () => {
  const files = [save('design.mtx', rows`1 0; 1 1; 1 2`), save('y.mtx', [[1, 3, 5]])];
  const { x, rank, residualNorm } = JSON.parse(
    run('lstsq', ...files, '--json', '--extra-precise').stdout,
  );
  expectClose([...x, rank, residualNorm], [1, 2, 2, 0], 1e-15);
});

test('eigh and svd give values, and vectors on request', async () => {
  const file = save('symmetric.mtx', rows`2 1; 1 2`);
  expect(JSON.parse(run('eigh', file, '--json').stdout)).toSatisfy(
    ({ values, vectors }) => Math.abs(values[1] - 3) < 1e-15 && !vectors,
  );
  expect(run('svd', file, '--vectors', '--out', 's.mtx').status).toBe(0);
  expectClose(await readMatrix(fs.readFileSync(pathOf('s.mtx'))), [3, 1], 1e-15);
  const v = await readMatrix(fs.readFileSync(pathOf('s.V.mtx')));
  expectClose(v.data.map(Math.abs), new Array(4).fill(Math.SQRT1_2), 1e-15);
  expect(run('eigh', A).stderr).toMatch(/NotSymmetricError/);
});

test('complex files need no option', async () => {
  fs.writeFileSync(pathOf('hermitian.csv'), '2,-i\ni,2\n');
  expectClose(JSON.parse(run('eigh', 'hermitian.csv', '--json').stdout).values, [1, 3], 1e-15);
  expect(run('solve', 'hermitian.csv', save('e.mtx', [[3], [0]]), '--out', 'z.npy').status).toBe(0);
  const x = await readMatrix(fs.readFileSync(pathOf('z.npy')), { complex: true });
  expectClose(x.toInterleaved(), [2, 0, 0, -1], 1e-15);
});

test('eig and eigh take a second matrix', () => {
  const [a, b, singular] = Object.entries({
    k: rows`2 0; 0 3`,
    m: rows`4 0; 0 1`,
    s: rows`1 0; 0 0`,
  }).map(([name, given]) => save(`${name}.mtx`, given));
  expectClose(JSON.parse(run('eigh', a, b, '--json').stdout).values, [0.5, 3], 1e-15);
  expect(JSON.parse(run('eig', a, singular, '--json').stdout).values).toEqual([
    [2, 0],
    ['Infinity', 0],
  ]);
});

test('eig keeps imaginary parts', () => {
  expectClose(
    JSON.parse(run('eig', save('turn.mtx', rows`1 -2; 2 1`), '--json').stdout).values,
    rows`1 2; 1 -2`,
    1e-15,
  );
});

test('a table is read with a word on what was skipped, and a failure leaves --out as it was', () => {
  fs.writeFileSync(pathOf('table.CSV'), 'x;y\n2,0;0\n0;4\n');
  expect(run('solve', 'table.CSV', '--out', 'x.csv')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/header on line 1/),
  });
  expect(run('solve', 'singular.mtx', '--out', 'x.csv').status).toBe(1);
  expect(fs.readFileSync(pathOf('x.csv'), 'utf8')).toBe('1\n1\n');
});

test('--out never replaces an input, by any of its names', () => {
  const before = fs.readFileSync(pathOf(A));
  fs.symlinkSync(pathOf(A), pathOf('link.U.mtx'));
  const stdio = [fs.openSync(pathOf(A)), 'pipe', 'pipe'];
  for (const outcome of [
    run('solve', A, '--out', `./${A}`),
    run('svd', A, '--vectors', '--out', 'link.mtx'),
    runWith({ stdio }, 'solve', '-', '--out', A),
  ])
    expect(outcome).toMatchObject({ status: 2, stderr: expect.stringMatching(/is an input/) });
  fs.closeSync(stdio[0]);
  expect(fs.readFileSync(pathOf(A))).toEqual(before);
});

test('standard input may hold both matrices, and .json gets JSON', () => {
  const input = 'A = [4 1; 2 3];\nb = [6; 8];';
  const flags = '--variable A --variable b --out x.json'.split(' ');
  expect(runWith({ input }, 'solve', '-', '-', ...flags)).toMatchObject({ status: 0, stderr: '' });
  expectClose(JSON.parse(fs.readFileSync(pathOf('x.json'))), rows`1; 2`, 1e-15);
});

test('the reader has a flag for each option', () => {
  const flags = '--json --index --header --totals --comments --delimiter tab --decimal ,'.split(
    ' ',
  );
  const input = '7\t8\n# 1\t9\n1\t1,500\nTotal\t1,500\n';
  expect(JSON.parse(runWith({ input }, 'svd', '-', ...flags).stdout).s).toEqual([1.5]);
});

test('a failed write to standard output is a failure', () => {
  const readOnly = fs.openSync(pathOf(A));
  expect(runWith({ stdio: ['ignore', readOnly, 'pipe'] }, 'solve', A)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^trilith: .*Cannot write standard output.*\n$/),
  });
  fs.closeSync(readOnly);
});

test('the progress bar fits any terminal', () => {
  for (let columns = 1; columns < 60; columns++)
    for (const fraction of [0, 0.5, 1])
      expect(progressLine('lstsq', fraction, columns).length).toBeLessThan(columns);
  expect(progressLine('svd', 0.5, 20)).toBe('svd █████░░░░░ 50%');
});

test('--version prints that of the package', () => {
  const { version } = JSON.parse(fs.readFileSync(path.join(root, 'package.json')));
  expect(run('--version').stdout).toBe(`${version}\n`);
});

test('--help lists the options', () => {
  expect(run('--help')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/solve \[A\] \[b\][^]*--backend/),
  });
});

test.each([
  [['solve', save('singular.mtx', rows`1 2; 2 4`)], 1, /SingularMatrixError/],
  [['solve', save('wide.mtx', [[1, 2, 3]])], 1, /ShapeError.*lstsq/],
  [['solve', A, save('long.mtx', [[1], [2], [3]])], 1, /ShapeError: b has 3 rows/],
  [['solve', save('nan.mtx', rows`1 NaN; 2 4`)], 1, /nan.mtx, line 5: "NaN"/],
  [['solve', 'absent.mtx'], 1, /Cannot read absent.mtx: no such file/],
  [['solve', A, '--out', 'absent/x.mtx'], 1, /Cannot write/],
  [['solve', 'singular.mtx', '--out', 'a.mtx/x.mtx'], 1, /Cannot write/],
  [['solve', 'absent.mtx', '--out', 'x.npz'], 2, /cannot write .npz/],
  [['solve', A, '--backend', 'tpu'], 2, /backend must be one of/],
  [['solve', A, '--panels', 'host'], 2, /panels must be one of/],
  [['solve', A, '--backend', 'cpu', '--panels', 'gpu'], 2, /contradict each other/],
  [['lstsq', A, A, '--rtol', 'small'], 2, /rtol must be a number/],
  [['solve', A, '--delimiter', ':'], 2, /delimiter must be one of/],
  [['solve', '--fast'], 2, /--fast/],
  [['solve', A, A, A], 2, /Usage/],
  [['dissolve'], 2, /no command "dissolve"/],
])('%j fails with one line', (args, code, message) => {
  const { stdout, stderr, status } = run(...args);
  expect([status, stdout]).toEqual([code, '']);
  expect(stderr).toMatch(/^trilith: .*\n$/);
  expect(stderr).toMatch(message);
});

test('a program that never disposes of its GPU context still exits', () => {
  const program = `import { createContext, solve } from '${pathToFileURL(path.join(root, 'dist/index.js'))}';
    const context = await createContext({ backend: 'gpu' });
    console.log((await solve([[1, 2], [3, 4]], [1, 2], { context })).info.backend);`;
  expect(node('--input-type=module', '-e', program)).toMatchObject({ status: 0, stdout: 'gpu\n' });
});
