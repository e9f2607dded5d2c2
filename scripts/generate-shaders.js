// Turns shaders/*.wgsl into one typed module. Bindings and uniform offsets come from reflection,
// so a name that differs between TypeScript and WGSL is a type error.
import fs from 'node:fs';
import path from 'node:path';
import { ResourceType, WgslReflect } from 'wgsl_reflect/wgsl_reflect.module.js';
import { lastChange, root } from './paths.js';

const OUTPUT = 'src/backend/gpu/shaders.generated.ts';
const folder = path.join(root, 'shaders');
const CAPITALS = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZ'];
const SMALL = CAPITALS.map((letter) => letter.toLowerCase());
const withDigits = (letters) => [
  ...letters,
  ...letters.flatMap((letter) => [...'0123456789'].map((digit) => letter + digit)),
];

const STRUCT = /\bstruct \w+ \{[^}]*\}/g;
/** A name that is not an attribute's, with the dot before it if it is a member's. */
const NAME = /(?:\.|(?<![@\w]))[a-zA-Z]\w*/g;

/** A shader's text with its `// @include` lines resolved, and no comments or indentation. `seam` goes around each include. */
export function readShader(file, seam = '') {
  return fs
    .readFileSync(path.join(folder, file), 'utf8')
    .replace(/^\/\/ @include (\S+)/gm, (_, included) => seam + readShader(included, seam) + seam)
    .replace(/\/\/(?! @unroll| @subgroups| @plain).*/g, '')
    .replace(/^\s+|[ \r]+$/gm, '');
}

/** Constants of the form `const NAME = 4u;` keep their names, which `specialize` needs. */
function declaredIn(text) {
  const declared = text.matchAll(
    /\b(?:let|var(?:<[^>]*>)?|fn|alias|struct|const(?! \w+ = \d+u;)) (\w+)|\b([a-z]\w*):/g,
  );
  return new Set([...declared].map(([, name, typed]) => name ?? typed));
}

/** The text in pieces, of which every second is a function from its parameters on. */
function aroundFunctions(source) {
  const head = /\bfn \w+/.exec(source);
  if (!head) return [source];
  const start = head.index + head[0].length;
  let end = source.indexOf('{', start);
  for (let depth = 1; depth > 0;) depth += { '{': 1, '}': -1 }[source[++end]] ?? 0;
  return [
    source.slice(0, start),
    source.slice(start, ++end),
    ...aroundFunctions(source.slice(end)),
  ];
}

const outsideFunctions = (source) =>
  aroundFunctions(source)
    .filter((_, k) => k % 2 === 0)
    .join('\n');
const globalsIn = (source) => declaredIn(outsideFunctions(source).replace(/\{[^}]*\}/g, ''));
/** A short one might be taken for a swizzle. */
const membersIn = (source) =>
  new Set([...(source.match(STRUCT) ?? []).join().matchAll(/(\w{3,}):/g)].map(([, name]) => name));

/** The variants of a shader lie side by side, since gzip looks back only 32 kB. */
const familyOf = (file) => file.replace(/^(complex|double)-/, '');
const FILES = fs
  .readdirSync(folder)
  .filter((file) => file.endsWith('.wgsl'))
  .sort((x, y) => familyOf(x).localeCompare(familyOf(y), 'en'));

/**
 * A name is shortened alike in all shaders, so that what they share compresses to next to nothing. Two
 * names that no shader has together may get the same one.
 */
function chooseShortNames(namesIn, candidates) {
  const shaders = FILES.map((file) => namesIn(readShader(file)));
  const homesOf = (name) => shaders.filter((names) => names.has(name));
  const all = [...new Set(shaders.flatMap((names) => [...names]))];
  const chosen = new Map([['main', 'main']]);
  for (const name of all.sort((x, y) => homesOf(y).length - homesOf(x).length)) {
    const taken = new Set(homesOf(name).flatMap((names) => [...names].map((n) => chosen.get(n))));
    const free = candidates.find((short) => !taken.has(short));
    if (!free) throw new Error('A shader has too many names to shorten.');
    if (!chosen.has(name)) chosen.set(name, free);
  }
  return chosen;
}
const GLOBALS = chooseShortNames(globalsIn, withDigits(CAPITALS));
const MEMBERS = chooseShortNames(membersIn, withDigits(CAPITALS));
const LOCALS = withDigits(SMALL);

/** Each function has its own names from `a` on, so that like functions have like text. */
function withShortNames(source) {
  const [globals, members] = [globalsIn(source), membersIn(source)];
  const member = (name) => (members.has(name) ? MEMBERS.get(name) : name);
  const shortened = (text, locals) =>
    text.replace(NAME, (name) => {
      if (name[0] === '.') return `.${member(name.slice(1))}`;
      if (locals.includes(name)) return LOCALS[locals.indexOf(name)];
      return globals.has(name) ? GLOBALS.get(name) : name;
    });
  // For a while a member has a dot before its declaration too.
  return aroundFunctions(source.replace(STRUCT, (struct) => struct.replace(/\w+:/g, '.$&')))
    .map((text, k) =>
      shortened(text, k % 2 ? [...declaredIn(text)].filter((name) => !globals.has(name)) : []),
    )
    .join('')
    .replace(/\.(\w+:)/g, '$1');
}

/** For the size of bundles: no spaces beside punctuation, and short names. */
export function minified(source) {
  return withShortNames(
    source.replace(/ \/\/ @unroll/g, '/*unroll*/').replace(/ \/\/ (@subgroups|@plain)/g, '/*$1*/'),
  )
    .replace(/\s*([^\w\s>-])\s*/g, (spaced, sign, at, text) =>
      text[at - 1] === '>' && sign === '=' ? spaced : sign,
    )
    .replace(/ ?(-|-=|>=?|>>|->) (?=[\w(])/g, '$1')
    .replace(/vec(\d)<([iuf])32>/g, 'vec$1$2')
    .replace(/,\}/g, '}');
}

const piecesOf = (file) => minified(readShader(file, '§')).split('§').filter(Boolean);
const PIECES = FILES.flatMap(piecesOf);
/** The long includes that several shaders have are stored once. */
const SHARED = [
  ...new Set(PIECES.filter((piece, k) => piece.length > 100 && PIECES.indexOf(piece) < k)),
];
const expressionFor = (piece) =>
  SHARED.includes(piece) ? `SHARED_${SHARED.indexOf(piece)}` : JSON.stringify(piece);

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
  const fields = params.members.map((member, k, all) =>
    [
      member.name,
      member.offset - (all[k - 1]?.offset ?? -4),
      holdsDoubles(member) ? 'f64' : scalarType(member.type).replace('u', 'i'),
    ]
      .join()
      .replace(/(,4)?,i32$/, ''),
  );
  const paramTypes = params.members.map(
    (member) =>
      `${member.name}: ${member.isArray || (member.size > 4 && !holdsDoubles(member)) ? 'ArrayLike<number>' : 'number'}`,
  );
  const label = path.basename(file, '.wgsl');
  const name = label.replace(/-(\w)/g, (_, letter) => letter.toUpperCase());
  const bufferNames = buffers.map((buffer) => `'${buffer.name}'`).join(' | ');
  const type = `Shader<{ ${paramTypes.join('; ')} }, ${bufferNames}>`;
  const lists = [fields, buffers.map(({ name }) => name)].map((list) => list.join(' '));
  const given = [label, params.size, ...lists].map((value) => JSON.stringify(value));
  return `export const ${name}Shader: ${type} = /* @__PURE__ */ shaderOf(${[...given, ...piecesOf(file).map(expressionFor)]});\n`;
}

export function generateShaders() {
  if (lastChange(OUTPUT) > lastChange('shaders', 'scripts/generate-shaders.js')) return;
  const header = "import { shaderOf, type Shader } from './shader.js';\n";
  const shared = SHARED.map((piece) => `const ${expressionFor(piece)} = ${JSON.stringify(piece)};`);
  fs.writeFileSync(path.join(root, OUTPUT), [header, ...shared, ...FILES.map(describe)].join('\n'));
}
