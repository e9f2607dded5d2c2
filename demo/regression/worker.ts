import { cholesky, matmul, Matrix, type CholeskyFactorization } from 'trilith';
import { random } from 'trilith/gallery';
import {
  relativeDistance,
  serve,
  stopwatch,
  type CallOptions,
  type Stats,
} from '../shared/service.js';

const [LENGTH_SCALE, NOISE] = [0.3, 0.2];
const GRID = Array.from({ length: 101 }, (_, k) => k / 10);
/** The data leave gaps, where one more point makes a visible difference. */
const CLUSTERS = [
  [0.2, 2.4],
  [3.9, 5.8],
  [7.6, 9],
];

export interface Fit {
  xs: number[];
  ys: number[];
  grid: number[];
  mean: number[];
  deviation: number[];
  stats: Stats;
}

let model: { f: CholeskyFactorization; xs: number[]; ys: number[] } | undefined;

function kernel(x: number, other: number): number {
  const distance = (x - other) / LENGTH_SCALE;
  // Cut off where it is below rounding, since subnormal numbers are slow on many processors.
  return Math.abs(distance) < 9 ? Math.exp(-(distance ** 2) / 2) : 0;
}

function current(): NonNullable<typeof model> {
  if (!model) throw new Error('There is no model yet. Press "Start afresh".');
  return model;
}

const service = {
  async start(count: number, options: CallOptions): Promise<Fit> {
    const [places, noise] = [
      random(count, 1).data,
      random(count, 1, { seed: 2, distribution: 'normal' }).data,
    ];
    const xs = Array.from(places, (place, i) => {
      const [from, to] = CLUSTERS[i % CLUSTERS.length];
      return from + ((to - from) * (place + 1)) / 2;
    });
    const ys = xs.map((x, i) => Math.sin(1.3 * x) + 0.4 * Math.cos(3.7 * x) + NOISE * noise[i]);
    const K = Matrix.fromFunction(
      count,
      count,
      (i, j) => kernel(xs[i], xs[j]) + (i === j ? NOISE ** 2 : 0),
    );
    const [precision, elapsed] = [
      options.context.backend === 'gpu' ? 'single' : 'double',
      stopwatch(),
    ] as const;
    // #region
    // Once, in O(n³):
    const f = await cholesky(K, { ...options, precision });
    // #endregion
    model?.f.dispose();
    model = { f, xs, ys };
    return predict(elapsed());
  },

  async add([x, y]: [number, number], options: CallOptions): Promise<Fit> {
    const [{ f, xs, ys }, elapsed] = [current(), stopwatch()];
    // #region
    // For a new point, in O(n²):
    const column = [...xs.map((other) => kernel(x, other)), 1 + NOISE ** 2];
    await f.insert(xs.length, column, options);
    // #endregion
    model = { f, xs: [...xs, x], ys: [...ys, y] };
    return predict(elapsed());
  },

  async remove([x, y]: [number, number], options: CallOptions): Promise<Fit> {
    const [{ f, xs, ys }, elapsed] = [current(), stopwatch()];
    const distances = xs.map((other, i) => Math.hypot(other - x, ys[i] - y));
    const nearest = distances.indexOf(Math.min(...distances));
    // #region
    // For one that goes, in O(n²):
    await f.remove(nearest, options);
    // #endregion
    model = { f, xs: xs.toSpliced(nearest, 1), ys: ys.toSpliced(nearest, 1) };
    return predict(elapsed());
  },
};

/** It takes no signal: once the factor has changed, the picture has to follow. */
async function predict(ms: number): Promise<Fit> {
  const { f, xs, ys } = model!;
  const across = Matrix.fromFunction(xs.length, GRID.length, (i, j) => kernel(xs[i], GRID[j]));
  // #region
  // The mean, and from `gains` the uncertainty:
  const weights = await f.solve(ys);
  const mean = await matmul(across.transpose(), weights);
  const gains = await f.solve(across);
  // #endregion
  const explained = GRID.map((_, j) =>
    xs.reduce((sum, _x, i) => sum + across.get(i, j) * gains.get(i, j), 0),
  );
  const checked = [...xs.keys()].slice(-40);
  const products = checked.map((i) =>
    xs.reduce((sum, x, j) => sum + kernel(xs[i], x) * weights[j], NOISE ** 2 * weights[i]),
  );
  const stats = {
    size: `${xs.length} points`,
    info: f.info,
    ms,
    residual: relativeDistance(
      products,
      checked.map((i) => ys[i]),
    ),
  };
  return {
    xs,
    ys,
    grid: GRID,
    mean: Array.from(mean.data),
    deviation: explained.map((part) => Math.sqrt(Math.max(0, 1 - part))),
    stats,
  };
}

export type Service = typeof service;
serve(service);
