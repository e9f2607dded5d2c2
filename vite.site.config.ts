import { cp, readFile } from 'node:fs/promises';
import path from 'node:path';
import { defineConfig, type Connect, type Plugin } from 'vite';
import { buildManual } from './scripts/manual.js';
import { sourceAliases } from './scripts/paths.js';

const DEMOS = [
  'solve',
  'drum',
  'airflow',
  'waves',
  'bracket',
  'warp',
  'regression',
  'compression',
  'inside',
  'doctor',
];
const PAGES = ['demo', 'bench', ...DEMOS.map((name) => `demo/${name}`)].map(
  (page) => `${page}/index.html`,
);
const REDIRECT =
  '<!doctype html><meta http-equiv="refresh" content="0; url=demo/"><link rel="icon" href="data:,">';

/** The pages keep their folders, so the root of the site only leads on to the first of them. */
const frontDoor: Plugin = {
  name: 'front-door',
  configureServer({ middlewares }) {
    middlewares.use((request, response, next) =>
      request.url === '/' ? void response.writeHead(302, { location: 'demo/' }).end() : next(),
    );
  },
  generateBundle() {
    this.emitFile({ type: 'asset', fileName: 'index.html', source: REDIRECT });
  },
};

/** What lets a page share memory with workers. */
const ISOLATION = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};
const MEDIA_TYPES: Record<string, string> = {
  '.js': 'text/javascript',
  '.wasm': 'application/wasm',
  '.html': 'text/html',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
};

/** Serves the files of a folder as they are. */
function filesOf(folder: () => string | Promise<string>): Connect.NextHandleFunction {
  return async (request, response, next) => {
    const { pathname } = new URL(request.url!, 'http://localhost');
    try {
      const bytes = await readFile(path.join(await folder(), pathname));
      const type = MEDIA_TYPES[path.extname(pathname)] ?? 'application/octet-stream';
      response.writeHead(200, { ...ISOLATION, 'Content-Type': type }).end(bytes);
    } catch (error) {
      next((error as NodeJS.ErrnoException).code ? undefined : error);
    }
  };
}

/** The benchmark's peer webR loads its own files. */
const webrFiles: Plugin = {
  name: 'webr-files',
  configureServer({ middlewares, config }) {
    middlewares.use(
      '/webr',
      filesOf(() => path.join(config.root, 'node_modules/webr/dist')),
    );
  },
};

/** The development server builds it when it is first asked for. */
const manual: Plugin = {
  name: 'manual',
  configureServer({ middlewares }) {
    let built: Promise<string> | undefined;
    middlewares.use(
      '/manual',
      filesOf(() => (built ??= buildManual())),
    );
  },
  async writeBundle({ dir }) {
    await cp(await buildManual(), path.join(dir!, 'manual'), { recursive: true });
  },
};

/** The pages import `trilith` by name, as users do, and get the sources. */
export default defineConfig({
  base: './',
  appType: 'mpa',
  plugins: [frontDoor, webrFiles, manual],
  server: { headers: ISOLATION },
  resolve: { alias: sourceAliases },
  worker: { format: 'es' },
  optimizeDeps: {
    entries: [...PAGES, 'bench/peer-worker.ts'],
    exclude: ['onnxruntime-web', '@echogarden/pffft-wasm'],
  },
  build: {
    outDir: 'site',
    target: 'es2022',
    chunkSizeWarningLimit: 4000,
    rolldownOptions: { input: PAGES },
  },
});
