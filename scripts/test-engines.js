// Runs the kernel and solver suites on naga, the WGSL compiler of Deno and Firefox.
// Usage: npm run test:engines -- [deno] [firefox]
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { launch } from 'puppeteer-core';
import { build, preview } from 'vite';
import { root, sourceAliases } from './paths.js';
import { findProgram } from './chromium.js';

const outDir = path.join(root, 'node_modules/.cache/trilith/engines');

await build({
  root,
  configFile: false,
  logLevel: 'error',
  resolve: {
    alias: [
      ...sourceAliases,
      { find: /^vitest$/, replacement: path.join(root, 'test/engines/vitest.js') },
    ],
  },
  build: {
    outDir,
    emptyOutDir: true,
    minify: false,
    // The package declares no side effects, which would drop the imports of the suites.
    rolldownOptions: { treeshake: false },
    target: 'es2022',
    lib: { entry: 'test/engines/suites.js', formats: ['es'], fileName: () => 'suites.mjs' },
  },
});

const ENGINES = {
  deno() {
    const main = path.join(outDir, 'main.mjs');
    fs.writeFileSync(
      main,
      "import { run } from './suites.mjs'; console.log(JSON.stringify(await run())); Deno.exit();",
    );
    const deno = [
      'exec',
      '--yes',
      '--',
      'deno@2',
      'run',
      '--unstable-webgpu',
      '--no-config',
      '--allow-env',
      main,
    ];
    return JSON.parse(spawnSync('npm', deno, { stdio: ['ignore', 'pipe', 'inherit'] }).stdout);
  },

  async firefox() {
    const executablePath = process.env.FIREFOX ?? findProgram(['firefox', 'firefox-esr']);
    if (!executablePath)
      throw new Error('Firefox was not found. Install it, or name it in FIREFOX.');
    fs.writeFileSync(
      path.join(outDir, 'index.html'),
      '<!doctype html><title>Trilith tests</title>',
    );
    const server = await preview({
      root,
      configFile: false,
      build: { outDir },
      preview: { host: '127.0.0.1', port: 0 },
    });
    const extraPrefsFirefox = { 'dom.webgpu.enabled': true, 'gfx.webgpu.ignore-blocklist': true };
    const browser = await launch({
      browser: 'firefox',
      executablePath,
      extraPrefsFirefox,
      protocolTimeout: 1_800_000,
    });
    try {
      const page = await browser.newPage();
      await page.goto(server.resolvedUrls.local[0]);
      return await page.evaluate("import('./suites.mjs').then(({ run }) => run())");
    } finally {
      await Promise.all([browser.close(), server.close()]);
    }
  },
};

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(ENGINES)) {
  const { adapter, readbackMs, passed, failures } = await ENGINES[name]();
  console.log(
    `${name} on ${adapter}: ${passed} passed, ${failures.length} failed; a readback takes ${readbackMs.toFixed(1)} ms`,
  );
  for (const failure of failures) console.log(`  ${failure}`);
  if (failures.length > 0 || passed === 0) process.exitCode = 1;
}
