// Least squares whose rows differ in size by any amount (Hough and Vavasis 1997). Heavy rows that depend on each other
// must leave no rounding error in the directions that they do not fix, since that would outweigh the light rows.

import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { explicitQr, solveTriangular } from '../../factor/composite/explicit-qr.js';
import { multiply } from '../../factor/composite/multiply.js';
import { rankTolerance } from '../../factor/rank.js';
import { columnLengths } from '../../matrix/arithmetic.js';
import {
  columnData,
  denseColumns,
  diagonalOf,
  indices,
  inverseOf,
  maxAbs,
  ranges,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { doubleLike, ROUNDOFF } from '../../matrix/dtype.js';
import {
  adjointOf,
  columnModuli,
  identityOf,
  readerOf,
  selectRows,
  weightedRows,
} from '../../matrix/planes.js';
import { exponentOf, negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { pacedAdjoint, pacedMatrix, pacedRescale } from '../../transfer/passes.js';
import {
  pacedIndices,
  pacedPlace,
  pacedRowLengths,
  pacedRows,
  pacedValues,
  perColumn,
} from './slices.js';

/** One round of pivoted QR accepts pivots down to this share of its first. Lighter rows wait for a later round. */
const REACH = 2 ** -20;
/** No larger part of a row is taken for rounding error. */
const MAX_NOISE = 1e-4;

/** One pivoted QR of the tournament takes rows with this many entries in all, or four times as many rows as there are columns. */
const HEAT_ENTRIES = 2 ** 18;

/** A = L·Zᴴ for a Z with orthonormal columns. A row of L that depends on the first pivots is exactly zero past their columns. */
export interface Staircase {
  readonly z: Dense;
  readonly l: Dense;
  /** For each column of L, the row that brought it in. */
  readonly pivots: number[];
}

/** Takes pivots among the heaviest rows first. The rows of A are no longer than about 1, and row i has the weight 2^levels[i], which may be infinite. */
export async function staircaseOf(
  job: Job,
  a: Dense,
  levels: ArrayLike<number>,
  rtol: number,
): Promise<Staircase> {
  const [{ scope }, n] = [job, a.cols];
  if (a.rows === 0) return { z: zeros(n, 0, a), l: zeros(0, 0, a), pivots: [] };
  if (n > 2 * a.rows) {
    // Only the space of the rows matters. QR of Aᴴ finds it with errors that are small beside each row.
    const { q, r } = await explicitQr(job, await pacedAdjoint(scope, a));
    const steps = await staircaseOf(job, adjointOf(r), levels, rtol);
    return { ...steps, z: await multiply(job, q, steps.z) };
  }
  const [z, l] = [identityOf(n, doubleLike(a)), await pacedRescale(scope, a, {})];
  const pivots: number[] = [];
  for (;;) {
    const rank = pivots.length;
    const known = denseColumns(l, 0, rank);
    // A row that is a combination of the pivot rows inherits their rounding errors, times its coefficients.
    const mixes = await solveTriangular(
      job,
      adjointOf(selectRows(known, pivots)),
      'upper',
      await pacedAdjoint(scope, known),
    );
    const growths = await perColumn(scope, mixes, columnLengths);
    const noise = await pacedValues(
      scope,
      a.rows,
      (i) => 2 * rtol + Math.min(MAX_NOISE, 16 * ROUNDOFF.f64 * (1 + growths[i]) || MAX_NOISE),
    );
    const rests = await trimRows(scope, l, noise, pivots);
    if (!rests.some(Boolean)) return { z: denseColumns(z, 0, rank), l: known, pivots };

    const isForced = rests.some((rest, i) => rest > 0 && levels[i] === Infinity);
    const levelOf = (i: number): number =>
      isForced ? (levels[i] === Infinity ? 0 : -Infinity) : levels[i];
    const sizes = await pacedValues(scope, a.rows, (i) =>
      rests[i] > 0 ? levelOf(i) + exponentOf(rests[i]) : -Infinity,
    );
    const top = sizes.reduce((most, size) => Math.max(most, size));
    const rows = await pacedIndices(scope, a.rows, (i) => sizes[i] > top + Math.log2(REACH) - 2);
    const weightOf = (i: number): number => timesPowerOfTwo(1, levelOf(i) - top);
    const rest = denseColumns(l, rank, n);
    const columnsFor = (some: number[]): Dense =>
      adjointOf(weightedRows(selectRows(rest, some), some.map(weightOf)));
    const finalists = await tournament(job, rows, rest.cols, columnsFor);
    const { q, r, order } = await explicitQr(job, columnsFor(finalists), {
      pivoting: true,
      full: true,
    });
    const floor = rows.reduce((most, i) => Math.max(most, 8 * noise[i] * weightOf(i)), REACH);
    const gained = Math.max(
      1,
      [...diagonalOf(r), 0].findIndex((pivot) => Math.abs(pivot) <= floor),
    );
    for (const whole of [l, z])
      await pacedPlace(scope, whole, 0, rank, await multiply(job, denseColumns(whole, rank, n), q));
    for (const k of order.slice(0, gained)) pivots.push(finalists[k]);
  }
}

/** Tournament pivoting (Demmel et al. 2015): the pivots of each group of rows go on to the next round, until few enough are left for one short step. */
async function tournament(
  job: Job,
  rows: number[],
  width: number,
  columnsFor: (rows: number[]) => Dense,
): Promise<number[]> {
  const size = Math.max(4 * width, Math.ceil(HEAT_ENTRIES / width));
  if (rows.length <= size) return rows;
  const winners: number[] = [];
  await job.scope.each(ranges(rows.length, size), async ([from, to]) => {
    const heat = rows.slice(from, to);
    const { order } = await explicitQr(job, columnsFor(heat), { pivoting: true });
    for (const k of order.slice(0, width)) winners.push(heat[k]);
  });
  return tournament(job, winners, width, columnsFor);
}

/** Zeroes the end of each row that is no longer than its noise, and that of each pivot. Gives the lengths that are left past the pivots. */
async function trimRows(
  scope: Scope,
  l: Dense,
  noise: Float64Array,
  pivots: number[],
): Promise<Float64Array> {
  const [squares, ends] = [new Float64Array(l.rows), new Int32Array(l.rows).fill(-1)];
  pivots.forEach((i, k) => (ends[i] = k));
  const rests = new Float64Array(l.rows);
  await scope.each(indices(l.cols).reverse(), (j) => {
    const [column, sizes, isFirst] = [columnData(l, j), columnModuli(l, j), j === pivots.length];
    for (let i = 0, { rows } = l; i < rows; i++) {
      squares[i] += sizes[i] ** 2;
      if (ends[i] < 0 ? squares[i] > noise[i] ** 2 : j <= ends[i]) {
        if (isFirst) rests[i] = Math.sqrt(squares[i]);
      } else for (let at = i; at < column.length; at += rows) column[at] = 0;
    }
  });
  return rests;
}

/**
 * L from column `first` on, with its rows at their levels and each column at that of its pivot. The pivots come first in
 * `rows`, which makes Householder QR stable row by row. Rows of infinite level are left out.
 */
export async function gradedPart(
  scope: Scope,
  { l, pivots }: Staircase,
  levels: ArrayLike<number>,
  first = 0,
): Promise<{ graded: Dense; rows: number[] }> {
  const [taken, entry] = [new Set(pivots), readerOf(l)];
  const others = await pacedIndices(scope, l.rows, (i) => !taken.has(i) && levels[i] < Infinity);
  const rows = pivots.slice(first).concat(others);
  const graded = await pacedMatrix(scope, rows.length, l.cols - first, l, (i, j, part) =>
    timesPowerOfTwo(entry(rows[i], first + j, part), levels[rows[i]] - levels[pivots[first + j]]),
  );
  return { graded, rows };
}

/** The P for which P·z is the y with Aᴴ·y = z and the shortest 2^−levels·y. Undefined if the tall A has no full rank, or P overflows. */
export async function shortestMap(
  job: Job,
  a: Dense,
  levels: Int32Array,
): Promise<Dense | undefined> {
  const { scope } = job;
  const lengths = new Int32Array(
    (await pacedRowLengths(scope, a)).map((length) => Math.max(0, exponentOf(length))),
  );
  const own = levels.map((level, i) => level + lengths[i]);
  const steps = await staircaseOf(
    job,
    await pacedRescale(scope, a, { rows: negated(lengths) }),
    own,
    rankTolerance({}, a, 'f64'),
  );
  if (steps.pivots.length < a.cols) return undefined;
  const { graded, rows } = await gradedPart(scope, steps, own);
  const { q, r } = await explicitQr(job, graded);
  const ofPivots = Int32Array.from(steps.pivots, (i) => own[i]);
  const map = await multiply(
    job,
    await pacedRescale(scope, await pacedRows(scope, q, inverseOf(rows)), {
      rows: levels,
      cols: negated(ofPivots),
    }),
    await solveTriangular(
      job,
      rescaled(adjointOf(r), { rows: ofPivots, cols: negated(ofPivots) }),
      'lower',
      adjointOf(steps.z),
    ),
  );
  return Number.isFinite(maxAbs(map.data)) ? map : undefined;
}
