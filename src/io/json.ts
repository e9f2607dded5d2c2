// JSON objects that are matrices, or hold some. A bare list is read as any other literal is.

import { LimitError } from '../errors.js';
import { nonFiniteEntry } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import { converting, isPair } from '../matrix/host-input.js';
import { Matrix } from '../matrix/matrix.js';
import { planeOf } from '../matrix/planes.js';
import { isComplexNumber } from '../matrix/scalar.js';
import { isRealArray } from '../matrix/tags.js';
import { parseJsonObject } from './json-text.js';
import { checkVariableCount } from './limits.js';
import type { LineReader } from './lines.js';
import { formatCells } from './numbers.js';
import { readVariable, type Reading } from './reading.js';
import { quoted } from './text.js';

/** `head` is the first lines that are no comments. */
export function isJsonObject(head: string): boolean {
  return /^\{\s*"/.test(head);
}

async function matrixOf(value: unknown, name: string, reading: Reading): Promise<Matrix> {
  let planes: Matrix[] = [];
  function* conversion(): Generator<void, void> {
    try {
      const { rows, cols, data, im } = yield* converting(value, name);
      planes = [data, ...(im ? [im] : [])].map((part) => new Matrix(rows, cols, part));
    } catch (error) {
      throw error instanceof LimitError ? error : reading.fault((error as Error).message);
    }
  }
  await reading.pass.pacer.each(conversion());
  for (const plane of planes)
    await reading.forEach(plane.data.length, (at) => {
      if (!Number.isFinite(plane.data[at]))
        throw reading.fault(nonFiniteEntry(plane, name).message);
    });
  return planes[planes.length > 1 ? reading.complexPart() : 0];
}

/** A `Matrix` as `JSON.stringify` writes it, or an object with matrices among its values. */
export async function readJsonObject(reader: LineReader, reading: Reading): Promise<Matrix> {
  const parsed = await parseJsonObject(reader, reading);
  const isMatrix = (value: unknown): boolean =>
    typeof value === 'object' &&
    value !== null &&
    (('order' in value && 'data' in value) || (isPair(value) && Object.keys(value).length === 2));
  if (isMatrix(parsed) && !(isPair(parsed) && reading.options.variable))
    return matrixOf(parsed, 'The matrix', reading);
  checkVariableCount(Object.keys(parsed).length, reading.options.name);
  const variables = Object.entries(parsed).map(([name, value]) => ({
    name,
    kind:
      isMatrix(value) ||
      isRealArray(value) ||
      (Array.isArray(value) &&
        (typeof value[0] === 'number' ||
          typeof value[0] === 'boolean' ||
          value[0] === null ||
          isComplexNumber(value[0]) ||
          Array.isArray(value[0])))
        ? undefined
        : 'no list of numbers (from pandas, save with orient="values")',
    read: () => matrixOf(value, quoted(name), reading),
  }));
  return readVariable(variables, reading);
}

/** A list of rows; for a complex matrix, one for `re` and one for `im`. */
export function* writeJson(matrix: Dense): Generator<string, void> {
  if (matrix.isComplex) {
    for (const [part, opening] of ['{"re":\n', ', "im":\n'].entries()) {
      yield opening;
      yield* writeJson(planeOf(matrix, part));
    }
    yield '}\n';
    return;
  }
  for (let i = 0; i < matrix.rows; i++) {
    yield `${i === 0 ? '[' : ' '}[${formatCells(matrix, i).join(', ')}]${i === matrix.rows - 1 ? ']' : ','}\n`;
  }
}
