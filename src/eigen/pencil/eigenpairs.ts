import type { Job } from '../../context/job.js';
import { columnData, copied } from '../../matrix/dense.js';
import type { Format, RealArray } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import { imaginaryPart, realPart, type Complex, type Scalar } from '../../matrix/scalar.js';
import { outOfRange } from '../../transfer/range.js';
import { publishedPlanes } from '../nonsymmetric/eigenvectors.js';
import type { Side } from '../nonsymmetric/mend-vectors.js';
import type { Decomposed } from './decompose.js';
import { homogeneous, quotientOf, type Ratio } from './form.js';
import { pencilVectors } from './vectors.js';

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
  job: Job,
  { ratios, form, standIns }: Decomposed,
  wanted: boolean[],
): Promise<Eigenpairs> {
  const sides: Side[] = [];
  for (const isLeft of wanted) {
    const vectors = await pencilVectors(job, form!, ratios, isLeft);
    for (const [k, other] of standIns)
      for (const plane of [vectors.re, vectors.im])
        columnData(plane, k).set(columnData(plane, other));
    sides.push({ isLeft, vectors });
  }
  return { ratios: ratios.map((_, k) => ratios[standIns.get(k) ?? k]), sides };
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
