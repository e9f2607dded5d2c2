import type { Backend } from '../backend/backend.js';
import { normalizing, readMatrix, upload } from '../context/staging.js';
import type { Block, Resource } from '../matrix/block.js';
import { columnData } from '../matrix/dense.js';
import type { Matrix } from '../matrix/matrix.js';
import { negated, normalizingShift, type Scaling } from '../matrix/powers.js';
import { survey } from '../panel/survey.js';

/** The factors of a square matrix, whatever the method. */
export interface SquareFactors {
  readonly packed: Block;
  /** Other memory that `substitute` relies on. */
  readonly companions?: readonly Resource[];
  /** Numbers whose product is the determinant; a zero among them means no solve is possible. */
  readonly determinantTerms: Float64Array;
  /** A further factor ±1 of the determinant, where finding it takes work. */
  readonly determinantSign?: (backend: Backend) => number | Promise<number>;
  /** Overwrites B with A⁻¹·B or A⁻ᵀ·B. `packed` is the factors' own block, or a copy elsewhere. */
  readonly substitute: (
    backend: Backend,
    packed: Block,
    b: Block,
    transpose: boolean,
  ) => void | Promise<void>;
  /** Whether some pivot is no more than the rounding error of its own computation. */
  readonly hasNoisePivot?: (backend: Backend) => Promise<boolean>;
}

export function resourcesOf({ packed, companions = [] }: SquareFactors): Resource[] {
  return [packed.storage, ...companions];
}

/** A solution at the factors' precision, and the scaling that it still needs. */
export interface RawSolution {
  x: Matrix;
  scaling: Scaling;
}

/** Solves with the factors of a scaled A, normalizing the columns of B if they need it. */
export async function substituteScaled(
  backend: Backend,
  { packed, substitute }: SquareFactors,
  ofA: Scaling,
  b: Matrix,
  transpose: boolean,
): Promise<RawSolution> {
  const [before, after] = transpose ? [ofA.cols, ofA.rows] : [ofA.rows, ofA.cols];
  const shifts = before
    ? columnShifts(b, before)
    : normalizing((await survey(backend.scope, b)).maxima, backend.dtype);
  const block = await upload(backend, b, { rows: before, cols: shifts });
  await substitute(backend, packed, block, transpose);
  const x = await readMatrix(backend, block.rowRange(0, packed.cols));
  backend.free(block);
  return { x, scaling: { rows: after, cols: negated(shifts) } };
}

/** The exponents that bring each column to about 1 once its rows are scaled. */
export function columnShifts(b: Matrix, rowExponents: Int32Array): Int32Array {
  return new Int32Array(b.cols).map((_, j) => normalizingShift(columnData(b, j), rowExponents));
}
