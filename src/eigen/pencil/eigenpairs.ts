import { onHost } from '../../context/job.js';
import type { Algebra } from '../../factor/algebra.js';
import { normalized, weightedSum } from '../../matrix/arithmetic.js';
import { columnData, copied, indices, spreadOf, type Dense } from '../../matrix/dense.js';
import type { Format, RealArray } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import { imaginaryPart, realPart, type Complex, type Scalar } from '../../matrix/scalar.js';
import { outOfRange } from '../../transfer/range.js';
import { publishedPlanes } from '../nonsymmetric/eigenvectors.js';
import { MAX_RESIDUAL_RATIO, type Side } from '../nonsymmetric/mend-vectors.js';
import { decomposePencil, pencilStructure, type Decomposed } from './decompose.js';
import { homogeneous, logSizeOf, quotientOf, widthOf } from './form.js';
import { byModulus, mergedRuns, type Eigenpairs, type Judged } from './runs.js';
import {
  entryLogs,
  envelopeOf,
  hasScaling,
  structureOf,
  withoutScaling,
  type PencilStructure,
} from './structure.js';
import { backwardErrors, mendPencilVectors, pencilVectors } from './vectors.js';

/** An eigenvalue whose α or β is this far below the entries of its block gets a scaling of its own. */
const FAINT = 2 ** 12;
const MAX_RUNS = 5;
/** How far a scaling for infinite eigenvalues goes, and how much it has to differ from the others, in bits. */
const [FAR, DISTINCT] = [1000, 8];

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
  { ratios, form, standIns }: Decomposed,
  wanted: boolean[],
): Promise<Eigenpairs> {
  const sides: Side[] = [];
  for (const isLeft of wanted) {
    const vectors = await pencilVectors(algebra, form!, ratios, isLeft);
    for (const [k, other] of standIns)
      for (const plane of [vectors.re, vectors.im])
        columnData(plane, k).set(columnData(plane, other));
    sides.push({ isLeft, vectors });
  }
  return { ratios: ratios.map((_, k) => ratios[standIns.get(k) ?? k]), sides };
}

/** Balancing evens out A − λ·B for one size of λ. Eigenvalues far from that, as of tiny masses or penalties, come from further runs. */
async function acrossScales(
  algebra: Algebra,
  pencil: Dense[],
  first: PencilStructure,
  wanted: boolean[],
): Promise<[Eigenpairs, isScaled: boolean]> {
  const runOf = async (structure: PencilStructure): Promise<Judged> => {
    const found = await decomposePencil(algebra, pencil, [structure, first], wanted.length > 0);
    // At the scale of a few eigenvalues, others may vanish or become infinite.
    const isLost = (k: number): boolean =>
      structure !== first && !Number.isFinite(logSizeOf(found.ratios[k]));
    return {
      ...(await eigenpairsOf(algebra, found, wanted)),
      errors: found.faintness.map((error, k) => (isLost(k) ? Infinity : error)),
    };
  };
  let best = await runOf(first);
  const [tried, levels] = [[first], new Array<number>()];
  while (levels.length < MAX_RUNS) {
    const level = best.ratios
      .filter((_, k) => best.errors[k] > FAINT)
      .map((ratio) => Math.round(ratio.beta === 0 ? ratio.shift + FAR : logSizeOf(ratio)))
      .find((size) => levels.every((known) => Math.abs(size - known) > DISTINCT));
    if (level === undefined) break;
    levels.push(level);
    const structure = await onHost(algebra.options, (scope) =>
      structureOf(scope, envelopeOf(pencil.map(entryLogs), level)),
    );
    const isLike = ({ orders, blocks, scaling }: PencilStructure): boolean =>
      String(orders) !== String(structure.orders) ||
      blocks.every((span) =>
        (['rows', 'cols'] as const).every(
          (side) =>
            spreadOf(
              scaling[side].map((x, i) => x - structure.scaling[side][i]).subarray(...span),
            ) <= DISTINCT,
        ),
      );
    if (tried.some(isLike)) continue;
    tried.push(structure);
    best = mergedRuns(
      byModulus(best),
      byModulus(await runOf(structure)),
      (own, other) => other <= FAINT && other < own / 16,
    );
  }
  return [best, tried.some(hasScaling)];
}

/** A small residual in the balanced pencil need not be small in the caller's, so such vectors are checked and mended. */
export async function balancedEigenpairs(
  algebra: Algebra,
  pencil: Dense[],
  wanted: boolean[],
): Promise<[Eigenpairs, caveat?: string]> {
  const balanced = await pencilStructure(algebra, pencil);
  const [pairs, isScaled] = await acrossScales(algebra, pencil, balanced, wanted);
  if (!isScaled) return [pairs];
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
    if (plain.isIndeterminate || before !== after + plain.standIns.size)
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
