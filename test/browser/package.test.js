// Installs the package outside the checkout, and uses it as strangers do.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { minify as terser } from 'terser';
import { build, preview } from 'vite';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchChromium } from '../../scripts/chromium.js';
import { root } from '../../scripts/paths.js';

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trilith-'));
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
let tarball, browser;

const program = (from, backend, report) => `import { createContext, solve } from '${from}';
  const { x, info } = await solve([[4, 1], [2, 3]], [6, 8], { context: createContext({ backend: '${backend}' }) });
  ${report}([...x.map(Math.round), info.backend].join());`;

/** For each entry point: what an example imports, and an expression that comes to 3. */
const ENTRIES = {
  '': ['det', 'await det([[2, 1], [1, 2]])'],
  '/sparse': ['solve, SparseMatrix', '(await solve(SparseMatrix.identity(1), [3])).x[0]'],
  '/batch': [
    'det',
    "(await det({ count: 1, rows: 1, cols: 1, data: [3], order: 'row-major' })).det[0]",
  ],
  '/signal': ['fft', '(await fft([1, 2])).re[0]'],
  '/control': ['care', '(await care([[0]], [[1]], [[9]], [[1]])).X.get(0, 0)'],
  '/blas': ['DeviceMatrix', '(await (await DeviceMatrix.upload([[3]])).download()).get(0, 0)'],
  '/io': ['readMatrix', "(await readMatrix('1,2\\n3,4')).get(1, 0)"],
  '/gallery': ['hilbert', '1 / hilbert(2).get(1, 1)'],
};

beforeAll(async () => {
  const packed = JSON.parse(run(root, 'npm', 'pack', '--json', '--pack-destination', folder));
  tarball = path.join(folder, packed[0].filename);
  browser = await launchChromium();
});
afterAll(async () => {
  await browser?.close();
  fs.rmSync(folder, { recursive: true });
});

test('publint and attw find nothing', () => {
  expect(run(root, 'npx', 'publint', '--strict', tarball)).toMatch(/All good/);
  expect(run(root, 'npx', 'attw', tarball, '--profile', 'esm-only')).not.toMatch(
    /node16 \(from ESM\): (?!🟢)/u,
  );
});

describe.each(['a tarball', 'a git URL'])('installed from %s', (source) => {
  const app = path.join(folder, source.split(' ')[1]);
  const write = (name, text) => fs.writeFileSync(path.join(app, name), text);
  const inNode = (backend) =>
    run(
      app,
      process.execPath,
      '--input-type=module',
      '-e',
      program('trilith', backend, 'console.log'),
    );

  async function titleOf(outDir, pathname) {
    const server = await preview({
      root: app,
      configFile: false,
      logLevel: 'error',
      build: { outDir },
      preview: { host: '127.0.0.1', port: 0 },
    });
    const page = await browser.newPage();
    await page.goto(server.resolvedUrls.local[0] + pathname);
    await page.waitForFunction(() => document.title).finally(() => server.close());
    expect(await page.evaluate('crossOriginIsolated')).toBe(false);
    return page.title();
  }

  beforeAll(() => {
    fs.mkdirSync(app);
    write('package.json', '{ "type": "module", "private": true }');
    run(app, 'npm', 'install', source === 'a tarball' ? tarball : `git+${pathToFileURL(root)}`);
  }, 300_000);

  test('it solves in Node, without webgpu and with it', () => {
    expect(
      fs.readdirSync(path.join(app, 'node_modules')).filter((name) => name[0] !== '.'),
    ).toEqual(['trilith']);
    expect(inNode('auto')).toBe('1,2,cpu\n');
    expect(() => inNode('gpu')).toThrow(/npm install webgpu/);
    expect(run(app, 'npx', 'trilith', '--help')).toMatch(/^Usage/);
    write('a.gz', gzipSync('-3'));
    expect(JSON.parse(run(app, 'npx', 'trilith', 'svd', 'a.gz', '--json')).s).toEqual([3]);
    fs.symlinkSync(path.join(root, 'node_modules/webgpu'), path.join(app, 'node_modules/webgpu'));
    expect(inNode('gpu')).toBe('1,2,gpu\n');
  });

  test('an example from each entry point runs in Node and from a bundler', async () => {
    const { exports } = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'));
    expect(Object.keys(exports).sort()).toEqual(
      [...Object.keys(ENTRIES), '/package.json'].map((entry) => `.${entry}`).sort(),
    );
    const pages = Object.entries(ENTRIES).map(([entry, [names, value]], k) => {
      const code = (report) =>
        `import { ${names} } from 'trilith${entry}'; ${report}(Math.round(${value}));`;
      expect(
        run(app, process.execPath, '--input-type=module', '-e', code('console.log')),
        entry,
      ).toBe('3\n');
      write(`entry${k}.html`, `<script type="module">${code('document.title = ')}</script>`);
      return `entry${k}.html`;
    });
    const input = pages.map((name) => path.join(app, name));
    await build({
      root: app,
      configFile: false,
      logLevel: 'error',
      build: { outDir: 'entries', rolldownOptions: { input } },
    });
    for (const name of pages) expect(await titleOf('entries', name), name).toBe('3');
  });

  test('its types compile in a strict project, with and without those of WebGPU', () => {
    const tsc = path.join(root, 'node_modules/typescript/bin/tsc');
    const flags = '--ignoreConfig --noEmit --strict --module nodenext --target es2022'.split(' ');
    const errorsOf = (...args) =>
      spawnSync(process.execPath, [tsc, ...flags, ...args], { cwd: app, encoding: 'utf8' });
    fs.copyFileSync(path.join(root, 'test/browser/consumer.ts'), path.join(app, 'use.ts'));
    write('blas.ts', "export * from 'trilith/blas';");
    // Each entry by itself, since one may bring the libs that another lacks.
    const alone = ['io', 'gallery', 'sparse', 'batch', 'signal', 'control'].map((entry) => {
      write(`${entry}.ts`, `export * from 'trilith/${entry}';`);
      return [`${entry}.ts`];
    });
    const exact = ['use.ts', 'blas.ts', ...alone.flat(), '--exactOptionalPropertyTypes'];
    for (const args of [['use.ts'], exact, ['blas.ts', '--lib', 'es2022,webworker'], ...alone])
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
      const [{ output }] = await build({
        root: app,
        configFile: false,
        logLevel: 'error',
        build: { lib, write: false, minify: minify === 'oxc' },
      });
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
      const [{ output }] = await build({
        root: app,
        configFile: false,
        logLevel: 'error',
        build: { lib, write: false, minify: false },
      });
      expect(
        output
          .flatMap(({ moduleIds = [] }) => moduleIds)
          .filter((id) => /dist.*(batch|signal|fft|plan\/)/.test(id)),
      ).toEqual([]);
    },
  );

  test('it solves in a Vite app, which carries no eigensolver and at most 110 kB', async () => {
    write(
      'index.html',
      `<script type="module">${program('trilith', 'gpu', 'document.title = ')}</script>`,
    );
    const { output } = await build({ root: app, configFile: false, logLevel: 'error' });
    const chunks = output.filter(({ type }) => type === 'chunk');
    const code = chunks.map((chunk) => chunk.code).join('');
    expect(
      chunks
        .flatMap(({ moduleIds }) => moduleIds)
        .filter((id) =>
          /fflate|sparse|batch|signal|control|fft|eigen|hessenberg|schur|secular|chase|leaves/.test(
            id,
          ),
        ),
    ).toEqual([]);
    expect(code).not.toMatch(/hessenberg|sparse-c/i);
    expect(gzipSync(code).length).toBeLessThanOrEqual(110_000);
    expect(await titleOf('dist', '')).toBe('1,2,gpu');
  });
});
