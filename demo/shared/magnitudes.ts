import type { Matrix } from 'trilith';

/** A heat map spans this many powers of ten below the largest entry. */
export const DECADES = 4;

/** Row by row, from 0 for negligible entries to 1 for the largest. */
export interface HeatMap {
  width: number;
  height: number;
  shares: Float32Array;
}

/** Each pixel takes the largest entry that falls on it, so a sparse pattern stays visible. */
export function heatMapOf({ rows, cols, data }: Matrix, limit = 480): HeatMap {
  const [width, height] = [cols, rows].map((length) => Math.max(1, Math.min(limit, length)));
  const sizes = new Float64Array(width * height);
  for (let j = 0; j < cols; j++) {
    for (let i = 0, x = Math.floor((j * width) / cols); i < rows; i++) {
      const at = x + Math.floor((i * height) / rows) * width;
      sizes[at] = Math.max(sizes[at], Math.abs(data[i + j * rows]));
    }
  }
  const largest = sizes.reduce((most, size) => Math.max(most, size), Number.MIN_VALUE);
  return {
    width,
    height,
    shares: Float32Array.from(sizes, (size) =>
      Math.max(0, 1 + Math.log10(size / largest) / DECADES),
    ),
  };
}
