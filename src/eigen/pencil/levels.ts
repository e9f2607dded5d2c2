// What the sizes of the entries alone tell of a matrix polynomial: at which levels, log₂|λ|, its eigenvalues lie, and
// how well a scaling suits each level. All of it is for one diagonal block, given as the logarithms of its terms.

import type { Scope } from '../../backend/scope.js';
import { matchRows } from '../../factor/scaling/matching.js';
import { envelopeOf, graphOfLogs } from './structure.js';

/** Beyond this level no eigenvalue is in range. */
const FAR = 4096;
/** The matching takes four bits for a tie. Stretched by this, it takes one. */
const STRETCH = 4;

/**
 * The levels at which the largest term of the determinant changes its degree: the tropical eigenvalues (Akian, Bapat
 * and Gaubert 2004). Unless terms cancel, each is near the eigenvalue of its rank.
 */
export class TropicalLevels {
  private readonly degrees = new Map<number, number>();

  constructor(private readonly terms: Float32Array[]) {}

  /** How many eigenvalues the zeros allow to be finite. */
  finiteCount(scope: Scope): Promise<number> {
    return this.degreeAt(scope, FAR);
  }

  /** The level of this rank, or of the nearest that the zeros make neither zero nor infinite. None if there is none. */
  async near(scope: Scope, rank: number): Promise<number | undefined> {
    const [zeros, finite] = [await this.degreeAt(scope, -FAR), await this.degreeAt(scope, FAR)];
    if (finite <= zeros) return undefined;
    const wanted = Math.max(zeros, Math.min(finite - 1, rank));
    let [low, high] = [-FAR, FAR];
    while (high - low > 1) {
      const middle = (low + high) / 2;
      if ((await this.degreeAt(scope, middle)) > wanted) high = middle;
      else low = middle;
    }
    return high;
  }

  private async degreeAt(scope: Scope, level: number): Promise<number> {
    let degree = this.degrees.get(level);
    if (degree !== undefined) return degree;
    const graph = graphOfLogs(envelopeOf(this.terms, level).map((log) => STRETCH * log));
    const matches = await matchRows(scope, graph, new Int32Array(graph.order));
    degree = (matches ?? new Int32Array(0)).reduce((sum, i, j) => {
      const heights = this.terms.map((logs, k) => logs[i + j * graph.order] + k * level);
      return i < 0 ? sum : sum + heights.indexOf(Math.max(...heights));
    }, 0);
    this.degrees.set(level, degree);
    return degree;
  }
}

/** How well one scaling suits each level. */
export class ScaledBlock {
  private readonly terms: Float32Array[];
  private readonly peaks: number[];
  private readonly losses = new Map<number, number>();

  constructor(terms: Float32Array[], rows: Int32Array, cols: Int32Array) {
    const n = rows.length;
    this.terms = terms.map((logs) => logs.slice());
    this.peaks = this.terms.map((logs) => {
      let peak = -Infinity;
      for (let j = 0, at = 0; j < n; j++)
        for (let i = 0; i < n; i++, at++) peak = Math.max(peak, (logs[at] += rows[i] + cols[j]));
      return peak;
    });
  }

  /** log₂ of the largest entry of any term. */
  peakAt(level: number): number {
    return Math.max(...this.peaks.map((peak, k) => peak + k * level));
  }

  /**
   * The bits by which an error beside the largest entry grows, when the rows and columns are scaled further until a
   * matching has the largest entry of each. It is right to a few bits.
   */
  async lossAt(scope: Scope, exact: number): Promise<number> {
    const step = 2 / (this.terms.length - 1);
    const level = step * Math.round(exact / step);
    if (this.losses.has(level)) return this.losses.get(level)!;
    const graph = graphOfLogs(envelopeOf(this.terms, level));
    const { order, starts, rows, logs } = graph;
    const exponents = new Int32Array(order);
    await matchRows(scope, graph, exponents);
    let [most, leastColumn] = [-Infinity, Infinity];
    for (let j = 0; j < order; j++) {
      let peak = -Infinity;
      for (let at = starts[j]; at < starts[j + 1]; at++)
        peak = Math.max(peak, logs[at] + exponents[rows[at]]);
      leastColumn = Math.min(leastColumn, peak);
      most = Math.max(most, exponents[j]);
    }
    const loss = this.peakAt(level) + most - leastColumn;
    this.losses.set(level, loss);
    return loss;
  }
}
