// Shortens, in all built modules at once, the names of properties that never leave the library.
import fs from 'node:fs';
import path from 'node:path';
import MagicString from 'magic-string';
import { root } from './paths.js';
import { isProperty, LETTERS, parentsIn, renameProperty } from './syntax.js';

/** Only a name that one of these modules defines is shortened. */
const INNER = /^(backend|routines|transfer|context|device|factor|solve)\//;
/** These meet files, workers, WebAssembly or the objects of other libraries. Any name in them stays. */
const BORDER =
  /^(io|cli|doctor|tune|vendor|matrix\/(host-input|option-checks)|sparse\/sparse-matrix)|saved|threads|profile|meter|foreign|source|adapter|kernel-module/;
const SHADERS = 'backend/gpu/shaders.generated.js';

function textsIn(folder, pattern) {
  const names = fs.readdirSync(path.join(root, folder), { recursive: true });
  return names
    .filter((name) => pattern.test(name))
    .map((name) => fs.readFileSync(path.join(root, folder, name), 'utf8'));
}

/** What the language, browsers, WebGPU and the WebAssembly kernels call their members. */
function platformNames() {
  return [
    ...textsIn('node_modules/typescript/lib', /^lib\.(es.*|dom)\.d\.ts$/),
    ...textsIn('node_modules/@webgpu/types/dist', /\.d\.ts$/),
    ...textsIn('src/backend/cpu/wasm', /^[\w-]+\.generated\.ts$/),
  ].flatMap((text) =>
    [...text.matchAll(/^ +(?:readonly |get |static )?(\w+)\??[:(<]/gm)].map(([, name]) => name),
  );
}

/** Every word of the entries' types, and of each declaration that has such a word for its name. */
function publicNames() {
  const bare = (text) => text.replace(/\/\*.*?\*\/|^ +(private|protected) [^\n]*|'\.[^']*'/gms, '');
  const wordsIn = (text) => text.match(/\w+/g) ?? [];
  const declarations = textsIn('dist/types', /\.d\.ts$/)
    .flatMap((text) => bare(text).split(/^(?=\w)/m))
    .map((text) => [/^[a-z ]*(?:class|interface|type|function|const) (\w+)/.exec(text)?.[1], text]);
  const words = new Set(
    textsIn('dist/types', /\bindex\.d\.ts$/)
      .map(bare)
      .flatMap(wordsIn),
  );
  for (const word of words)
    for (const [name, text] of declarations)
      if (name === word) wordsIn(text).forEach((found) => words.add(found));
  return words;
}

/** For each name that may change, its short form. The most used get the shortest. */
function chooseNames(modules) {
  const kept = new Set([...platformNames(), ...publicNames()]);
  const [defined, counts] = [new Set(), new Map()];
  for (const { home, properties, strings } of modules) {
    if (home !== SHADERS) for (const string of strings) kept.add(string);
    for (const [{ name }, parent, owner] of properties) {
      counts.set(name, (counts.get(name) ?? 0) + 1);
      if (BORDER.test(home)) kept.add(name);
      const isDefinition = parent.key ? owner.type !== 'ObjectPattern' : owner.left === parent;
      if (isDefinition && INNER.test(home)) defined.add(name);
    }
  }
  const fields = modules.find(({ home }) => home === SHADERS).chunk.code.match(/\w+/g);
  const taken = new Set([...kept, ...counts.keys(), ...fields]);
  const free = ['', ...LETTERS]
    .flatMap((first) => LETTERS.map((last) => first + last))
    .filter((short) => !taken.has(short));
  return new Map(
    [...defined]
      .filter((name) => /^[a-z]\w{3,}$/.test(name) && !kept.has(name))
      .sort((x, y) => counts.get(y) - counts.get(x))
      .map((name, k) => [name, free[k]]),
  );
}

/** It reads dist/types, and so waits for `typesDeclared`. */
export const innerNames = (typesDeclared) => ({
  name: 'inner-names',
  async generateBundle(_, bundle) {
    const modules = Object.values(bundle).map((chunk) => {
      const parents = parentsIn(this.parse(chunk.code));
      return {
        chunk,
        home: chunk.fileName.replace(/^modules\/(sync\/)?/, ''),
        strings: [...parents.keys()].map(({ value }) => value?.cooked ?? value),
        properties: [...parents]
          .filter(([node, parent]) => node.type === 'Identifier' && isProperty(node, parent))
          .map(([node, parent]) => [node, parent, parents.get(parent)]),
      };
    });
    await typesDeclared;
    const shorts = chooseNames(modules);
    for (const { chunk, home, properties } of modules) {
      const text = new MagicString(chunk.code);
      for (const use of properties)
        if (shorts.has(use[0].name)) renameProperty(text, use, shorts.get(use[0].name));
      chunk.code = text.toString();
      // A shader lists its parameters and its buffers by name.
      if (home === SHADERS)
        chunk.code = chunk.code.replace(
          /(?<=shaderOf\("[\w-]+", \d+, )"[^"]*", "[^"]*"/g,
          (lists) => lists.replace(/\w+/g, (name) => shorts.get(name) ?? name),
        );
    }
  },
});
