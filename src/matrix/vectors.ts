// The products of vectors, on the calling thread and in plain f64 arithmetic.

import { ShapeError } from '../errors.js';
import { shapeText } from './checks.js';
import { dot as realDot } from './dense.js';
import { allocateEntries, type RealArray } from './dtype.js';
import { widest } from './everyday.js';
import { readHostInput, type Entries, type HostInput } from './host-input.js';
import type { VectorFor } from './known-dtype.js';
import {
  ComplexMatrix,
  delivered,
  Matrix,
  type AnyHostInput,
  type ComplexMatrixFor,
  type IfComplex,
  type MatrixFor,
} from './matrix.js';
import { checkedOut, outOf, type OutOptions } from './out.js';
import type { Complex, Scalar } from './scalar.js';

export function dot<X extends AnyHostInput, Y extends AnyHostInput>(
  x: IfComplex<[X, Y], X>,
  y: Y,
): Complex<number>;
/**
 * The sum of the products of the entries of two vectors, or of two matrices of one shape, with x conjugated.
 *
 * @example
 * dot([1, 2, 3], [4, 5, 6]); // => 32
 * dot([[1, 2], [3, 4]], [[1, 0], [0, 1]]); // => 5
 */
export function dot(x: HostInput, y: HostInput): number;
export function dot(x: AnyHostInput, y: AnyHostInput): Scalar {
  const p = readHostInput(x, 'x');
  const q = readHostInput(y, 'y');
  const isAlike = (p.rows === q.rows && p.cols === q.cols) || (isLine(p) && isLine(q));
  if (!isAlike || p.data.length !== q.data.length)
    throw new ShapeError(`There is no dot product of ${shapeText(p)} and ${shapeText(q)}.`);
  if (!p.im && !q.im) return realDot(p.data, q.data);
  const term = (u?: RealArray, v?: RealArray): number => (u && v ? realDot(u, v) : 0);
  return {
    re: term(p.data, q.data) + term(p.im, q.im),
    im: term(p.data, q.im) - term(p.im, q.data),
  };
}

export function cross<X extends AnyHostInput, Y extends AnyHostInput>(
  x: IfComplex<[X, Y], X>,
  y: Y,
  options?: OutOptions<Complex<RealArray>>,
): Complex<VectorFor<[X, Y]>>;
/**
 * The cross product of two vectors of three entries, without conjugation. `out` may be one of them.
 *
 * @example
 * cross([1, 0, 0], [0, 1, 0]); // => [0, 0, 1]
 */
export function cross<X extends HostInput, Y extends HostInput>(
  x: X,
  y: Y,
  options?: OutOptions<RealArray>,
): VectorFor<[X, Y]>;
export function cross(x: AnyHostInput, y: AnyHostInput, options?: OutOptions<unknown>): unknown {
  const p = readHostInput(x, 'x');
  const q = readHostInput(y, 'y');
  if (p.data.length !== 3 || q.data.length !== 3) {
    throw new ShapeError(
      `cross takes two vectors of 3 entries, but got ${shapeText(p)} and ${shapeText(q)}.`,
    );
  }
  const { dtype } = widest(p, q);
  const out = outOf(options, 'cross');
  if (!p.im && !q.im) {
    const target =
      out === undefined
        ? allocateEntries(3, 1, dtype)
        : checkedOut(out, { rows: 3, cols: 1, dtype, isVector: true });
    return realCross(p.data, q.data, target);
  }
  const term = (u?: RealArray, v?: RealArray): Matrix =>
    u && v ? new Matrix(3, 1, realCross(u, v, new Float64Array(3))) : Matrix.zeros(3, 1);
  const re = term(p.data, q.data).subtract(term(p.im, q.im));
  const im = term(p.data, q.im).add(term(p.im, q.data));
  return delivered(ComplexMatrix.from({ re, im }, { dtype }), out, true);
}

export function outer<X extends AnyHostInput, Y extends AnyHostInput>(
  x: IfComplex<[X, Y], X>,
  y: Y,
  options?: OutOptions<ComplexMatrix>,
): ComplexMatrixFor<[X, Y]>;
/**
 * The matrix x·yᵀ of two vectors. For complex ones that is x·yᴴ.
 *
 * @example
 * outer([1, 2], [3, 4, 5]).toArray(); // => [[3, 4, 5], [6, 8, 10]]
 */
export function outer<X extends HostInput, Y extends HostInput>(
  x: X,
  y: Y,
  options?: OutOptions<Matrix>,
): MatrixFor<[X, Y]>;
export function outer(x: AnyHostInput, y: AnyHostInput, options?: OutOptions<unknown>): unknown {
  const p = readHostInput(x, 'x');
  const q = readHostInput(y, 'y');
  if (!isLine(p) || !isLine(q))
    throw new ShapeError(`outer takes two vectors, but got ${shapeText(p)} and ${shapeText(q)}.`);
  const column = (data: RealArray): Matrix => new Matrix(data.length, 1, data);
  const row = (data: RealArray): Matrix => new Matrix(1, data.length, data);
  const left = p.im ? ComplexMatrix.from({ re: p.data, im: p.im }) : column(p.data);
  const right = q.im ? ComplexMatrix.from({ re: q.data, im: q.im }).adjoint() : row(q.data);
  // Each of the two classes takes the other, and checks `out`.
  return (left as Matrix).times(right as Matrix, { out: outOf(options, 'outer') as Matrix });
}

/** A row or a column, in any form. */
function isLine({ rows, cols }: Entries): boolean {
  return rows === 1 || cols === 1;
}

/** It reads all of x and y before it writes. */
function realCross(x: RealArray, y: RealArray, target: RealArray): RealArray {
  const first = x[1] * y[2] - x[2] * y[1];
  const second = x[2] * y[0] - x[0] * y[2];
  target[2] = x[0] * y[1] - x[1] * y[0];
  target[1] = second;
  target[0] = first;
  return target;
}
