// The modules of src, and which of them `trilith/sync` needs a copy of.
import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { root, SYNC_ENTRIES } from '../paths.js';
import { DEVICE_MODULES, SHARED_MODULES, twinOf } from './rules.js';

const SOURCE = path.join(root, 'src');

/** The name under src of what `declaration` imports or exports from, unless that is a package. */
export function targetOf(name, { moduleSpecifier }) {
  const text = moduleSpecifier?.text;
  return text?.startsWith('.')
    ? path.posix.join(path.posix.dirname(name), text.replace(/\.js$/, '.ts'))
    : undefined;
}

export const needsDevice = (name) => DEVICE_MODULES.some((start) => name.startsWith(start));

export function contains(node, test) {
  return test(node) || !!ts.forEachChild(node, (child) => contains(child, test));
}

export const isPromiseType = (node) =>
  ts.isTypeReferenceNode(node) && node.typeName.getText() === 'Promise';

const waits = (node) => node.kind === ts.SyntaxKind.AsyncKeyword || ts.isAwaitExpression(node);

function read(name) {
  const hasTwin = fs.existsSync(path.join(SOURCE, twinOf(name)));
  const text = fs.readFileSync(path.join(SOURCE, hasTwin ? twinOf(name) : name), 'utf8');
  const file = ts.createSourceFile(name, text, ts.ScriptTarget.Latest, true);
  const imports = file.statements.flatMap((statement) => {
    const target = targetOf(name, statement);
    const isType = statement.importClause?.isTypeOnly ?? statement.isTypeOnly;
    return target ? [{ target, isType }] : [];
  });
  return { name, file, hasTwin, imports };
}

/** Adds to `names` all that they lead to. */
function closure(names, next) {
  const found = new Set(names);
  for (const name of found) for (const other of next(name)) found.add(other);
  return found;
}

/** `all` has each module that the entries reach, by its name, and `copied` those that differ between the libraries. */
export function surveyModules() {
  const all = new Map();
  closure(Object.values(SYNC_ENTRIES), (name) => {
    all.set(name, read(name));
    return all.get(name).imports.flatMap(({ target }) => (needsDevice(target) ? [] : target));
  });

  const shared = closure(SHARED_MODULES, (name) => {
    const module = all.get(name);
    if (!module || module.hasTwin || contains(module.file, waits))
      throw new Error(`src/${name} waits or needs a device, but both libraries have to share it.`);
    return module.imports.flatMap(({ target, isType }) => (isType ? [] : target));
  });

  const own = [...all.values()].filter(({ name }) => !shared.has(name));
  const differing = own.filter(
    ({ file, hasTwin, imports }) =>
      hasTwin ||
      imports.some(({ target }) => needsDevice(target)) ||
      contains(file, (node) => waits(node) || isPromiseType(node)),
  );
  const copied = closure(
    differing.map(({ name }) => name),
    (name) =>
      own.flatMap((user) => (user.imports.some(({ target }) => target === name) ? user.name : [])),
  );
  return { all, copied };
}
