// Plain f64 arithmetic for checking results; it shares nothing with what it checks.
import type { Matrix, RealArray } from 'trilith';

export function times({ rows, cols, data }: Matrix, x: RealArray): Float64Array {
  const y = new Float64Array(rows);
  for (let j = 0; j < cols; j++) for (let i = 0; i < rows; i++) y[i] += data[i + j * rows] * x[j];
  return y;
}

export function timesTransposed({ rows, cols, data }: Matrix, x: RealArray): Float64Array {
  const y = new Float64Array(cols);
  for (let j = 0; j < cols; j++) for (let i = 0; i < rows; i++) y[j] += data[i + j * rows] * x[i];
  return y;
}

/** diag(factors)·x */
export function scaled({ data }: Matrix, x: Float64Array): Float64Array {
  return x.map((value, i) => value * data[i]);
}

export function length(x: RealArray): number {
  return Math.sqrt(Float64Array.from(x).reduce((sum, value) => sum + value * value, 0));
}

/** ‖x − y‖₂ / scale, with ‖y‖₂ as the default scale. */
export function distance(x: RealArray, y: RealArray, scale = length(y)): number {
  return x.length === y.length
    ? length(Float64Array.from(x, (value, i) => value - y[i])) / scale
    : Infinity;
}

/** How far QᵀQ is from leaving `v` as it is. */
export function lengthChange(q: Matrix, v: Float64Array): number {
  return distance(timesTransposed(q, times(q, v)), v);
}
