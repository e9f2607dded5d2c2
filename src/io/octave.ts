// Octave's text format: for each variable, lines of `# key: value`, and then its numbers.

import { ParseError } from '../errors.js';
import { maxAbs } from '../matrix/dense.js';
import { checkSize } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { readValue } from './matrix-market.js';
import { keptSparse, Nonzeros, staysSparse } from './nonzeros.js';
import { readVariable, RowBuffer, type Reading, type Variable } from './reading.js';
import { quoted, type LineReader } from './text.js';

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

export function isOctave(head: string[]): boolean {
  return head.some(
    (text, k) => /^[#%] name: /.test(text) && /^[#%] type: /.test(head[k + 1] ?? ''),
  );
}

export function readOctave(reader: LineReader, reading: Reading): Promise<Matrix> {
  const entries: Entry[] = [];
  for (let text; (text = reader.next()) !== undefined;) {
    const [, key, value] = KEY.exec(text) ?? [];
    const last = entries.at(-1);
    if (key === 'name') entries.push({ name: value, line: reader.line, keys: new Map() });
    else if (key) last?.keys.set(key, value);
    else if (last) last.first ??= text;
  }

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

function readEntry(reader: LineReader, entry: Entry, reading: Reading): Matrix {
  const { keys } = entry;
  const type = typeOf(entry);
  while (reader.line < entry.line) reader.next();
  const part = type.includes('complex') ? reading.complexPart(reader.line) : undefined;
  const sizes = sizesOf(entry);
  if (sizes.length !== 2)
    throw reader.error(`the array has ${sizes.length} dimensions, and a matrix has two.`);
  if (!sizes.every((size) => Number.isInteger(size) && size >= 0))
    throw reader.error('the sizes of this variable are not whole numbers.');

  const buffer = new RowBuffer();
  for (let text; (text = reader.next()) !== undefined && KEY.exec(text)?.[1] !== 'name';) {
    if (/^[#%]/.test(text)) continue;
    for (const field of text.split(/\s+/)) {
      const isEntry = type.includes('sparse')
        ? buffer.count % 3 === 2
        : buffer.count >= 2 || !keys.has('ndims');
      const [, ...parts] = /^\(([^,]*),([^,]*)\)$/.exec(field) ?? ['', field, '0'];
      buffer.push(readValue(reader, isEntry && part !== undefined ? parts[part] : field));
    }
  }
  const values = buffer.values.subarray(keys.has('ndims') ? 2 : 0, buffer.count);
  const fault = (cause: string): ParseError =>
    new ParseError(entry.line, `${quoted(entry.name)} ${cause}`, reader.file);
  const expect = (count: number): void => {
    if (values.length !== count)
      throw fault(`should have ${count} numbers, but has ${values.length}.`);
  };

  const [rows, cols] = sizes;
  if (type.endsWith('range')) {
    expect(3);
    return rangeOf(values[0], values[1], values[2]);
  }
  const layout = /sparse|diagonal|permutation/.exec(type)?.[0];
  if (!layout) checkSize(rows, cols);
  expect(
    layout === 'sparse'
      ? 3 * Number(keys.get('nnz') || NaN)
      : layout
        ? Math.min(rows, cols)
        : rows * cols,
  );
  const sparse =
    layout && staysSparse(reading, rows, cols, values.length / 3) && new Nonzeros(rows, cols);
  const matrix = Matrix.zeros(sparse ? 0 : rows, sparse ? 0 : cols, {
    dtype: type.startsWith('float') ? 'f32' : 'f64',
  });
  const set = (i: number, j: number, value: number): void => {
    if (i >>> 0 !== i || j >>> 0 !== j || i >= rows || j >= cols)
      throw fault('has an index outside its size.');
    if (sparse) sparse.add(i, j, value);
    else matrix.set(i, j, value);
  };
  if (layout === 'sparse')
    for (let at = 0; at < values.length; at += 3)
      set(values[at] - 1, values[at + 1] - 1, values[at + 2]);
  else if (layout === 'diagonal') values.forEach((value, k) => set(k, k, value));
  else if (layout)
    values.forEach((place, k) =>
      keys.get('orient') === 'c' ? set(place - 1, k, 1) : set(k, place - 1, 1),
    );
  else matrix.data.set(keys.has('ndims') ? values : buffer.toMatrix(rows, cols).data);
  if (!layout && !Number.isFinite(maxAbs(matrix.data)))
    throw fault('has a value too large for its type.');
  return sparse ? keptSparse(reading, sparse.assemble(reading)) : matrix;
}

function rangeOf(base: number, limit: number, step: number): Matrix {
  // Octave saves a range of equal values as its base, its length and 0.
  const count =
    step === 0 ? limit : Math.floor(((limit - base) / step) * (1 + 4 * Number.EPSILON)) + 1;
  const cols = Math.max(0, Math.floor(count));
  checkSize(1, cols);
  const clamp = step > 0 ? Math.min : Math.max;
  return Matrix.fromFunction(1, cols, (_, k) =>
    step === 0 ? base : clamp(base + k * step, limit),
  );
}
