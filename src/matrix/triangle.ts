import { ROUNDOFF, type Dtype } from './dtype.js';

/** The entries (i, j) with lo ≤ i − j ≤ hi: the one form of a triangle that survives tiling. */
export interface Diagonals {
  readonly lo: number;
  readonly hi: number;
}

export const UNBOUNDED = 1 << 30;

export function diagonalsOf(triangle?: Triangle): Diagonals {
  return { lo: triangle === 'lower' ? 0 : -UNBOUNDED, hi: triangle === 'upper' ? 0 : UNBOUNDED };
}

/** The same entries, as the tile at (row, col) counts them. */
export function seenFrom({ lo, hi }: Diagonals, row: number, col: number): Diagonals {
  return { lo: lo - row + col, hi: hi - row + col };
}

export function misses({ lo, hi }: Diagonals, rows: number, cols: number): boolean {
  return lo >= rows || hi <= -cols;
}

export function covers({ lo, hi }: Diagonals, rows: number, cols: number): boolean {
  return lo <= -cols && hi >= rows;
}

export function mirrored(triangle: Triangle): Triangle;
export function mirrored(triangle?: Triangle): Triangle | undefined;
export function mirrored(triangle?: Triangle): Triangle | undefined {
  return triangle && (triangle === 'lower' ? 'upper' : 'lower');
}

/** One triangle of a block as its view shows it, the diagonal included. */
export type Triangle = 'lower' | 'upper';

export interface TrsmShape {
  /** Solve T·X = B (`'left'`, the default) or X·T = B. */
  side?: 'left' | 'right';
  triangle: Triangle;
  /** Take the diagonal as ones, and never read it. */
  unitDiagonal?: boolean;
}

/** The asymmetry that a product such as Q·D·Qᵀ leaves, relative to its rows' largest entries. */
export function symmetryTolerance(order: number, dtype: Dtype): number {
  return (32 + 4 * Math.sqrt(order)) * ROUNDOFF[dtype];
}
