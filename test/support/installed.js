// Projects outside the checkout that have installed the package, as strangers do.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { build, preview } from 'vite';
import { afterAll, beforeAll, expect } from 'vitest';
import { launchChromium } from '../../scripts/chromium.js';
import { root } from '../../scripts/paths.js';

export const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

const AWAITED = {
  '': ['det', 'await det([[2, 1], [1, 2]])'],
  '/sparse': ['solve, SparseMatrix', '(await solve(SparseMatrix.identity(1), [3])).x[0]'],
  '/batch': [
    'det',
    "(await det({ count: 1, rows: 1, cols: 1, data: [3], order: 'row-major' })).det[0]",
  ],
  '/signal': ['fft', '(await fft([1, 2])).re[0]'],
  '/control': ['care', '(await care([[0]], [[1]], [[9]], [[1]])).X.get(0, 0)'],
  '/io': ['readMatrix', "(await readMatrix('1,2\\n3,4')).get(1, 0)"],
  '/gallery': ['hilbert', '1 / hilbert(2).get(1, 1)'],
};

/** For each entry point: what an example imports, and an expression that comes to 3. */
export const EXAMPLES = Object.fromEntries([
  ['/blas', ['DeviceMatrix', '(await (await DeviceMatrix.upload([[3]])).download()).get(0, 0)']],
  ...Object.entries(AWAITED).flatMap(([entry, [names, value]]) => [
    [entry, [names, value]],
    [`/sync${entry}`, [names, value.replace('await ', '')]],
  ]),
]);

/** Packs the checkout and starts a browser, for the tests of one file. */
export function usePackage() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trilith-'));
  const packed = { project };
  let browser;
  beforeAll(async () => {
    const [{ filename }] = JSON.parse(
      run(root, 'npm', 'pack', '--json', '--pack-destination', folder),
    );
    packed.tarball = path.join(folder, filename);
    browser = await launchChromium();
  });
  afterAll(async () => {
    await browser?.close();
    fs.rmSync(folder, { recursive: true });
  });

  /** A project that installs from `url`, or else from the tarball. */
  function project(name, url) {
    const app = path.join(folder, name);
    const write = (file, text) => fs.writeFileSync(path.join(app, file), text);
    beforeAll(() => {
      fs.mkdirSync(app);
      write('package.json', '{ "type": "module", "private": true }');
      run(app, 'npm', 'install', '--no-audit', url ?? packed.tarball);
    }, 300_000);

    /** The title that a page sets, and the paths that it asks the server for. */
    async function visit(outDir, pathname) {
      const server = await preview({
        root: app,
        configFile: false,
        logLevel: 'error',
        build: { outDir },
        preview: { host: '127.0.0.1', port: 0 },
      });
      const requests = [];
      server.httpServer.prependListener('request', ({ url }) => requests.push(url));
      const page = await browser.newPage();
      try {
        await page.goto(server.resolvedUrls.local[0] + pathname);
        await page.waitForFunction(() => document.title);
        expect(await page.evaluate('crossOriginIsolated')).toBe(false);
        return { title: await page.title(), requests };
      } finally {
        await Promise.all([page.close(), server.close()]);
      }
    }

    return {
      app,
      write,
      visit,
      titleOf: async (outDir, pathname) => (await visit(outDir, pathname)).title,
      node: (...args) => run(app, process.execPath, ...args),
      vite: (options) => build({ root: app, configFile: false, logLevel: 'error', build: options }),
      addWebGpu: () =>
        fs.symlinkSync(
          path.join(root, 'node_modules/webgpu'),
          path.join(app, 'node_modules/webgpu'),
        ),
    };
  }
  return packed;
}
