import { eig, lstsq, matmul, Matrix, solve, svd } from 'trilith';
import { hilbert, random, wilkinson, withCondition } from 'trilith/gallery';
import { readMatrix, writeMatrix } from 'trilith/io';
import { heatMapOf, type HeatMap } from '../shared/magnitudes.js';
import {
  relativeDistance,
  serve,
  stopwatch,
  type CallOptions,
  type Stats,
} from '../shared/service.js';
import { explainEigenvalues, explainFit, explainSingularValues, explainSolve } from './words.js';

const SAMPLES = {
  smooth: (n: number) =>
    Matrix.fromFunction(
      n,
      n,
      (i, j) => Math.cos((9 * i + 4 * j) / n) / (1 + (40 * (i - j)) ** 2 / n ** 2) + +(i === j),
    ),
  random: (n: number) => random(n),
  illConditioned: (n: number) => withCondition(n, 1e10),
  hilbert,
  wilkinson,
  cubic(n: number) {
    const noise = random(n, 1, { distribution: 'normal' }).data;
    return Matrix.fromFunction(n, 5, (i, j) =>
      j < 4 ? (i / n) ** j : 1 + 2 * (i / n) - 3 * (i / n) ** 3 + 0.01 * noise[i],
    );
  },
};

export type Sample = keyof typeof SAMPLES;
export type Task = keyof typeof TASKS;

interface Answer {
  result: Matrix;
  words: string[];
  stats: Omit<Stats, 'size'>;
}

let held = Matrix.zeros(0);

function columns({ rows, data }: Matrix, from: number, to: number): Matrix {
  return new Matrix(rows, to - from, data.subarray(from * rows, to * rows));
}

/** A square matrix gets b = A·ones; any other gives its last column as b. */
async function system(): Promise<[A: Matrix, b: Matrix, remark: string]> {
  const { rows, cols } = held;
  if (rows !== cols)
    return [columns(held, 0, cols - 1), columns(held, cols - 1, cols), 'The last column is b.'];
  return [
    held,
    await matmul(held, new Float64Array(cols).fill(1)),
    'b is A times a vector of ones, so x should be all ones.',
  ];
}

const TASKS = {
  async solve(options: CallOptions): Promise<Answer> {
    const [[A, b, remark], elapsed] = [await system(), stopwatch()];
    // #region
    const { x, errorBound, rcond, backwardError, info } = await solve(A, b, options);
    // #endregion
    return {
      result: x,
      words: [...explainSolve(errorBound, rcond, info), remark],
      stats: { info, ms: elapsed(), residual: backwardError },
    };
  },

  async fit(options: CallOptions): Promise<Answer> {
    const [A, b, elapsed] = [
      columns(held, 0, held.cols - 1),
      columns(held, held.cols - 1, held.cols),
      stopwatch(),
    ];
    // #region
    const { x, rank, info } = await lstsq(A, b, options);
    // #endregion
    const stats = {
      info,
      ms: elapsed(),
      residual: relativeDistance((await matmul(A, x)).data, b.data),
    };
    const precise = await lstsq(A, b, { ...options, precision: 'double', extraPrecise: true });
    return {
      result: x,
      words: explainFit(relativeDistance(x.data, precise.x.data), rank, A.cols, info),
      stats,
    };
  },

  async eigenvalues(options: CallOptions): Promise<Answer> {
    const [A, elapsed] = [held, stopwatch()];
    // #region
    const { values, vectors, leftVectors, info } = await eig(A, { ...options, left: true });
    // #endregion
    const ms = elapsed();
    const expected = Matrix.fromFunction(
      A.rows,
      A.rows,
      (i, j) => vectors.re.get(i, j) * values.re[j] - vectors.im.get(i, j) * values.im[j],
    );
    const residual = relativeDistance((await matmul(A, vectors.re)).data, expected.data);
    const result = Matrix.from([values.re, values.im]).transpose();
    return {
      result,
      words: explainEigenvalues(vectors, leftVectors!, info),
      stats: { info, ms, residual },
    };
  },

  async singularValues(options: CallOptions): Promise<Answer> {
    const [A, elapsed] = [held, stopwatch()];
    // #region
    const { U, s, V, info } = await svd(A, options);
    // #endregion
    const ms = elapsed();
    const residual = relativeDistance(
      (await matmul(A, V)).data,
      U.data.map((entry, at) => entry * s[Math.floor(at / U.rows)]),
    );
    return {
      result: Matrix.from(s),
      words: explainSingularValues(s, info),
      stats: { info, ms, residual },
    };
  },
};

const service = {
  async load(
    source: File | string | { sample: Sample; order: number },
  ): Promise<{ rows: number; cols: number; notices: string[]; map: HeatMap }> {
    const notices: string[] = [];
    const onNotice = (notice: string): void => void notices.push(notice);
    held = await (typeof source === 'object' && 'sample' in source
      ? SAMPLES[source.sample](source.order)
      : readMatrix(source, { onNotice }));
    return { rows: held.rows, cols: held.cols, notices, map: heatMapOf(held) };
  },

  async run(
    task: Task,
    options: CallOptions,
  ): Promise<{
    preview: number[][];
    count: number;
    file: Uint8Array<ArrayBuffer>;
    words: string[];
    stats: Stats;
  }> {
    if (held.data.length === 0) throw new Error('This matrix has no entries.');
    const { result, words, stats } = await TASKS[task](options);
    const file = await writeMatrix(result, { format: 'csv' });
    return {
      preview: result.toArray().slice(0, 6),
      count: result.rows,
      file,
      words,
      stats: { ...stats, size: `${held.rows} × ${held.cols}` },
    };
  },
};

export type Service = typeof service;
serve(service);
