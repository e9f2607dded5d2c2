// The active-set method of Lawson and Hanson (1974), for one right-hand side.

import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { ConvergenceError, SingularMatrixError } from '../../errors.js';
import { multiply } from '../../factor/composite/multiply.js';
import { onCpu } from '../../factor/composite/task.js';
import {
  columnLengths,
  columnMaxima,
  difference,
  fromBlocks,
  normalized,
} from '../../matrix/arithmetic.js';
import {
  columnData,
  denseColumns,
  dot,
  euclidean,
  indices,
  maxAbs,
  ranges,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype, type RealArray } from '../../matrix/dtype.js';
import { wrapped } from '../../matrix/matrix.js';
import { adjointOf, selectRows, vectorOf } from '../../matrix/planes.js';
import { columnScaling, timesPowerOfTwo } from '../../matrix/powers.js';
import { resolved } from '../../matrix/waiting.js';
import { rescaled } from '../../transfer/convert.js';
import { pacedAdjoint, pacedRescale } from '../../transfer/passes.js';
import { columnShifts } from '../../transfer/range.js';
import { ColumnFits } from './column-fits.js';
import { withQr } from './implicit-qr.js';
import { isStiff, partOfModel, unknownUnits, weightedSides, type Model } from './model.js';
import { plainFit } from './plain.js';
import { pacedColumns, pacedPlace, pacedStack, perColumn } from './slices.js';
import { stiffFit, type StiffFit } from './stiff.js';

const EPSILON = 2 * ROUNDOFF.f64;
/** Steps for each unknown. In exact arithmetic no set of them comes twice, and about one step each is usual. */
const MAX_STEPS = 30;

/** With no more unknowns left than this for each row, each gets a trial of its own. */
const TRIALS_PER_ROW = 2;
const SIFTED_AT_ONCE = 4096;
/** An inner product within this share of its terms may have either sign. */
const CANCELLED = 2 ** -20;
/** For a first guess, the constraints count as rows that are this many bits larger than the others. */
const PENALTY_BITS = 14;
/** A residual within this share of its terms is their rounding. */
const EXACT = 16 * EPSILON;

/** The best x that is zero outside some unknowns. */
interface Trial {
  readonly free: number[];
  /** In units in which the columns are of one size. */
  readonly x: Float64Array;
  /** The unknowns that are worth a trial, the most promising first. */
  candidates(): Promise<number[]>;
  /** Those of them that are still worth one after a dearer look, for when the first has failed. */
  sifted?(candidates: number[]): Promise<number[]>;
}

/** Gives undefined where the columns depend on each other. */
type Fitter = (free: number[]) => Promise<Trial | undefined>;

/** Frees one unknown after another, until none lowers the cost. With `keepsZeros` an unknown is freed even if it stays at zero, since it may let the next one move. */
async function search(
  scope: Scope,
  fitter: Fitter,
  start: Trial,
  keepsZeros: boolean,
  progress: Progress,
): Promise<number[]> {
  // A trial may be too short to pause by itself.
  const fit: Fitter = async (free) => {
    await scope.pause();
    return fitter(free);
  };
  const noiseOf = ({ x }: Trial): number => 16 * EPSILON * maxAbs(x);
  const seen = new Set<string>();
  const freed = async (from: Trial, j: number): Promise<Trial | undefined> => {
    let [x, trial] = [from.x, await fit([...from.free, j])];
    if (!trial || !(keepsZeros ? trial.x[j] >= -noiseOf(trial) : trial.x[j] > noiseOf(trial)))
      return undefined;
    while (trial) {
      const [goal, noise]: [Float64Array, number] = [trial.x, keepsZeros ? noiseOf(trial) : 0];
      const reaches: number[] = trial.free.map((i) =>
        goal[i] < -noise ? Math.max(0, x[i]) / (Math.max(0, x[i]) - goal[i]) : Infinity,
      );
      const reach = Math.min(...reaches);
      if (reach === Infinity) break;
      x = x.map((entry, i) => entry + reach * (goal[i] - entry));
      trial = await fit(trial.free.toSpliced(reaches.indexOf(reach), 1));
    }
    const key = String(trial?.free.toSorted());
    return seen.has(key) ? undefined : (seen.add(key), trial);
  };
  for (let [current, n] = [start, start.x.length]; seen.size <= MAX_STEPS * (n + 1);) {
    const [first, ...others] = await current.candidates();
    let next = first === undefined ? undefined : await freed(current, first);
    for (const j of next ? [] : ((await current.sifted?.(others)) ?? others))
      if ((next = await freed(current, j))) break;
    if (!next) return current.free.toSorted((p, q) => p - q);
    progress(Math.min(0.9, seen.size / n));
    current = next;
  }
  throw new ConvergenceError('The search for the unknowns that stay at zero did not end.');
}

function scatteredTo(n: number, free: number[], values: ArrayLike<number>): Float64Array {
  const x = new Float64Array(n);
  free.forEach((j, k) => (x[j] = values[k]));
  return x;
}

function bySlope(slopes: ArrayLike<number>, free: number[], least: number): number[] {
  const taken = new Set(free);
  return indices(slopes.length)
    .filter((j) => !taken.has(j) && slopes[j] > least)
    .sort((p, q) => slopes[q] - slopes[p]);
}

/** The search for a fit that is not stiff. A tall A is first reduced to its R, and each step then takes O(n²) work. */
async function plainSupport(
  job: Job,
  given: Dense,
  side: Dense,
  progress = NO_PROGRESS,
): Promise<number[]> {
  const [{ scope }, n] = [job, given.cols];
  const unit = zeros(given.rows, n + 1);
  await pacedPlace(scope, unit, 0, 0, given);
  await pacedPlace(scope, unit, 0, n, side);
  await pacedRescale(scope, unit, columnScaling(await perColumn(scope, unit, columnMaxima)), unit);
  const short = unit.rows > n + 1 ? await withQr(job, unit, ({ r }) => r) : unit;
  const scaled = await pacedRescale(
    scope,
    short,
    columnScaling(await perColumn(scope, short, columnLengths)),
  );
  const [a, b] = [wrapped(denseColumns(scaled, 0, n)), columnData(scaled, n)];

  return onCpu(job, {}, async () => {
    const fits = new ColumnFits(job, a);
    const solved = async (target: RealArray): Promise<Float64Array> =>
      scatteredTo(n, fits.columns, (await fits.solve(vectorOf(target))).data);
    const less = (target: RealArray, x: Float64Array): RealArray =>
      a.times(x).map((entry, i) => target[i] - entry);
    const fit: Fitter = async (free) => {
      if (!(await fits.choose(free))) return undefined;
      const x = await solved(b);
      // A second projection leaves a residual whose errors are small relative to itself.
      const rough = less(b, x);
      const residual = less(rough, await solved(rough));
      const length = euclidean(residual);
      const slopes = await perColumn(scope, a, (part) =>
        indices(part.cols).map((j) => dot(columnData(part, j), residual)),
      );
      const candidates =
        length > EPSILON * (1 + euclidean(x)) ? bySlope(slopes, free, 8 * EPSILON * length) : [];
      return { free, x, candidates: () => resolved(candidates) };
    };
    return search(scope, fit, (await fit([]))!, false, progress);
  });
}

/**
 * The candidates that would lower the cost. Fit the column of each by the free ones: it helps if what is left of it points
 * along what is left of b. That is one fit for all of them, in place of a trial each.
 */
async function helpful(
  job: Job,
  model: Model,
  dtype: Dtype,
  free: number[],
  candidates: number[],
): Promise<number[]> {
  const { scope } = job;
  const base = await partOfModel(scope, model, free, [0]);
  const [a, c] = [
    await pacedColumns(scope, model.a, candidates),
    await pacedColumns(scope, model.c, candidates),
  ];
  const kept: number[] = [];
  await scope.each(ranges(candidates.length, SIFTED_AT_ONCE), async ([from, to]) => {
    const b = fromBlocks([base.b, denseColumns(a, from, to)]);
    const d = fromBlocks([base.d, denseColumns(c, from, to)]);
    const found = await fitIfFeasible(job, { ...base, b, d }, dtype, { directions: true });
    for (let k = from; k < to; k++) {
      // A column that the constraints cannot take has to be freed before any that they can is judged.
      if (
        !found?.directions ||
        mayAgree(columnData(found.directions, 0), columnData(found.directions, 1 + k - from))
      )
        kept.push(candidates[k]);
    }
  });
  return kept;
}

/** Whether the inner product may be positive. The entries can be far too small to multiply. */
function mayAgree(x: RealArray, y: RealArray): boolean {
  const sizes = Float64Array.from(
    x,
    (entry, i) => Math.sqrt(Math.abs(entry)) * Math.sqrt(Math.abs(y[i])),
  );
  const largest = maxAbs(sizes);
  const signed = (size: number, i: number): number =>
    Math.sign(x[i]) * Math.sign(y[i]) * (size / largest) ** 2;
  return largest !== 0 && !(sizes.reduce((sum, size, i) => sum + signed(size, i), 0) < -CANCELLED);
}

/** Undefined if no x meets the constraints. */
async function fitIfFeasible(...args: Parameters<typeof stiffFit>): Promise<StiffFit | undefined> {
  try {
    return await stiffFit(...args);
  } catch (error) {
    if (error instanceof SingularMatrixError) return undefined;
    throw error;
  }
}

/** Whether x meets each equation to the rounding of its own terms, so that no weights leave anything to gain. */
async function isExact(scope: Scope, { a, b }: Model, x: ArrayLike<number>): Promise<boolean> {
  const residual = Float64Array.from(b.data);
  const sizes = residual.map(Math.abs);
  await scope.each(indices(a.cols), (j) =>
    columnData(a, j).forEach((entry, i) => {
      residual[i] -= entry * x[j];
      sizes[i] += Math.abs(entry * x[j]);
    }),
  );
  return sizes.every((size, i) => size < Infinity && Math.abs(residual[i]) <= EXACT * size);
}

/** The fit by these unknowns, less any that come out negative. */
async function withoutNegatives(fit: Fitter, free: number[]): Promise<Trial | undefined> {
  const trial = await fit(free);
  const kept = free.filter((j) => trial && trial.x[j] >= 0);
  return trial && kept.length < free.length ? withoutNegatives(fit, kept) : trial;
}

/** The search for a stiff fit. Its slopes are too inexact to rule an unknown out, so they only order the candidates. */
async function stiffSupport(
  job: Job,
  model: Model,
  dtype: Dtype,
  progress: Progress,
): Promise<number[]> {
  const [{ scope }, { c, d }] = [job, model];
  const n = c.cols;
  const [a, b] = await weightedSides(scope, model);
  const [across, cols] = [await pacedAdjoint(scope, a), await unknownUnits(scope, model)];
  const fit: Fitter = async (free) => {
    const part = await partOfModel(scope, model, free, [0]);
    const found = await fitIfFeasible(job, part, dtype, {});
    if (found?.rank !== free.length) return undefined;
    const x = scatteredTo(n, free, found.x.data);
    const candidates = async (): Promise<number[]> => {
      // The slopes of an exact fit are rounding errors, which would lead through one set after another.
      if (await isExact(scope, part, found.x.data)) return [];
      const gradient = await multiply(
        job,
        across,
        normalized(difference(b, await multiply(job, a, vectorOf(x))))[0],
      );
      if (!Number.isFinite(maxAbs(gradient.data))) return bySlope(x, free, -1);
      const { x: multipliers } = await plainFit(
        job,
        selectRows(adjointOf(c), free),
        selectRows(gradient, free),
        'f64',
        {},
      );
      const slopes = difference(gradient, await multiply(job, [c, 'adjoint'], multipliers)).data;
      return bySlope(
        slopes.map((slope, j) => timesPowerOfTwo(slope, cols[j]) || 0),
        free,
        -Infinity,
      );
    };
    const sifted = async (all: number[]): Promise<number[]> =>
      all.length > TRIALS_PER_ROW * (a.rows + c.rows)
        ? await helpful(job, model, dtype, free, all)
        : all;
    const inUnits = free.map((j) => timesPowerOfTwo(x[j], -cols[j]));
    return { free, x: scatteredTo(n, free, inUnits), candidates, sifted };
  };
  const rows = columnShifts(adjointOf(c), cols);
  const [heavy, target] = [rescaled(c, { rows }), rescaled(d, { rows })];
  const light = { rows: new Int32Array(a.rows).fill(-PENALTY_BITS) };
  // A stiff step factors anew, and a plain one only updates. So the search starts from a plain one, with the constraints as penalties.
  const guess = await plainSupport(
    job,
    await pacedStack(scope, heavy, await pacedRescale(scope, a, light)),
    await pacedStack(scope, target, await pacedRescale(scope, b, light)),
  );
  const start =
    (await withoutNegatives(fit, guess)) ?? (await fit(await plainSupport(job, heavy, target)));
  if (!start)
    throw new SingularMatrixError(
      0,
      'The constraints contradict each other: no x meets them without a negative entry.',
    );
  return search(scope, fit, start, true, progress);
}

/** The unknowns that are not held at zero. */
export async function supportOf(
  job: Job,
  model: Model,
  dtype: Dtype,
  progress: Progress,
): Promise<number[]> {
  if (isStiff(model)) return stiffSupport(job, model, dtype, progress);
  const [a, b] = await weightedSides(job.scope, model);
  return plainSupport(job, a, b, progress);
}
