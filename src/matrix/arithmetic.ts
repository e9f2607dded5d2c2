// The O(n²) steps of algorithms that work on whole matrices. Each result is new, and in f64.

import {
  columnData,
  copied,
  denseColumns,
  denseOf,
  euclidean,
  heightOf,
  indices,
  maxAbs,
  oneNorm,
  zeros,
  type Dense,
} from './dense.js';
import { doubleLike } from './dtype.js';
import { adjointOf, asColumns, columnModuli, moduliOf, partsOf, promoted } from './planes.js';
import { exponentOf, timesPowerOfTwo } from './powers.js';
import { imaginaryPart, realPart, type Scalar } from './scalar.js';

export type Span = readonly [from: number, to: number];

export function partOfMatrix(
  a: Dense,
  [top, bottom]: Span,
  [left, right]: Span = [0, a.cols],
): Dense {
  const result = zeros(bottom - top, right - left, doubleLike(a));
  const [target, source] = [asColumns(result), asColumns(denseColumns(a, left, right))];
  for (let j = 0; j < target.cols; j++)
    target.data.set(columnData(source, j).subarray(top, bottom), j * target.rows);
  return result;
}

/** Overwrites the block of `target` whose corner is (row, col). */
export function placeAt(target: Dense, row: number, col: number, block: Dense): Dense {
  const [parts, rows] = [partsOf(block), block.rows];
  for (let j = 0; j < block.cols; j++) {
    const [to, from] = [columnData(target, col + j), columnData(block, j)];
    for (const part of parts)
      to.set(from.subarray(part * rows, (part + 1) * rows), row + part * target.rows);
    if (target.isComplex && !block.isComplex)
      to.fill(0, target.rows + row, target.rows + row + rows);
  }
  return target;
}

/** The matrix with these rows of blocks. */
export function fromBlocks(...lines: Dense[][]): Dense {
  const result = zeros(
    lines.reduce((sum, [first]) => sum + first.rows, 0),
    lines[0].reduce((sum, block) => sum + block.cols, 0),
    { dtype: 'f64', isComplex: lines.flat().some((block) => block.isComplex) },
  );
  let row = 0;
  for (const line of lines) {
    line.reduce((col, block) => (placeAt(result, row, col, block), col + block.cols), 0);
    row += line[0].rows;
  }
  return result;
}

/** The sum of each matrix times its weight. */
export function weightedSum(...terms: [weight: number, matrix: Dense][]): Dense {
  const [[, { rows, cols }]] = terms;
  const result = zeros(rows, cols, { dtype: 'f64', isComplex: terms.some(([, a]) => a.isComplex) });
  for (const [weight, a] of terms) {
    const [sums, { data }] = [result.data, promoted(a, result)];
    for (let at = 0; at < data.length; at++) sums[at] += weight * data[at];
  }
  return result;
}

export function difference(a: Dense, b: Dense): Dense {
  return weightedSum([1, a], [-1, b]);
}

/** (A + Aᴴ)/2, which is exactly Hermitian. */
export function hermitianPart(a: Dense): Dense {
  return weightedSum([0.5, a], [0.5, adjointOf(a)]);
}

/** A + shift·I */
export function plusIdentity(a: Dense, shift: number): Dense {
  const result = copied(a, 'f64');
  for (let i = 0; i < a.rows; i++) result.data[i * (heightOf(a) + 1)] += shift;
  return result;
}

/** A·2^exponent */
export function timesPower(a: Dense, exponent: number): Dense {
  const result = copied(a, 'f64');
  const { data } = result;
  if (exponent !== 0)
    for (let at = 0; at < data.length; at++) data[at] = timesPowerOfTwo(data[at], exponent);
  return result;
}

/** A as a matrix whose largest entry is from 1 to 2, times 2^exponent. */
export function normalized(a: Dense): [unit: Dense, exponent: number] {
  const exponent = exponentOf(maxAbs(a.data));
  return [timesPower(a, -exponent), exponent];
}

/** Column j times factors[j]. */
export function weightedColumns(a: Dense, factors: ArrayLike<Scalar>): Dense {
  const isComplex =
    a.isComplex || Array.prototype.some.call(factors, (x: Scalar) => imaginaryPart(x) !== 0);
  const result = copied(promoted(a, { isComplex }), 'f64');
  for (let j = 0, { rows } = a; j < a.cols; j++) {
    const [column, re, im] = [
      columnData(result, j),
      realPart(factors[j]),
      imaginaryPart(factors[j]),
    ];
    for (let i = 0; i < rows; i++) {
      const x = column[i];
      column[i] = (isComplex ? x * re - column[i + rows] * im : x * re) + 0;
      if (isComplex) column[i + rows] = x * im + column[i + rows] * re + 0;
    }
  }
  return result;
}

export function columnLengths(a: Dense): Float64Array {
  return new Float64Array(a.cols).map((_, j) => euclidean(columnData(a, j)));
}

export function rowLengths(a: Dense): Float64Array {
  return columnLengths(adjointOf(a));
}

export function columnMaxima(a: Dense): Float64Array {
  return new Float64Array(a.cols).map((_, j) => maxAbs(columnData(a, j)));
}

export function matrixOneNorm(a: Dense): number {
  return maxAbs(indices(a.cols).map((j) => oneNorm(columnModuli(a, j))));
}

/** The moduli of the entries. */
export function absoluteOf(a: Dense): Dense {
  return denseOf(a.rows, a.cols, Float64Array.from(moduliOf(a).data, Math.abs));
}

/** The whole numbers of a span. */
export function spanned([from, to]: Span): number[] {
  return indices(to - from).map((k) => from + k);
}

/** `a` itself, if it is in f64. */
export function widened(a: Dense): Dense {
  return a.dtype === 'f64' ? a : copied(a, 'f64');
}
