// A complex matrix seen through its real and imaginary planes. A real one has the first plane alone,
// and all of this leaves it as it is.

import { columnData, copied, denseColumns, denseOf, heightOf, zeros, type Dense } from './dense.js';
import { doubleLike, type Dtype, type Format, type RealArray } from './dtype.js';
import { hypotenuse } from './scalar.js';
import { isRealArray } from './tags.js';

/** Part 0 of an entry is the real one, and part 1 the imaginary. */
export type PartReader = (i: number, j: number, part: number) => number;

export function partsOf({ isComplex }: Pick<Format, 'isComplex'>): number[] {
  return isComplex ? [0, 1] : [0];
}

/** The same numbers as a real matrix with the imaginary plane below the real one. */
export function asRows(a: Dense): Dense {
  return a.isComplex ? reshaped(a, 2 * a.rows, a.cols) : a;
}

/** The same numbers as a real matrix with two columns for each complex one. */
export function asColumns(a: Dense): Dense {
  return a.isComplex ? reshaped(a, a.rows, 2 * a.cols) : a;
}

export function reshaped(a: Dense, rows: number, cols: number, isComplex = false): Dense {
  return {
    rows,
    cols,
    dtype: a.dtype,
    isComplex,
    get data() {
      return a.data;
    },
  };
}

/** A column of this many rows, which is complex if it has more numbers than that. */
export function vectorOf(values: ArrayLike<number>, rows = values.length): Dense {
  const data = isRealArray(values) ? values : Float64Array.from(values);
  return denseOf(rows, 1, data, values.length > rows);
}

export function fromPlanes(re: Dense, im?: Dense): Dense {
  const { rows, cols } = re;
  const result = zeros(rows, cols, {
    dtype: re.dtype === (im ?? re).dtype ? re.dtype : 'f64',
    isComplex: true,
  });
  for (let j = 0; j < cols; j++) {
    result.data.set(columnData(re, j), 2 * j * rows);
    if (im) result.data.set(columnData(im, j), (2 * j + 1) * rows);
  }
  return result;
}

/** As {@link fromPlanes}, but the copy is made only for code that needs it. */
export function planesApart(re: Dense, im: Dense): Dense {
  if (re.dtype !== im.dtype) return fromPlanes(re, im);
  let joined: Dense | undefined;
  return {
    rows: re.rows,
    cols: re.cols,
    dtype: re.dtype,
    isComplex: true,
    get apart() {
      return joined ? undefined : [re, im];
    },
    get data() {
      return (joined ??= fromPlanes(re, im)).data;
    },
  };
}

/** Zeros that users can get without a copy. */
export function zerosApart(rows: number, cols: number, { dtype, isComplex }: Format): Dense {
  const plane = (): Dense => zeros(rows, cols, { dtype });
  return isComplex ? planesApart(plane(), plane()) : plane();
}

/** A copy of one plane. */
export function planeOf(a: Dense, part: number): Dense {
  const { rows, cols, dtype, data } = a;
  const plane = zeros(rows, cols, { dtype });
  for (let j = 0, at = part * rows; j < cols && (a.isComplex || !part); j++, at += heightOf(a))
    plane.data.set(data.subarray(at, at + rows), j * rows);
  return plane;
}

/** `a` itself, unless it is real and has to be complex. */
export function promoted(a: Dense, { isComplex }: Pick<Format, 'isComplex'>): Dense {
  return isComplex && !a.isComplex ? fromPlanes(a) : a;
}

export function conjugateInPlace(a: Dense): Dense {
  const { rows, cols, data } = a;
  for (let j = 0; j < cols && a.isComplex; j++)
    for (let at = (2 * j + 1) * rows; at < (2 * j + 2) * rows; at++) data[at] = 0 - data[at];
  return a;
}

export function conjugateOf(a: Dense): Dense {
  return a.isComplex ? conjugateInPlace(copied(a)) : a;
}

export function readerOf(a: Dense): PartReader {
  const [{ rows, data }, height] = [a, heightOf(a)];
  return (i, j, part) => data[i + part * rows + j * height];
}

/** Reads the adjoint. */
export function adjointReader(a: Dense): PartReader {
  const [{ rows, data }, height] = [a, heightOf(a)];
  return (i, j, part) => (part ? 0 - data[j + rows + i * height] : data[j + i * height]);
}

/** Calls `entry` in the order of the storage. */
export function tabulated(rows: number, cols: number, format: Format, entry: PartReader): Dense {
  const result = zeros(rows, cols, format);
  const [{ data }, parts] = [result, partsOf(format)];
  for (let j = 0, at = 0; j < cols; j++)
    for (const part of parts) for (let i = 0; i < rows; i++) data[at++] = entry(i, j, part);
  return result;
}

export function adjointOf(a: Dense): Dense {
  const result = zeros(a.cols, a.rows, a);
  const [{ rows, cols, data }, target, down, across] = [
    a,
    result.data,
    heightOf(a),
    heightOf(result),
  ];
  for (let first = 0; first < rows; first += 16)
    for (let j = 0; j < cols; j++)
      for (let i = first; i < Math.min(rows, first + 16); i++) {
        target[j + i * across] = data[i + j * down];
        if (down > rows) target[j + cols + i * across] = 0 - data[i + rows + j * down];
      }
  return result;
}

export function identityOf(order: number, format: Format): Dense {
  const result = zeros(order, order, format);
  for (let i = 0; i < order; i++) result.data[i * (heightOf(result) + 1)] = 1;
  return result;
}

export function selectRows(a: Dense, rows: readonly number[]): Dense {
  const result = zeros(rows.length, a.cols, a);
  const [source, target] = [a.data, result.data];
  for (let top = 0, at = 0; at < target.length; top += a.rows)
    for (let i = 0; i < rows.length; i++) target[at++] = source[top + rows[i]];
  return result;
}

/** With row i multiplied by weights[i], `into` a matrix or a copy in f64; `a` itself without weights. */
export function weightedRows(a: Dense, weights?: ArrayLike<number>, into?: Dense): Dense {
  if (!weights) return a;
  const [{ rows, data }, result] = [a, into ?? zeros(a.rows, a.cols, doubleLike(a))];
  for (let top = 0, target = result.data; top < data.length; top += rows)
    for (let i = 0; i < rows; i++) target[top + i] = data[top + i] * weights[i];
  return result;
}

function combined(a: Dense, dtype: Dtype, size: (re: number, im: number) => number): Dense {
  if (!a.isComplex) return a;
  const [{ rows, cols, data }, result] = [a, zeros(a.rows, a.cols, { dtype })];
  for (let j = 0, to = 0, target = result.data; j < cols; j++)
    for (let at = 2 * j * rows; at < (2 * j + 1) * rows; at++)
      target[to++] = size(data[at], data[at + rows]);
  return result;
}

/** A real matrix whose entries have the same magnitudes. */
export function moduliOf(a: Dense): Dense {
  return combined(a, 'f64', hypotenuse);
}

/** Likewise within a factor √2, and in range whatever `a` is. */
export function peaksOf(a: Dense): Dense {
  return combined(a, a.dtype, (re, im) => Math.max(Math.abs(re), Math.abs(im)));
}

/** Column j of {@link moduliOf}. */
export function columnModuli(a: Dense, j: number): RealArray {
  return a.isComplex ? moduliOf(denseColumns(a, j, j + 1)).data : columnData(a, j);
}

/** The W for which asColumns(A)·W is asColumns(A·X), for a complex A. */
export function productWeights(x: Dense): Dense {
  const entry = readerOf(promoted(x, { isComplex: true }));
  return tabulated(
    2 * x.rows,
    2 * x.cols,
    { dtype: 'f64' },
    (i, j) => (i & ~j & 1 ? -1 : 1) * entry(i >> 1, j >> 1, (i ^ j) & 1),
  );
}

/** The W for which asRows(A)ᵀ·W is asColumns(Aᴴ·x), for a complex A with this many rows. */
export function adjointWeights(x: ArrayLike<number>, rows: number): Dense {
  return tabulated(2 * rows, 2, { dtype: 'f64' }, (i, j) =>
    j === 0 ? (x[i] ?? 0) : i < rows ? (x[i + rows] ?? 0) : -x[i - rows],
  );
}
