// What each call on a batch takes and gives.

import type { Dtype } from '../matrix/dtype.js';

/** The kernels know a call by its place here. */
export const CALL_NAMES = [
  'matmul',
  'solve',
  'inv',
  'det',
  'cholesky',
  'qr',
  'eigh',
  'svd',
  'polar',
] as const;
export type CallName = (typeof CALL_NAMES)[number];

export const OBLONG_CALLS: readonly CallName[] = ['matmul', 'qr', 'svd', 'polar'];

/** The flags of a member: its results are NaN; f64 may do better; the ordinary path, with its choice of scalings, may. */
export const FLAGS = { failed: 1, retry: 2, badUnits: 4 };

/** A is rows × cols, and B is cols × depth. */
export interface Task {
  readonly name: CallName;
  readonly rows: number;
  readonly cols: number;
  readonly depth: number;
  /** Whether A and B go by rows. The results go as A does. */
  readonly byRows: readonly boolean[];
  /** The precision that the entries came in. */
  readonly given: Dtype;
  /** Whether the U of `polar` has to be a rotation. */
  readonly isProper?: boolean;
}

/** One with no `cols` is a list of numbers. */
export interface ResultPart {
  readonly key: string;
  readonly rows: number;
  readonly cols?: number;
  /** Where it begins among a member's results. */
  readonly start: number;
  readonly size: number;
}

export function resultParts({ name, rows: m, cols: n, depth }: Task): ResultPart[] {
  const k = Math.min(m, n);
  const shapes: Record<CallName, Record<string, number[]>> = {
    matmul: { product: [m, depth] },
    solve: { x: [m, depth] },
    inv: { inverse: [m, n] },
    det: { det: [1] },
    cholesky: { L: [m, n] },
    qr: { Q: [m, k], R: [k, n] },
    eigh: { values: [n], vectors: [m, n] },
    svd: { U: [m, k], s: [k], V: [n, k] },
    polar: { U: [m, n], P: [n, n] },
  };
  let end = 0;
  return Object.entries(shapes[name]).map(([key, [rows, cols]]) => {
    const size = rows * (cols ?? 1);
    return { key, rows, cols, size, start: (end += size) - size };
  });
}

export function resultCount(task: Task): number {
  return resultParts(task).reduce((sum, { size }) => sum + size, 0);
}

export function memberFlops({ name, rows, cols, depth }: Task): number {
  const cube = rows * cols * Math.min(rows, cols);
  const factorizations = { solve: 0.7, inv: 2.7, det: 0.7, cholesky: 0.4, qr: 3 };
  const flops = { matmul: 0, ...factorizations, eigh: 50, svd: 60, polar: 64 }[name] * cube;
  return flops + 2 * rows * cols * (depth + 10);
}

export const LARGEST_SIDE = 64;

/** The kernels take no empty or larger members. */
export function fitsKernels({ name, rows, cols, depth }: Task): boolean {
  return (
    Math.max(rows, cols, depth) <= LARGEST_SIDE &&
    Math.min(rows, cols, name === 'matmul' || name === 'solve' ? depth : 1) > 0
  );
}
