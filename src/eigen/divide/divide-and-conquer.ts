// Divide and conquer for a symmetric tridiagonal matrix (Cuppen 1981) and for an upper bidiagonal
// one (Gu and Eisenstat 1995). A merge needs only the first and last rows of its halves' vectors.
// The host keeps those itself, so nothing is read back, and values alone cost O(n²).
import type { Backend } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { denseColumns, ranges, roundUp } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import type { TwoDiagonals } from '../band.js';
import { Basis } from './basis.js';
import { solveLeaf } from './leaves.js';
import { mergeEigen, mergeSvd, type Merge, type Mixture } from './merge.js';
import { productsWith } from './secular.js';

const LEAF_ORDER = 32;
/** Mixtures are formed and multiplied this many at a time. */
const STRIP = 320;

/** A solved subproblem: its values, and the edge rows of Q or V. */
interface Solved {
  values: number[];
  first: number[];
  last: number[];
}

export interface Request {
  isSvd: boolean;
  wantsVectors: boolean;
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
  { isSvd, wantsVectors, keep = () => true }: Request,
  progress: Progress,
): Promise<{ values: number[]; vectors: Block[] }> {
  const { scope } = backend;
  const order = d.length;
  const bases = (wantsVectors ? (isSvd ? [0, 1] : [0]) : []).map(() => new Basis(backend, order));
  const roundoff = ROUNDOFF[backend.dtype];
  const choose = (values: number[]): number[] =>
    sortedIndices(values, isSvd).filter((j, place) => keep(values[j], place));
  let done = 0;

  /** Mixes one side's vectors; for Q or V it also returns the new edge rows, if given the old. */
  async function mix(
    side: number,
    start: number,
    size: number,
    split: number,
    merge: Merge,
    edges: number[][],
  ): Promise<number[][]> {
    const { untouched } = merge;
    const mixing = merge.mixing(side === 1);
    const { involved } = mixing;
    const hasNullVector = side === 0 && isSvd && size > merge.values.length;
    const mixtures: Mixture[] = [...merge.mixtures, ...(hasNullVector ? [{ old: size - 1 }] : [])];
    const append = bases.at(side)?.beginMerge(start, size, split, untouched, involved);
    const newEdges = edges.map((edge) => untouched.map((j) => edge[j]));
    if (!append && edges.length === 0) return newEdges;
    const strip = scope.host(involved.length, Math.min(STRIP, mixtures.length), 'f64');
    await scope.each(ranges(mixtures.length, STRIP), ([from, to]) => {
      mixing.write(mixtures.slice(from, to), strip);
      edges.forEach((edge, k) =>
        newEdges[k].push(
          ...productsWith(
            scope,
            involved.map((j) => edge[j]),
            strip,
            to - from,
          ),
        ),
      );
      return append?.(denseColumns(strip, 0, to - from));
    });
    scope.free(strip);
    return newEdges;
  }

  /** Rows `start` up to `end`. In an SVD every block but the last has one more column than rows. */
  async function solve(start: number, end: number): Promise<Solved> {
    const rows = end - start;
    const cols = rows + +(isSvd && end < order);
    if (rows <= LEAF_ORDER) {
      const leaf = solveLeaf(
        scope,
        { d: d.subarray(start, end), e: e.subarray(start, start + cols - 1) },
        isSvd,
      );
      for (const [side, basis] of bases.entries()) await basis.setLeaf(start, leaf.vectors[side]);
      const rowOf = (i: number): number[] =>
        Array.from({ length: cols }, (_, j) => leaf.vectors[0].data[i + j * cols]);
      return { values: [...leaf.values], first: rowOf(0), last: rowOf(cols - 1) };
    }
    const split = roundUp(rows / 2 - 2, 4);
    const seam = start + split - 1;
    const coupling = e[seam];
    if (!isSvd) for (const i of [seam, seam + 1]) d[i] -= Math.abs(coupling);
    const upper = await solve(start, isSvd ? seam : seam + 1);
    const lower = await solve(seam + 1, end);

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
    const edges = isTop
      ? []
      : [
          [...upper.first, ...zeros(lower.first)],
          [...zeros(upper.last), ...lower.last],
        ];
    const [first, last] = await mix(0, start, cols, split, merge, edges);
    if (isSvd) await mix(1, start, rows, split, merge, []);
    merge.free();
    progress((done += (0.75 * rows ** 3) / order ** 3));
    return { values: merge.values, first, last };
  }

  const { values } = order > 0 ? await solve(0, order) : { values: [] };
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
  return [...values.keys()].sort((p, q) =>
    isDescending ? values[q] - values[p] : values[p] - values[q],
  );
}
