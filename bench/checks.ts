// Plain f64 arithmetic for checking results; it shares nothing with what it checks.
import type { Matrix, RealArray } from 'trilith';

export function times({ rows, cols, data }: Matrix, x: RealArray): Float64Array {
  const y = new Float64Array(rows);
  for (let j = 0; j < cols; j++) for (let i = 0; i < rows; i++) y[i] += data[i + j * rows] * x[j];
  return y;
}

/** ‖x − y‖₂ / scale, with ‖y‖₂ as the default scale. */
export function distance(x: RealArray, y: RealArray, scale = Math.hypot(...y)): number {
  return x.length === y.length
    ? Math.hypot(...Float64Array.from(x, (value, i) => value - y[i])) / scale
    : Infinity;
}
