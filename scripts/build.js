// Writes dist/: the library as modules, as bundles and as CommonJS, and its types.
import { exec } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { build } from 'vite';
import { compact } from './compact.js';
import { innerNames } from './inner-names.js';
import { ENTRIES, root } from './paths.js';

const DIST = path.join(root, 'dist');
const TYPES = path.join(DIST, 'types');
const SYNC = path.join(root, 'src/sync/').replaceAll('\\', '/');

const KERNELS = ['measure', 'blas', 'core'].map(
  (name) => `backend/cpu/wasm/builds/${name}.generated`,
);
const CPU = ['matrix/matrix', 'backend/cpu/cpu-backend', 'backend/complex/complex-backend'];
const importsOf = (up, names) => names.map((name) => `import '${up}${name}.js';\n`).join('');
/** A bundler keeps the order of imports. With like text side by side, an app is 2 kB smaller after gzip. */
const BANNERS = {
  'context/context': importsOf('../', ['backend/gpu/shaders.generated', ...KERNELS, ...CPU]),
  'sync/context/context': importsOf('../../', KERNELS),
};

/** For bundlers and Node. One file per module lets a bundler drop whole algorithms with their kernels. */
const MODULES = {
  preserveModules: true,
  preserveModulesRoot: 'src',
  topLevelVar: false,
  banner: ({ name }) => BANNERS[name] ?? '',
  // npm packs no folder called node_modules.
  entryFileNames: ({ name }) =>
    name === 'cli' ? 'cli.js' : `modules/${name.replace(/^.*node_modules\//, 'vendor/')}.js`,
};

/** The sources of the entries that import a module, at any remove. */
function entriesOf(id, graph) {
  const importers = new Set([id]);
  for (const found of importers)
    for (const importer of graph.getModuleInfo(found).importers) importers.add(importer);
  return [...importers].filter((found) => graph.getModuleInfo(found).isEntry);
}

/**
 * Each module lies in one file, so entries share their classes and their heap. An entry needs at most
 * three files beside its own.
 */
function chunkOf(id, graph) {
  const entries = entriesOf(id, graph);
  if (entries.length < 2) return null;
  const synchronous = entries.filter((entry) => entry.startsWith(SYNC));
  if (synchronous.length > 0 && synchronous.length < entries.length) return 'common';
  const kind = synchronous.length > 0 ? 'sync' : 'async';
  const isInMain = entries.some((entry) => /\/src\/(sync\/)?index\.ts$/.test(entry));
  return isInMain ? kind : `${kind}-extra`;
}
const CHUNKS = {
  groups: [{ name: chunkOf, debugName: 'by entries', includeDependenciesRecursively: false }],
};

/** For a browser with no bundler. */
const BUNDLES = {
  codeSplitting: CHUNKS,
  minify: { mangle: { keepNames: { class: true, function: false } } },
  entryFileNames: '[name].js',
  chunkFileNames: 'chunks/[name].js',
};

/** For a `require` that cannot load ES modules, as Jest's. The names stay, for its stack traces. */
const COMMON_JS = {
  codeSplitting: CHUNKS,
  strict: true,
  minify: { mangle: false },
  minifyInternalExports: false,
  entryFileNames: 'cjs/[name].cjs',
  chunkFileNames: 'cjs/chunks/[name].cjs',
};

function bundle(entry, format, output, alias = {}) {
  return build({
    root,
    configFile: false,
    logLevel: 'warn',
    resolve: { alias },
    build: {
      target: 'es2022',
      minify: false,
      emptyOutDir: false,
      lib: { entry, formats: [format] },
      rolldownOptions: {
        external: [/^node:/],
        preserveEntrySignatures: 'allow-extension',
        // A plugin waits for tsc, which is no cause for a warning.
        checks: { bundlerTimings: false },
        output,
      },
    },
  });
}

/** tsc declares every module, but only those that the entries' types refer to are of use. */
function dropUnusedTypes(entries) {
  const used = new Set(entries);
  for (const file of used) {
    const imports = fs
      .readFileSync(file, 'utf8')
      .matchAll(/(?:from |import[ (])['"](\..*?)\.js['"]/g);
    for (const [, name] of imports) used.add(path.join(file, '..', `${name}.d.ts`));
  }
  for (const name of fs.readdirSync(TYPES, { recursive: true }))
    if (name.endsWith('.d.ts') && !used.has(path.join(TYPES, name)))
      fs.rmSync(path.join(TYPES, name));
}

/** The types count as CommonJS, which an ES module can import. So both kinds of file see one `Matrix`. */
async function declareTypes() {
  await promisify(exec)('npx tsc -p tsconfig.build.json --noCheck', { cwd: root });
  const entries = Object.values(ENTRIES).map((source) =>
    path.join(TYPES, path.relative('src', source).replace(/ts$/, 'd.ts')),
  );
  dropUnusedTypes(entries);
  for (const file of entries)
    fs.writeFileSync(file.replace(/ts$/, 'mts'), "export * from './index.js';\n");
  fs.writeFileSync(path.join(TYPES, 'package.json'), '{ "type": "commonjs" }\n');
}

export async function buildPackage() {
  fs.rmSync(DIST, { recursive: true, force: true });
  const types = declareTypes();
  const plugins = [compact, innerNames(types)];
  await Promise.all([
    types,
    bundle({ ...ENTRIES, cli: 'src/cli/main.ts' }, 'es', { ...MODULES, plugins }),
    bundle(ENTRIES, 'es', BUNDLES),
    bundle(ENTRIES, 'cjs', COMMON_JS, { './dawn.js': './dawn.cjs.js' }),
  ]);
  fs.cpSync(path.join(root, 'node_modules/fflate/LICENSE'), path.join(DIST, 'fflate.LICENSE'));
}
