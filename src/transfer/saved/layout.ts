// The bytes of saved factors, as docs/saving.md describes them.

import type { Triangle } from '../../matrix/triangle.js';

export const MAGIC = '\x89TRILITH';
/** The latest. It adds `shift`, and a file without that is written as version 1, which older releases open. */
export const VERSION = 2;

/** Where the fields before the header are, and where that begins. */
export const PREAMBLE = { version: 8, headerLength: 12, fileLength: 16, end: 24 };
export const CHECKSUM_BYTES = 4;
export const ALIGNMENT = 8;

export const ARRAY_TYPES = { i32: Int32Array, f32: Float32Array, f64: Float64Array };

/** What the header says of an array. */
export interface ArrayShape {
  readonly type: keyof typeof ARRAY_TYPES;
  readonly rows: number;
  readonly cols: number;
  readonly complex?: boolean;
  readonly triangle?: Triangle;
}

/** The rows of column j that are stored. */
export function storedRows({ rows, triangle }: ArrayShape, j: number): [from: number, to: number] {
  return triangle === 'lower' ? [j, rows] : [0, triangle ? Math.min(j + 1, rows) : rows];
}

/** How many numbers the real parts take. A triangle includes its whole diagonal. */
export function planeLength({ rows, cols, triangle }: ArrayShape): number {
  const order = triangle ? Math.min(rows, cols) : 0;
  return rows * cols - (order * (order - 1)) / 2;
}

export function storedBytes(shape: ArrayShape): number {
  return planeLength(shape) * (shape.complex ? 2 : 1) * ARRAY_TYPES[shape.type].BYTES_PER_ELEMENT;
}
