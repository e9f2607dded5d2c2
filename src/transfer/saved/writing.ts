import type { Backend } from '../../backend/backend.js';
import { LimitError } from '../../errors.js';
import type { Block } from '../../matrix/block.js';
import { columnData, columnRanges, denseColumns, roundUp, type Dense } from '../../matrix/dense.js';
import type { Format } from '../../matrix/dtype.js';
import type { Pacer } from '../../matrix/pacer.js';
import { negated, type Scaling } from '../../matrix/powers.js';
import { isTypedArray } from '../../matrix/tags.js';
import type { Triangle } from '../../matrix/triangle.js';
import { rescaled } from '../convert.js';
import { readBack } from '../download.js';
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

const STRIP_ENTRIES = 2 ** 20;

/** A matrix that is fetched a strip of columns at a time, so that saving makes no second copy of it. */
export class SavedMatrix {
  readonly shape: ArrayShape;

  constructor(
    { rows, cols }: Pick<Dense, 'rows' | 'cols'>,
    { dtype, isComplex }: Format,
    readonly visit: (from: number, to: number, use: (strip: Dense) => void) => void | Promise<void>,
    triangle?: Triangle,
  ) {
    this.shape = { type: dtype, rows, cols, complex: isComplex || undefined, triangle };
  }
}

/** What an object saves. */
export interface SavedRecord {
  readonly [key: string]:
    | string
    | number
    | boolean
    | undefined
    | Int32Array
    | Float64Array
    | SavedMatrix
    | SavedRecord
    | readonly string[];
}

export function savedDense(a: Dense): SavedMatrix {
  return new SavedMatrix(a, a, (from, to, use) => use(denseColumns(a, from, to)));
}

/** The matrix that `a` was before this scaling. */
export function savedUnscaled(a: Dense, scaling: Required<Scaling>): SavedMatrix {
  const [rows, cols] = [scaling.rows, scaling.cols].map(negated);
  return new SavedMatrix(a, a, (from, to, use) =>
    use(rescaled(denseColumns(a, from, to), { rows, cols: cols?.subarray(from, to) })),
  );
}

export function savedBlock(backend: Backend, block: Block, triangle?: Triangle): SavedMatrix {
  const visit: SavedMatrix['visit'] = async (from, to, use) => {
    const strip = await readBack(backend, block.colRange(from, to), {
      toHeap: true,
      byCopies: true,
    });
    use(strip);
    backend.scope.free(strip);
  };
  return new SavedMatrix(block, block.storage, visit, triangle);
}

type SavedArray = Int32Array | Float64Array | SavedMatrix;

function shapeOf(array: SavedArray): ArrayShape {
  if (array instanceof SavedMatrix) return array.shape;
  return { type: isTypedArray(array, 'Int32Array') ? 'i32' : 'f64', rows: array.length, cols: 1 };
}

async function writeArray(
  pacer: Pacer,
  array: SavedArray,
  buffer: ArrayBuffer,
  offset: number,
): Promise<void> {
  const shape = shapeOf(array);
  const [View, length] = [ARRAY_TYPES[shape.type], planeLength(shape)];
  const target = new View(buffer, offset, length * (shape.complex ? 2 : 1));
  if (!(array instanceof SavedMatrix)) return target.set(array);
  let at = 0;
  await pacer.each(length > 0 ? columnRanges(shape, STRIP_ENTRIES) : [], ([first, end]) =>
    array.visit(first, end, (strip) => {
      for (let j = first; j < end; j++) {
        const [column, [from, to]] = [columnData(strip, j - first), storedRows(shape, j)];
        target.set(column.subarray(from, to), at);
        if (shape.complex)
          target.set(column.subarray(shape.rows + from, shape.rows + to), length + at);
        at += to - from;
      }
    }),
  );
}

function allocateFile(length: number): Uint8Array<ArrayBuffer> {
  try {
    return new Uint8Array(length);
  } catch (cause) {
    throw new LimitError(
      `The saved factors would take ${Math.ceil(length / 2 ** 20)} MiB, which this engine cannot allocate.`,
      { cause },
    );
  }
}

const codesOf = (text: string): number[] => Array.from(text, (letter) => letter.charCodeAt(0));

/** JSON in ASCII, which is UTF-8 as it stands. So saving needs no encoder, which some hosts lack. */
function escaped(json: string): string {
  return json.replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export async function fileOf(
  pacer: Pacer,
  record: SavedRecord,
  progress: (fraction: number) => void,
): Promise<Uint8Array<ArrayBuffer>> {
  const arrays: [SavedArray, offset: number][] = [];
  let dataLength = 0;
  const json = JSON.stringify(record, (_, value: SavedRecord[string]) => {
    if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
    if (!(
      value instanceof SavedMatrix ||
      isTypedArray(value, 'Int32Array') ||
      isTypedArray(value, 'Float64Array')
    ))
      return value;
    const [shape, offset] = [shapeOf(value), dataLength];
    arrays.push([value, offset]);
    dataLength += roundUp(storedBytes(shape), ALIGNMENT);
    return { ...shape, offset };
  });
  const header = escaped(json);
  const start = roundUp(PREAMBLE.end + header.length, ALIGNMENT);
  const bytes = allocateFile(start + dataLength + CHECKSUM_BYTES);
  const view = new DataView(bytes.buffer);
  bytes.set(codesOf(MAGIC));
  view.setUint32(PREAMBLE.version, record.shift === undefined ? 1 : VERSION, true);
  view.setUint32(PREAMBLE.headerLength, header.length, true);
  view.setBigUint64(PREAMBLE.fileLength, BigInt(bytes.length), true);
  bytes.set(codesOf(header), PREAMBLE.end);
  for (const [array, offset] of arrays) {
    progress(offset / bytes.length / 2);
    await writeArray(pacer, array, bytes.buffer, start + offset);
  }
  const checksum = await pacedChecksum(pacer, bytes.subarray(0, -CHECKSUM_BYTES), (fraction) =>
    progress((1 + fraction) / 2),
  );
  view.setUint32(start + dataLength, checksum, true);
  return bytes;
}
