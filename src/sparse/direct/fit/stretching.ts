// A long row would make a dense block in R. Stretching cuts it into s short ones, and joins each to the next by a new
// unknown, a link, that only moves residual between the two (Grcar 1990; Adlers and Björck 2000). Least squares then
// shares the row's residual evenly, so with a weight of √s the fit, its rank and its null space stay what they were.

import { timesPowerOfTwo } from '../../../matrix/powers.js';
import { assembled, startsOf, type Compressed } from '../../compressed.js';

/** No shorter row is stretched. */
const LONG = 200;
/** The most entries in a piece, unless many long rows overlap. */
const PIECE = 32;

export interface Stretched {
  /** The rows and columns of the matrix come first, each stretched row as its first piece. */
  readonly a: Compressed;
  /** Row i is times 2^weights[i], and has 4^weights[i] pieces. */
  readonly weights: Int32Array;
}

/** The `weights` that stretch the long rows, with 0 for the others. */
export function stretchWeights({ rows, cols, starts, rowIndices }: Compressed): Int32Array {
  const rowStarts = startsOf(rowIndices, rows);
  const lengthOf = (i: number): number => rowStarts[i + 1] - rowStarts[i];
  const meetings = new Float64Array(rows);
  for (let j = 0; j < cols; j++) {
    let depth = 0;
    for (let at = starts[j]; at < starts[j + 1]; at++) depth += +(lengthOf(rowIndices[at]) > LONG);
    for (let at = starts[j]; at < starts[j + 1] && depth; at++) meetings[rowIndices[at]] += depth;
  }
  return new Int32Array(rows).map((_, i) => {
    if (lengthOf(i) <= LONG) return 0;
    // Rows that overlap bring their links into the same fronts, so their pieces may as well be longer.
    const pieces = lengthOf(i) / Math.max(PIECE, (4 * meetings[i]) / lengthOf(i));
    return pieces > 4 ? Math.ceil(Math.log2(pieces) / 2) : 0;
  });
}

/** A piece takes columns that are neighbours in `order`, which is that of the elimination without the long rows. */
export function stretched(a: Compressed, weights: Int32Array, order: Int32Array): Stretched {
  const rowStarts = startsOf(a.rowIndices, a.rows);
  const firstLinks = new Int32Array(a.rows + 1);
  weights.forEach((weight, i) => (firstLinks[i + 1] = firstLinks[i] + (1 << (2 * weight)) - 1));
  const [entries, links] = [a.rowIndices.length, firstLinks[a.rows]];
  const [is, js] = [0, 1].map(() => new Int32Array(entries + 2 * links));
  const values = new Float64Array(is.length);
  const rowOf = (i: number, piece: number): number =>
    piece === 0 ? i : a.rows + firstLinks[i] + piece - 1;

  const seen = new Int32Array(a.rows);
  for (const j of order) {
    for (let at = a.starts[j]; at < a.starts[j + 1]; at++) {
      const i = a.rowIndices[at];
      const pieces = firstLinks[i + 1] - firstLinks[i] + 1;
      is[at] = rowOf(i, Math.floor((seen[i]++ * pieces) / (rowStarts[i + 1] - rowStarts[i])));
      js[at] = j;
      values[at] = timesPowerOfTwo(a.planes[0][at], weights[i]);
    }
  }
  for (let i = 0, at = entries; i < a.rows; i++) {
    for (let link = firstLinks[i]; link < firstLinks[i + 1]; link++) {
      for (const side of [0, 1]) {
        is[at] = rowOf(i, link - firstLinks[i] + side);
        js[at] = a.cols + link;
        values[at++] = 1 - 2 * side;
      }
    }
  }
  return { a: assembled(a.rows + links, a.cols + links, is, js, [values]), weights };
}
