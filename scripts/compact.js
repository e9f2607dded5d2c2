// Rewrites of a built module that make an app smaller, and that the app's own minifier does not make.
import fs from 'node:fs';
import MagicString from 'magic-string';
import { isProperty, LETTERS, parentsIn, renameProperty } from './syntax.js';

const nodesIn = (node) => [...parentsIn(node).keys()];
const constantsOf = ({ body }) =>
  body.flatMap(({ kind, declarations }) => (kind === 'const' ? declarations : []));

/** A number with a name in capitals is written where it is used. */
function inlineNumbers(program, text) {
  const parents = [...parentsIn(program)];
  for (const { id, init } of constantsOf(program)) {
    const value = text.original.slice(init.start, init.end);
    if (!/^[A-Z]\w+$/.test(id.name) || !/^[-\d][-\de.*/ ]*$/.test(value)) continue;
    const uses = parents.filter(
      ([node, parent]) =>
        node !== id &&
        node.name === id.name &&
        !isProperty(node, parent) &&
        parent.type !== 'ExportSpecifier',
    );
    const isShadowed = uses.some(
      ([node, { id, params, type }]) =>
        node === id || params?.includes(node) || /Pattern/.test(type),
    );
    for (const [{ start, end }, { shorthand }] of isShadowed ? [] : uses)
      if (!shorthand) text.update(start, end, `(${value})`);
  }
}

/** A function becomes an arrow, unless it has a `this` or the module may call it before its declaration. */
function useArrows({ body }, text) {
  const declared = new Map(
    body.flatMap((statement) =>
      (statement.declarations ?? [statement]).flatMap(({ id }) =>
        id ? [[id.name, statement]] : [],
      ),
    ),
  );
  const reached = new Set();
  const reach = (statement) => {
    if (!statement || reached.has(statement)) return;
    reached.add(statement);
    for (const { name } of nodesIn(statement)) reach(declared.get(name));
  };
  for (const statement of body) {
    const { type, start, end, id, async, generator } = statement;
    if (type !== 'FunctionDeclaration') {
      if (!isInertClass(statement)) reach(statement);
      continue;
    }
    const hasThis = nodesIn(statement).some(
      (node) => node.type === 'ThisExpression' || node.name === 'arguments',
    );
    if (reached.has(statement) || generator || hasThis) continue;
    text.update(start, id.end, `const ${id.name} = ${async ? 'async ' : ''}`);
    text.appendLeft(statement.body.start, '=> ').appendLeft(end, ';');
  }
}

/** The bundler writes a class as `var Name = class …`. */
function classOf({ declarations }) {
  const init = declarations?.length === 1 && declarations[0].init;
  return init?.type === 'ClassExpression' ? init : undefined;
}

/** Its declaration calls nothing. */
function isInertClass(statement) {
  const { superClass, body } = classOf(statement) ?? {};
  return (
    (!superClass || superClass.type === 'Identifier') &&
    body?.body.every(({ type, computed }) => type === 'MethodDefinition' && !computed)
  );
}

/**
 * A private member that its class reaches only through `this` becomes `$e`, `$t` and so on. A derived class
 * keeps its names, which might otherwise meet those of its base.
 */
function shortenPrivates({ body }, text, source) {
  for (const statement of body) {
    const definition = classOf(statement);
    if (!definition || definition.superClass) continue;
    const { name: className } = statement.declarations[0].id;
    const [typed = ''] = new RegExp(`^[a-z ]*class ${className}\\b.*?^}$`, 'ms').exec(source) ?? [];
    const privates = typed.matchAll(
      /^ +private (?:(?:readonly|async|get) )*\*?(?!static |constructor\()(\w+)/gm,
    );
    const parents = parentsIn(definition);
    const isOfThis = ([, parent]) =>
      parent.type.endsWith('Definition') ||
      (parent.object ?? parents.get(parents.get(parent)).init)?.type === 'ThisExpression';
    const letters = [...LETTERS];
    for (const name of new Set([...privates].map((match) => match[1]))) {
      const named = [...parents].filter(([node]) => (node.name ?? node.value) === name);
      const uses = named.filter(([node, parent]) => isProperty(node, parent));
      if (!uses.every(isOfThis) || named.some(([{ type }]) => type === 'Literal')) continue;
      if (letters.length === 0) break;
      const short = `$${letters.shift()}`;
      for (const use of uses) renameProperty(text, use, short);
    }
  }
}

/** For a build with one module to a file. */
export const compact = {
  name: 'compact',
  renderChunk(code, { facadeModuleId: file }) {
    if (!file?.endsWith('.ts')) return null;
    const [program, text] = [this.parse(code), new MagicString(code)];
    inlineNumbers(program, text);
    useArrows(program, text);
    shortenPrivates(program, text, fs.readFileSync(file, 'utf8'));
    return text.toString();
  },
};
