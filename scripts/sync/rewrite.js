// Turns the text of one module into that of its synchronous copy.
import path from 'node:path';
import ts from 'typescript';
import { contains, isPromiseType, needsDevice, targetOf } from './modules.js';
import { DEVICE_NAMES, WORDING } from './rules.js';

/** What follows the mark in a comment line above `node`. */
function markOn(node, mark) {
  const above = node.getSourceFile().text.slice(node.getFullStart(), node.getStart());
  return new RegExp(`^ *// @${mark}\\b ?(.*)$`, 'm').exec(above)?.[1];
}

/** The value that `// @sync` gives to each function and constant of a module. */
export function valuesIn(file) {
  return new Map(
    file.statements.flatMap((statement) => {
      const value = markOn(statement, 'sync');
      const { name } = statement.declarationList?.declarations[0] ?? statement;
      const isFunction = ts.isFunctionDeclaration(statement);
      return value === undefined ? [] : [[name.text, { value, isFunction }]];
    }),
  );
}

/** All of `a.b(c).d` for `a`. */
function chainFrom(node) {
  const { parent } = node;
  const continues =
    ts.isCallExpression(parent) ||
    ts.isNewExpression(parent) ||
    ts.isAccessExpression(parent) ||
    ts.isNonNullExpression(parent);
  return continues && parent.expression === node ? chainFrom(parent) : node;
}

function isCondition(node) {
  const { parent } = node;
  return (
    (ts.isIfStatement(parent) && parent.expression === node) ||
    parent.condition === node ||
    parent.operator === ts.SyntaxKind.ExclamationToken ||
    parent.operatorToken?.kind === ts.SyntaxKind.AmpersandAmpersandToken
  );
}

/** The outcome of a test for what only a device has, or of an engine's kind. */
function knownValue(node) {
  const isForDevice = ts.isIdentifier(node)
    ? DEVICE_NAMES.includes(node.text)
    : ts.isPropertyAccessExpression(node) && node.name.text === 'audit';
  if (isForDevice && isCondition(node)) return 'undefined';
  if (!ts.isBinaryExpression(node)) return undefined;
  const [, sign, kind] = /^[\w.]*\bkind ([=!])== '([cg]pu)'$/.exec(node.getText()) ?? [];
  return kind && String((sign === '=') === (kind === 'cpu'));
}

function isGpuHalf({ name, parent }) {
  return name?.text === 'gpu' && parent.parent.expression?.getText() === 'operation';
}

function isOverloadForDevice(node) {
  return (
    (ts.isFunctionDeclaration(node) || ts.isMethodDeclaration(node)) &&
    !node.body &&
    node.parameters.some((parameter) => contains(parameter, ({ text }) => text === 'OnDevice'))
  );
}

/** `survey` has the names that are `copied`, a `checker`, and `valuesOf(name)`. */
export function synchronousCopy({ name, file }, { copied, checker, valuesOf }) {
  const { text } = file;
  let needsRefusal = false;

  function pathTo(target) {
    const to = copied.has(target) ? `sync/${target}` : target;
    const relative = path.posix.relative(path.posix.dirname(`sync/${name}`), to);
    return `'${relative.replace(/^(?!\.)/, './').replace(/\.ts$/, '.js')}'`;
  }

  /** The `value` that stands for a name, or whether it `isAbsent`. */
  function meaningOf(identifier) {
    if (!ts.isIdentifier(identifier)) return {};
    const symbol = ts.isShorthandPropertyAssignment(identifier.parent)
      ? checker.getShorthandAssignmentValueSymbol(identifier.parent)
      : checker.getSymbolAtLocation(identifier);
    const declaration = symbol?.declarations?.at(-1);
    if (!declaration || identifier.parent === declaration) return {};
    if (!ts.isImportSpecifier(declaration)) {
      const statement = ts.isVariableDeclaration(declaration)
        ? declaration.parent.parent
        : declaration;
      return (statement.parent === file && valuesOf(name).get(identifier.text)) || {};
    }
    const target = targetOf(name, declaration.parent.parent.parent);
    const exported = (declaration.propertyName ?? declaration.name).text;
    return target ? { ...valuesOf(target).get(exported), isAbsent: needsDevice(target) } : {};
  }

  /** What stands for an expression that begins with a marked or absent name. */
  function standIn(node) {
    let head = node;
    while (head.expression && chainFrom(head.expression) === node) head = head.expression;
    if (!ts.isIdentifier(head) || chainFrom(head) !== node) return undefined;
    const { value, isFunction, isAbsent } = meaningOf(head);
    if (isFunction && node === head) return `() => ${value}`;
    if (value !== undefined || !isAbsent) return value;
    // What describes a kernel is made as the module loads, and is then never read.
    if (!ts.findAncestor(node, ts.isFunctionLike)) return 'undefined';
    needsRefusal = true;
    return 'noDevice()';
  }

  function importOrExport(node, target) {
    const upToPath = text.slice(node.getStart(), node.moduleSpecifier.getStart());
    if (!needsDevice(target)) return `${upToPath}${pathTo(target)};`;
    if (ts.isExportDeclaration(node)) return '';
    return `${upToPath.replace(/\btype /g, '').replace('import', 'import type')}${pathTo(target)};`;
  }

  function withoutPromises(union) {
    const members = union.types.flatMap((member) => {
      const inner = isPromiseType(member) ? member.typeArguments[0] : member;
      return ts.isUnionTypeNode(inner) ? inner.types : [member];
    });
    return [...new Set(members.map(rewritten))].join(' | ');
  }

  function replacement(node) {
    if (node.kind === ts.SyntaxKind.AsyncKeyword) return '';
    if (ts.isAwaitExpression(node)) return rewritten(node.expression);
    if (ts.isUnionTypeNode(node) && node.types.some(isPromiseType)) return withoutPromises(node);
    if (isPromiseType(node)) {
      const [inner] = node.typeArguments;
      const isOperand = ts.isTypeNode(node.parent) && !ts.isTypeReferenceNode(inner);
      return isOperand ? `(${rewritten(inner)})` : rewritten(inner);
    }
    if (node.moduleSpecifier && targetOf(name, node))
      return importOrExport(node, targetOf(name, node));
    if (ts.isShorthandPropertyAssignment(node)) {
      const value = standIn(node.name);
      return value && `${node.name.text}: ${value}`;
    }
    if (!ts.isExpression(node) || ts.findAncestor(node, ts.isTypeNode)) return undefined;
    if (
      node.operatorToken?.kind === ts.SyntaxKind.InstanceOfKeyword &&
      meaningOf(node.right).isAbsent
    )
      return 'false';
    return knownValue(node) ?? standIn(node);
  }

  function isLeftOut(node) {
    if (ts.isClassElement(node) && markOn(node, 'awaited') !== undefined) return true;
    return isOverloadForDevice(node) || (ts.isObjectLiteralElementLike(node) && isGpuHalf(node));
  }

  function withChildrenRewritten(node, from) {
    let [result, at] = ['', from];
    ts.forEachChild(node, (child) => {
      // A child that is left out takes its comments and its comma along.
      const isKept = !isLeftOut(child);
      result += text.slice(at, isKept ? Math.max(at, child.getStart()) : child.getFullStart());
      if (isKept) result += rewritten(child);
      at = child.end + (!isKept && text[child.end] === ',' ? 1 : 0);
    });
    return result + text.slice(at, node.end);
  }

  function rewritten(node) {
    return replacement(node) ?? withChildrenRewritten(node, node.getStart());
  }

  const code = withChildrenRewritten(file, 0).replaceAll('/* @__PURE__ */ undefined', 'undefined');
  const body = code.replace(/\/\*\*[^]*?\*\//g, (comment) =>
    WORDING.reduce((words, [from, to]) => words.replace(from, to), comment),
  );
  return [
    `// Generated from src/${name}, where its types are checked.\n// @ts-nocheck`,
    body,
    needsRefusal ? `import { noDevice } from ${pathTo('matrix/refusals.ts')};\n` : '',
  ].join('\n');
}
