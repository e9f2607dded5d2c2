// Bundles the worker's code into a string.
import fs from 'node:fs';
import path from 'node:path';
import { lastChange, root } from './paths.js';

const FOLDER = 'src/backend/cpu/threads';
const OUTPUT = `${FOLDER}/worker.generated.ts`;

export async function generateWorker() {
  const sources = ['scripts/generate-worker.js', `${FOLDER}/worker.ts`, `${FOLDER}/tickets.ts`];
  if (lastChange(OUTPUT) > lastChange(...sources)) return;
  const { build } = await import('vite');
  const [{ output }] = await build({
    root,
    configFile: false,
    logLevel: 'error',
    build: {
      write: false,
      target: 'es2022',
      lib: { entry: `${FOLDER}/worker.ts`, formats: ['iife'], name: 'worker' },
    },
  });
  fs.writeFileSync(
    path.join(root, OUTPUT),
    `export const WORKER_SOURCE: string = ${JSON.stringify(output[0].code.trim())};\n`,
  );
}
