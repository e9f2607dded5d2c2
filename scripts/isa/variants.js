// The text of every shader that hardware can get, from the library's catalogue.
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { root } from '../paths.js';

/** These serve adapters whose barriers are dear. */
const SOFTWARE_ONLY = ['swap-rows', 'trsm', 'complex-trsm', 'double-trsm'];

const SOURCES = `
  export { specialize } from './src/backend/gpu/shader.js';
  export { SMALL_TILE } from './src/backend/gpu/tuning.js';
  export { CALL_NAMES } from './src/batch/task.js';
  export { catalogue } from './src/doctor/catalogue.js';
  export { TARGETS } from './test/support/targets.js';`;

async function importSources() {
  const { outputFiles } = await build({
    stdin: { contents: SOURCES, resolveDir: root },
    bundle: true,
    format: 'esm',
    platform: 'node',
    logLevel: 'error',
    write: false,
  });
  return import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
}

function hasTile({ shader, constants, kernel }, { family, threads, outputs }) {
  return (
    shader.label === `gemm-${family}` &&
    [constants.THREADS_X, constants.THREADS_Y].join() === threads.join() &&
    kernel.extent.every((length, side) => length === threads[side] * outputs[side])
  );
}

function isSmallSolve({ shader, constants: { CALL, ROWS, DEPTH } }, solveCall) {
  return (
    shader.label.startsWith('batch-') && CALL === solveCall && [3, 4].includes(ROWS) && DEPTH === 1
  );
}

export function checkComplete(variants) {
  const known = [...SOFTWARE_ONLY, ...variants.map(({ label }) => label)];
  const missing = fs
    .readdirSync(path.join(root, 'shaders'))
    .filter((file) => file.endsWith('.wgsl') && !known.includes(path.basename(file, '.wgsl')));
  if (missing.length > 0)
    throw new Error(
      `Add ${missing.join(' and ')} to the kernels for hardware in src/doctor/catalogue.ts, ` +
        'or to SOFTWARE_ONLY in scripts/isa/variants.js.',
    );
}

export async function hardwareVariants() {
  const { CALL_NAMES, catalogue, SMALL_TILE, specialize, TARGETS } = await importSources();
  const variants = new Map();
  for (const target of Object.values(TARGETS).filter((own) => own !== TARGETS.software))
    for (const entry of catalogue(target, { everyShape: true }))
      if (!variants.has(entry.name))
        variants.set(entry.name, {
          name: entry.name,
          label: entry.shader.label,
          text: specialize(entry.shader.source, entry.constants),
          isDefaultGemm:
            entry.dtype === 'f32' &&
            [target.tuning.tile, SMALL_TILE].some((tile) => hasTile(entry, tile)),
          isSmallSolve: isSmallSolve(entry, CALL_NAMES.indexOf('solve')),
        });
  checkComplete([...variants.values()]);
  return [...variants.values()].sort((one, other) => one.label.localeCompare(other.label));
}
