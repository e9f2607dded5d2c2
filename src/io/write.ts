import { strToU8 } from 'fflate/browser';
import { ArgumentError } from '../errors.js';
import { checkChoice, checkFinite } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import { isSparse } from '../matrix/host-input.js';
import { acceptOptions } from '../matrix/option-checks.js';
import { SparseMatrix } from '../sparse/sparse-matrix.js';
import { readMatrixArgument, type AnyInput } from '../transfer/source.js';
import { joined } from './binary.js';
import { writeJson } from './json.js';
import { writeMatrixMarket } from './matrix-market.js';
import { writeNpy } from './npy.js';
import { writeTable } from './table/read.js';
import { SPARSE_FORMATS, sparsePieces, type SparseFormat } from './write-sparse.js';

export const FORMATS = ['mtx', 'npy', 'csv', 'tsv', 'txt', 'json'] as const;

/** Matrix Market, NumPy, a table separated by commas, tabs or blanks, or a JSON list of rows. */
export type Format = (typeof FORMATS)[number];

/** The options of {@link writeMatrix}. */
export interface WriteOptions {
  /** By default that of the name's extension, and otherwise `'mtx'`. A sparse matrix takes `'mtx'`, `'npz'`, `'mat'` or `'octave'`. */
  format?: Format | SparseFormat;
  name?: string;
}

export function formatOfName(name = ''): Format | undefined {
  return FORMATS.find((format) => name.toLowerCase().endsWith(`.${format}`));
}

function piecesOf(matrix: Dense, format: Format): Uint8Array[] {
  if (format === 'npy') return writeNpy(matrix);
  if (format !== 'mtx' && matrix.data.length === 0) {
    throw new ArgumentError(
      "A table or list cannot hold an empty matrix; use the format 'mtx' or 'npy'.",
    );
  }
  const texts =
    format === 'mtx'
      ? writeMatrixMarket(matrix)
      : format === 'json'
        ? writeJson(matrix)
        : writeTable(matrix, ({ csv: ',', tsv: '\t', txt: ' ' } as const)[format]);
  return Array.from(texts, (text) => strToU8(text));
}

/**
 * The bytes of a file that holds the matrix. Reading them gives back every digit.
 *
 * @example
 * const bytes = await writeMatrix([[0.1, 1 / 3]], { format: 'csv' });
 * new TextDecoder().decode(bytes); // => '0.1,0.3333333333333333\n'
 */
export async function writeMatrix(
  A: AnyInput | SparseMatrix<unknown>,
  options: WriteOptions = {},
): Promise<Uint8Array<ArrayBuffer>> {
  acceptOptions(options, 'writeMatrix(A, { format })', ['format', 'name']);
  if (isSparse(A)) {
    const named = SPARSE_FORMATS.find((format) =>
      options.name?.toLowerCase().endsWith(`.${format}`),
    );
    const format = options.format ?? named ?? formatOfName(options.name) ?? 'mtx';
    checkChoice('The format of a sparse matrix', format, SPARSE_FORMATS);
    return joined(
      sparsePieces(SparseMatrix.from(A as SparseMatrix).entries, format as SparseFormat),
    );
  }
  const matrix = await readMatrixArgument(A as AnyInput);
  checkChoice('format', options.format, FORMATS);
  checkFinite(matrix, 'A');
  return joined(
    piecesOf(matrix, (options.format as Format | undefined) ?? formatOfName(options.name) ?? 'mtx'),
  );
}
