import { ranges, type Dense } from './dense.js';
import { ROUNDOFF, type Dtype } from './dtype.js';

/** Both triangles of a tile this wide stay in cache. */
const TILE = 32;

/** The asymmetry that a product such as Q·D·Qᵀ leaves, relative to its rows' largest entries. */
export function symmetryTolerance(order: number, dtype: Dtype): number {
  return (32 + 4 * Math.sqrt(order)) * ROUNDOFF[dtype];
}

/** Strips of columns, narrow enough that their rows are read from cache. */
export function symmetryStrips(order: number): [number, number][] {
  return ranges(order, TILE);
}

/**
 * The first (row, column) in a strip that differs from its mirror image by over
 * limits[i]·limits[j].
 */
export function findAsymmetry(
  { rows: n, data }: Dense,
  from: number,
  to: number,
  limits: Float64Array,
): [number, number] | undefined {
  for (let top = from; top < n; top += TILE) {
    const bottom = Math.min(n, top + TILE);
    for (let j = from; j < to; j++) {
      for (let i = Math.max(top, j + 1); i < bottom; i++) {
        const difference = data[i + j * n] - data[j + i * n];
        if (difference !== 0 && Math.abs(difference) > limits[i] * limits[j]) return [i, j];
      }
    }
  }
  return undefined;
}
