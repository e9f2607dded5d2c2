// One scaling of a problem suits the eigenvalues of one size. Runs at several are joined.

import { columnData, indices, zeros, type Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Eigenpairs } from './eigenpairs.js';
import { logSizeOf } from './form.js';
import type { PencilStructure } from './structure.js';

/** Σ λᵏ·coefficients[k] */
export interface Polynomial {
  readonly coefficients: Dense[];
  /** log₂ of the size of each of their entries. */
  readonly logs: Float32Array[];
  /** Whether each side that is wanted is the left one. */
  readonly wanted: boolean[];
}

/** All eigenpairs from one scaling, with the vectors in the caller's units. */
export interface Run extends Eigenpairs {
  readonly structure: PencilStructure;
  readonly dtype: Dtype;
  /** For each pair, the diagonal block of the structure that it belongs to. */
  readonly blocks: number[];
  /** If the terms were summed into a companion form: log₂ of the |λ| that it was made for. */
  readonly level?: number;
  /** Then also each pair's backward error in this scaling, as a multiple of the usual one. */
  readonly residuals?: number[];
}

/** A run with the pairs of each block by rising modulus, and their errors in bits. Above 0, one is in doubt. */
export interface Ranked {
  readonly run: Run;
  readonly ranks: number[][];
  readonly errors: number[][];
}

/** One pair of one run. */
export type Pick = readonly [run: Eigenpairs, pair: number];

/** Moduli that differ by fewer bits may have changed places between runs. */
const LEAST_GAP = 2 ** -10;
/** In bits of error: the price of a change from one run to another, of single precision, and of a pair in doubt. */
const [CHANGE, SINGLE, DOUBT] = [4, 22, 1e6];

/** Equal moduli keep their order, so conjugates stay together. */
function risingOrder({ ratios }: Eigenpairs): number[] {
  const sizes = ratios.map(logSizeOf);
  return indices(sizes.length).sort((p, q) => sizes[p] - sizes[q] || 0);
}

export function ranksOf(run: Run): number[][] {
  const ranks = run.structure.blocks.map((): number[] => []);
  for (const k of risingOrder(run)) ranks[run.blocks[k]].push(k);
  return ranks;
}

export function byModulus(pairs: Eigenpairs): Eigenpairs {
  const picks = risingOrder(pairs).map((k): Pick => [pairs, k]);
  return picks.length > 0 ? picked(picks) : pairs;
}

export function picked(picks: Pick[]): Eigenpairs {
  const [[{ sides }]] = picks;
  const plane = (side: number, part: 're' | 'im'): Dense => {
    const result = zeros(sides[side].vectors.re.rows, picks.length);
    picks.forEach(([run, k], j) =>
      columnData(result, j).set(columnData(run.sides[side].vectors[part], k)),
    );
    return result;
  };
  return {
    ratios: picks.map(([run, k]) => run.ratios[k]),
    sides: sides.map(({ isLeft }, side) => ({
      isLeft,
      vectors: { re: plane(side, 're'), im: plane(side, 'im') },
    })),
  };
}

/**
 * The run to take each rank of a block from, for the least sum of errors. It changes between two runs only at a gap
 * that both have, so no eigenvalue comes twice and no cluster is parted.
 */
export function bestRuns(all: Ranked[], block: number): Ranked[] {
  const sizes = all.map(({ run, ranks }) => ranks[block].map((k) => logSizeOf(run.ratios[k])));
  const changeCost = (from: number, to: number, rank: number): number => {
    if (from === to || rank === 0) return 0;
    const [p, q] = [sizes[from], sizes[to]];
    const gap = Math.min(p[rank] - p[rank - 1], q[rank] - q[rank - 1], q[rank] - p[rank - 1]);
    return gap > LEAST_GAP ? CHANGE + 1 / (16 * gap) : Infinity;
  };
  let costs = all.map(() => 0);
  const predecessors = sizes[0].map((_, rank) => {
    const ways = all.map((_, to) => costs.map((cost, from) => cost + changeCost(from, to, rank)));
    costs = all.map(({ run, errors }, to) => {
      const error = Math.min(errors[block][rank], DOUBT);
      return (
        Math.min(...ways[to]) + error + (error > 0 ? DOUBT : 0) + (run.dtype === 'f32' ? SINGLE : 0)
      );
    });
    return ways.map(placeOfLeast);
  });
  const path: Ranked[] = [];
  for (let rank = predecessors.length - 1, at = placeOfLeast(costs); rank >= 0; rank--) {
    path.push(all[at]);
    at = predecessors[rank][at];
  }
  return path.reverse();
}

function placeOfLeast(values: number[]): number {
  return values.indexOf(Math.min(...values));
}
