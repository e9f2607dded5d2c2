// Threads have to work from the built package with no set-up, however it reaches a page.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';
import * as esbuild from 'esbuild';
import { build, preview } from 'vite';
import { afterAll, beforeAll, expect, test } from 'vitest';
import webpack from 'webpack';
import { launchChromium } from '../../scripts/chromium.js';
import { root } from '../../scripts/paths.js';
import { PULSE } from '../../src/backend/cpu/threads/tickets.js';

const ISOLATION = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};
const app = fs.mkdtempSync(path.join(os.tmpdir(), 'trilith-threads-'));
const write = (name, text) => fs.writeFileSync(path.join(app, name), text);
let browser;

/** It counts the workers' steps through the counters that they are sent. */
const PROGRAM = `
  import { createContext, matmul, Matrix } from './dist/index.js';
  let counters;
  const { postMessage: send } = Worker.prototype;
  Worker.prototype.postMessage = function (message) {
    counters = message.counters;
    send.call(this, message);
  };
  async function main() {
    const a = Matrix.fromFunction(900, 900, (i, j) => Math.sin(i * j));
    const [one, three] = await Promise.all([1, 3].map((threads) => createContext({ backend: 'cpu', threads })));
    const expected = await matmul(a, a, { context: one });
    let isSame = true;
    for (let call = 0; call < 40 && (call === 0 || (three.threads > 1 && !counters?.[${PULSE}])); call++)
      isSame &&= (await matmul(a, a, { context: three })).data.every((x, at) => x === expected.data[at]);
    return { threads: three.threads, wasShared: counters?.[${PULSE}] > 0, isSame };
  }
  main().catch(String).then((outcome) => globalThis.document ? (globalThis.outcome = outcome) : postMessage(outcome));`;

async function outcomeOf(script, headers = ISOLATION) {
  write('index.html', `<script type="module" src="${script}"></script>`);
  const server = await preview({
    root: app,
    configFile: false,
    logLevel: 'error',
    build: { outDir: '.' },
    preview: { host: '127.0.0.1', port: 0, headers },
  });
  const page = await browser.newPage();
  const errors = [];
  page.on('pageerror', (error) => errors.push(error.message));
  try {
    await page.goto(server.resolvedUrls.local[0]);
    await expect
      .poll(() => page.evaluate(() => globalThis.outcome), { timeout: 60_000 })
      .toBeDefined();
    expect(errors).toEqual([]);
    return await page.evaluate(() => globalThis.outcome);
  } finally {
    await Promise.all([page.close(), server.close()]);
  }
}

beforeAll(async () => {
  fs.cpSync(path.join(root, 'dist'), path.join(app, 'dist'), { recursive: true });
  write('main.js', PROGRAM);
  write('source.js', PROGRAM.replace('/dist/', '/dist/modules/'));
  browser = await launchChromium();
});
afterAll(async () => {
  await browser?.close();
  fs.rmSync(app, { recursive: true });
});

const entry = path.join(app, 'source.js');
const ROUTES = {
  'a bare module script': () => 'main.js',
  'a Worker'() {
    write(
      'outer.js',
      "new Worker('main.js', { type: 'module' }).onmessage = ({ data }) => (globalThis.outcome = data);",
    );
    return 'outer.js';
  },
  async Vite() {
    const lib = { entry, formats: ['es'], fileName: () => 'main.js' };
    await build({
      root: app,
      configFile: false,
      logLevel: 'error',
      build: { outDir: 'vite', lib },
    });
    return 'vite/main.js';
  },
  async esbuild() {
    const outfile = path.join(app, 'esbuild.js');
    const options = {
      entryPoints: [entry],
      bundle: true,
      minify: true,
      keepNames: true,
      format: 'esm',
      outfile,
    };
    expect((await esbuild.build(options)).warnings).toEqual([]);
    return 'esbuild.js';
  },
  async webpack() {
    const output = { path: app, filename: 'webpack.js' };
    const stats = await promisify(webpack)({
      mode: 'production',
      entry,
      output,
      performance: false,
    });
    expect(stats.toJson()).toMatchObject({ errors: [], warnings: [] });
    return 'webpack.js';
  },
};

test.each(Object.keys(ROUTES))('workers share a product from %s', async (route) => {
  expect(await outcomeOf(await ROUTES[route]())).toEqual({
    threads: 3,
    wasShared: true,
    isSame: true,
  });
});

const withPolicy = (policy) => ({ ...ISOLATION, 'Content-Security-Policy': policy });

test.each([
  ['without isolation', {}],
  ['where a policy forbids the worker', withPolicy("script-src 'self' 'wasm-unsafe-eval'")],
  ['where a policy asks for trusted types', withPolicy("require-trusted-types-for 'script'")],
])('one thread does the work %s', async (_, headers) => {
  expect(await outcomeOf('main.js', headers)).toEqual({
    threads: 1,
    wasShared: false,
    isSame: true,
  });
});

test('a policy needs only to allow blob: workers', async () => {
  const headers = withPolicy("script-src 'self' 'wasm-unsafe-eval'; worker-src blob:");
  expect(await outcomeOf('main.js', headers)).toMatchObject({ threads: 3, wasShared: true });
});
