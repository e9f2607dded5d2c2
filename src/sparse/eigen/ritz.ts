// What a search asks for, and what it learns from the operator's projection on a basis.

import type { Job } from '../../context/job.js';
import type { ComputeOptions } from '../../context/options.js';
import { schur } from '../../eigen/nonsymmetric/schur.js';
import { eigh } from '../../eigen/symmetric/eigh.js';
import { indices, maxAbs } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { outOfRange } from '../../transfer/range.js';
import type { VectorMap } from '../iterative/operator.js';
import type { KrylovBasis } from './basis.js';

export interface Search {
  readonly order: number;
  readonly count: number;
  readonly apply: VectorMap;
  /** The operator is symmetric, in the inner product of `metric` if there is one. */
  readonly isSymmetric: boolean;
  readonly metric?: VectorMap;
  /** Larger for a value that is wanted more. */
  readonly score: (re: number, im: number) => number;
  /** The score goes by magnitude, or nearly so. */
  readonly isByMagnitude?: boolean;
  /**
   * For an inverse, the backward error of a solve that gives this vector. That splits a repeated value beside the shift into a
   * cluster, which needs no resolving: where the search stalls on one, inverse iteration ends it.
   */
  readonly rounding?: (image: Float64Array) => number;
  /** The basis is the whole space, so nothing iterates. */
  readonly isDense: boolean;
  readonly rtol: number;
  readonly maxRestarts: number;
}

/** The best values of the operator without the locked columns, as far down as its rounding errors let them be told. */
export interface Round {
  /** Its Schur vectors are these columns of the basis. There is one more than asked for where a pair would be split. */
  readonly first: number;
  readonly end: number;
  /** The projection on them: diagonal, or else a real Schur form. */
  readonly t: Matrix;
  /** The magnitudes of its values. */
  readonly sizes: number[];
  /** The size of the operator, and its rounding errors where larger values are locked. */
  readonly norm: number;
  readonly noise: number;
  readonly hasConverged: boolean;
  /** The residual of the first vector. */
  readonly residual: number;
  readonly restarts: number;
  /** The values are a cluster that inverse iteration has yet to separate from the rest. */
  readonly isBlurred?: boolean;
}

/** A basis S of the invariant subspace of the best values, with H·S = S·T and their magnitudes. */
interface Leading {
  s: Matrix;
  t: Matrix;
  sizes: number[];
}

interface RitzValues {
  /** The magnitudes of all, the best first. */
  readonly sizes: number[];
  readonly norm: number;
  readonly leading: (count: number) => Promise<Leading> | Leading;
}

export function withinJob({ runtime, scope }: Job): ComputeOptions {
  return { context: runtime, signal: scope.signal };
}

/** The images of the columns from `first` up to `end` go to those from `to` on. */
export function applyToColumns(
  { scope }: Job,
  apply: VectorMap,
  basis: KrylovBasis,
  [first, end]: [number, number],
  to: number,
): Promise<void> {
  return scope.each(indices(end - first), async (j) => {
    const image = await apply(basis.column(first + j).slice());
    if (!Number.isFinite(maxAbs(image))) throw outOfRange('f64', 'large');
    basis.column(to + j).set(image);
  });
}

export async function ritzValues(
  job: Job,
  h: Matrix,
  { isSymmetric, score }: Search,
): Promise<RitzValues> {
  const options = withinJob(job);
  if (isSymmetric) {
    const half = h.scale(0.5);
    const { values, vectors } = await eigh(half.add(half.transpose()), options);
    const order = indices(h.rows).sort((i, j) => score(values[j], 0) - score(values[i], 0));
    const sorted = order.map((k) => values[k]);
    const leading = (count: number): Leading => ({
      s: vectors.select(undefined, order.slice(0, count)),
      t: Matrix.diagonal(sorted.slice(0, count)),
      sizes: sorted.slice(0, count).map(Math.abs),
    });
    return { leading, sizes: sorted.map(Math.abs), norm: maxAbs(sorted) };
  }
  const { T, Z, values } = await schur(h, options);
  const order = indices(h.rows).sort(
    (i, j) => score(values.re[j], values.im[j]) - score(values.re[i], values.im[i]),
  );
  const leading = async (wanted: number): Promise<Leading> => {
    const line = score(values.re[order[wanted - 1]], values.im[order[wanted - 1]]);
    const margin = Number.isFinite(line) ? 1e-10 * Math.abs(line) : 0;
    const first = await schur(T, {
      ...options,
      select: (re, im) => score(re, im) >= line - margin,
    });
    // Those that are plainly better come before any that tie.
    const chosen = [0, Math.max(wanted, first.selected)] as const;
    const second = await schur(first.T.slice(chosen, chosen), {
      ...options,
      select: (re, im) => score(re, im) > line + margin,
    });
    const cut = [
      0,
      wanted + +(wanted < chosen[1] && second.T.get(wanted, wanted - 1) !== 0),
    ] as const;
    return {
      s: Z.times(first.Z.slice(undefined, chosen).times(second.Z.slice(undefined, cut))),
      t: second.T.slice(cut, cut),
      sizes: indices(cut[1]).map((k) => Math.hypot(second.values.re[k], second.values.im[k])),
    };
  };
  const sizes = order.map((k) => Math.hypot(values.re[k], values.im[k]));
  return { leading, sizes, norm: Math.max(maxAbs(sizes), maxAbs(h.data)) };
}

/**
 * How many of the `wanted` values a round takes. Those below `range` times the norm would drown in the
 * rounding errors of the larger ones, and wait until these are locked. That helps only if all larger ones are wanted.
 */
export function takenByRound(
  { sizes, norm }: Pick<RitzValues, 'sizes' | 'norm'>,
  wanted: number,
  range: number,
  noise: number,
): number {
  const cut = sizes.findIndex((size) => size < range * norm);
  const helps = cut > 0 && norm > noise && maxAbs(sizes.slice(cut)) < range * norm;
  return helps ? Math.min(cut, wanted) : wanted;
}
