import type { Scope } from '../backend/scope.js';
import { asymmetryOf } from '../context/loading.js';
import { diagonalOf } from '../matrix/dense.js';
import type { Matrix } from '../matrix/matrix.js';

export const STRUCTURES = [
  'general',
  'symmetric',
  'positive-definite',
  'lower-triangular',
  'upper-triangular',
  'diagonal',
] as const;

/** What `solve` can make use of in a matrix. */
export type Structure = (typeof STRUCTURES)[number];

/** How far the nonzeros reach below and above the diagonal. A dense matrix takes O(n) to tell. */
export function bandwidths({ rows: n, data }: Matrix): { lower: number; upper: number } {
  let [lower, upper] = [0, 0];
  for (let j = 0; j < n; j++) {
    for (let i = n - 1; i > j + lower; i--) if (data[i + j * n] !== 0) lower = i - j;
    for (let i = 0; i < j - upper; i++) if (data[i + j * n] !== 0) upper = j - i;
  }
  return { lower, upper };
}

/** 'positive-definite' is a guess: symmetric with a positive diagonal. */
export async function detectStructure(scope: Scope, a: Matrix): Promise<Structure> {
  const { lower, upper } = bandwidths(a);
  if (upper === 0) return lower === 0 ? 'diagonal' : 'lower-triangular';
  if (lower === 0) return 'upper-triangular';
  const diagonal = diagonalOf(a);
  if (!diagonal.every((entry) => entry > 0)) return 'general';
  return (await asymmetryOf(scope, a, diagonal, a.dtype)) ? 'general' : 'positive-definite';
}

export function transposedStructure(structure: Structure | undefined): Structure | undefined {
  if (structure === 'lower-triangular') return 'upper-triangular';
  return structure === 'upper-triangular' ? 'lower-triangular' : structure;
}
