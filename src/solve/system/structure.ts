import type { Scope } from '../../backend/scope.js';
import { inBadUnits, spreadOfScaling } from '../../factor/scaling/equilibrate.js';
import { bandwidths, type Bandwidths } from '../../matrix/banded.js';
import { diagonalOf, type Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { adjointReader, readerOf } from '../../matrix/planes.js';
import type { Scaling } from '../../matrix/powers.js';
import { hypotenuse } from '../../matrix/scalar.js';
import { symmetryTolerance } from '../../matrix/triangle.js';
import { inColumnSteps } from '../../transfer/passes.js';
import { isNearlySymmetric, seemsSymmetric } from '../../transfer/symmetry.js';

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

/** A dense matrix, and the scaling that it has had. */
export interface ScaledDense {
  readonly whole: Dense;
  readonly scaling: Required<Scaling>;
}

/** A band up to this share of the order is faster in compact storage, even unblocked and in f64. */
const NARROW_BAND = 1 / 8;

/** Undefined if the band is too wide to be of use. */
export function structureOfBand(
  { lower, upper }: Bandwidths,
  order: number,
): Structure | undefined {
  if (upper === 0) return lower === 0 ? 'diagonal' : 'lower-triangular';
  if (lower === 0) return 'upper-triangular';
  return lower + upper + 1 <= NARROW_BAND * order ? 'banded' : undefined;
}

/** 'positive-definite' is a guess: symmetric or Hermitian with a positive diagonal. */
export async function detectStructure(
  scope: Scope,
  a: Dense,
  rounding = a.dtype,
): Promise<Structure> {
  const byZeros = structureOfBand(bandwidths(a), a.rows);
  if (byZeros) return byZeros;
  const diagonal = diagonalOf(a);
  if (!diagonal.every((entry) => entry > 0)) return 'general';
  return (await seemsSymmetric(scope, a, diagonal, rounding)) ? 'positive-definite' : 'general';
}

export function isTriangular(structure: Structure): boolean {
  return structure === 'diagonal' || structure.endsWith('triangular');
}

export function transposedStructure(structure: Structure | undefined): Structure | undefined {
  if (structure === 'lower-triangular') return 'upper-triangular';
  return structure === 'upper-triangular' ? 'lower-triangular' : structure;
}

/** Whether one triangle tells all of a matrix that is scaled by its diagonal. */
export async function isSymmetricSystem(
  scope: Scope,
  scaled: ScaledDense,
  dtype: Dtype,
): Promise<boolean> {
  const a = scaled.whole;
  return (
    (await isNearlySymmetric(scope, a, diagonalOf(a), dtype)) &&
    (await hasMatchingEntries(scope, scaled, dtype))
  );
}

/**
 * In bad units, an entry that is tiny beside the diagonal may be large in the caller's units. So there
 * each has to match its mirror image relative to its own size.
 */
export async function hasMatchingEntries(
  scope: Scope,
  { whole: a, scaling }: ScaledDense,
  dtype: Dtype,
): Promise<boolean> {
  const tolerance = Math.sqrt(symmetryTolerance(a.rows, dtype));
  let isMatched = true;
  if (!inBadUnits(spreadOfScaling(scaling))) return true;
  await inColumnSteps(scope, a, (from, to) => {
    const [own, mirrored] = [readerOf(a), adjointReader(a)];
    for (let j = from; j < to; j++) {
      for (let i = 0; i <= j; i++) {
        const [im, gap] = a.isComplex ? [own(i, j, 1), own(i, j, 1) - mirrored(i, j, 1)] : [0, 0];
        isMatched &&=
          hypotenuse(own(i, j, 0) - mirrored(i, j, 0), gap) <=
          tolerance * hypotenuse(own(i, j, 0), im);
      }
    }
  });
  return isMatched;
}
