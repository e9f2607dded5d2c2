import type { Scope } from '../backend/scope.js';
import { asymmetryOf } from '../context/loading.js';
import { bandwidths } from '../matrix/banded.js';
import { diagonalOf } from '../matrix/dense.js';
import type { Matrix } from '../matrix/matrix.js';

export const STRUCTURES = [
  'general',
  'symmetric',
  'positive-definite',
  'lower-triangular',
  'upper-triangular',
  'diagonal',
  'banded',
] as const;

/** What `solve` can make use of in a matrix. */
export type Structure = (typeof STRUCTURES)[number];

/** A band up to this share of the order is faster in compact storage, even unblocked and in f64. */
const NARROW_BAND = 1 / 8;

/** 'positive-definite' is a guess: symmetric with a positive diagonal. */
export async function detectStructure(scope: Scope, a: Matrix): Promise<Structure> {
  const { lower, upper } = bandwidths(a);
  if (upper === 0) return lower === 0 ? 'diagonal' : 'lower-triangular';
  if (lower === 0) return 'upper-triangular';
  if (lower + upper + 1 <= NARROW_BAND * a.rows) return 'banded';
  const diagonal = diagonalOf(a);
  if (!diagonal.every((entry) => entry > 0)) return 'general';
  return (await asymmetryOf(scope, a, diagonal, a.dtype)) ? 'general' : 'positive-definite';
}

export function transposedStructure(structure: Structure | undefined): Structure | undefined {
  if (structure === 'lower-triangular') return 'upper-triangular';
  return structure === 'upper-triangular' ? 'lower-triangular' : structure;
}
