import { eigh, matmul } from 'trilith';
import {
  relativeDistance,
  serve,
  stopwatch,
  type CallOptions,
  type Stats,
} from '../shared/service.js';
import { membraneOf, type Polygon } from './membrane.js';

export interface Modes {
  side: number;
  frequencies: number[];
  /** On the whole grid, row by row, scaled to a largest height of 1. */
  heights: Float32Array[];
  stats: Stats;
}

const service = {
  async modes(
    { polygon, unknowns }: { polygon: Polygon; unknowns: number },
    options: CallOptions,
  ): Promise<Modes> {
    const { side, nodes, laplacian } = membraneOf(polygon, unknowns);
    const elapsed = stopwatch();
    // #region
    const { values, vectors, info } = await eigh(laplacian, {
      ...options,
      precision: 'single',
      subset: { index: [0, 11] },
    });
    const frequencies = Array.from(values, Math.sqrt);
    // #endregion
    const [ms, n] = [elapsed(), nodes.length];
    const residual = relativeDistance(
      (await matmul(laplacian, vectors)).data,
      vectors.data.map((entry, at) => entry * values[Math.floor(at / n)]),
    );
    const heights = frequencies.map((_, j) => {
      const mode = Array.from(vectors.data.subarray(j * n, (j + 1) * n));
      const peak = mode.reduce((most, height) =>
        Math.abs(height) > Math.abs(most) ? height : most,
      );
      const grid = new Float32Array(side * side);
      nodes.forEach((node, k) => (grid[node] = mode[k] / peak));
      return grid;
    });
    return { side, frequencies, heights, stats: { size: `${n} × ${n}`, info, ms, residual } };
  },
};

export type Service = typeof service;
serve(service);
