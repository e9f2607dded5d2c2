import { defineConfig } from 'vite';
import { sourceAliases } from './scripts/paths.js';

/** The pages: they import `trilith` by name, as users do, and get the sources. */
export default defineConfig({
  resolve: { alias: sourceAliases },
  worker: { format: 'es' },
  optimizeDeps: {
    entries: ['bench/index.html', 'bench/peer-worker.ts'],
    exclude: ['onnxruntime-web'],
  },
});
