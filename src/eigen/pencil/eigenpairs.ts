import type { Algebra } from '../../factor/algebra.js';
import { normalized, weightedSum } from '../../matrix/arithmetic.js';
import { copied, indices, type Dense } from '../../matrix/dense.js';
import type { Format, RealArray } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import { imaginaryPart, realPart, type Complex, type Scalar } from '../../matrix/scalar.js';
import { outOfRange } from '../../transfer/range.js';
import { publishedPlanes } from '../nonsymmetric/eigenvectors.js';
import { MAX_RESIDUAL_RATIO, type Side } from '../nonsymmetric/mend-vectors.js';
import { decomposePencil, pencilStructure, type Decomposed } from './decompose.js';
import { homogeneous, quotientOf, type Ratio } from './form.js';
import { hasScaling, withoutScaling } from './structure.js';
import { backwardErrors, mendPencilVectors, pencilVectors, widthOf } from './vectors.js';

/** The eigenvalues of a pencil or a polynomial, and the sides that were asked for. */
export interface Eigenpairs {
  readonly ratios: Ratio[];
  readonly sides: Side[];
}

/** Whether each side that is wanted is the left one. */
export function sidesWanted({
  vectors = true,
  left,
}: {
  vectors?: boolean;
  left?: boolean;
}): boolean[] {
  return [...(vectors ? [false] : []), ...(left ? [true] : [])];
}

export async function eigenpairsOf(
  algebra: Algebra,
  { ratios, form }: Decomposed,
  wanted: boolean[],
): Promise<Eigenpairs> {
  const sides: Side[] = [];
  for (const isLeft of wanted)
    sides.push({ isLeft, vectors: await pencilVectors(algebra, form!, ratios, isLeft) });
  return { ratios, sides };
}

/** A small residual in the balanced pencil need not be small in the caller's, so such vectors are checked and mended. */
export async function balancedEigenpairs(
  algebra: Algebra,
  pencil: Dense[],
  wanted: boolean[],
): Promise<[Eigenpairs, caveat?: string]> {
  const balanced = await pencilStructure(algebra, pencil);
  const pairs = await eigenpairsOf(
    algebra,
    await decomposePencil(algebra, pencil, [balanced, balanced], wanted.length > 0),
    wanted,
  );
  if (!hasScaling(balanced)) return [pairs];
  const { ratios, sides } = pairs;
  const coefficients = [pencil[0], weightedSum([-1, pencil[1]])].map(normalized);
  const spoilt = async (side: Side): Promise<number[]> => {
    const errors = await backwardErrors(algebra, coefficients, ratios, side);
    return indices(ratios.length).filter(
      (k) => widthOf(ratios[k], pencil[0]) > 0 && errors[k] > MAX_RESIDUAL_RATIO * ratios.length,
    );
  };
  const { double } = algebra;
  let plain: Decomposed | undefined;
  for (const side of sides) {
    const columns = await spoilt(side);
    if (columns.length === 0) continue;
    plain ??= await decomposePencil(double, pencil, [withoutScaling(balanced), balanced], true);
    await mendPencilVectors(double, plain.form!, ratios, side, columns);
    if ((await spoilt(side)).length === 0) continue;
    const [before, after] = [ratios, plain.ratios].map(
      (list) => list.filter(({ beta }) => beta === 0).length,
    );
    if (plain.isIndeterminate || before !== after)
      return [pairs, 'some residuals are small only for the balanced pencil'];
    return [await eigenpairsOf(double, plain, wanted), 'balancing spoilt the eigenvectors'];
  }
  return [pairs];
}

/** What `eig` with B and `polyeig` give, but for `info`. */
export function publishedPairs(
  { ratios, sides }: Eigenpairs,
  { dtype, isComplex }: Format,
): object {
  const listed = (numbers: number[]): RealArray => copied(vectorOf(numbers), dtype).data;
  const planes = (numbers: Scalar[]): Complex<RealArray> => ({
    re: listed(numbers.map(realPart)),
    im: listed(numbers.map(imaginaryPart)),
  });
  const values = planes(ratios.map(quotientOf));
  if (ratios.some(({ beta }, k) => beta > 0 && !Number.isFinite(values.re[k] + values.im[k] / 2)))
    throw outOfRange(dtype, 'large');
  const pairs = ratios.map((ratio) => homogeneous(ratio));
  const [vectors, leftVectors] = [false, true].map((isLeft) => {
    const side = sides.find((found) => found.isLeft === isLeft)?.vectors;
    return (
      side && publishedPlanes({ re: copied(side.re, dtype), im: copied(side.im, dtype) }, isComplex)
    );
  });
  return {
    values,
    alpha: planes(pairs.map(([alpha]) => alpha)),
    beta: listed(pairs.map(([, beta]) => beta)),
    vectors,
    ...(leftVectors && { leftVectors }),
  };
}
