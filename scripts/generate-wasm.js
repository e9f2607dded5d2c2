// Compiles each AssemblyScript module in kernels/ once per precision, and writes a TypeScript
// module that holds the binaries and the types of their exports.
import fs from 'node:fs';
import path from 'node:path';
import { lastChange, root } from './paths.js';

const KERNELS = 'src/backend/cpu/kernels';
const OUTPUT = 'src/backend/cpu/wasm';
const FLAGS = '-O3 --noAssert --runtime stub --importMemory --use abort= --enable simd'.split(' ');

/** A module's first line lists its builds, as in `// @build f32 f64 relaxed`. */
function buildsOf(source) {
  const words = /^\/\/ @build (.*)/.exec(source)[1].trim().split(' ');
  const dtypes = words.filter((word) => word !== 'relaxed');
  const flavours = words.includes('relaxed') ? [false, true] : [false];
  return dtypes.flatMap((dtype) => flavours.map((relaxed) => ({ dtype, relaxed })));
}

async function compile(file, { dtype, relaxed }) {
  const { default: asc } = await import('assemblyscript/asc');
  // Warning 112 is about v128 in exported functions, and fires on helpers shared between files too.
  const flags = [
    ...FLAGS,
    '--disableWarning',
    '112',
    ...(relaxed ? ['--enable', 'relaxed-simd'] : []),
  ];
  let binary;
  const { error, stderr } = await asc.main([`${KERNELS}/${file}`, '-o', 'out.wasm', ...flags], {
    readFile(name) {
      const source = path.join(root, name);
      if (!fs.existsSync(source)) return null;
      return fs.readFileSync(source, 'utf8').replace('type Real = f64', `type Real = ${dtype}`);
    },
    writeFile: (_, bytes) => (binary = bytes),
  });
  if (error) throw new Error(`${file} (${dtype}):\n${stderr}`);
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

function signatures(source) {
  const exported = source.matchAll(/^export function (\w+)\(([^)]*)\): (\w+)/gm);
  return [...exported].map(([, name, params, result]) => {
    const typed = params.replace(/: \w+/g, ': number').replace(/\s+/g, ' ');
    return `  ${name}: (${typed}) => ${result === 'void' ? 'void' : 'number'};`;
  });
}

async function generate(file, output) {
  const source = fs.readFileSync(path.join(root, KERNELS, file), 'utf8');
  const binaries = {};
  let binary;
  for (const build of buildsOf(source)) {
    // The first binary that an engine accepts is used, so the relaxed one goes first.
    const compiled = await compile(file, build);
    (binaries[build.dtype] ??= []).unshift(encode(compiled));
    binary ??= compiled;
  }
  const name = path.basename(file, '.ts').replace(/-(\w)/g, (_, letter) => letter.toUpperCase());
  const isLinked = WebAssembly.Module.imports(new WebAssembly.Module(binary)).some(
    ({ module }) => module === 'blas-imports',
  );
  const lines = [
    "import { kernelModule } from '../kernel-module.js';",
    'interface Kernels {',
    ...signatures(source),
    '}',
    `export const ${name}Kernels = /* @__PURE__ */ kernelModule<Kernels>(${JSON.stringify(binaries)}${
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
  const shared = lastChange(`${KERNELS}/lib`, 'scripts/generate-wasm.js');
  for (const file of fs.readdirSync(path.join(root, KERNELS))) {
    if (!file.endsWith('.ts')) continue;
    const output = path.join(root, OUTPUT, file.replace('.ts', '.generated.ts'));
    if (lastChange(output) > Math.max(shared, lastChange(`${KERNELS}/${file}`))) continue;
    console.error(`Compiling ${file} to WebAssembly`);
    await generate(file, output);
  }
}
