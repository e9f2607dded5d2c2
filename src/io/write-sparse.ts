// The files that hold a sparse matrix.
import { strToU8, zipSync } from 'fflate/browser';
import { ranges } from '../matrix/dense.js';
import { columnIndices, withoutZeros, type Compressed } from '../sparse/compressed.js';
import { joined } from './binary.js';
import { npyArray } from './npy.js';
import { formatNumber } from './numbers.js';

export const SPARSE_FORMATS = ['mtx', 'npz', 'mat', 'octave'] as const;
export type SparseFormat = (typeof SPARSE_FORMATS)[number];

const LINES_PER_PIECE = 2 ** 14;

/** A line for each entry: its row and column from 1, and its parts. */
function coordinateLines(a: Compressed, valueOf: (parts: string[]) => string): Uint8Array[] {
  const js = columnIndices(a);
  return ranges(js.length, LINES_PER_PIECE).map(([from, to]) => {
    let text = '';
    for (let at = from; at < to; at++)
      text += `${a.rowIndices[at] + 1} ${js[at] + 1} ${valueOf(a.planes.map((plane) => formatNumber(plane[at])))}\n`;
    return strToU8(text);
  });
}

/** As SciPy's `save_npz` has it. */
function npz({ rows, cols, starts, rowIndices, planes }: Compressed): Uint8Array[] {
  const count = rowIndices.length;
  const values = new Float64Array(planes.length * count).map(
    (_, at) => planes[at % planes.length][Math.floor(at / planes.length)],
  );
  const members = {
    indices: npyArray('<i4', `${count},`, rowIndices),
    indptr: npyArray('<i4', `${cols + 1},`, starts),
    format: npyArray('|S3', '', strToU8('csc')),
    shape: npyArray('<i4', '2,', Int32Array.of(rows, cols)),
    data: npyArray(planes.length > 1 ? '<c16' : '<f8', `${count},`, values),
  };
  const files = Object.entries(members).map(
    ([name, pieces]) => [`${name}.npy`, joined(pieces)] as const,
  );
  return [zipSync(Object.fromEntries(files), { level: 0, mtime: new Date(1980, 0, 2) })];
}

/** Level 5, with one variable called A. */
function mat({ rows, cols, starts, rowIndices, planes }: Compressed): Uint8Array[] {
  const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
    new Uint8Array(buffer, byteOffset, byteLength);
  const element = (type: number, data: ArrayBufferView): Uint8Array[] => [
    bytesOf(Uint32Array.of(type, data.byteLength)),
    bytesOf(data),
    new Uint8Array(-data.byteLength & 7),
  ];
  const [INT8, INT32, UINT32, DOUBLE, MATRIX, SPARSE_CLASS, COMPLEX_FLAG] = [
    1, 5, 6, 9, 14, 5, 0x800,
  ];
  const variable = joined([
    ...element(
      UINT32,
      Uint32Array.of(SPARSE_CLASS | (planes.length > 1 ? COMPLEX_FLAG : 0), rowIndices.length || 1),
    ),
    ...element(INT32, Int32Array.of(rows, cols)),
    ...element(INT8, strToU8('A')),
    ...element(INT32, rowIndices),
    ...element(INT32, starts),
    ...planes.flatMap((plane) => element(DOUBLE, plane)),
  ]);
  return [
    strToU8('MATLAB 5.0 MAT-file, written by Trilith'.padEnd(124)),
    Uint8Array.of(0, 1),
    strToU8('IM'),
    ...element(MATRIX, variable),
  ];
}

export function sparsePieces(a: Compressed, format: SparseFormat): Uint8Array[] {
  const [isComplex, count] = [a.planes.length > 1, a.rowIndices.length];
  if (format === 'npz') return npz(a);
  // MATLAB and Octave take every stored entry for a nonzero.
  if (format === 'mat') return mat(withoutZeros(a));
  if (format === 'mtx')
    return [
      strToU8(
        `%%MatrixMarket matrix coordinate ${isComplex ? 'complex' : 'real'} general\n${a.rows} ${a.cols} ${count}\n`,
      ),
      ...coordinateLines(a, (parts) => parts.join(' ')),
    ];
  const kept = withoutZeros(a);
  return [
    strToU8(
      `# name: A\n# type: sparse ${isComplex ? 'complex ' : ''}matrix\n# nnz: ${kept.rowIndices.length}\n# rows: ${a.rows}\n# columns: ${a.cols}\n`,
    ),
    ...coordinateLines(kept, (parts) => (isComplex ? `(${parts.join()})` : parts[0])),
  ];
}
