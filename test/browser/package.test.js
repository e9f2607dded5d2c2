// Installs the package outside the checkout, and uses it as strangers do.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { minify as terser } from 'terser';
import { describe, expect, test } from 'vitest';
import { root } from '../../scripts/paths.js';
import { EXAMPLES, run, usePackage } from '../support/installed.js';

const packed = usePackage();

const program = (from, backend, report) => `import { createContext, solve } from '${from}';
  const { x, info } = await solve([[4, 1], [2, 3]], [6, 8], { context: createContext({ backend: '${backend}' }) });
  ${report}([...x.map(Math.round), info.backend].join());`;

test('publint and attw find nothing', () => {
  expect(run(root, 'npx', 'publint', '--strict', packed.tarball)).toMatch(/All good/);
  expect(run(root, 'npx', 'attw', packed.tarball)).toMatch(/No problems found/);
});

describe.each([
  ['a tarball', undefined],
  ['a git URL', `git+${pathToFileURL(root)}`],
])('installed from %s', (source, url) => {
  const { app, write, titleOf, node, vite, addWebGpu } = packed.project(source.split(' ')[1], url);
  const inNode = (backend) =>
    node('--input-type=module', '-e', program('trilith', backend, 'console.log'));

  /** The code and the modules of an app that Vite builds into dist. */
  async function appOf(script) {
    write('index.html', `<script type="module">${script}</script>`);
    const chunks = (await vite()).output.filter(({ type }) => type === 'chunk');
    return {
      code: chunks.map(({ code }) => code).join(''),
      modules: chunks.flatMap(({ moduleIds }) => moduleIds),
    };
  }

  test('it solves in Node, without webgpu and with it', () => {
    expect(
      fs.readdirSync(path.join(app, 'node_modules')).filter((name) => name[0] !== '.'),
    ).toEqual(['trilith']);
    expect(inNode('auto')).toBe('1,2,cpu\n');
    expect(() => inNode('gpu')).toThrow(/npm install webgpu/);
    expect(run(app, 'npx', 'trilith', '--help')).toMatch(/^Usage/);
    write('a.gz', gzipSync('-3'));
    expect(JSON.parse(run(app, 'npx', 'trilith', 'svd', 'a.gz', '--json')).s).toEqual([3]);
    addWebGpu();
    expect(inNode('gpu')).toBe('1,2,gpu\n');
  });

  test('an example from each entry point runs in Node and from a bundler', async () => {
    const { exports } = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'));
    expect(Object.keys(exports).sort()).toEqual(
      [...Object.keys(EXAMPLES), '/package.json'].map((entry) => `.${entry}`).sort(),
    );
    const pages = Object.entries(EXAMPLES).map(([entry, [names, value]], k) => {
      const code = (report) =>
        `import { ${names} } from 'trilith${entry}'; ${report}(Math.round(${value}));`;
      expect(node('--input-type=module', '-e', code('console.log')), entry).toBe('3\n');
      write(`entry${k}.html`, `<script type="module">${code('document.title = ')}</script>`);
      return `entry${k}.html`;
    });
    const input = pages.map((name) => path.join(app, name));
    await vite({ outDir: 'entries', rolldownOptions: { input } });
    for (const name of pages) expect(await titleOf('entries', name), name).toBe('3');
  });

  test('its types compile in a strict project, with and without those of WebGPU', () => {
    const tsc = path.join(root, 'node_modules/typescript/bin/tsc');
    // The package's declarations are checked. TypeScript's own would take most of the time.
    const flags =
      '--ignoreConfig --noEmit --strict --skipDefaultLibCheck --module nodenext --target es2022'.split(
        ' ',
      );
    const errorsOf = (...args) =>
      spawnSync(process.execPath, [tsc, ...flags, ...args], { cwd: app, encoding: 'utf8' });
    fs.copyFileSync(path.join(root, 'test/browser/consumer.ts'), path.join(app, 'use.ts'));
    write('blas.ts', "export * from 'trilith/blas';");
    write(
      'sync.ts',
      Object.keys(EXAMPLES)
        .filter((entry) => entry.startsWith('/sync'))
        .map((entry, k) => `export * as entry${k} from 'trilith${entry}';`)
        .join(''),
    );
    // Each entry by itself, since one may bring the libs that another lacks.
    const alone = ['io', 'gallery', 'sparse', 'batch', 'signal', 'control'].map((entry) => {
      write(`${entry}.ts`, `export * from 'trilith/${entry}';`);
      return [`${entry}.ts`];
    });
    const exact = ['use.ts', 'blas.ts', 'sync.ts', ...alone.flat(), '--exactOptionalPropertyTypes'];
    for (const args of [
      ['use.ts'],
      exact,
      ['blas.ts', '--lib', 'es2022,webworker'],
      ['sync.ts'],
      ...alone,
    ])
      expect(errorsOf(...args), args[0]).toMatchObject({ stdout: '', status: 0 });
    // This lib is all that a TypeScript without WebGPU's types is sure to have.
    write('web.d.ts', 'interface AbortSignal {} interface Blob {}');
    expect(errorsOf('use.ts', 'web.d.ts', '--lib', 'es2022')).toMatchObject({
      stdout: '',
      status: 0,
    });
  });

  test('it solves from a bare module script, and in a Worker', async () => {
    const from = './node_modules/trilith/dist/index.js';
    write(
      'bare.html',
      `<script type="module">${program(from, 'gpu', 'document.title = ')}</script>`,
    );
    write('worker.js', program(from, 'gpu', 'postMessage'));
    write(
      'worker.html',
      `<script>new Worker('worker.js', { type: 'module' }).onmessage = ({ data }) => (document.title = data);</script>`,
    );
    expect([await titleOf('.', 'bare.html'), await titleOf('.', 'worker.html')]).toEqual([
      '1,2,gpu',
      '1,2,gpu',
    ]);
  });

  test('under a strict content policy, the error names what to allow', async () => {
    const policy = (allowed) =>
      `<meta http-equiv="Content-Security-Policy" content="script-src 'self' ${allowed}"><script type="module" src="policy.js"></script>`;
    write(
      'policy.js',
      `import { det } from './node_modules/trilith/dist/index.js';
      document.title = await det([[2]]).catch((error) => error.name + ': ' + error.message);`,
    );
    write('strict.html', policy(''));
    write('allowed.html', policy("'wasm-unsafe-eval'"));
    expect(await titleOf('.', 'strict.html')).toMatch(/^LimitError: .*'wasm-unsafe-eval'/);
    expect(await titleOf('.', 'allowed.html')).toBe('2');
  });

  test.each(['terser', 'oxc'])(
    'minified by %s, it still hides webgpu from a second bundler',
    async (minify) => {
      write('library.js', "export { createContext } from 'trilith';");
      const lib = { entry: 'library.js', formats: ['es'] };
      const [{ output }] = await vite({ lib, write: false, minify: minify === 'oxc' });
      const { code } =
        minify === 'terser'
          ? await terser(output[0].code, { module: true, compress: { passes: 3, unsafe: true } })
          : output[0];
      expect(code).toMatch(/import\(/);
      expect(code).not.toMatch(/import\(\s*(\/\*((?!\*\/).)*\*\/\s*)*["'`]/s);
    },
  );

  test.each(['', '/sparse', '/control', '/blas', '/io'])(
    'trilith%s, but for record, bundles without plans, batches or transforms',
    async (entry) => {
      const names = entry === '/blas' ? '{ DeviceMatrix, gemm, syrk, trsm }' : '*';
      write('all.js', `export ${names} from 'trilith${entry}';`);
      const lib = { entry: 'all.js', formats: ['es'] };
      const [{ output }] = await vite({ lib, write: false, minify: false });
      expect(
        output
          .flatMap(({ moduleIds = [] }) => moduleIds)
          .filter((id) => /dist.*(batch|signal|fft|plan\/)/.test(id)),
      ).toEqual([]);
    },
  );

  const OTHER_ALGORITHMS =
    /fflate|sparse|batch|signal|control|fft|eigen|hessenberg|schur|secular|chase|leaves/;

  test('it solves in a Vite app, which carries no eigensolver and at most 110 kB', async () => {
    const { code, modules } = await appOf(program('trilith', 'gpu', 'document.title = '));
    expect(modules.filter((id) => OTHER_ALGORITHMS.test(id))).toEqual([]);
    expect(code).not.toMatch(/hessenberg|sparse-c/i);
    expect(gzipSync(code).length).toBeLessThanOrEqual(110_000);
    expect(await titleOf('dist', '')).toBe('1,2,gpu');
  });

  test('it solves without await on the main thread, with no GPU or thread code and at most 60 kB', async () => {
    // The second order is too large for the short way.
    const { code, modules } = await appOf(`import { solve } from 'trilith/sync';
      document.title = [2, 300].map((length) => {
        const A = Array.from({ length }, (_, i) => Array.from({ length }, (_, j) => (i === j ? length + 1 : 1)));
        return solve(A, Array(length).fill(6 * length)).x[1].toFixed(9);
      });`);
    const own = modules.flatMap((id) => id.split('/trilith/dist/').slice(1));
    expect(own).toContain('modules/backend/cpu/heap.js');
    expect(own.filter((id) => OTHER_ALGORITHMS.test(id))).toEqual([]);
    expect(own.filter((id) => /backend\/gpu|threads|device|resident/.test(id))).toEqual([]);
    expect(code).not.toMatch(
      /@compute|createCommandEncoder|requestAdapter|Atomics|postMessage|new Worker|new Promise/,
    );
    expect(gzipSync(code).length).toBeLessThanOrEqual(60_000);
    expect(await titleOf('dist', '')).toBe('3.000000000,3.000000000');
  });
});
