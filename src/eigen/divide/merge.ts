// The step that joins two solved halves: deflation and the secular equation, which tell how the
// halves' vectors mix into those of the whole.
import type { Scope } from '../../backend/scope.js';
import { euclidean, indices, maxAbs } from '../../matrix/dense.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import { deflate, mergeWeights, type Deflation } from './deflation.js';
import { Secular, type Rotation } from './secular.js';

/** A new vector: that of a root, or an old one as the rotations left it. */
export type Mixture = { root: number } | { old: number };

/** The new vectors are the untouched ones, then the mixtures. `values` is in that order. */
export interface Merge {
  values: number[];
  untouched: number[];
  mixtures: Mixture[];
  secular: Secular;
  /** The old vector that holds each pole of `secular`, after the rotations. */
  poles: number[];
  /** Those of U, or else of Q or V, in order. */
  rotations(isLeft: boolean): Rotation[];
}

/** Two rows of Q or V after a merge, from the same rows before it. In an SVD they may end with the null vector's entry. */
export async function mergedRows(merge: Merge, rows: number[][]): Promise<number[][]> {
  const { values, untouched, mixtures, secular, poles } = merge;
  const turned = rows.map((row) => [...row]);
  for (const [x, y, c, s] of merge.rotations(false))
    for (const row of turned) [row[x], row[y]] = [c * row[x] + s * row[y], c * row[y] - s * row[x]];
  const ofRoots = await secular.productsWith(turned.map((row) => poles.map((j) => row[j])));
  return turned.map((row, k) => [
    ...untouched.map((j) => row[j]),
    ...mixtures.map((mixture) => ('root' in mixture ? ofRoots[k][mixture.root] : row[mixture.old])),
    ...row.slice(values.length),
  ]);
}

/** Solves diag(d) + ρ·z·zᵀ, with ρ ≥ 0. */
export function mergeEigen(
  scope: Scope,
  d: Float64Array,
  z: Float64Array,
  rho: number,
  roundoff: number,
): Promise<Merge> {
  const exponent = exponentOf(Math.max(maxAbs(d), rho));
  const poles = d.map((value) => timesPowerOfTwo(value, -exponent));
  const root = Math.sqrt(timesPowerOfTwo(rho, -exponent));
  const weights = z.map((value) => value * root);
  const deflation = deflate(
    indices(d.length),
    poles,
    weights,
    4 * roundoff,
    euclidean(weights),
    false,
  );
  return solveDeflated(scope, poles, weights, exponent, roundoff, deflation);
}

/**
 * Solves diag(d) with z in row `row`, where d is 0. If z has one entry more than d, the matrix has
 * one more column, and the last mixture is then its null vector, on the right side only.
 */
export function mergeSvd(
  scope: Scope,
  d: Float64Array,
  z: Float64Array,
  row: number,
  roundoff: number,
): Promise<Merge> {
  const size = Math.max(maxAbs(d), maxAbs(z));
  const exponent = size === 0 ? -Infinity : exponentOf(size);
  const [poles, weights] = [d, z].map((values) =>
    values.map((value) => value && timesPowerOfTwo(value, -exponent)),
  );
  const tolerance = 4 * roundoff;
  const extra = z.length > d.length ? mergeWeights(weights, row, d.length) : undefined;
  const deflation = deflate(
    indices(d.length).filter((j) => j !== row),
    poles,
    weights,
    tolerance,
    1,
    true,
  );
  // The zero pole cannot be deflated, so it is given a weight and a distance within the tolerance.
  if (Math.abs(weights[row]) < tolerance / 4) weights[row] = tolerance / 4;
  const [nearest] = deflation.poles;
  if (nearest !== undefined) poles[nearest] = Math.max(poles[nearest], tolerance / 2);
  deflation.poles.unshift(row);
  return solveDeflated(scope, poles, weights, Math.max(exponent, -2200), roundoff, deflation, {
    extra,
  });
}

async function solveDeflated(
  scope: Scope,
  d: Float64Array,
  z: Float64Array,
  exponent: number,
  roundoff: number,
  { poles, untouched, rotated, rotations }: Deflation,
  svd?: { extra?: Rotation },
): Promise<Merge> {
  const secular = await Secular.solve(
    scope,
    poles.map((j) => d[j]),
    poles.map((j) => z[j]),
    !!svd,
    roundoff,
  );
  const values = [...untouched.map((j) => d[j]), ...secular.values, ...rotated.map((j) => d[j])];
  return {
    values: values.map((value) => timesPowerOfTwo(value, exponent)),
    untouched,
    mixtures: [...poles.map((_, root) => ({ root })), ...rotated.map((old) => ({ old }))],
    secular,
    poles,
    rotations: (isLeft) => (svd?.extra && !isLeft ? [svd.extra, ...rotations] : rotations),
  };
}
