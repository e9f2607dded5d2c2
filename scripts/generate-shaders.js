// Turns shaders/*.wgsl into one typed module. Bindings and uniform offsets come from reflection,
// so a name that differs between TypeScript and WGSL is a type error.
import fs from 'node:fs';
import path from 'node:path';
import { ResourceType, WgslReflect } from 'wgsl_reflect/wgsl_reflect.module.js';
import { lastChange, root } from './paths.js';

const OUTPUT = 'src/backend/gpu/shaders.generated.ts';
const folder = path.join(root, 'shaders');
const LETTERS = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZ'];
const SHORT_NAMES = [
  ...LETTERS,
  ...LETTERS.flatMap((letter) => [...'0123456789'].map((digit) => letter + digit)),
];

/** A shader's text with its `// @include` lines resolved, and no comments or indentation. */
export function readShader(file) {
  return fs
    .readFileSync(path.join(folder, file), 'utf8')
    .replace(/^\/\/ @include (\S+)/gm, (_, included) => readShader(included))
    .replace(/\/\/(?! @unroll| @subgroups| @plain).*/g, '')
    .replace(/^\s+|[ \r]+$/gm, '');
}

/** Constants of the form `const NAME = 4u;` keep their names, which `specialize` needs. */
function namesIn(source) {
  const declared = source.matchAll(
    /\b(?:let|var|fn|alias|struct|const(?! \w+ = \d+u;)) (\w{3,})|\b([a-z]\w{2,}):/g,
  );
  return new Set([...declared].map(([, name, typed]) => name ?? typed));
}

const FILES = fs.readdirSync(folder).filter((file) => file.endsWith('.wgsl'));

/**
 * A name is shortened alike in all shaders, so that what they share compresses to next to nothing. Two
 * names that no shader has together may get the same one.
 */
function chooseShortNames() {
  const shaders = FILES.map((file) => namesIn(readShader(file)));
  const homesOf = (name) => shaders.filter((names) => names.has(name));
  const all = [...new Set(shaders.flatMap((names) => [...names]))];
  const chosen = new Map([['main', 'main']]);
  for (const name of all.sort((x, y) => homesOf(y).length - homesOf(x).length)) {
    const taken = new Set(homesOf(name).flatMap((names) => [...names].map((n) => chosen.get(n))));
    const free = SHORT_NAMES.find((short) => !taken.has(short));
    if (!free) throw new Error('A shader has too many names to shorten.');
    if (!chosen.has(name)) chosen.set(name, free);
  }
  return chosen;
}
const SHORT = chooseShortNames();

/** For the size of bundles: no spaces beside punctuation, and short names. */
export function minified(source) {
  const names = namesIn(source);
  const shortName = (name) => (names.has(name) ? SHORT.get(name) : name);
  return source
    .replace(/ \/\/ @unroll/g, '/*unroll*/')
    .replace(/ \/\/ (@subgroups|@plain)/g, '/*$1*/')
    .replace(/(?<![@\w])[a-zA-Z]\w+/g, shortName)
    .replace(/\s*([^\w\s>-])\s*/g, (spaced, sign, at, text) =>
      text[at - 1] === '>' && sign === '=' ? spaced : sign,
    )
    .replace(/ ?(-|-=|>=?|>>|->) (?=[\w(])/g, '$1')
    .replace(/vec(\d)<([iuf])32>/g, 'vec$1$2')
    .replace(/,\}/g, '}');
}

/** Every shader for f64 begins with this, so it is stored once. */
const ARITHMETIC = minified(readShader('include/double.wgsl'));

const scalarType = (type) => (type.format ? scalarType(type.format) : type.name);

function describe(file) {
  const source = readShader(file);
  const [params, ...buffers] = new WgslReflect(source).getBindGroups()[0];
  if (params.resourceType !== ResourceType.Uniform) {
    throw new Error(`${file}: binding 0 must be the uniform parameters`);
  }
  // WGSL has no f64, so the shaders for it take numbers as pairs of words.
  const holdsDoubles = ({ name }) =>
    file.startsWith('double-') && new RegExp(`\\b${name}: (Double|Factor|Links),`).test(source);
  const fields = params.members.map((member, k, all) => [
    member.name,
    member.offset - (all[k - 1]?.offset ?? -4),
    holdsDoubles(member) ? 'f64' : scalarType(member.type).replace('u', 'i'),
  ]);
  const paramTypes = params.members.map(
    (member) =>
      `${member.name}: ${member.isArray || (member.size > 4 && !holdsDoubles(member)) ? 'ArrayLike<number>' : 'number'}`,
  );
  const label = path.basename(file, '.wgsl');
  const shader = {
    label,
    source: minified(source),
    paramBytes: params.size,
    fields,
    buffers: buffers.map(({ name, access }) => ({ name, writable: access === 'read_write' })),
  };
  const name = label.replace(/-(\w)/g, (_, letter) => letter.toUpperCase());
  const bufferNames = buffers.map((buffer) => `'${buffer.name}'`).join(' | ');
  const type = `Shader<{ ${paramTypes.join('; ')} }, ${bufferNames}>`;
  const text = JSON.stringify(shader).replace(
    JSON.stringify(ARITHMETIC).slice(0, -1),
    'ARITHMETIC + "',
  );
  return `export const ${name}Shader: ${type} = ${text};\n`;
}

export function generateShaders() {
  if (lastChange(OUTPUT) > lastChange('shaders', 'scripts/generate-shaders.js')) return;
  const header = `import type { Shader } from './shader.js';\n\nconst ARITHMETIC = ${JSON.stringify(ARITHMETIC)};\n`;
  fs.writeFileSync(path.join(root, OUTPUT), [header, ...FILES.map(describe)].join('\n'));
}
