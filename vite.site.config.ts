import { defineConfig, type Plugin } from 'vite';
import { sourceAliases } from './scripts/paths.js';

const DEMOS = ['solve', 'drum', 'airflow', 'regression', 'compression', 'inside'];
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

/** The pages import `trilith` by name, as users do, and get the sources. */
export default defineConfig({
  base: './',
  appType: 'mpa',
  plugins: [frontDoor],
  resolve: { alias: sourceAliases },
  worker: { format: 'es' },
  optimizeDeps: { entries: [...PAGES, 'bench/peer-worker.ts'], exclude: ['onnxruntime-web'] },
  build: {
    outDir: 'site',
    target: 'es2022',
    chunkSizeWarningLimit: 4000,
    rolldownOptions: { input: PAGES },
  },
});
