// MAT-files of level 5, which MATLAB writes with -v6 and -v7: nested elements, each a tag and its bytes.

import type { ParseError } from '../errors.js';
import { roundUp } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import type { Matrix } from '../matrix/matrix.js';
import { latin1, storedMatrix, storedVector, viewOf, type Stored } from './binary.js';
import { forEachCompressed, fromNonzeros } from './nonzeros.js';
import { readVariable, type Reading, type Variable } from './reading.js';
import { checkUnpackedSize, inflate, unzlib } from './unpack.js';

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
  const variables: Variable[] = [];
  for (const element of file.elements(bytes.subarray(HEADER_BYTES))) {
    for (const variable of await file.variablesOf(element)) variables.push(variable);
  }
  return readVariable(variables, reading);
}

class MatFile {
  /** Of the structs, which have to be unpacked to be listed. */
  private unpacked = 0;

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

  async variablesOf({ code, bytes }: Element): Promise<Variable[]> {
    if (code === MATRIX) return this.listed(bytes);
    if (code !== COMPRESSED) throw this.damaged();
    const head = await inflate(bytes.subarray(2, -4), this.reading, HEAD_BYTES);
    if (head.length < 8) throw this.damaged();
    const length = 8 + viewOf(head).getUint32(4, this.isLittle);
    const whole = async (): Promise<Uint8Array> =>
      (await unzlib(bytes, length, this.reading)).subarray(8);
    const { name, kind, classId } = this.describe(head.subarray(8), true);
    if (classId !== STRUCT)
      return name ? [{ name, kind, read: async () => this.matrixOf(await whole()) }] : [];
    checkUnpackedSize((this.unpacked += length), this.reading);
    return this.listed(await whole());
  }

  /** The fields of a struct count as variables, with names such as Problem.A. */
  private listed(bytes: Uint8Array, path?: string, depth = 0): Variable[] {
    if (bytes.length === 0) return [];
    const { name: own, kind, classId, sizes, rest } = this.describe(bytes);
    const name = path ?? own;
    if (classId !== STRUCT || sizes.some((size) => size !== 1) || depth > MAX_DEPTH)
      return name ? [{ name, kind, read: () => this.matrixOf(bytes) }] : [];
    const [width, names, ...fields] = rest;
    const [step] = this.numbers(width);
    return fields.flatMap((field, k) =>
      this.listed(
        field.bytes,
        `${name}.${latin1(names.bytes.subarray(k * step, (k + 1) * step)).split('\0')[0]}`,
        depth + 1,
      ),
    );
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
    const [first, dimensions, name, ...rest] = this.elements(bytes, isHead);
    if (!name) throw this.damaged();
    const [flags] = this.numbers(first);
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
      sizes: [...this.numbers(dimensions)],
      rest,
    };
  }

  private matrixOf(bytes: Uint8Array): Matrix {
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

    const [rows, starts] = [this.numbers(rest[0]), this.numbers(rest[1])];
    // MATLAB may tag the single bytes of a logical matrix as doubles.
    const values =
      flags & 0x200 && rest[2]?.bytes.length < 8 * starts.at(-1)!
        ? rest[2].bytes
        : storedVector(this.stored(rest[2 + part]), reading.unchecked);
    if (starts.length !== sizes[1] + 1) throw this.damaged();
    return fromNonzeros(sizes, starts.at(-1)!, reading, (add) =>
      forEachCompressed(starts, rows.length, reading, (at, j) => add(rows[at], j, values[at])),
    );
  }

  private stored(element?: Element): Stored {
    const type = TYPES.get(String(element?.code));
    if (!element || !type) throw this.damaged();
    return { bytes: element.bytes, type, isLittle: this.isLittle };
  }

  private numbers(element?: Element): RealArray {
    return storedVector(this.stored(element), this.reading);
  }

  private damaged(): ParseError {
    return this.reading.fault('the MAT-file is damaged or cut off.');
  }
}
