import { ArgumentError } from '../errors.js';
import type { Matrix } from '../matrix/matrix.js';
import { readMatrixMarket } from './matrix-market.js';
import { LineReader } from './text.js';

/** The options of {@link readMatrix}. */
export interface ReadOptions {
  /** The file's name, for messages. A `File` brings its own. */
  name?: string;
}

/**
 * Reads a Matrix Market file from its contents.
 *
 * @throws {ParseError} with the line and the cause.
 * @example
 * const a = await readMatrix('%%MatrixMarket matrix array real general\n2 1\n3\n4\n');
 * a.toArray(); // => [[3], [4]]
 */
export async function readMatrix(
  source: ArrayBufferView | ArrayBuffer | string | Blob,
  options: ReadOptions = {},
): Promise<Matrix> {
  const name = options.name ?? (source as Partial<File> | null)?.name;
  return readMatrixMarket(new LineReader(await bytesOf(source), name));
}

async function bytesOf(source: unknown): Promise<Uint8Array> {
  if (typeof source === 'string') return new TextEncoder().encode(source);
  if (ArrayBuffer.isView(source))
    return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (source instanceof Blob) return new Uint8Array(await source.arrayBuffer());
  throw new ArgumentError("readMatrix takes a file's contents: bytes, a string or a Blob.");
}
