// The step that joins two solved halves: deflation, the secular equation, and the mixing matrix
// that takes the halves' vectors to those of the whole.
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';
import { euclidean, maxAbs } from '../../matrix/dense.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import { deflate, mergeWeights, type Deflation } from './deflation.js';
import { Secular, undoRotations, type Rotation } from './secular.js';

/** A new vector: that of a root, or an old one as the rotations left it. */
export type Mixture = { root: number } | { old: number };

/** How one side's vectors (Q, V or U) are mixed. */
export interface Mixing {
  /** The old vectors that take part, ascending. */
  readonly involved: number[];
  /** Writes coordinates with respect to `involved` into the first columns of `target`. */
  write(mixtures: Mixture[], target: HostMatrix): void;
}

/** The new vectors are the untouched ones, then the mixtures. `values` is in that order. */
export interface Merge {
  values: number[];
  untouched: number[];
  mixtures: Mixture[];
  mixing(isLeft: boolean): Mixing;
  free(): void;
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
  const deflation = deflate([...d.keys()], poles, weights, 4 * roundoff, euclidean(weights), false);
  return solveDeflated(scope, poles, weights, exponent, deflation);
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
    [...d.keys()].filter((j) => j !== row),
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
  return solveDeflated(scope, poles, weights, Math.max(exponent, -2200), deflation, { extra });
}

async function solveDeflated(
  scope: Scope,
  d: Float64Array,
  z: Float64Array,
  exponent: number,
  { poles, untouched, rotated, rotations }: Deflation,
  svd?: { extra?: Rotation },
): Promise<Merge> {
  const secular = await Secular.solve(
    scope,
    poles.map((j) => d[j]),
    poles.map((j) => z[j]),
    !!svd,
  );
  const values = [...untouched.map((j) => d[j]), ...secular.values, ...rotated.map((j) => d[j])];
  const mixing = (isLeft: boolean): Mixing => {
    const extra = isLeft ? undefined : svd?.extra;
    const involved = [...poles, ...rotated, ...(extra ? [d.length] : [])].sort((p, q) => p - q);
    const rowOf = new Int32Array(d.length + 1);
    involved.forEach((j, row) => (rowOf[j] = row));
    const turns = [...(extra ? [extra] : []), ...rotations].map(([x, y, c, s]): Rotation => [
      rowOf[x],
      rowOf[y],
      c,
      s,
    ]);
    const write = (mixtures: Mixture[], target: HostMatrix): void => {
      secular.setRows(poles.map((j) => rowOf[j]));
      target.data.fill(0);
      mixtures.forEach((mixture, col) => {
        if ('root' in mixture) secular.writeVector(mixture.root, isLeft, target, col);
        else target.data[rowOf[mixture.old] + col * target.rows] = 1;
      });
      undoRotations(scope, turns, target, mixtures.length);
    };
    return { involved, write };
  };
  return {
    values: values.map((value) => timesPowerOfTwo(value, exponent)),
    untouched,
    mixtures: [...poles.map((_, root) => ({ root })), ...rotated.map((old) => ({ old }))],
    mixing,
    free: () => secular.free(),
  };
}
