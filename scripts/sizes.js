// Prints what each entry point adds to an app: bundled by Vite, minified, and after gzip. Usage: npm run sizes
import fs from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { build } from 'vite';
import { root } from './paths.js';

/** For each entry, the imports of some typical apps. */
const APPS = {
  index: ['Matrix', 'solve', 'eigh'],
  sync: ['solve', 'eigh'],
  sparse: ['solve', 'cg'],
  batch: ['solve'],
  signal: ['fft'],
  control: ['care'],
  blas: ['DeviceMatrix, gemm'],
  io: ['readMatrix', 'load'],
  gallery: ['hilbert'],
};

const input = path.join(root, 'node_modules/.cache/trilith/app.js');
fs.mkdirSync(path.dirname(input), { recursive: true });

async function kilobytes(entry, imports) {
  const [bound, used] = imports ? [`{ ${imports} }`, imports] : ['* as all', 'all'];
  const from = JSON.stringify(path.join(root, `dist/modules/${entry}.js`));
  fs.writeFileSync(input, `import ${bound} from ${from}; console.log(${used});`);
  const { output } = await build({
    root,
    configFile: false,
    logLevel: 'error',
    build: { write: false, rolldownOptions: { input } },
  });
  return Math.round(gzipSync(output.map(({ code = '' }) => code).join('')).length / 1000);
}

for (const [entry, apps] of Object.entries(APPS)) {
  const parts = [];
  for (const imports of apps) parts.push(`${imports} ${await kilobytes(entry, imports)}`);
  console.log(`${entry}: all ${await kilobytes(entry)} kB; ${parts.join('; ')}`);
}
