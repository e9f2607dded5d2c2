// Compiles each AssemblyScript module in kernels/ once per precision, and writes a TypeScript
// module that holds the binaries and the types of their exports.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { editsBetween, encode } from './kernel-text.js';
import { lastChange, root } from './paths.js';

const KERNELS = 'src/backend/cpu/kernels';
const OUTPUT = 'src/backend/cpu/wasm';
const CACHE = path.join(root, 'node_modules/.cache/trilith/wasm');
const TOOLS = [
  'scripts/generate-wasm.js',
  'scripts/kernel-text.js',
  'node_modules/assemblyscript/package.json',
];
const FLAGS =
  '-O3 --noAssert --runtime stub --importMemory --maximumMemory 65536 --use abort= --enable simd'.split(
    ' ',
  );

/**
 * A module's first line lists its builds, as in `// @build f32 f64 relaxed`. With `small`, few
 * functions are inlined but those marked `// @inline`. What follows `// @only f64` is left out of f32.
 * With `complex` it is built again over complex/field.ts, and with `complex:path` that counterpart is.
 */
function buildsOf(file) {
  const words = /^\/\/ @build (.*)/.exec(read(file))[1].trim().split(' ');
  // In this order the edits are fewer, and f64 needs none of those for f32.
  const dtypes = ['f64', 'f32'].filter((dtype) => words.includes(dtype));
  const isSmall = words.includes('small');
  const flavours = words.includes('relaxed') ? [false, true] : [false];
  const real = dtypes.flatMap((dtype) =>
    flavours.map((relaxed) => ({ file, dtype, relaxed, isSmall })),
  );
  const [mark, counterpart] = words.find((word) => word.startsWith('complex'))?.split(':') ?? [];
  const complexFile = counterpart ? path.join(file, '..', `${counterpart}.ts`) : file;
  return mark
    ? [real, real.map((build) => ({ ...build, file: complexFile, isComplex: true }))]
    : [real];
}

async function compile({ file, dtype, relaxed, isSmall, isComplex }) {
  const { default: asc } = await import('assemblyscript/asc');
  // Warning 112 is about v128 in exported functions, and fires on helpers shared between files too.
  const flags = [
    ...FLAGS,
    ...(isSmall ? ['--shrinkLevel', '1', '--converge'] : []),
    '--disableWarning',
    '112',
    ...(relaxed ? ['--enable', 'relaxed-simd'] : []),
  ];
  let binary;
  const { error, stderr } = await asc.main([`${KERNELS}/${file}`, '-o', 'out.wasm', ...flags], {
    readFile(name) {
      const source = path.join(root, name);
      if (!fs.existsSync(source)) return null;
      const text = fs
        .readFileSync(source, 'utf8')
        .replace('type Real = f64', `type Real = ${dtype}`)
        .replace('/blas/field', isComplex ? '/complex/field' : '$&')
        .replace(/^\/\/ @inline\b.*/gm, '@inline');
      return dtype === 'f64' ? text : text.split('// @only f64')[0];
    },
    writeFile: (_, bytes) => (binary = bytes),
  });
  if (error) throw new Error(`${file} (${dtype}):\n${stderr}`);
  return withPaddedLimits(Buffer.from(binary));
}

/**
 * Drops the memory's most size, and writes its least in as many bytes as both took. kernel-module.ts
 * can then make it shared without moving a byte.
 */
function withPaddedLimits(binary) {
  const at = binary.indexOf(Buffer.from('memory\x02\x01\x00\x80\x80\x04', 'latin1'));
  if (at < 0) throw new Error('A kernel has data of its own, which threads would overwrite.');
  binary.set([0, 128, 128, 128, 0], at + 7);
  return binary;
}

/** The name and type of each function that a file exports, its own or another file's. */
function signatures(file) {
  const own = [...read(file).matchAll(/^export function (\w+)\(([^)]*)\): (\w+)/gm)].map(
    ([, name, params, result]) => [
      name,
      `(${params.replace(/: \w+/g, ': number').replace(/\s+/g, ' ')}) => ${result === 'void' ? 'void' : 'number'}`,
    ],
  );
  const passed = [...read(file).matchAll(/^export (\*|\{[^}]*\}) from '(.*)'/gm)].flatMap(
    ([, names, from]) =>
      signatures(path.join(file, '..', `${from}.ts`)).filter(
        ([name]) => names.match(/\w+/g)?.includes(name) ?? true,
      ),
  );
  return [...own, ...passed];
}

const read = (file) => fs.readFileSync(path.join(root, KERNELS, file), 'utf8');

/** The files with all that they import. */
function sourcesOf(files) {
  const found = new Set(files);
  for (const file of found) {
    for (const [, name] of read(file).matchAll(/from '(.*)'/g))
      found.add(path.join(file, '..', `${name}.ts`));
  }
  return [...found].map((file) => path.join(KERNELS, file));
}

/** The text of the binaries, and of the module that loads them. Apart, the first can lie anywhere in an app. */
async function generate(builds, fileName) {
  const lists = [];
  let isLinked = false;
  for (const family of builds) {
    const binaries = [];
    let binary;
    for (const build of family) {
      const compiled = await compile(build);
      binaries.push([build.dtype, encode(binary ? editsBetween(binary, compiled) : compiled)]);
      binary = compiled;
      isLinked ||= binary.includes('blas-imports');
    }
    lists.push(binaries);
  }
  const files = builds.map(([{ file }]) => file);
  // Where counterparts differ, the one with more parameters serves both.
  const types = new Map(
    files.flatMap(signatures).sort(([, p], [, q]) => p.split(',').length - q.split(',').length),
  );
  const name = fileName.replace(/-(\w)/g, (_, letter) => letter.toUpperCase());
  const lines = [
    "import { kernelModule } from '../kernel-module.js';",
    `import { BUILDS } from './builds/${fileName}.generated.js';`,
    'interface Kernels {',
    ...[...types].map(([name, type]) => `  ${name}: ${type};`),
    '}',
    `export const ${name}Kernels = /* @__PURE__ */ kernelModule<Kernels>(BUILDS${isLinked ? ', blasKernels' : ''});`,
  ];
  if (isLinked) {
    lines.unshift("import { blasKernels } from './blas.generated.js';");
  }
  const data = `export const BUILDS: ['f32' | 'f64', string][][] = ${JSON.stringify(lists)};`;
  return [data, lines.join('\n')];
}

/** A checkout changes the dates of files whose text was compiled before. */
function cacheFileFor(sources) {
  const hash = createHash('sha256');
  for (const file of sources) hash.update(file).update(fs.readFileSync(path.join(root, file)));
  return path.join(CACHE, hash.digest('hex'));
}

export async function generateWasm() {
  for (const folder of [path.join(root, OUTPUT, 'builds'), CACHE])
    fs.mkdirSync(folder, { recursive: true });
  const files = fs.readdirSync(path.join(root, KERNELS), { recursive: true });
  for (const file of files.filter((name) => name.endsWith('.ts'))) {
    if (!read(file).startsWith('// @build')) continue;
    const name = path.basename(file, '.ts');
    const outputs = ['builds', ''].map((folder) =>
      path.join(root, OUTPUT, folder, `${name}.generated.ts`),
    );
    const builds = buildsOf(file);
    const entries = [
      ...builds.map(([build]) => build.file),
      ...(builds[1] ? ['complex/field.ts'] : []),
    ];
    const sources = [...TOOLS, ...sourcesOf(entries)];
    if (lastChange(outputs[1]) > lastChange(...sources)) continue;
    const cached = cacheFileFor(sources);
    if (!fs.existsSync(cached)) {
      console.error(`Compiling ${file} to WebAssembly`);
      // Renamed when whole, so that an interrupted run leaves no half of it.
      fs.writeFileSync(`${cached}.${process.pid}`, JSON.stringify(await generate(builds, name)));
      fs.renameSync(`${cached}.${process.pid}`, cached);
    }
    JSON.parse(fs.readFileSync(cached, 'utf8')).forEach((text, k) =>
      fs.writeFileSync(outputs[k], text),
    );
  }
}
