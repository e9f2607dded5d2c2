// The choice of a shift σ, and the factorization of A − σ·B.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { LimitError, SingularMatrixError } from '../../errors.js';
import type { Resource } from '../../matrix/block.js';
import { vectorOf } from '../../matrix/planes.js';
import type { Scaling } from '../../matrix/powers.js';
import type { ApproximateInverse } from '../../solve/factoring/approximate-inverse.js';
import { rescaled } from '../../transfer/convert.js';
import type { Compressed } from '../compressed.js';
import { Plans } from '../direct/attempts.js';
import { definiteInverse, factorSparse } from '../direct/system.js';
import type { VectorMap } from '../iterative/operator.js';
import { scaleVector } from '../iterative/vectors.js';
import { SparseMatrix } from '../sparse-matrix.js';
import { gershgorinBound, type Pencil, type ScaledPencil } from './pencil.js';

/** A factorization of more flops is not made unasked. */
const AFFORDABLE = 1e11;
/** A shift this far from a value, at the value's own scale, leaves the solves a few digits. */
export const NUDGE = 2 ** -41;
const GROWTH = 2 ** 8;

/** Unrefined solves by f64 factors. */
export interface Inverse {
  readonly solve: VectorMap;
  readonly resources: Resource[];
}

export interface Shifted extends Inverse {
  readonly shift: number;
}

function solverOf(job: Job, inverse: ApproximateInverse, { rows, cols }: Scaling): VectorMap {
  return async (x) =>
    rescaled(await inverse.apply(job, rescaled(vectorOf(x), { rows })), { rows: cols })
      .data as Float64Array;
}

/** Undefined if the matrix is singular to working precision. */
export async function anyInverse(job: Job, a: Compressed): Promise<Inverse | undefined> {
  try {
    const { isSingular, prepared, resources } = await factorSparse(job, a, NO_PROGRESS, {
      isExact: true,
    });
    if (!isSingular)
      return { solve: solverOf(job, prepared.inverse, prepared.system.scaling), resources };
    job.scope.free(...resources);
  } catch (error) {
    if (!(error instanceof SingularMatrixError)) throw error;
  }
  return undefined;
}

export async function inverseIfDefinite(
  job: Job,
  a: Compressed,
  plans?: Plans,
): Promise<Inverse | undefined> {
  const found = await definiteInverse(job, a, plans);
  return (
    found && {
      solve: solverOf(job, found.inverse, found.scaling),
      resources: found.inverse.resources,
    }
  );
}

/** factor·(A − shift·B) */
function shiftedPencil({ a, b }: Pencil, shift: number, factor = 1): Compressed {
  const mass = b ? new SparseMatrix(b.entries!) : SparseMatrix.identity(a.cols);
  return new SparseMatrix(a.entries!).add(mass.scale(-shift)).scale(factor).entries;
}

/** Growing distances, from a nudge at the scale of the softest row up to `most`. Penalties do not set the first. */
function steps({ scales: { ratios } }: ScaledPencil, around: number, most: number): number[] {
  const first = Math.max(NUDGE * Math.max(ratios[0], Math.abs(around)), 1e-300);
  const all = [first];
  while (all.at(-1)! * GROWTH < Math.min(most, 1e300)) all.push(all.at(-1)! * GROWTH);
  return all;
}

/** The first of these shifts that `factor` takes, given that it takes all after it. Most often that is one of the first three. */
async function firstFit(
  job: Job,
  shifts: number[],
  factor: (shift: number) => Promise<Inverse | undefined>,
): Promise<Shifted | undefined> {
  let best: Shifted | undefined;
  for (let [from, to] = [0, shifts.length]; from < to;) {
    const at = from < 3 ? from : (from + to) >> 1;
    const found = await factor(shifts[at]);
    if (found && best) job.scope.free(...best.resources);
    if (found) [best, to] = [{ ...found, shift: shifts[at] }, at];
    else from = at + 1;
  }
  return best;
}

/** A shift that is itself an eigenvalue moves toward `side`, by no more than it must. */
export async function nearShift(
  job: Job,
  pencil: ScaledPencil,
  target: number,
  side = -1,
): Promise<Shifted> {
  const most = Math.max(pencil.scales.ratios.at(-1)!, Math.abs(target));
  const shifts = [0, ...steps(pencil, target, most)].map((step) => target + side * step);
  const found = await firstFit(job, shifts, (shift) =>
    anyInverse(job, shiftedPencil(pencil, shift)),
  );
  if (found) return found;
  throw new SingularMatrixError(
    0,
    'A − σ·B is singular to working precision for every σ near the shift. ' +
      (pencil.b
        ? 'A and B may share a null vector, as of a node with no stiffness and no mass.'
        : 'Try another shift.'),
  );
}

/** Where a search puts the wanted end of the spectrum, and how far off that may be. */
export interface Estimate {
  readonly value: number;
  readonly reach: number;
}

/** The shifts to try beyond the wanted end, the nearest first. */
function shiftsBeyond(pencil: ScaledPencil, side: number, estimate?: Estimate): number[] {
  const fromZero = (most: number): number[] => steps(pencil, 0, most).map((step) => side * step);
  if (!estimate) return fromZero(GROWTH ** 2 * pencil.scales.ratios.at(-1)!);
  const { value, reach } = estimate;
  const isNear = (edge: number): boolean =>
    side * (edge - value) > -reach && Math.abs(edge - value) < 64 * reach;
  // Many spectra end at zero or at Gershgorin's bound, far nearer than the estimate can tell.
  const bound = pencil.b ? 0 : gershgorinBound(pencil.a.entries!, side);
  const shifts = [
    ...(isNear(0) ? fromZero(reach) : []),
    ...(bound !== 0 && isNear(bound) ? [bound + side * steps(pencil, bound, 0)[0]] : []),
    ...[1, 4, 16, 256].map((times) => value + side * times * reach),
  ];
  return shifts.sort((p, q) => side * (p - q));
}

/**
 * A shift just beyond the wanted end of a symmetric spectrum, which Cholesky proves it to be. Undefined if there is
 * none, or if there is an estimate and so another way, and factoring would cost too much.
 */
export async function beyondEnd(
  job: Job,
  pencil: ScaledPencil,
  estimate?: Estimate,
): Promise<Shifted | undefined> {
  const [side, plans] = [pencil.isLargest ? 1 : -1, new Plans()];
  try {
    const { flops } = await plans.get(job.scope, shiftedPencil(pencil, 0), true);
    if (estimate && flops > AFFORDABLE) return undefined;
  } catch (error) {
    if (estimate && error instanceof LimitError) return undefined;
    throw error;
  }
  const found = await firstFit(job, shiftsBeyond(pencil, side, estimate), (shift) =>
    inverseIfDefinite(job, shiftedPencil(pencil, shift, -side), plans),
  );
  if (!found || side < 0) return found;
  return { ...found, solve: async (x) => scaleVector(await found.solve(x), -1) };
}
