import { ArgumentError, ParseError } from '../errors.js';
import { checkChoice } from '../matrix/checks.js';
import type { Matrix } from '../matrix/matrix.js';
import { isMatrixMarket, readMatrixMarket } from './matrix-market.js';
import { isNpy, readNpy } from './npy.js';
import { DELIMITERS } from './table-layout.js';
import { readTable, type TableOptions } from './table.js';
import { LineReader } from './text.js';
import { formatOfName } from './write.js';

/** The options of {@link readMatrix}. */
export interface ReadOptions extends TableOptions {
  /** The file's name, for messages. A `File` brings its own. */
  name?: string;
  /** Told of each thing that was skipped or changed: a header, row labels, rounded integers. */
  onNotice?: (notice: string) => void;
}

/** Files that people pass by mistake, by their first bytes. */
const FOREIGN: [start: string, advice: string][] = [
  ['PK\x03\x04', 'a zip archive, such as .xlsx or .npz. Save the one matrix as CSV or .npy.'],
  ['\x1f\x8b', 'compressed with gzip. Unpack it first.'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook. Save the sheet as CSV.'],
  ['MATLAB 5', 'a MAT-file. Save the matrix with writematrix.'],
  ['MATLAB 7', 'a MAT-file. Save the matrix with writematrix.'],
];

/**
 * Reads a matrix from the contents of a Matrix Market file, a .npy file, or a table separated by
 * commas, semicolons, tabs or white space. The contents tell which.
 *
 * @throws {ParseError} with the line and the cause.
 * @throws {LimitError} for a size that no matrix can have.
 * @example
 * const a = await readMatrix('x;y\n1,5;2\n3;4\n');
 * a.toArray(); // => [[1.5, 2], [3, 4]]
 */
export async function readMatrix(
  source: ArrayBufferView | ArrayBuffer | string | Blob,
  options: ReadOptions = {},
): Promise<Matrix> {
  const { name = (source as Partial<File> | null)?.name, onNotice = () => undefined } = options;
  checkChoice('delimiter', options.delimiter, DELIMITERS);
  checkChoice('decimal', options.decimal, ['.', ',']);
  const bytes = await bytesOf(source);
  const head = String.fromCharCode(...bytes.subarray(0, 8));
  const foreign = FOREIGN.find(([start]) => head.startsWith(start));
  if (foreign) throw new ParseError(0, `the file is ${foreign[1]}`, name);
  if (isNpy(bytes) || formatOfName(name) === 'npy') return readNpy(bytes, name, onNotice);
  const reader = new LineReader(bytes, name);
  // Without its banner, such a file would pass for a table of three columns.
  const isMarket = formatOfName(name) === 'mtx' || isMatrixMarket(reader.peek());
  return isMarket ? readMatrixMarket(reader) : readTable(reader, options, onNotice);
}

async function bytesOf(source: unknown): Promise<Uint8Array> {
  if (typeof source === 'string') return new TextEncoder().encode(source);
  if (ArrayBuffer.isView(source))
    return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (source instanceof Blob) return new Uint8Array(await source.arrayBuffer());
  throw new ArgumentError("readMatrix takes a file's contents: bytes, a string or a Blob.");
}
