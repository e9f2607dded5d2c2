// Compressed columns as plain data, and the passes over them.

import { LimitError } from '../errors.js';
import type { Format } from '../matrix/dtype.js';
import { timesPowerOfTwo, type Scaling } from '../matrix/powers.js';

/** The most rows, columns or entries. */
const MAX_SIZE = 2 ** 28;

/** Column j has the entries from starts[j] up to starts[j + 1], with their rows ascending. */
export interface Pattern {
  readonly rows: number;
  readonly cols: number;
  readonly starts: Int32Array;
  readonly rowIndices: Int32Array;
}

export interface Compressed extends Pattern {
  /** The real parts, and the imaginary ones if it is complex. */
  readonly planes: readonly Float64Array[];
}

export function checkSparseSize(...sizes: number[]): void {
  const size = Math.max(...sizes);
  if (size > MAX_SIZE)
    throw new LimitError(
      `A sparse matrix can have ${MAX_SIZE} rows, columns and entries, but this has ${size}.`,
    );
}

export function formatOfPlanes({ planes }: Compressed): Format {
  return { dtype: 'f64', isComplex: planes.length > 1 };
}

/** Where each key's items begin once they are sorted, and where the last end. */
export function startsOf(keys: ArrayLike<number>, count: number): Int32Array {
  const starts = new Int32Array(count + 1);
  for (let at = 0; at < keys.length; at++) starts[keys[at] + 1]++;
  for (let key = 0; key < count; key++) starts[key + 1] += starts[key];
  return starts;
}

/** The items, by default all indices, in the order of their keys. It is stable. */
export function sortedBy(keys: Int32Array, starts: Int32Array, items?: Int32Array): Int32Array {
  const [next, sorted] = [starts.slice(), new Int32Array(keys.length)];
  for (let at = 0; at < keys.length; at++) {
    const item = items ? items[at] : at;
    sorted[next[keys[item]]++] = item;
  }
  return sorted;
}

export function gathered<T extends Int32Array | Float64Array>(values: T, places: Int32Array): T {
  const result = new (values.constructor as new (length: number) => T)(places.length);
  for (let at = 0; at < places.length; at++) result[at] = values[places[at]];
  return result;
}

export function placesOf(order: Int32Array): Int32Array {
  const places = new Int32Array(order.length);
  for (let at = 0; at < order.length; at++) places[order[at]] = at;
  return places;
}

export function counting(length: number): Int32Array {
  const all = new Int32Array(length);
  for (let at = 0; at < length; at++) all[at] = at;
  return all;
}

/** The column of each entry. */
export function columnIndices({ cols, starts }: Pattern): Int32Array {
  const result = new Int32Array(starts[cols]);
  for (let j = 0; j < cols; j++) for (let at = starts[j]; at < starts[j + 1]; at++) result[at] = j;
  return result;
}

/** From entries in any order, whose indices are in range. Repeats add up, in the order given. */
export function assembled(
  rows: number,
  cols: number,
  is: Int32Array,
  js: Int32Array,
  given: readonly ArrayLike<number>[],
): Compressed {
  const order = sortedBy(js, startsOf(js, cols), sortedBy(is, startsOf(is, rows)));
  const [starts, rowIndices] = [new Int32Array(cols + 1), new Int32Array(order.length)];
  const planes = given.map(() => new Float64Array(order.length));
  let count = 0;
  for (let k = 0; k < order.length; k++) {
    const [at, before] = [order[k], order[k && k - 1]];
    const isNew = k === 0 || is[at] !== is[before] || js[at] !== js[before];
    if (isNew) {
      rowIndices[count++] = is[at];
      starts[js[at] + 1]++;
    }
    for (let part = 0; part < planes.length; part++)
      planes[part][count - 1] = isNew ? given[part][at] : planes[part][count - 1] + given[part][at];
  }
  for (let j = 0; j < cols; j++) starts[j + 1] += starts[j];
  const cut = <T extends Int32Array | Float64Array>(all: T): T =>
    count < all.length ? (all.slice(0, count) as T) : all;
  return { rows, cols, starts, rowIndices: cut(rowIndices), planes: planes.map(cut) };
}

/** The nonzeros of a dense matrix, given as the column-major entries of each plane. */
export function compressedOf(
  rows: number,
  cols: number,
  dense: readonly ArrayLike<number>[],
): Compressed {
  const [re, im] = dense;
  const isNonzero = (at: number): boolean => re[at] !== 0 || (im !== undefined && im[at] !== 0);
  let count = 0;
  for (let at = 0; at < re.length; at++) if (isNonzero(at)) count++;
  checkSparseSize(rows, cols, count);
  const [starts, rowIndices] = [new Int32Array(cols + 1), new Int32Array(count)];
  const planes = dense.map(() => new Float64Array(count));
  for (let j = 0, next = 0; j < cols; starts[++j] = next) {
    for (let i = 0, at = j * rows; i < rows; i++, at++) {
      if (!isNonzero(at)) continue;
      planes[0][next] = re[at];
      if (im) planes[1][next] = im[at];
      rowIndices[next++] = i;
    }
  }
  return { rows, cols, starts, rowIndices, planes };
}

export function transposedOf(a: Compressed, isAdjoint = false): Compressed {
  const starts = startsOf(a.rowIndices, a.rows);
  const order = sortedBy(a.rowIndices, starts);
  const planes = a.planes.map((plane) => gathered(plane, order));
  if (isAdjoint && planes[1]) planes[1] = planes[1].map((value) => 0 - value);
  return {
    rows: a.cols,
    cols: a.rows,
    starts,
    rowIndices: gathered(columnIndices(a), order),
    planes,
  };
}

/** The entries for which `isKept` holds. */
export function filtered(
  a: Compressed,
  isKept: (i: number, j: number, at: number) => boolean,
): Compressed {
  const [starts, kept] = [new Int32Array(a.cols + 1), new Int32Array(a.rowIndices.length)];
  let count = 0;
  for (let j = 0; j < a.cols; starts[++j] = count)
    for (let at = a.starts[j]; at < a.starts[j + 1]; at++)
      if (isKept(a.rowIndices[at], j, at)) kept[count++] = at;
  const places = kept.subarray(0, count);
  return {
    rows: a.rows,
    cols: a.cols,
    starts,
    rowIndices: gathered(a.rowIndices, places),
    planes: a.planes.map((plane) => gathered(plane, places)),
  };
}

export function withoutZeros(a: Compressed): Compressed {
  const sizes = peaks(a);
  return sizes.includes(0) ? filtered(a, (_i, _j, at) => sizes[at] > 0) : a;
}

/** With row i times 2^rows[i] and column j times 2^cols[j]. */
export function scaledBy(a: Compressed, { rows, cols }: Scaling): Compressed {
  const planes = a.planes.map((plane) => {
    const scaled = new Float64Array(plane.length);
    for (let j = 0; j < a.cols; j++)
      for (let at = a.starts[j]; at < a.starts[j + 1]; at++)
        scaled[at] = timesPowerOfTwo(
          plane[at],
          (rows ? rows[a.rowIndices[at]] : 0) + (cols ? cols[j] : 0),
        );
    return scaled;
  });
  return { ...a, planes };
}

/** The magnitude of each entry; within a factor √2 if it is complex, and always in range. */
export function peaks({ planes: [re, im] }: Compressed): Float64Array {
  const result = new Float64Array(re.length);
  for (let at = 0; at < re.length; at++)
    result[at] = Math.max(Math.abs(re[at]), im ? Math.abs(im[at]) : 0);
  return result;
}

/** The real parts of the diagonal. */
export function diagonalPart({ cols, starts, rowIndices, planes: [re] }: Compressed): Float64Array {
  const diagonal = new Float64Array(cols);
  for (let j = 0; j < cols; j++)
    for (let at = starts[j]; at < starts[j + 1]; at++)
      if (rowIndices[at] === j) diagonal[j] = re[at];
  return diagonal;
}

/** The first entry that differs from the conjugate of its mirror image by more than `allowed` gives, if any. */
export function firstAsymmetry(
  a: Compressed,
  allowed: (i: number, j: number, size: number) => number,
): [row: number, col: number] | undefined {
  const { cols, starts, rowIndices, planes } = a;
  const differ = (i: number, j: number, own: number, mirror: number): boolean => {
    for (let part = 0; part < planes.length; part++) {
      const x = own < 0 ? 0 : planes[part][own];
      const y = mirror < 0 ? 0 : (1 - 2 * part) * planes[part][mirror];
      if (x !== y && !(Math.abs(x - y) <= allowed(i, j, Math.abs(x)))) return true;
    }
    return false;
  };
  // The rows are asked for in order, so each column is passed through once.
  const next = starts.slice();
  for (let j = 0; j < cols; j++) {
    for (let at = starts[j]; at < starts[j + 1]; at++) {
      const i = rowIndices[at];
      while (next[i] < starts[i + 1] && rowIndices[next[i]] < j) next[i]++;
      if (differ(i, j, at, next[i] < starts[i + 1] && rowIndices[next[i]] === j ? next[i] : -1))
        return [i, j];
    }
  }
  return undefined;
}
