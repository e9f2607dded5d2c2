// The active-set method of Lawson and Hanson (1974), for one right-hand side.

import type { ComputeOptions } from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import { ConvergenceError, SingularMatrixError } from '../../errors.js';
import { Algebra, held } from '../../factor/algebra.js';
import {
  columnLengths,
  columnMaxima,
  difference,
  fromBlocks,
  normalized,
  partOfMatrix,
} from '../../matrix/arithmetic.js';
import {
  columnData,
  dot,
  euclidean,
  indices,
  maxAbs,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype, type RealArray } from '../../matrix/dtype.js';
import { wrapped } from '../../matrix/matrix.js';
import { adjointOf, selectRows, vectorOf } from '../../matrix/planes.js';
import { columnScaling, timesPowerOfTwo } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { columnShifts } from '../../transfer/range.js';
import { isStiff, partOfModel, unknownUnits, weightedSides, type Model } from './model.js';
import { plainFit } from './plain.js';
import { stiffFit } from './stiff.js';

const EPSILON = 2 * ROUNDOFF.f64;
/** Steps for each unknown. In exact arithmetic no set of them comes twice, and about one step each is usual. */
const MAX_STEPS = 30;

/** The best x that is zero outside some unknowns. */
interface Trial {
  readonly free: number[];
  /** In units in which the columns are of one size. */
  readonly x: Float64Array;
  /** The unknowns that are worth a trial, the most promising first. */
  candidates(): Promise<number[]>;
}

/** It gives none where the columns depend on each other. */
type Fitter = (free: number[]) => Promise<Trial | undefined>;

/** With `keepsZeros` an unknown is freed even if it stays at zero, since it may let the next one move. */
async function search(
  fit: Fitter,
  start: Trial,
  keepsZeros: boolean,
  progress: Progress,
): Promise<number[]> {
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
    let next: Trial | undefined;
    for (const j of await current.candidates()) if ((next = await freed(current, j))) break;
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

/** Each step is an update of a QR factorization, for O(n²) work. */
async function plainSupport(algebra: Algebra, given: Dense, side: Dense): Promise<number[]> {
  const n = given.cols;
  const both = fromBlocks([given, side]);
  const unit = rescaled(both, columnScaling(columnMaxima(both)));
  const { signal } = algebra.options;
  const short =
    unit.rows > n + 1
      ? await algebra.withQr(unit, false, async (factors) => held(await factors.R({ signal })))
      : unit;
  const scaled = rescaled(short, columnScaling(columnLengths(short)));
  const [a, b] = [wrapped(partOfMatrix(scaled, [0, scaled.rows], [0, n])), columnData(scaled, n)];

  return algebra.withQr(zeros(a.rows, 0), false, async (factors) => {
    const present: number[] = [];
    const fit: Fitter = async (free) => {
      if (free.length > a.rows) return undefined;
      for (let k = present.length - 1; k >= 0; k--) {
        if (free.includes(present[k])) continue;
        await factors.removeColumn(k, { signal });
        present.splice(k, 1);
      }
      for (const j of free.filter((column) => !present.includes(column)))
        await factors.insertColumn(present.push(j) - 1, columnData(a, j), { signal });
      const solved = async (target: RealArray): Promise<Float64Array> =>
        scatteredTo(n, present, await factors.solve(target, { signal }));
      const less = (target: RealArray, x: Float64Array): RealArray =>
        a.times(x).map((entry, i) => target[i] - entry);
      try {
        const x = await solved(b);
        // A second projection leaves a residual whose errors are small beside itself.
        const rough = less(b, x);
        const residual = less(rough, await solved(rough));
        const length = euclidean(residual);
        const slopes = indices(n).map((j) => dot(columnData(a, j), residual));
        const candidates =
          length > EPSILON * (1 + euclidean(x)) ? bySlope(slopes, free, 8 * EPSILON * length) : [];
        return { free, x, candidates: () => Promise.resolve(candidates) };
      } catch (error) {
        if (error instanceof SingularMatrixError) return undefined;
        throw error;
      }
    };
    return search(fit, (await fit([]))!, false, algebra.progress);
  });
}

/** Here the slopes are of little use beyond an order, so in the end every unknown gets a trial. */
async function stiffSupport(algebra: Algebra, model: Model, dtype: Dtype): Promise<number[]> {
  const { c, d } = model;
  const n = c.cols;
  const [a, b] = weightedSides(model);
  const cols = unknownUnits(model);
  const fit: Fitter = async (free) => {
    const found = await stiffFit(partOfModel(model, free, [0]), dtype, algebra.options).catch(
      (error) => {
        if (!(error instanceof SingularMatrixError)) throw error;
      },
    );
    if (found?.rank !== free.length) return undefined;
    const x = scatteredTo(n, free, found.x.data);
    const candidates = async (): Promise<number[]> => {
      const gradient = await algebra.product(
        adjointOf(a),
        normalized(difference(b, await algebra.product(a, vectorOf(x))))[0],
      );
      if (!Number.isFinite(maxAbs(gradient.data))) return bySlope(x, free, -1);
      const { x: multipliers } = await plainFit(
        selectRows(adjointOf(c), free),
        selectRows(gradient, free),
        'f64',
        algebra.options,
      );
      const slopes = difference(gradient, await algebra.product(adjointOf(c), multipliers)).data;
      return bySlope(
        slopes.map((slope, j) => timesPowerOfTwo(slope, cols[j]) || 0),
        free,
        -Infinity,
      );
    };
    return { free, x: x.map((entry, j) => timesPowerOfTwo(entry, -cols[j])), candidates };
  };
  const rows = columnShifts(adjointOf(c), cols);
  const start = await fit(
    await plainSupport(
      new Algebra(algebra.options, 'f64'),
      rescaled(c, { rows }),
      rescaled(d, { rows }),
    ),
  );
  if (!start)
    throw new SingularMatrixError(
      0,
      'The constraints contradict each other: no x meets them without a negative entry.',
    );
  return search(fit, start, true, algebra.progress);
}

/** The unknowns that are not held at zero. */
export function supportOf(model: Model, dtype: Dtype, options: ComputeOptions): Promise<number[]> {
  const [algebra, [a, b]] = [new Algebra(options, 'f64'), weightedSides(model)];
  return isStiff(model) ? stiffSupport(algebra, model, dtype) : plainSupport(algebra, a, b);
}
