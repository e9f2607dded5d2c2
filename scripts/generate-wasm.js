// Compiles each AssemblyScript module in kernels/ once per precision, and writes a TypeScript
// module that holds the binaries and the types of their exports.
import fs from 'node:fs';
import path from 'node:path';
import { lastChange, root } from './paths.js';

const KERNELS = 'src/backend/cpu/kernels';
const OUTPUT = 'src/backend/cpu/wasm';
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
  const dtypes = words.filter((word) => /^f\d/.test(word));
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

/**
 * Printable text that kernel-module.ts decodes. A byte always becomes the same one or two
 * characters, so this compresses a third better than base64.
 */
function encode(binary) {
  const codes = [...binary].flatMap((byte) => [
    ...(byte < 88 ? [] : [122 + Math.floor(byte / 88)]),
    35 + (byte % 88),
  ]);
  return Buffer.from(codes).toString('latin1');
}

/**
 * Builds differ in many scattered opcodes, which gzip handles badly. Each edit here is three counts,
 * of bytes to keep, to drop and to insert, and then those to insert.
 */
async function editsBetween(before, after) {
  const { diffArrays } = await import('diff');
  const edits = [{ keep: 0, drop: 0, insert: [] }];
  const runs = diffArrays([...before], [...after]).flatMap((run) =>
    // A match this short costs more than it saves.
    run.added || run.removed || run.value.length > 2
      ? [run]
      : [
          { ...run, removed: true },
          { ...run, added: true },
        ],
  );
  for (const { added, removed, value } of runs) {
    for (const byte of value) {
      const { keep, drop, insert } = edits.at(-1);
      const isKept = !added && !removed;
      if (Math.max(keep, drop, insert.length) === 255 || (isKept && drop + insert.length > 0))
        edits.push({ keep: 0, drop: 0, insert: [] });
      if (added) edits.at(-1).insert.push(byte);
      else edits.at(-1)[removed ? 'drop' : 'keep']++;
    }
  }
  return edits.flatMap(({ keep, drop, insert }) => [keep, drop, insert.length, ...insert]);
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

async function generate(builds, output) {
  const lists = [];
  let isLinked = false;
  for (const family of builds) {
    const binaries = [];
    let binary;
    for (const build of family) {
      const compiled = await compile(build);
      binaries.push([
        build.dtype,
        encode(binary ? await editsBetween(binary, compiled) : compiled),
      ]);
      binary = compiled;
    }
    lists.push(binaries);
    isLinked ||= binary.includes('blas-imports');
  }
  const files = builds.map(([{ file }]) => file);
  // Where counterparts differ, the one with more parameters serves both.
  const types = new Map(
    files.flatMap(signatures).sort(([, p], [, q]) => p.split(',').length - q.split(',').length),
  );
  const name = path
    .basename(files[0], '.ts')
    .replace(/-(\w)/g, (_, letter) => letter.toUpperCase());
  const lines = [
    "import { kernelModule } from '../kernel-module.js';",
    'interface Kernels {',
    ...[...types].map(([name, type]) => `  ${name}: ${type};`),
    '}',
    `export const ${name}Kernels = /* @__PURE__ */ kernelModule<Kernels>(${JSON.stringify(lists)}${
      isLinked ? ', blasKernels' : ''
    });`,
  ];
  if (isLinked) {
    lines.unshift("import { blasKernels } from './blas.generated.js';");
  }
  fs.writeFileSync(output, lines.join('\n'));
}

export async function generateWasm() {
  fs.mkdirSync(path.join(root, OUTPUT), { recursive: true });
  const files = fs.readdirSync(path.join(root, KERNELS), { recursive: true });
  for (const file of files.filter((name) => name.endsWith('.ts'))) {
    if (!read(file).startsWith('// @build')) continue;
    const output = path.join(root, OUTPUT, `${path.basename(file, '.ts')}.generated.ts`);
    const builds = buildsOf(file);
    const entries = [
      ...builds.map(([build]) => build.file),
      ...(builds[1] ? ['complex/field.ts'] : []),
    ];
    if (lastChange(output) > lastChange('scripts/generate-wasm.js', ...sourcesOf(entries)))
      continue;
    console.error(`Compiling ${file} to WebAssembly`);
    await generate(builds, output);
  }
}
