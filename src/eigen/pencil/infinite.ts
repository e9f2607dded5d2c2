// Rounding turns an infinite eigenvalue of index k into finite ones of size ε^(−1/k). So they are split off by rank
// decisions before the iteration (Van Dooren 1979).

import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { explicitQr } from '../../factor/composite/explicit-qr.js';
import { multiply } from '../../factor/composite/multiply.js';
import { onCpu } from '../../factor/composite/task.js';
import { selectColumns } from '../../factor/permutation.js';
import { factorQr } from '../../factor/qr/blocked.js';
import { rankTolerance } from '../../factor/rank.js';
import { matchRows } from '../../factor/scaling/matching.js';
import {
  columnLengths,
  partOfMatrix,
  placeAt,
  weightedSum,
  type Span,
} from '../../matrix/arithmetic.js';
import {
  copied,
  denseColumns,
  diagonalOf,
  indices,
  maxAbs,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { adjointOf, identityOf, selectRows } from '../../matrix/planes.js';
import { extremeSingularValues } from '../../solve/lstsq/extremes.js';
import { upload } from '../../transfer/upload.js';
import { flipped } from '../nonsymmetric/eigenvectors.js';
import { entryLogs, graphOfLogs, singularPencil } from './structure.js';

/** Each level of the staircase costs O(n³), so a large pencil gets no more than this many. */
const MAX_LEVELS = 8;
const SMALL_ORDER = 64;
/** Where a pencil is tried for regularity: far apart, and unlikely to be eigenvalues. */
const TRIAL_POINTS = [0.6180339887, -23.71403, -0.0371942, 0];

/** (Q·A·Zᴴ, Q·B·Zᴴ) is the pencil as it was given. */
export interface Equivalent {
  a: Dense;
  b: Dense;
  q: Dense;
  z: Dense;
}

/**
 * Makes B triangular, with the infinite eigenvalues in the first `count` rows, where A is triangular too.
 * `ifIllConditioned` is called if B might be singular.
 */
export async function splitOffInfinite(
  job: Job,
  given: Dense[],
  ifIllConditioned: () => Promise<void>,
): Promise<Equivalent & { count: number }> {
  const [a, b] = given.map((matrix) => copied(matrix));
  const n = a.rows;
  let [q, z] = [identityOf(n, a), a];
  let tolerance: number | undefined;
  for (let count = 0, level = 0; ; level++) {
    const rest: Span = [count, n];
    const turnColumns = async (matrix: Dense, u: Dense): Promise<unknown> =>
      placeAt(matrix, 0, count, await multiply(job, denseColumns(matrix, ...rest), u));
    // Read backwards, the pivoted QR factorization of Bᴴ is an RQ factorization with its small pivots first.
    const {
      q: basis,
      r,
      order,
    } = await explicitQr(job, adjointOf(level === 0 ? b : partOfMatrix(b, rest, rest)), {
      pivoting: true,
    });
    const backwards = indices(n - count).reverse();
    const [right, pivots] = [selectColumns(basis, backwards), diagonalOf(r).map(Math.abs)];
    if (level === 0 && !(pivots[n - 1] > 1e-4 * pivots[0])) await ifIllConditioned();
    tolerance ??= rankTolerance({}, b, job.engine.dtype) * pivots[0];
    await turnColumns(a, right);
    if (level === 0) z = right;
    else for (const matrix of [b, z]) await turnColumns(matrix, right);
    const rows = order.map((i) => count + i).reverse();
    placeAt(a, count, 0, selectRows(a, rows));
    q = selectColumns(q, [...indices(count), ...rows]);
    placeAt(b, count, count, await flipped(job.scope, r));

    const end = n - 1 - pivots.findLastIndex((pivot) => pivot > tolerance!);
    if (end === count || (level >= MAX_LEVELS && n > SMALL_ORDER)) return { a, b, q, z, count };
    const left = await explicitQr(job, partOfMatrix(a, rest, [count, end]), { full: true });
    for (const matrix of [a, b])
      placeAt(
        matrix,
        count,
        end,
        await multiply(job, [left.q, 'adjoint'], partOfMatrix(matrix, rest, [end, n])),
      );
    placeAt(a, count, count, left.r);
    placeAt(b, count, count, zeros(n - count, end - count));
    await turnColumns(q, left.q);
    if ((count = end) === n) return { a, b, q, z, count };
  }
}

/** Throws if A − λ·B is singular at every trial point. The pencil has to be balanced and irreducible. */
export async function checkRegular(job: Job, [a, b]: Dense[]): Promise<void> {
  let best = 0;
  for (const point of TRIAL_POINTS) {
    const { smallest } = await onCpu(job, a, async (cpu) => {
      const { r } = await factorQr(
        cpu,
        await upload(cpu, weightedSum([1, a], [-point, b])),
        NO_PROGRESS,
      );
      return extremeSingularValues(cpu, r);
    });
    const size = maxAbs(columnLengths(a)) + Math.abs(point) * maxAbs(columnLengths(b));
    best = Math.max(best, smallest / size || 0);
    if (best > rankTolerance({}, a, job.engine.dtype)) return;
  }
  throw singularPencil(best);
}

/** The least number of infinite eigenvalues that the zeros allow: no term of the determinant has more factors from B than a best matching. */
export async function structuralInfinities(scope: Scope, [a, b]: Dense[]): Promise<number> {
  const [n, [ofA, ofB]] = [a.rows, [a, b].map(entryLogs)];
  const weights = ofA.map((log, at) => (ofB[at] > -Infinity ? 4 : log > -Infinity ? 0 : -Infinity));
  const matches = await matchRows(scope, graphOfLogs(weights), new Int32Array(n));
  return !matches || matches.includes(-1)
    ? 0
    : matches.filter((i, j) => weights[i + j * n] === 0).length;
}
