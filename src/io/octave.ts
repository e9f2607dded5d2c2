// Octave's text format: for each variable, lines of `# key: value`, and then its numbers.

import type { ParseError } from '../errors.js';
import { checkSize, type Dtype } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { checkVariableCount, keptStart } from './limits.js';
import { ANYWHERE, lastGap, type LineReader } from './lines.js';
import { readValue } from './matrix-market.js';
import { Nonzeros } from './nonzeros.js';
import { readVariable, type Reading, type Variable } from './reading.js';
import { RowBuffer } from './row-buffer.js';
import { quoted } from './text.js';

const USED_KEYS = ['type', 'ndims', 'size', 'rows', 'columns', 'length', 'nnz', 'orient'];
const KEY = /^[#%] ?(\w+): ?(.*)$/;
const NUMERIC =
  /^(?:u?int\d+ |float |bool |sparse (?:bool )?|(?:float )?diagonal |permutation |null_)?(?:matrix|scalar|bool|range|double_range)$/;

interface Entry {
  name: string;
  line: number;
  keys: Map<string, string>;
  /** The first line that is no key. */
  first?: string;
}

/** Whether these two lines in a row begin a variable. */
export function isOctave(before: string, text: string): boolean {
  return /^[#%] name: /.test(before) && /^[#%] type: /.test(text);
}

export async function readOctave(reader: LineReader, reading: Reading): Promise<Matrix> {
  const entries: Entry[] = [];
  await reader.each((text) => {
    if (reader.isRest) return;
    const [, key, value] = KEY.exec(text.trim()) ?? [];
    const last = entries.at(-1);
    if (key === 'name')
      entries.push({ name: keptStart(value), line: reader.line, keys: new Map() });
    else if (USED_KEYS.includes(key)) last?.keys.set(key, keptStart(value));
    else if (last && !key) last.first ??= keptStart(text.trim());
    checkVariableCount(entries.length, reading.options.name);
  }, ANYWHERE);

  // The members of a struct or a cell follow it, with no mark at their end.
  const parents: { name: string; left: number; isHidden: boolean }[] = [];
  const variables: Variable[] = [];
  for (const entry of entries) {
    while (parents.at(-1)?.left === 0) parents.pop();
    const parent = parents.at(-1);
    const name = parent && parents.length < 9 ? `${parent.name}.${entry.name}` : entry.name;
    const type = typeOf(entry);
    if (parent) parent.left--;
    if (type === 'cell' || type.endsWith('struct')) {
      const left =
        type === 'cell'
          ? sizesOf(entry).reduce((product, size) => product * size, 1)
          : Number(entry.keys.get('length'));
      parents.push({ name, left, isHidden: !!parent?.isHidden || type !== 'scalar struct' });
    }
    if (parent?.isHidden || type === 'scalar struct') continue;
    const isMatrix = NUMERIC.test(type) || type.includes('complex');
    variables.push({
      name,
      kind: isMatrix ? undefined : `of type ${quoted(type)}`,
      read: () => readEntry(reader.fromStart(), entry, reading),
    });
  }
  return readVariable(variables, reading);
}

function typeOf({ keys }: Entry): string {
  return (keys.get('type') ?? '').replace(/^global /, '');
}

function sizesOf({ keys, first = '' }: Entry): number[] {
  const sizes = keys.has('ndims')
    ? first.split(/\s+/)
    : keys.has('size')
      ? [keys.get('size'), keys.get('size')]
      : ['rows', 'columns'].map(
          (key) => keys.get(key) ?? (/matrix/.test(keys.get('type') ?? '') ? '' : '1'),
        );
  return sizes.map((size) => Number(size || NaN));
}

/** The numbers of the variable at which the reader stands. Of a complex entry, one part counts. */
async function readNumbers(reader: LineReader, entry: Entry, part?: 0 | 1): Promise<RowBuffer> {
  const isSparse = typeOf(entry).includes('sparse');
  const buffer = new RowBuffer();
  let [sizesLeft, isComment] = [entry.keys.has('ndims') ? 2 : 0, false];
  await reader.each((line) => {
    const text = line.trim();
    if (!reader.isRest) isComment = /^[#%]/.test(text);
    if (isComment || !text) return KEY.exec(text)?.[1] === 'name';
    for (const field of text.split(/\s+/)) {
      if (sizesLeft-- > 0) continue;
      const isPair = part !== undefined && (!isSparse || buffer.count % 3 === 2);
      const parts = isPair && (/^\(([^,]*),([^,]*)\)$/.exec(field)?.slice(1) ?? [field, '0']);
      buffer.push(readValue(reader, parts ? parts[part] : field));
    }
    return false;
  }, lastGap);
  return buffer;
}

async function readEntry(reader: LineReader, entry: Entry, reading: Reading): Promise<Matrix> {
  const { keys } = entry;
  const type = typeOf(entry);
  await reader.each(() => reader.line >= entry.line, ANYWHERE);
  const part = type.includes('complex') ? reading.complexPart(reader.line) : undefined;
  const sizes = sizesOf(entry);
  if (sizes.length !== 2)
    throw reader.error(`the array has ${sizes.length} dimensions, and a matrix has two.`);
  if (!sizes.every((size) => Number.isInteger(size) && size >= 0))
    throw reader.error('the sizes of this variable are not whole numbers.');

  const values = await readNumbers(reader, entry, part);
  const fault = (cause: string): ParseError =>
    reading.fault(`${quoted(entry.name)} ${cause}`, entry.line);
  const expect = (count: number): void => {
    if (values.count !== count)
      throw fault(`should have ${count} numbers, but has ${values.count}.`);
  };

  const [rows, cols] = sizes;
  if (type.endsWith('range')) {
    expect(3);
    return rangeOf(values.get(0), values.get(1), values.get(2), reading);
  }
  const dtype = type.startsWith('float') ? 'f32' : 'f64';
  const layout = /sparse|diagonal|permutation/.exec(type)?.[0];
  if (!layout) {
    checkSize(rows, cols);
    expect(rows * cols);
    const matrix = await fullMatrix(values, sizes, dtype, keys.has('ndims'), reading);
    await reading.forEach(values.count, (at) => {
      if (!Number.isFinite(matrix.data[at])) throw fault('has a value too large for its type.');
    });
    return matrix;
  }

  const count = layout === 'sparse' ? Number(keys.get('nnz') || NaN) : Math.min(rows, cols);
  expect(layout === 'sparse' ? 3 * count : count);
  const nonzeros = new Nonzeros(sizes, count, reading, { dtype });
  const add = (i: number, j: number, value: number): void => {
    if (i >>> 0 !== i || j >>> 0 !== j || i >= rows || j >= cols)
      throw fault('has an index outside its size.');
    nonzeros.add(i, j, value);
  };
  await reading.forEach(count, (k) => {
    if (layout === 'sparse')
      add(values.get(3 * k) - 1, values.get(3 * k + 1) - 1, values.get(3 * k + 2));
    else if (layout === 'diagonal') add(k, k, values.get(k));
    else if (keys.get('orient') === 'c') add(values.get(k) - 1, k, 1);
    else add(k, values.get(k) - 1, 1);
  });
  return nonzeros.finish();
}

async function fullMatrix(
  values: RowBuffer,
  [rows, cols]: number[],
  dtype: Dtype,
  isByColumns: boolean,
  { pass: { pacer } }: Reading,
): Promise<Matrix> {
  if (!isByColumns) return values.toMatrix(rows, cols, pacer, dtype);
  return new Matrix(rows, cols, (await values.toMatrix(values.count, 1, pacer, dtype)).data);
}

async function rangeOf(
  base: number,
  limit: number,
  step: number,
  reading: Reading,
): Promise<Matrix> {
  // Octave saves a range of equal values as its base, its length and 0.
  const count =
    step === 0 ? limit : Math.floor(((limit - base) / step) * (1 + 4 * Number.EPSILON)) + 1;
  const cols = Math.max(0, Math.floor(count));
  checkSize(1, cols);
  const clamp = step > 0 ? Math.min : Math.max;
  const range = Matrix.zeros(1, cols);
  await reading.forEach(cols, (k) => {
    range.data[k] = step === 0 ? base : clamp(base + k * step, limit);
  });
  return range;
}
