// Reads saved factors. A checksum does not make a file sound, so every size and index is checked before it is used.

import { strFromU8 } from 'fflate/browser';
import { ParseError } from '../../errors.js';
import {
  columnData,
  columnRanges,
  denseOf,
  roundUp,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { dtypeOf, type Format, type RealArray } from '../../matrix/dtype.js';
import type { Pacer } from '../../matrix/pacer.js';
import type { Triangle } from '../../matrix/triangle.js';
import { pacedChecksum } from './checksum.js';
import {
  ALIGNMENT,
  ARRAY_TYPES,
  CHECKSUM_BYTES,
  MAGIC,
  planeLength,
  PREAMBLE,
  storedBytes,
  storedRows,
  VERSION,
  type ArrayShape,
} from './layout.js';

const MAX_INTEGER = 2 ** 31 - 1;
/** A header has a few thousand bytes. Parsed, a long one could fill the engine's heap. */
const MAX_HEADER_BYTES = 2 ** 20;

function damaged(cause: string): ParseError {
  return new ParseError(0, `The saved factors are damaged: ${cause}.`);
}

/** What a matrix has to be. A size that is left out may be any. */
export interface Expected extends Partial<Format> {
  readonly rows?: number;
  readonly cols?: number;
  readonly triangle?: Triangle;
}

/** One object of the header. */
export class Fields {
  /** @throws {ParseError} for a file that is cut, damaged or of a later version. */
  static async of(
    pacer: Pacer,
    given: Uint8Array,
    progress: (fraction: number) => void,
  ): Promise<Fields> {
    const head = String.fromCharCode(...given.subarray(0, MAGIC.length));
    if (!MAGIC.startsWith(head))
      throw new ParseError(
        0,
        'These bytes are no saved factors. For the file of a matrix, use readMatrix.',
      );
    if (given.length < PREAMBLE.end) throw damaged(`they end after ${given.length} bytes`);
    const view = new DataView(given.buffer, given.byteOffset, given.length);
    const version = view.getUint32(PREAMBLE.version, true);
    if (version < 1 || version > VERSION)
      throw new ParseError(
        0,
        `The saved factors have format version ${version}, but this Trilith reads only versions 1 to ${VERSION}. Upgrade it, or factor the matrix again.`,
      );
    const length = view.getBigUint64(PREAMBLE.fileLength, true);
    if (length !== BigInt(given.length))
      throw damaged(`they should have ${length} bytes, but have ${given.length}`);
    const end = given.length - CHECKSUM_BYTES;
    if (
      (await pacedChecksum(pacer, given.subarray(0, end), progress)) !== view.getUint32(end, true)
    )
      throw damaged('the checksum is wrong');

    const headerEnd = PREAMBLE.end + view.getUint32(PREAMBLE.headerLength, true);
    if (headerEnd > MAX_HEADER_BYTES) throw damaged('the header is too long');
    let header: unknown;
    try {
      header = JSON.parse(strFromU8(given.slice(PREAMBLE.end, headerEnd)));
    } catch {
      throw damaged('the header is no JSON');
    }
    const data = given.subarray(roundUp(headerEnd, ALIGNMENT), end);
    return new Fields(
      pacer,
      data.byteOffset % ALIGNMENT ? new Uint8Array(data) : data,
      { header },
      '',
    ).part('header');
  }

  private constructor(
    private readonly pacer: Pacer,
    private readonly data: Uint8Array,
    private readonly values: Record<string, unknown>,
    private readonly path: string,
  ) {}

  /** Refuses the file unless the field is as `demand` says. */
  check(key: string, isSound: boolean, demand: string): void {
    if (!isSound) throw damaged(`${this.path}${key} must ${demand}`);
  }

  has(key: string): boolean {
    return this.values[key] !== undefined;
  }

  part(key: string): Fields {
    const value = this.values[key];
    this.check(key, typeof value === 'object' && value !== null, 'be an object');
    return new Fields(
      this.pacer,
      this.data,
      value as Record<string, unknown>,
      `${this.path}${key}.`,
    );
  }

  /** Undefined if it is left out. */
  flag(key: string): boolean | undefined {
    this.check(key, !this.has(key) || typeof this.values[key] === 'boolean', 'be true or false');
    return this.values[key] as boolean | undefined;
  }

  number(key: string): number {
    const value = this.values[key];
    this.check(
      key,
      typeof value === 'number' || ['NaN', 'Infinity', '-Infinity'].includes(value as string),
      'be a number',
    );
    return Number(value);
  }

  integer(key: string, least = 0, most = MAX_INTEGER): number {
    const value = this.values[key] as number;
    this.check(
      key,
      Number.isInteger(value) && value >= least && value <= most,
      `be a whole number from ${least} to ${most}`,
    );
    return value;
  }

  choice<const T extends string>(key: string, choices: readonly T[]): T {
    this.check(key, choices.includes(this.values[key] as T), `be one of ${choices.join(', ')}`);
    return this.values[key] as T;
  }

  texts(key: string): string[] {
    const value = this.values[key];
    this.check(
      key,
      Array.isArray(value) && value.every((text) => typeof text === 'string'),
      'be a list of texts',
    );
    return value as string[];
  }

  /** An array's shape and its numbers, which lie in the file. So no size that passes here exceeds the file's. */
  private array(
    key: string,
    types: ArrayShape['type'][],
    expected: Expected,
  ): [ArrayShape, Int32Array | RealArray] {
    const [fields, { triangle, isComplex }] = [this.part(key), expected];
    const sizeOf = (side: 'rows' | 'cols'): number =>
      fields.integer(side, expected[side], expected[side]);
    const shape = {
      type: fields.choice('type', types),
      rows: sizeOf('rows'),
      cols: sizeOf('cols'),
      complex: !!fields.flag('complex'),
      triangle,
    };
    this.check(
      key,
      shape.complex === (isComplex ?? shape.complex),
      isComplex ? 'be complex' : 'be real',
    );
    this.check(
      key,
      fields.values.triangle === triangle &&
        (!triangle || (triangle === 'lower' ? shape.rows >= shape.cols : shape.rows <= shape.cols)),
      triangle ? `be ${triangle} triangular` : 'be full',
    );
    const [View, bytes] = [ARRAY_TYPES[shape.type], storedBytes(shape)];
    const offset = fields.integer('offset', 0, this.data.length);
    this.check(
      key,
      offset % ALIGNMENT === 0 && offset + bytes <= this.data.length,
      'lie within the file',
    );
    return [
      shape,
      new View(
        this.data.buffer as ArrayBuffer,
        this.data.byteOffset + offset,
        bytes / View.BYTES_PER_ELEMENT,
      ),
    ];
  }

  /** With a `limit`, each entry is from 0 to below it. */
  integers(key: string, length?: number, limit?: number): Int32Array {
    const list = this.array(key, ['i32'], {
      rows: length,
      cols: 1,
      isComplex: false,
    })[1].slice() as Int32Array;
    this.check(
      key,
      limit === undefined || list.every((entry) => entry >= 0 && entry < limit),
      `have entries from 0 to below ${limit}`,
    );
    return list;
  }

  /** Each of 0 to length − 1 once. */
  permutation(key: string, length: number): number[] {
    const order = Array.from(this.integers(key, length, length));
    this.check(key, new Set(order).size === length, 'be a permutation');
    return order;
  }

  numbers(key: string, length?: number): Float64Array {
    return this.array(key, ['f64'], {
      rows: length,
      cols: 1,
      isComplex: false,
    })[1].slice() as Float64Array;
  }

  /** It may share the file's memory, so it must be neither changed nor kept. */
  async matrix(key: string, expected: Expected): Promise<Dense> {
    const [shape, entries] = this.array(
      key,
      expected.dtype ? [expected.dtype] : ['f32', 'f64'],
      expected,
    ) as [ArrayShape, RealArray];
    const { rows, cols, complex } = shape;
    if (!shape.triangle && (!complex || cols === 1)) return denseOf(rows, cols, entries, complex);
    const [result, length] = [
      zeros(rows, cols, { dtype: dtypeOf(entries), isComplex: complex }),
      planeLength(shape),
    ];
    let at = 0;
    await this.pacer.each(length > 0 ? columnRanges(shape, 2 ** 20) : [], ([first, end]) => {
      for (let j = first; j < end; j++) {
        const [column, [from, to]] = [columnData(result, j), storedRows(shape, j)];
        column.set(entries.subarray(at, at + to - from), from);
        if (complex)
          column.set(entries.subarray(length + at, length + at + to - from), rows + from);
        at += to - from;
      }
    });
    return result;
  }
}
