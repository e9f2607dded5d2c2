// MAT-files of level 5, which MATLAB writes with -v6 and -v7: nested elements, each a tag and its bytes.

import type { ParseError } from '../errors.js';
import { roundUp } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import type { Matrix } from '../matrix/matrix.js';
import {
  latin1,
  leadingNumbers,
  storedMatrix,
  storedVector,
  viewOf,
  type Stored,
} from './binary.js';
import { checkVariableCount, keptStart } from './limits.js';
import { forEachCompressed, Nonzeros } from './nonzeros.js';
import { readVariable, type Reading, type Variable } from './reading.js';
import { inflateStart, unzlib } from './unpack.js';

const HEADER_BYTES = 128;
const [MATRIX, COMPRESSED] = [14, 15];
const [STRUCT, SPARSE, SINGLE] = [2, 5, 7];
const TYPES = new Map(
  Object.entries({
    1: 'i1',
    2: 'u1',
    3: 'i2',
    4: 'u2',
    5: 'i4',
    6: 'u4',
    7: 'f4',
    9: 'f8',
    12: 'i8',
    13: 'u8',
  }),
);
const KINDS = new Map([
  [1, 'a cell array'],
  [2, 'an array of structs'],
  [4, 'text'],
]);
/** Enough of a compressed variable for its class, size and name. */
const HEAD_BYTES = 512;
const MAX_DEPTH = 8;
/** A sparse complex matrix has the most elements: flags, size, name, two indices and two parts. */
const MAX_ELEMENTS = 7;
/** A struct's fields follow its flags, size and name, and the width and list of their names. */
const FIRST_FIELD = 5;
const MAX_DIMENSIONS = 64;

interface Element {
  code: number;
  bytes: Uint8Array;
}

export function isMat5(bytes: Uint8Array): boolean {
  const mark = latin1(bytes.subarray(124, HEADER_BYTES));
  return mark === '\0\x01IM' || mark === '\x01\0MI';
}

export async function readMat5(bytes: Uint8Array, reading: Reading): Promise<Matrix> {
  const file = new MatFile(bytes[126] === 0x49, reading);
  await reading.pass.pacer.each(file.elements(bytes.subarray(HEADER_BYTES)), (element) =>
    file.list(element),
  );
  return readVariable(file.variables, reading);
}

class MatFile {
  readonly variables: Variable[] = [];
  /** The variables and fields that have been looked at, with a name or without. */
  private seen = 0;

  constructor(
    private readonly isLittle: boolean,
    private readonly reading: Reading,
  ) {}

  /** With `isHead`, the bytes may end anywhere. */
  *elements(bytes: Uint8Array, isHead = false): Generator<Element, void> {
    const view = viewOf(bytes);
    for (let at = 0; at + 8 <= bytes.length;) {
      const tag = view.getUint32(at, this.isLittle);
      // A small element has its length in the upper half of the tag.
      const [code, start, length] =
        tag >>> 16
          ? [tag & 0xffff, at + 4, Math.min(4, tag >>> 16)]
          : [tag, at + 8, view.getUint32(at + 4, this.isLittle)];
      if (start + length > bytes.length && !isHead) throw this.damaged();
      yield { code, bytes: bytes.subarray(start, start + length) };
      at = code === COMPRESSED ? start + length : at + roundUp(start + length - at, 8);
    }
  }

  /** Adds what an element of the file holds to the variables. */
  async list({ code, bytes }: Element): Promise<void> {
    if (code === MATRIX) return this.listArray(bytes);
    if (code !== COMPRESSED) throw this.damaged();
    const head = await inflateStart(bytes.subarray(2, -4), HEAD_BYTES, this.reading);
    if (head.length < 8) throw this.damaged();
    const length = 8 + viewOf(head).getUint32(4, this.isLittle);
    const whole = async (): Promise<Uint8Array> =>
      (await unzlib(bytes, length, this.reading)).subarray(8);
    const { name, kind, classId } = this.describe(head.subarray(8), true);
    if (classId === STRUCT) return this.listArray(await whole());
    checkVariableCount(++this.seen, this.reading.options.name);
    if (name) this.variables.push({ name, kind, read: async () => this.matrixOf(await whole()) });
  }

  /** The fields of a struct count as variables, with names such as Problem.A. */
  private async listArray(bytes: Uint8Array, path?: string, depth = 0): Promise<void> {
    checkVariableCount(++this.seen, this.reading.options.name);
    if (bytes.length === 0) return;
    const { name: own, kind, classId, sizes, rest } = this.describe(bytes);
    const name = keptStart(path ?? own);
    if (classId !== STRUCT || sizes.some((size) => size !== 1) || depth > MAX_DEPTH) {
      if (name) this.variables.push({ name, kind, read: () => this.matrixOf(bytes) });
      return;
    }
    const [width, names] = rest;
    const [step] = this.fewNumbers(width);
    let k = -FIRST_FIELD;
    await this.reading.pass.pacer.each(this.elements(bytes), async (field) => {
      const from = step * k;
      if (k++ < 0) return;
      const [key] = latin1(names.bytes.subarray(from, from + step)).split('\0', 1);
      await this.listArray(field.bytes, `${name}.${key}`, depth + 1);
    });
  }

  private describe(
    bytes: Uint8Array,
    isHead = false,
  ): {
    name: string;
    kind?: string;
    classId: number;
    flags: number;
    sizes: number[];
    rest: Element[];
  } {
    const leading: Element[] = [];
    for (const element of this.elements(bytes, isHead))
      if (leading.push(element) === MAX_ELEMENTS) break;
    const [first, dimensions, name, ...rest] = leading;
    if (!name) throw this.damaged();
    const [flags] = this.fewNumbers(first);
    const classId = flags & 255;
    const kind =
      classId >= SPARSE && classId <= 15
        ? undefined
        : (KINDS.get(classId) ?? 'an object, such as a table');
    // An opaque object has its name in place of a size.
    if (classId === 17)
      return { name: latin1(dimensions.bytes), kind, classId, flags, sizes: [], rest };
    return {
      name: latin1(name.bytes),
      kind,
      classId,
      flags,
      sizes: this.fewNumbers(dimensions),
      rest,
    };
  }

  private async matrixOf(bytes: Uint8Array): Promise<Matrix> {
    const { reading } = this;
    const { classId, flags, sizes, rest } = this.describe(bytes);
    const part = flags & 0x800 ? reading.complexPart() : 0;
    if (sizes.length !== 2)
      throw reading.fault(`the array has ${sizes.length} dimensions, and a matrix has two.`);
    if (!sizes.every((size) => Number.isInteger(size) && size >= 0)) throw this.damaged();
    // Octave gives a sparse logical matrix the class of a full one.
    if (classId !== SPARSE && rest.length < 3)
      return storedMatrix(
        this.stored(rest[part]),
        sizes,
        classId === SINGLE ? 'f32' : 'f64',
        reading,
      );

    const [rows, starts] = [await this.numbers(rest[0]), await this.numbers(rest[1])];
    // MATLAB may tag the single bytes of a logical matrix as doubles.
    const values =
      flags & 0x200 && rest[2]?.bytes.length < 8 * starts.at(-1)!
        ? rest[2].bytes
        : await storedVector(this.stored(rest[2 + part]), reading.unchecked);
    if (starts.length !== sizes[1] + 1) throw this.damaged();
    const nonzeros = new Nonzeros(sizes, starts.at(-1)!, reading);
    await forEachCompressed(starts, rows.length, reading, (at, j) =>
      nonzeros.add(rows[at], j, values[at]),
    );
    return nonzeros.finish();
  }

  private stored(element?: Element): Stored {
    const type = TYPES.get(String(element?.code));
    if (!element || !type) throw this.damaged();
    return { bytes: element.bytes, type, isLittle: this.isLittle };
  }

  private fewNumbers(element?: Element): number[] {
    return leadingNumbers(this.stored(element), MAX_DIMENSIONS);
  }

  private numbers(element?: Element): Promise<RealArray> {
    return storedVector(this.stored(element), this.reading);
  }

  private damaged(): ParseError {
    return this.reading.fault('the MAT-file is damaged or cut off.');
  }
}
