// The operator whose largest eigenvalues are the wanted ones of A·x = λ·B·x.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS, stage } from '../../context/progress.js';
import { LimitError, SingularMatrixError } from '../../errors.js';
import { maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import type { Scaling } from '../../matrix/powers.js';
import type { ApproximateInverse } from '../../solve/factoring/approximate-inverse.js';
import { rescaled } from '../../transfer/convert.js';
import { diagonalPart, type Compressed } from '../compressed.js';
import { definiteInverse, factorSparse, Plans } from '../direct/system.js';
import { notDefinite, type Linear, type VectorMap } from '../iterative/operator.js';
import { inner, scaleVector } from '../iterative/vectors.js';
import { multiplyTransposed } from '../product.js';
import { SparseMatrix } from '../sparse-matrix.js';
import { findSubspace, type Search, type Subspace } from './krylov-schur.js';

/** Restarts without a factorization, before one is considered. */
const PLAIN_RESTARTS = 3;
/** A factorization of more flops is not made unasked. */
const AFFORDABLE = 1e11;

/** Values that differ by more than this factor are not found well together. */
const WIDE = 1e3;

export interface Pencil {
  readonly a: Linear;
  readonly b?: Linear;
  readonly isSymmetric: boolean;
  readonly count: number;
  readonly isLargest: boolean;
  readonly shift?: number;
  readonly rtol: number;
  readonly maxRestarts: number;
}

/** Unrefined solves, by f64 factors of the matrix under a scaling. */
function inverseMap(job: Job, inverse: ApproximateInverse, { rows, cols }: Scaling): VectorMap {
  return async (x) =>
    rescaled(await inverse.apply(job, rescaled(vectorOf(x), { rows })), { rows: cols })
      .data as Float64Array;
}

/** Undefined if the matrix is singular to working precision. */
async function anyInverse(job: Job, a: Compressed): Promise<VectorMap | undefined> {
  const found = await factorSparse(job, a, NO_PROGRESS, { isExact: true }).catch((error) => {
    if (!(error instanceof SingularMatrixError)) throw error;
  });
  if (found && !found.isSingular)
    return inverseMap(job, found.prepared.inverse, found.prepared.system.scaling);
  if (found) job.scope.free(...found.resources);
  return undefined;
}

async function inverseIfDefinite(
  job: Job,
  a: Compressed,
  plans?: Plans,
): Promise<VectorMap | undefined> {
  const found = await definiteInverse(job, a, plans);
  return found && inverseMap(job, found.inverse, found.scaling);
}

/** factor·(A − shift·B) */
function shiftedPencil({ a, b }: Pencil, shift: number, factor = 1): Compressed {
  const mass = b ? new SparseMatrix(b.entries!) : SparseMatrix.identity(a.cols);
  return new SparseMatrix(a.entries!).add(mass.scale(-shift)).scale(factor).entries;
}

/** About the size of the eigenvalues, where B is well conditioned. */
function scaleOf({ a, b }: Pencil): number {
  return maxAbs(a.entries!.planes[0]) / ((b && maxAbs(b.entries!.planes[0])) ?? 1) || 1;
}

/** |x|ᵀ·|A|·|x|, or x·x for no matrix. */
function weightOf(a: Compressed | undefined, x: Float64Array): number {
  const sizes = scaleVector(x.map(Math.abs), 1 / maxAbs(x));
  return inner(
    sizes,
    a ? multiplyTransposed({ ...a, planes: [a.planes[0].map(Math.abs)] }, sizes) : sizes,
  );
}

function inverseSearch(pencil: Pencil, solve: VectorMap): Search {
  const { a, b, isSymmetric } = pencil;
  const apply: VectorMap = async (x) => solve(b ? await b.apply(x) : x);

  return {
    ...pencil,
    order: a.cols,
    apply,
    metric: isSymmetric ? b?.apply : undefined,
    score: Math.hypot,
    noise: () => 0,
    rounding: (x) =>
      256 *
      ROUNDOFF.f64 *
      (weightOf(a.entries, x) / weightOf(b?.entries, x) + Math.abs(pencil.shift ?? 0)),
  };
}

/** A shift that is itself an eigenvalue moves aside by a little. */
async function nearShift(job: Job, pencil: Pencil, shift: number): Promise<VectorMap> {
  const step = Math.max(scaleOf(pencil), Math.abs(shift));
  for (const share of [0, 2 ** -42, 2 ** -32, 2 ** -20, 2 ** -8]) {
    const found = await anyInverse(job, shiftedPencil(pencil, shift - share * step));
    if (found) return found;
  }
  throw new SingularMatrixError(
    0,
    `A − σ·B is singular to working precision for every σ near ${shift}. Try another shift.`,
  );
}

/**
 * The inverse for a shift just beyond the wanted end of a symmetric spectrum, which Cholesky proves it to be.
 * Undefined if it would cost too much.
 */
async function beyondEnd(
  job: Job,
  pencil: Pencil,
  { value, residual }: Subspace['best'],
): Promise<VectorMap | undefined> {
  const [side, plans] = [pencil.isLargest ? 1 : -1, new Plans()];
  const plan = await plans.get(job.scope, shiftedPencil(pencil, 0), true).catch((error) => {
    if (!(error instanceof LimitError)) throw error;
  });
  if (!plan || plan.flops > AFFORDABLE) return undefined;
  const nudge = 2 ** -42 * scaleOf(pencil);
  // A few huge entries, such as penalties, say nothing of the scale at the lower end.
  const [ofA, ofB] = [pencil.a, pencil.b].map((side) =>
    side ? diagonalPart(side.entries!).map(Math.abs).sort()[side.cols >> 1] : 1,
  );
  const nudges = [(2 ** -42 * ofA) / ofB]
    .filter((step) => step > 0 && step < nudge / 1000)
    .concat(nudge);
  const reach = Math.max(residual, nudge);
  // Many spectra end at zero or at Gershgorin's bound, far nearer than the estimate can tell.
  const edges = [0, ...(pencil.b ? [] : [gershgorinBound(pencil.a.entries!, side)])].filter(
    (edge) => side * (edge - value) > -reach && Math.abs(edge - value) < 64 * reach,
  );
  const shifts = [
    ...edges
      .sort((p, q) => side * (p - q))
      .flatMap((edge) => nudges.map((step) => edge + side * step)),
    ...[1, 4, 16, 256].map((times) => value + side * times * reach),
  ];
  for (const shift of shifts) {
    const found = await inverseIfDefinite(job, shiftedPencil(pencil, shift, -side), plans);
    if (found) return found;
  }
  return undefined;
}

function gershgorinBound(a: Compressed, side: number): number {
  let bound = -Infinity;
  for (let j = 0; j < a.cols; j++) {
    let edge = 0;
    for (let at = a.starts[j]; at < a.starts[j + 1]; at++)
      edge += a.rowIndices[at] === j ? side * a.planes[0][at] : Math.abs(a.planes[0][at]);
    bound = Math.max(bound, edge);
  }
  return side * bound;
}

/** The invariant subspace of the wanted eigenvalues, and the name of the method. */
export async function wantedSubspace(job: Job, pencil: Pencil): Promise<[Subspace, string]> {
  const { a, b, isSymmetric } = pencil;
  // Seen from far away the values crowd together, and the nearest are those at one end.
  const far =
    !b &&
    !!pencil.shift &&
    Math.abs(pencil.shift) >
      4 * Math.max(...[1, -1].map((side) => side * gershgorinBound(a.entries!, side))) &&
    pencil.shift;
  if (far && isSymmetric)
    return wantedSubspace(job, { ...pencil, shift: undefined, isLargest: far > 0 });
  const { isLargest } = pencil;
  const progress = stage(job.progress, 0, 0.95);
  const inverted = async (solve: VectorMap): Promise<[Subspace, string]> => [
    await findSubspace(job, inverseSearch(pencil, solve), progress),
    'shift-invert',
  ];
  const shift = pencil.shift ?? (!isSymmetric && !isLargest && a.entries ? 0 : undefined);
  if (shift !== undefined && !far) {
    const [found, name] = await inverted(await nearShift(job, pencil, shift));
    const least = Math.min(...found.sizes);
    if (isSymmetric || !(found.top > WIDE * least)) return [found, name];
    // With skew vectors, the errors of a value that is far larger than the others spread to them.
    const step = 2 ** -6 / least;
    const search = inverseSearch(pencil, await nearShift(job, pencil, shift + step));
    const score: Search['score'] = (re, im) =>
      -Math.hypot(1 + step * re, step * im) / Math.hypot(re, im);
    return [await findSubspace(job, { ...search, score }, progress), name];
  }

  const divide = b && (await (isSymmetric ? inverseIfDefinite : anyInverse)(job, b.entries!));
  if (b && !divide) {
    throw isSymmetric
      ? notDefinite('B', b.cols, 'eigsh needs that.')
      : new SingularMatrixError(
          0,
          'B is singular, so some eigenvalues are infinite. Give a shift.',
        );
  }
  const side = isLargest ? 1 : -1;
  const plain: Search = {
    ...pencil,
    order: a.cols,
    apply: divide ? async (x) => divide(await a.apply(x)) : a.apply,
    metric: isSymmetric ? b?.apply : undefined,
    score: far
      ? (re, im) =>
          Math.sign(far) * re - (re * (re / Math.abs(far)) + im * (im / Math.abs(far))) / 2
      : (re, im) => side * (isSymmetric ? re : Math.hypot(re, im)),
  };
  if (isSymmetric && a.entries && pencil.maxRestarts > PLAIN_RESTARTS) {
    const first = await findSubspace(
      job,
      { ...plain, maxRestarts: PLAIN_RESTARTS },
      stage(job.progress, 0, 0.2),
    );
    // Values that are tiny beside the largest have few digits so far.
    const isDone = first.hasConverged && first.top <= WIDE * maxAbs(first.sizes);
    const solve = !isDone && (await beyondEnd(job, pencil, first.best));
    if (solve) return inverted(solve);
    if (first.hasConverged) return [first, 'krylov-schur'];
  }
  return [await findSubspace(job, plain, progress), 'krylov-schur'];
}
