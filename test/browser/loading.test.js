// The ways in that need no bundler: a bare script, require, a .cts file and Jest.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import * as esbuild from 'esbuild';
import { expect, test } from 'vitest';
import { root } from '../../scripts/paths.js';
import { EXAMPLES, usePackage } from '../support/installed.js';

const { app, write, visit, node, addWebGpu } = usePackage().project('app');
const tool = (script, ...args) =>
  spawnSync(process.execPath, [path.join(root, 'node_modules', script), ...args], {
    cwd: app,
    encoding: 'utf8',
  });
const bundleOf = (entry) => `./node_modules/trilith/dist${entry || '/index'}.js`;

const MANUAL = fs.readFileSync(path.join(root, 'docs/loading.md'), 'utf8');
const [PAGE, REQUIRING, TYPED, JEST_TEST] = [...MANUAL.matchAll(/^```\w+\n(.*?)^```/gms)].map(
  ([, code]) => code,
);

async function barePage(code) {
  write('bare.html', `<link rel="icon" href="data:,"><script type="module">${code}</script>`);
  return visit('.', 'bare.html');
}

test.each(Object.entries(EXAMPLES))(
  'a page with a bare script of trilith%s makes at most 5 requests',
  async (entry, [names, value]) => {
    const { title, requests } = await barePage(
      `import { ${names} } from '${bundleOf(entry)}'; document.title = Math.round(${value});`,
    );
    expect(title).toBe('3');
    expect(requests).toContain(bundleOf(entry).slice(1));
    expect(requests.length).toBeLessThanOrEqual(5);
  },
);

/** `from` gives the code that loads an entry. Each part of the result is true. */
const together = (from) => `
  const [main, sync, sparse, syncSparse, gallery] = [${['', '/sync', '/sparse', '/sync/sparse', '/sync/gallery'].map(from)}];
  const memories = [];
  WebAssembly.Memory = new Proxy(WebAssembly.Memory, {
    construct: (Memory, args) => memories[memories.push(new Memory(...args)) - 1],
  });
  const [A, b] = [sparse.SparseMatrix.identity(200), Array(200).fill(1)];
  await main.solve(main.Matrix.identity(200), b);
  await sparse.solve(A, b);
  sync.solve(main.Matrix.identity(200), b);
  syncSparse.solve(A, b);
  const result = [
    memories.length === 1,
    main.Matrix === sync.Matrix && main.Matrix.name === 'Matrix',
    gallery.hilbert(2) instanceof main.Matrix,
    sparse.SparseMatrix === syncSparse.SparseMatrix,
    main.ShapeError === sync.ShapeError,
    (await sparse.solve(A, [1]).catch((error) => error)) instanceof sync.ShapeError,
  ].join();`;
const ALL_TRUE = Array(6).fill(true).join();

test("the manual's page and its require do what it says", async () => {
  write('manual.html', PAGE);
  write('manual.cjs', REQUIRING);
  expect([(await visit('.', 'manual.html')).title, node('manual.cjs')]).toEqual(['1,2', '3\n']);
});

test('the bundles share one heap, one Matrix and one set of errors', async () => {
  const code = together((entry) => `await import('${bundleOf(entry)}')`);
  expect((await barePage(`${code} document.title = result;`)).title).toBe(ALL_TRUE);
});

test.each([
  ['ES modules', [], '.js'],
  ['CommonJS', ['--no-experimental-require-module'], '.cjs'],
])('require gives every entry, as %s', (_, flags, extension) => {
  const examples = Object.entries(EXAMPLES).map(
    ([entry, [names, value]]) =>
      `{ const { ${names} } = require('trilith${entry}'); console.log(Math.round(${value})); }`,
  );
  write(
    'required.cjs',
    `(async () => {
      ${together((entry) => `require('trilith${entry}')`)}
      console.log(result, require('node:path').extname(require.resolve('trilith')));
      ${examples.join('\n')}
    })();`,
  );
  expect(node(...flags, 'required.cjs')).toBe(
    `${ALL_TRUE} ${extension}\n${'3\n'.repeat(examples.length)}`,
  );
});

test('require and import get the same library, in Node and from a bundler', async () => {
  write(
    'both.cjs',
    "import('trilith').then(({ Matrix }) => console.log(Matrix === require('trilith/sync').Matrix));",
  );
  await esbuild.build({
    entryPoints: [path.join(app, 'both.cjs')],
    bundle: true,
    outfile: path.join(app, 'bundled.cjs'),
  });
  expect([node('both.cjs'), node('bundled.cjs')]).toEqual(['true\n', 'true\n']);
});

test.each(['node16', 'nodenext'])('a .cts file compiles under %s, and runs', (module) => {
  const entries = Object.keys(EXAMPLES).map(
    (entry, k) => `export * as entry${k} from 'trilith${entry}';`,
  );
  write(
    'half.cts',
    `import { Matrix } from 'trilith';
    import sync = require('trilith/sync');
    ${entries.join('\n')}
    export const half: Matrix = sync.inv([[2]]);
    // @ts-expect-error The types are more than any.
    export const wrong: string = half.get(0, 0);`,
  );
  write(
    'main.mts',
    `import { Matrix } from 'trilith';
    import { half } from './half.cjs';
    const same: Matrix = half;
    console.log(same instanceof Matrix, same.get(0, 0));`,
  );
  write('manual.cts', TYPED);
  const flags = `--ignoreConfig --strict --skipDefaultLibCheck --module ${module} --target es2022 --outDir out`;
  expect(tool('typescript/bin/tsc', ...flags.split(' '), 'main.mts', 'manual.cts')).toMatchObject({
    stdout: '',
    status: 0,
  });
  expect([node('out/main.mjs'), node('out/manual.cjs')]).toEqual(['true 0.5\n', '0.5\n']);
});

test('Jest passes with no settings, in its node and jsdom environments', () => {
  const suite = fs.readFileSync(path.join(root, 'test/browser/jest-suite.cjs'), 'utf8');
  addWebGpu();
  write('package.json', '{ "private": true }');
  write('manual.test.js', JEST_TEST);
  write('node.test.js', suite);
  // Vitest would take the whole word for an order to itself.
  write('jsdom.test.js', `/** @jest-${'environment'} jsdom */\n${suite}`);
  const { stdout, stderr, status } = tool('jest/bin/jest.js', '--json');
  expect(status, stderr).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({ numPassedTestSuites: 3, numPassedTests: 9 });
});
