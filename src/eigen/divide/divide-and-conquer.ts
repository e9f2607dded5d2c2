// Divide and conquer for a symmetric tridiagonal matrix (Cuppen 1981) and for an upper bidiagonal
// one (Gu and Eisenstat 1995). A merge needs only the first and last rows of its halves' vectors.
// The host keeps those itself, so nothing is read back, and values alone cost O(n²).
import type { Backend } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { indices } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { LEAF_ORDER, splitOf } from '../../small/halves.js';
import type { TwoDiagonals } from '../band.js';
import { gpuBasis } from './gpu-basis.js';
import { hostBasis } from './host-basis.js';
import { solveLeaf } from './leaves.js';
import { mergedRows, mergeEigen, mergeSvd, type Merge } from './merge.js';

/** A solved subproblem: its values, and the edge rows of Q or V. */
interface Solved {
  values: number[];
  first: number[];
  last: number[];
}

export interface Request {
  isSvd: boolean;
  wantsVectors: boolean;
  /** Whether the device builds the matrices of the merges. */
  isOnGpu: boolean;
  /** Whether to return a value, given its place in the sorted order. */
  keep?: (value: number, place: number) => boolean;
}

/**
 * Eigenvalues ascend and singular values descend. The vectors are [Q] or [V, U], or none if they
 * were not wanted.
 */
export async function divideAndConquer(
  backend: Backend,
  { d, e }: TwoDiagonals,
  { isSvd, wantsVectors, isOnGpu, keep = () => true }: Request,
  progress: Progress,
): Promise<{ values: number[]; vectors: Block[] }> {
  const { scope } = backend;
  const order = d.length;
  const bases = (wantsVectors ? (isSvd ? [false, true] : [false]) : []).map((isLeft) =>
    isOnGpu ? gpuBasis(backend, order, { isSvd, isLeft }) : hostBasis(backend, order, isLeft),
  );
  const roundoff = ROUNDOFF[backend.dtype];
  const choose = (values: number[]): number[] =>
    sortedIndices(values, isSvd).filter((j, place) => keep(values[j], place));
  let done = 0;

  /** Rows `start` up to `end`. In an SVD every block but the last has one more column than rows. */
  async function solve(start: number, end: number, depth: number): Promise<Solved> {
    const rows = end - start;
    const cols = rows + +(isSvd && end < order);
    const block = { start, rows, cols, depth };
    if (rows <= LEAF_ORDER) {
      const leaf = solveLeaf(
        scope,
        { d: d.subarray(start, end), e: e.subarray(start, start + cols - 1) },
        isSvd,
      );
      for (const [side, basis] of bases.entries()) await basis.setLeaf(block, leaf.vectors[side]);
      const rowOf = (i: number): number[] =>
        indices(cols).map((j) => leaf.vectors[0].data[i + j * cols]);
      return { values: leaf.values, first: rowOf(0), last: rowOf(cols - 1) };
    }
    const split = splitOf(rows);
    const seam = start + split - 1;
    const coupling = e[seam];
    if (!isSvd) for (const i of [seam, seam + 1]) d[i] -= Math.abs(coupling);
    const upper = await solve(start, isSvd ? seam : seam + 1, depth + 1);
    const lower = await solve(seam + 1, end, depth + 1);

    const [above, below] = isSvd ? [d[seam], coupling] : [1, Math.sign(coupling)];
    const z = Float64Array.from([
      ...upper.last.map((x) => x * above),
      ...lower.first.map((x) => x * below),
    ]);
    const poles = Float64Array.from([...upper.values, ...(isSvd ? [0] : []), ...lower.values]);
    const whole = await (isSvd
      ? mergeSvd(scope, poles, z, split - 1, roundoff)
      : mergeEigen(scope, poles, z, Math.abs(coupling), roundoff));
    const isTop = rows === order;
    const merge = isTop ? restricted(whole, choose(whole.values)) : whole;
    const zeros = (like: number[]): number[] => like.map(() => 0);
    const [first, last] = isTop
      ? []
      : await mergedRows(merge, [
          [...upper.first, ...zeros(lower.first)],
          [...zeros(upper.last), ...lower.last],
        ]);
    for (const basis of bases) await basis.merge(block, split, merge);
    merge.secular.free();
    progress((done += (0.75 * rows ** 3) / order ** 3));
    return { values: merge.values, first, last };
  }

  const { values } = order > 0 ? await solve(0, order, 0) : { values: [] };
  const chosen = order > LEAF_ORDER ? sortedIndices(values, isSvd) : choose(values);
  return {
    values: chosen.map((j) => values[j]),
    vectors: bases.map((basis) => basis.extract(chosen)),
  };
}

/** The last merge forms only the vectors that were asked for. */
function restricted(merge: Merge, chosen: number[]): Merge {
  const wanted = new Set(chosen);
  return {
    ...merge,
    values: merge.values.filter((_, j) => wanted.has(j)),
    untouched: merge.untouched.filter((_, j) => wanted.has(j)),
    mixtures: merge.mixtures.filter((_, j) => wanted.has(j + merge.untouched.length)),
  };
}

function sortedIndices(values: number[], isDescending: boolean): number[] {
  return indices(values.length).sort((p, q) =>
    isDescending ? values[q] - values[p] : values[p] - values[q],
  );
}
