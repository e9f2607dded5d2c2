// Least squares whose rows differ in size by any amount (Hough and Vavasis 1997). Heavy rows that depend on each other
// must leave no rounding error in the directions that they do not fix, since that would outweigh the light rows.

import type { Algebra } from '../../factor/algebra.js';
import { rankTolerance } from '../../factor/rank.js';
import { columnLengths, placeAt, rowLengths } from '../../matrix/arithmetic.js';
import {
  columnData,
  copied,
  denseColumns,
  diagonalOf,
  indices,
  inverseOf,
  maxAbs,
  type Dense,
} from '../../matrix/dense.js';
import { doubleLike, ROUNDOFF } from '../../matrix/dtype.js';
import {
  adjointOf,
  columnModuli,
  identityOf,
  readerOf,
  selectRows,
  tabulated,
  weightedRows,
} from '../../matrix/planes.js';
import { exponentOf, negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';

/** One round takes pivots down to this share of its first. */
const REACH = 2 ** -20;
/** Nothing larger is put down to rounding. */
const MAX_NOISE = 1e-4;

/** A·Z = [L 0] for an orthogonal Z. A row of L that depends on the first pivots is exactly zero past their columns. */
export interface Staircase {
  readonly z: Dense;
  readonly l: Dense;
  /** For each column of L, the row that brought it in. */
  readonly pivots: number[];
}

/** The rows of A are no longer than about 1, and row i stands for itself times 2^levels[i], which may be infinite. */
export async function staircaseOf(
  algebra: Algebra,
  a: Dense,
  levels: ArrayLike<number>,
  rtol: number,
): Promise<Staircase> {
  const n = a.cols;
  const [z, l] = [identityOf(n, doubleLike(a)), copied(a)];
  const pivots: number[] = [];
  for (;;) {
    const rank = pivots.length;
    const known = denseColumns(l, 0, rank);
    // A row that is a mixture of the pivots has their rounding errors too.
    const mixes = await algebra.substitute(
      adjointOf(selectRows(known, pivots)),
      'upper',
      adjointOf(known),
    );
    const noise = columnLengths(mixes).map(
      (growth) => 2 * rtol + Math.min(MAX_NOISE, 16 * ROUNDOFF.f64 * (1 + growth) || MAX_NOISE),
    );
    const rests = trimRows(l, noise, pivots);
    const open = indices(a.rows).filter((i) => rests[i] > 0);
    if (open.length === 0) return { z, l: known, pivots };

    const forced = open.filter((i) => levels[i] === Infinity);
    const levelOf = (i: number): number => (forced.length > 0 ? 0 : levels[i]);
    const sizeOf = (i: number): number => levelOf(i) + exponentOf(rests[i]);
    const top = (forced.length > 0 ? forced : open).reduce(
      (most, i) => Math.max(most, sizeOf(i)),
      -Infinity,
    );
    const rows = (forced.length > 0 ? forced : open).filter(
      (i) => sizeOf(i) > top + Math.log2(REACH) - 2,
    );
    const weights = rows.map((i) => timesPowerOfTwo(1, levelOf(i) - top));
    const rest = denseColumns(l, rank, n);
    const { q, r, order } = await algebra.qr(
      adjointOf(weightedRows(selectRows(rest, rows), weights)),
      { pivoting: true, full: true },
    );
    const floor = Math.max(REACH, 8 * maxAbs(rows.map((i, k) => noise[i] * weights[k])));
    const gained = Math.max(
      1,
      [...diagonalOf(r), 0].findIndex((pivot) => Math.abs(pivot) <= floor),
    );
    for (const whole of [l, z])
      placeAt(whole, 0, rank, await algebra.product(denseColumns(whole, rank, n), q));
    for (const k of order.slice(0, gained)) pivots.push(rows[k]);
  }
}

/** Zeroes the end of each row that is no longer than its noise, and that of each pivot. Gives the lengths that are left past the pivots. */
function trimRows(l: Dense, noise: Float64Array, pivots: number[]): Float64Array {
  const [squares, ends] = [new Float64Array(l.rows), new Int32Array(l.rows).fill(-1)];
  pivots.forEach((i, k) => (ends[i] = k));
  let rests = new Float64Array(l.rows);
  for (let j = l.cols - 1; j >= 0; j--) {
    const [column, sizes] = [columnData(l, j), columnModuli(l, j)];
    for (let i = 0; i < l.rows; i++) {
      squares[i] += sizes[i] ** 2;
      if (ends[i] < 0 ? squares[i] > noise[i] ** 2 : j <= ends[i]) continue;
      for (let at = i; at < column.length; at += l.rows) column[at] = 0;
    }
    if (j === pivots.length)
      rests = squares.map((sum, i) => (ends[i] < 0 && sum > noise[i] ** 2 ? Math.sqrt(sum) : 0));
  }
  return rests;
}

/**
 * L from column `first` on, with its rows at their levels and each column at that of its pivot. The pivots come first in
 * `rows`, which makes Householder QR stable row by row. Rows of infinite level are left out.
 */
export function gradedPart(
  { l, pivots }: Staircase,
  levels: ArrayLike<number>,
  first = 0,
): { graded: Dense; rows: number[] } {
  const [taken, entry] = [new Set(pivots), readerOf(l)];
  const rows = [
    ...pivots.slice(first),
    ...indices(l.rows).filter((i) => !taken.has(i) && levels[i] < Infinity),
  ];
  const graded = tabulated(rows.length, l.cols - first, l, (i, j, part) =>
    timesPowerOfTwo(entry(rows[i], first + j, part), levels[rows[i]] - levels[pivots[first + j]]),
  );
  return { graded, rows };
}

/** The P for which P·z is the y with Aᴴ·y = z and the shortest 2^−levels·y. Undefined if the tall A has no full rank, or P overflows. */
export async function shortestMap(
  algebra: Algebra,
  a: Dense,
  levels: Int32Array,
): Promise<Dense | undefined> {
  const lengths = Int32Array.from(rowLengths(a), (length) => Math.max(0, exponentOf(length)));
  const own = levels.map((level, i) => level + lengths[i]);
  const steps = await staircaseOf(
    algebra,
    rescaled(a, { rows: negated(lengths) }),
    own,
    rankTolerance({}, a, 'f64'),
  );
  if (steps.pivots.length < a.cols) return undefined;
  const { graded, rows } = gradedPart(steps, own);
  const { q, r } = await algebra.qr(graded);
  const ofPivots = Int32Array.from(steps.pivots, (i) => own[i]);
  const map = await algebra.product(
    rescaled(selectRows(q, inverseOf(rows)), { rows: levels, cols: negated(ofPivots) }),
    await algebra.substitute(
      rescaled(adjointOf(r), { rows: ofPivots, cols: negated(ofPivots) }),
      'lower',
      adjointOf(steps.z),
    ),
  );
  return Number.isFinite(maxAbs(map.data)) ? map : undefined;
}
