// Brings a clone up to date: dependencies, generated kernels and, with --build, dist/.
// It runs before anything is installed, so it imports only Node's own modules up front.
import { execSync } from 'node:child_process';
import { lastChange, root } from './paths.js';

// Standard output is left to the command that follows, which may be printing JSON.
const run = (command) => execSync(command, { cwd: root, stdio: ['ignore', 2, 2] });

if (lastChange('package-lock.json') > lastChange('node_modules/.package-lock.json')) {
  run('npm ci --include=dev --ignore-scripts');
}

await (await import('./generate-shaders.js')).generateShaders();
await (await import('./generate-wasm.js')).generateWasm();
await (await import('./generate-worker.js')).generateWorker();
await (await import('./generate-sync.js')).generateSync();

if (process.argv.includes('--build')) {
  // The licence is the last file that a build writes.
  if (lastChange('src', 'scripts', 'package.json') > lastChange('dist/fflate.LICENSE'))
    await (await import('./build.js')).buildPackage();
}
