// The eigenpairs of a pencil as it was given, or the reason why there are none to vouch for.

import type { Job } from '../../context/job.js';
import { ConvergenceError, SingularMatrixError } from '../../errors.js';
import { indices, maxAbs } from '../../matrix/dense.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import { probeOf } from '../../transfer/probe.js';
import { outOfRange } from '../../transfer/range.js';
import { linearOfEntries, type Linear, type VectorMap } from '../iterative/operator.js';
import { resident } from '../iterative/resident.js';
import { addScaled, lengthOf, shiftedVector } from '../iterative/vectors.js';
import { SparseMatrix } from '../sparse-matrix.js';
import { balanced } from './balance.js';
import { coordinatesOf } from './coordinates.js';
import { excessOf, toleranceOf } from './judge.js';
import type { Pair } from './pairs.js';
import { withScales, type Pencil } from './pencil.js';
import { bestOutcome, type Outcome } from './routes.js';
import { isSmall } from './search.js';
import { unbalanced } from './vectors.js';

/** Where iteration fails, the dense route takes over up to this order. */
const DENSE_ORDER = 1000;
/** Where products alone fail, an operator is read into a matrix up to this order and number of entries. */
const READABLE = { order: 10_000, entries: 2 ** 22 };

export interface Eigenpairs {
  /** The best first. */
  readonly pairs: Omit<Pair, 'round'>[];
  readonly method: string;
}

/** The matrix of an operator, from its image of each unit vector. Undefined if it has more than `most` entries. */
async function readOperator(job: Job, pencil: Pencil, most: number): Promise<Pencil | undefined> {
  const { cols: n, apply } = pencil.a;
  const [is, js, values] = [[], [], []] as number[][];
  await job.scope.each(indices(n), async (j) => {
    if (values.length > most) return;
    const unit = new Float64Array(n);
    unit[j] = 1;
    const column = await apply(unit);
    for (let i = 0; i < n; i++) {
      if (column[i] === 0) continue;
      is.push(i);
      js.push(j);
      values.push(column[i]);
    }
  });
  if (values.length > most) return undefined;
  const matrix = SparseMatrix.fromTriplets(n, n, is, js, values);
  const kept = pencil.isSymmetric ? matrix.scale(0.5).add(matrix.transpose().scale(0.5)) : matrix;
  const [a, probe] = [linearOfEntries(kept.entries), probeOf(n)];
  const expected = await linearOfEntries(matrix.entries).apply(probe);
  const agrees = async (map: VectorMap, tolerance: number): Promise<boolean> => {
    const difference = await map(probe);
    addScaled(-1, expected, difference);
    return lengthOf(difference) <= tolerance * maxAbs(values) * lengthOf(probe);
  };
  const tolerance = toleranceOf(pencil);
  // An operator that computes in f32 is linear only to that precision.
  if ((await agrees(apply, Math.max(tolerance, 1e-4))) && (await agrees(a.apply, tolerance)))
    return { ...pencil, a };
  throw new ConvergenceError(
    `${pencil.caller} found no pairs that satisfy their equation. ` +
      `The operator may not be linear${pencil.isSymmetric ? ' and symmetric' : ''}.`,
  );
}

/** A matrix near either end of the range, times the even power of two that centres its entries, and that exponent. */
function centred(given: Linear): [Linear, number] {
  if (!given.entries) return [given, 0];
  const [values] = given.entries.planes;
  const top = exponentOf(maxAbs(values));
  if (Math.abs(top) < 200) return [given, 0];
  const bottom = exponentOf(
    values.reduce((least, value) => Math.min(least, Math.abs(value) || least), Infinity),
  );
  const exponent = -2 * (Math.max(top + bottom, 2 * top - 1000) >> 2);
  return [
    linearOfEntries({ ...given.entries, planes: [shiftedVector(values, exponent)] }),
    exponent,
  ];
}

function tooFew(finite: number, count: number): SingularMatrixError {
  return new SingularMatrixError(
    0,
    `count is ${count}, but B is singular to working precision, ` +
      `and no more than ${finite} eigenvalues are finite.`,
  );
}

function failureOf(pencil: Pencil, { pairs, rounds, isInverted }: Outcome): ConvergenceError {
  const { a, b, caller, isSymmetric } = pencil;
  if (!rounds.at(-1)!.hasConverged) {
    const advice = a.entries && !isInverted ? 'a shift near the wanted values, or ' : '';
    return new ConvergenceError(
      `${caller} did not converge. Try ${advice}a larger count, rtol or maxIterations.`,
    );
  }
  const causes = [
    'rounding in far larger entries may hide it',
    ...(b ? ['it may be infinite'] : []),
    ...(isSymmetric ? [] : ['the matrix may be too far from normal']),
    ...(a.entries ? [] : [`the operator may not be linear${isSymmetric ? ' and symmetric' : ''}`]),
  ];
  const place = pairs.findIndex((pair) => excessOf(pair) > 1);
  return new ConvergenceError(
    `${caller} cannot vouch for value ${place + 1} of ${pencil.count}, counted from the most wanted: ${causes.join(', or ')}. ` +
      (a.entries
        ? 'Try a shift near it, or a smaller count.'
        : 'Pass the entries of A, so that it can be factored.'),
  );
}

/** For a pencil in units that suit it. Without `mayEscalate`, a search that runs out of restarts is the last. */
async function vouchedPairs(
  job: Job,
  given: Pencil,
  mayEscalate: boolean,
): Promise<Eigenpairs | ConvergenceError> {
  const cpu = job.cpu('f64');
  const pencil = { ...given, a: resident(cpu, given.a), b: given.b && resident(cpu, given.b) };
  const [scaled, coordinates] = [await withScales(job, pencil), coordinatesOf(pencil)];
  const count = Math.min(pencil.count, coordinates.order);
  if (count < pencil.count && !pencil.takesFewer) throw tooFew(count, pencil.count);
  if (count === 0) return { pairs: [], method: 'dense' };
  const problem = { ...scaled, coordinates, count, isDense: isSmall(coordinates.order, count) };
  let outcome = await bestOutcome(job, problem);
  const mayGoOn = mayEscalate || outcome.rounds.at(-1)!.hasConverged;
  if (
    outcome.excess > 1 &&
    mayGoOn &&
    !problem.isDense &&
    pencil.a.entries &&
    coordinates.order <= DENSE_ORDER
  ) {
    problem.isDense = true;
    outcome = await bestOutcome(job, problem);
  }
  const { pairs, excess, isInverted } = outcome;
  if (excess > 1) return failureOf(pencil, outcome);
  if (pairs.length < count && !pencil.takesFewer) throw tooFew(pairs.length, count);
  return {
    pairs,
    method: problem.isDense ? 'dense' : isInverted ? 'shift-invert' : 'krylov-schur',
  };
}

/** For a matrix, which is brought into range and, unless it is symmetric, balanced. */
async function pairsOfEntries(job: Job, given: Pencil, mayEscalate: boolean): Promise<Eigenpairs> {
  const [[a, ofA], [b, ofB]] = [centred(given.a), given.b ? centred(given.b) : [undefined, 0]];
  const shift =
    given.shift && Math.max(-1e300, Math.min(1e300, timesPowerOfTwo(given.shift, ofA - ofB)));
  const pencil = { ...given, a, b, shift };
  const units = pencil.isSymmetric ? undefined : await balanced(job.scope, a.entries!, b?.entries);
  const found = await vouchedPairs(
    job,
    units
      ? { ...pencil, a: linearOfEntries(units.a), b: units.b && linearOfEntries(units.b) }
      : pencil,
    mayEscalate,
  );
  if (found instanceof ConvergenceError) throw found;
  const pairs = (units ? await unbalanced(job, pencil, units.units, found.pairs) : found.pairs).map(
    ({ re, im, x }) => ({
      re: timesPowerOfTwo(re, ofB - ofA),
      im: timesPowerOfTwo(im, ofB - ofA),
      x: ofB ? shiftedVector(x, ofB / 2) : x,
    }),
  );
  if (!pairs.every(({ re, im }) => Number.isFinite(re) && Number.isFinite(im)))
    throw outOfRange('f64', 'large');
  return { ...found, pairs };
}

/** Without `mayEscalate`, a search that runs out of restarts is not followed by a dearer route. */
export async function eigenpairs(
  job: Job,
  pencil: Pencil,
  mayEscalate: boolean,
): Promise<Eigenpairs> {
  const { a, count } = pencil;
  if (count === 0) return { pairs: [], method: 'dense' };
  if (a.entries) return pairsOfEntries(job, pencil, mayEscalate);
  if (isSmall(a.cols, count))
    return pairsOfEntries(job, (await readOperator(job, pencil, Infinity))!, mayEscalate);
  const found = await vouchedPairs(job, pencil, mayEscalate);
  if (!(found instanceof ConvergenceError)) return found;
  const read =
    mayEscalate && a.cols <= READABLE.order && (await readOperator(job, pencil, READABLE.entries));
  if (!read) throw found;
  return pairsOfEntries(job, read, mayEscalate);
}
