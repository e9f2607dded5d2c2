// What a hostile case demands of a call. These throw plain errors, since `expect` is slow in bulk.
import { LimitError, SingularMatrixError } from 'trilith';
import { adjoint, grid, listed, product, size, sub } from './numbers.js';

const entriesOf = (value) => listed(value).flat();
export const largest = (values) =>
  entriesOf(values).reduce((max, value) => Math.max(max, size(value)), 0);
export const euclidean = (values) => Math.hypot(...values.flat().map(size));

/** Every judgement ends in `demand`, so this shows whether a case made any. */
export const judgements = { count: 0 };

export function demand(holds, what) {
  judgements.count++;
  if (!holds) throw new Error(what);
}

export function atMost(value, limit, what) {
  demand(value <= limit, `${what}: ${value} exceeds ${limit}`);
}

/** Within `tolerance` times `scale`, which by default is the largest entry expected. */
export function near(found, expected, tolerance, what, scale = largest(expected)) {
  const [x, y] = [entriesOf(found), entriesOf(expected)];
  demand(x.length === y.length, `${what}: ${x.length} entries in place of ${y.length}`);
  atMost(largest(x.map((value, at) => sub(value, y[at]))), tolerance * scale, what);
}

export async function refuses(call, Type, what) {
  const outcome = await call.catch((error) => error);
  if (outcome instanceof Error && !(outcome instanceof Type)) throw outcome;
  demand(outcome instanceof Type, `${what}: no ${Type.name}`);
}

export function orthonormal(q, eps, what) {
  if (q.cols === 0) return;
  const rows = q.toArray();
  near(
    product(adjoint(rows), rows),
    grid(q.cols, q.cols, (i, j) => +(i === j)),
    10 * q.rows * eps,
    what,
  );
}

/** The factorization ratio of the manual, for arrays of rows. */
export function reproduces(a, factors, eps, what) {
  const oneNorm = (matrix) =>
    largest(adjoint(matrix).map((column) => column.reduce((sum, x) => sum + size(x), 0)));
  const found = factors.reduce(product);
  const error = oneNorm(a.map((row, i) => row.map((entry, j) => sub(entry, found[i][j]))));
  atMost(error, 10 * Math.max(a.length, a[0].length) * eps * oneNorm(a), what);
}

/**
 * In units of κ·ε, for an answer that is not refined. A matrix fixes its natural units only to a few
 * bits, and the error is measured in those that it was drawn in.
 */
export const UNREFINED = 500;

/** Between singular and clearly regular lies a zone where either verdict is fair. */
export const isClearlyRegular = ({ condition }, eps) => condition * eps < 1e-3;

/** Every number in a result, however deep it lies. */
function isFiniteThroughout(value) {
  if (typeof value === 'number') return Number.isFinite(value);
  return typeof value !== 'object' || Object.values(value ?? {}).every(isFiniteThroughout);
}

/**
 * In that zone a call may refuse with a reason that is true. An answer has to be finite, and to
 * pass `judge`, which holds it to whatever it claims.
 */
export function mayRefuse(call, { Type = SingularMatrixError, judge } = {}) {
  return call.then(
    (answer) => {
      demand(isFiniteThroughout(answer), 'an answer that is not finite');
      return judge?.(answer);
    },
    (error) => demand(error instanceof Type || error instanceof LimitError, error),
  );
}

/** While it is set, `holding` hands out what this makes of each factorization. */
export const standIn = { of: undefined };

/** Runs `use` on a factorization, and frees it. */
export async function holding(factoring, use) {
  const f = standIn.of?.(await factoring) ?? (await factoring);
  try {
    return await use(f);
  } finally {
    f.dispose();
  }
}
