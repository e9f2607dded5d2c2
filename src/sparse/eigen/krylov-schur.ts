// Block Krylov–Schur (Stewart 2001; Zhou and Saad 2008). It keeps Op·V = V·H + Q·G, with Q the next block, and
// restarts from the part of H's Schur form that is wanted most. A block as wide as the count finds every copy.

import type { Job } from '../../context/job.js';
import type { ComputeOptions } from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import { schur } from '../../eigen/nonsymmetric/schur.js';
import { eigh } from '../../eigen/symmetric/eigh.js';
import { columnData, euclidean, indices, maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { Matrix } from '../../matrix/matrix.js';
import { outOfRange } from '../../transfer/range.js';
import type { VectorMap } from '../iterative/operator.js';
import { KrylovBasis } from './basis.js';

/** Values this far below the first would drown in its rounding errors, so they get a round of their own. */
const RANGE = 1e-3;

export interface Search {
  readonly order: number;
  readonly count: number;
  readonly apply: VectorMap;
  /** The operator is symmetric, in the inner product of `metric` if there is one. */
  readonly isSymmetric: boolean;
  readonly metric?: VectorMap;
  /** Larger for a value that is wanted more. */
  readonly score: (re: number, im: number) => number;
  /** Set if each value is wanted to its own accuracy, and not that of the largest: the noise that no round can go below. */
  readonly noise?: (first: number, present: number) => number;
  /**
   * For an inverse, the backward error of a solve that gives this vector. That splits a repeated value beside the shift into a
   * cluster, which needs no resolving: where the search stalls on one, inverse iteration ends it.
   */
  readonly rounding?: (image: Float64Array) => number;
  readonly rtol: number;
  readonly maxRestarts: number;
}

export interface Subspace {
  /** Orthonormal, and invariant if it `hasConverged`. It has one more column than asked for where a pair would be split. */
  readonly vectors: Matrix;
  readonly hasConverged: boolean;
  /** The best value, and its residual. */
  readonly best: { value: number; residual: number };
  /** The magnitudes of the largest value that the search met, and of the wanted ones. */
  readonly top: number;
  readonly sizes: number[];
}

export function basisSizeFor(count: number): { width: number; kept: number; size: number } {
  const [width, kept] = [Math.max(2, count), 2 * count + 8];
  return { width, kept, size: kept + 1 + width * Math.max(4, Math.ceil(30 / width)) };
}

/** A basis S of the invariant subspace of the best values, with H·S = S·T and those values. */
interface Leading {
  s: Matrix;
  t: Matrix;
  sizes: number[];
}

async function leadingParts(
  h: Matrix,
  { isSymmetric, score }: Search,
  options: ComputeOptions,
): Promise<[(count: number) => Promise<Leading>, number[]]> {
  if (isSymmetric) {
    const { values, vectors } = await eigh(h.add(h.transpose()).scale(0.5), options);
    const order = indices(h.rows).sort((i, j) => score(values[j], 0) - score(values[i], 0));
    const sorted = order.map((k) => values[k]);
    const leading = (count: number): Promise<Leading> =>
      Promise.resolve({
        s: vectors.select(undefined, order.slice(0, count)),
        t: Matrix.diagonal(sorted.slice(0, count)),
        sizes: sorted.slice(0, count).map(Math.abs),
      });
    return [leading, sorted.map(Math.abs)];
  }
  const { T, Z, values } = await schur(h, options);
  const order = indices(h.rows).sort(
    (i, j) => score(values.re[j], values.im[j]) - score(values.re[i], values.im[i]),
  );
  const leading = async (wanted: number): Promise<Leading> => {
    const line = score(values.re[order[wanted - 1]], values.im[order[wanted - 1]]);
    const margin = 1e-10 * Math.abs(line);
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
  return [leading, order.map((k) => Math.hypot(values.re[k], values.im[k]))];
}

export async function findSubspace(
  job: Job,
  search: Search,
  progress: Progress,
): Promise<Subspace> {
  const { order, count, rtol, noise, rounding } = search;
  const { width, kept, size } = basisSizeFor(count);
  const options = { context: job.runtime, signal: job.scope.signal };
  const basis = new KrylovBasis(job.cpu('f64'), order, count + size + width, search.metric);
  const found: number[] = [];
  let [locked, restarts, first] = [0, 0, 0];
  const outcome = (
    end: number,
    hasConverged: boolean,
    value: number,
    residual: number,
  ): Subspace => {
    const vectors = new Matrix(order, end, columnData(basis.v.storage, 0, end).slice());
    job.scope.free(basis.v.storage);
    return { vectors, hasConverged, best: { value, residual }, top: first, sizes: found };
  };

  const applyTo = (from: number, end: number, to: number): Promise<void> =>
    job.scope.each(indices(end - from), async (j) => {
      const image = await search.apply(basis.column(from + j).slice());
      if (!Number.isFinite(maxAbs(image))) throw outOfRange('f64', 'large');
      basis.column(to + j).set(image);
    });

  for (;;) {
    for (let j = 0; j < width; j++) basis.randomize(locked + j);
    await basis.extend(locked, locked + width);
    // H with G below it, for the columns after the locked ones.
    let [relation, m] = [Matrix.zeros(size + width, size), 0];
    let [lastExcess, blur] = [Infinity, 0];
    for (;;) {
      for (; m + width <= size; m += width) {
        const from = locked + m;
        await applyTo(from, from + width, from + width);
        const weights = await basis.extend(from + width, from + 2 * width);
        for (let j = 0; j < width; j++)
          columnData(relation, m + j).set(columnData(weights, j).subarray(locked));
      }
      const g = relation.slice([m, m + width], [0, m]);
      const [leading, sizes] = await leadingParts(relation.slice([0, m], [0, m]), search, options);
      const top = maxAbs(sizes);
      if (locked === 0) first = top;
      const floor = blur ? top * Math.min(0.5, blur * top) : (noise?.(first, top) ?? 0);
      const wanted = await leading(
        sizes
          .slice(0, count - locked)
          .filter((value) => !noise || value >= RANGE * top || top <= floor).length,
      );
      const coupling = g.times(wanted.s);
      const excess = maxAbs(
        wanted.sizes.map(
          (value, k) =>
            euclidean(columnData(coupling, k)) /
            (rtol * (noise ? value : top) + 8 * ROUNDOFF.f64 * top + floor || 1),
        ),
      );
      progress(
        Math.min(
          0.99,
          Math.max(0, 1 - Math.log(excess) / -Math.log(Math.max(rtol, ROUNDOFF.f64)) || 0),
        ),
      );
      const end = locked + wanted.s.cols;
      if (excess <= 1 || ++restarts >= search.maxRestarts) {
        await basis.mix(locked, wanted.s);
        found.push(...wanted.sizes);
        for (let passes = blur ? 2 : rounding && search.isSymmetric ? 1 : 0; passes > 0; passes--) {
          await applyTo(locked, end, locked);
          await basis.extend(locked, end);
        }
        if (!(excess <= 1 && end < count))
          return outcome(end, excess <= 1, wanted.t.get(0, 0), euclidean(columnData(coupling, 0)));
        locked = end;
        break;
      }
      if (rounding && !blur && excess > lastExcess / 4)
        blur = rounding(await search.apply(basis.column(locked).slice()));
      lastExcess = excess;
      const { s, t } = await leading(kept);
      await basis.mix(locked, s);
      for (let j = 0; j < width; j++)
        basis.column(locked + s.cols + j).set(basis.column(locked + m + j));
      [relation, m] = [Matrix.zeros(size + width, size), s.cols];
      const stacked = Matrix.blocks([[t], [g.times(s)]]);
      for (let j = 0; j < m; j++) columnData(relation, j).set(columnData(stacked, j));
    }
  }
}
