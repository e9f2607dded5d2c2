import { checkChoice, checkFinite } from '../matrix/checks.js';
import type { VectorLike } from '../matrix/host-input.js';
import { readMatrixArgument, type MatrixLike } from '../matrix/input.js';
import { writeMatrixMarket } from './matrix-market.js';

/** The options of {@link writeMatrix}. */
export interface WriteOptions {
  format?: 'mtx';
}

/**
 * The bytes of a file that holds the matrix. Reading them gives back every digit.
 *
 * @example
 * const bytes = await writeMatrix([[0.1, 1 / 3]]);
 * (await readMatrix(bytes)).get(0, 1) === 1 / 3; // => true
 */
export async function writeMatrix(
  A: MatrixLike | VectorLike,
  options: WriteOptions = {},
): Promise<Uint8Array<ArrayBuffer>> {
  const matrix = await readMatrixArgument(A);
  checkChoice('format', options.format, ['mtx']);
  checkFinite(matrix, 'A');
  const encoder = new TextEncoder();
  const parts = Array.from(writeMatrixMarket(matrix), (text) => encoder.encode(text));
  return new Uint8Array(await new Blob(parts).arrayBuffer());
}
