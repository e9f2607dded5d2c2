import { matmul, Matrix, svd, type SvdResult } from 'trilith';
import {
  relativeDistance,
  serve,
  stopwatch,
  type CallOptions,
  type Stats,
} from '../shared/service.js';

let picture: { A: Matrix; factors: SvdResult } | undefined;

const service = {
  /** The three colours stand side by side in one matrix, and so share their left vectors. */
  async decompose(
    { width, height, data }: ImageData,
    options: CallOptions,
  ): Promise<{ spectrum: number[]; stats: Stats }> {
    const A = Matrix.fromFunction(
      height,
      3 * width,
      (i, j) => data[4 * (i * width + (j % width)) + Math.floor(j / width)],
    );
    const elapsed = stopwatch();
    // #region
    // Once:
    const factors = await svd(A, { ...options, precision: 'single' });
    // #endregion
    const { s, info } = factors;
    const ms = elapsed();
    const residual = relativeDistance((await truncated(factors, s.length, options)).data, A.data);
    picture = { A, factors };
    return {
      spectrum: Array.from(s),
      stats: { size: `${A.rows} × ${A.cols}`, info, ms, residual },
    };
  },

  async compress(
    wanted: number,
    options: CallOptions,
  ): Promise<{ image: ImageData; rank: number; error: number; stored: number }> {
    if (!picture) throw new Error('There is no decomposed picture yet.');
    const { A, factors } = picture;
    const rank = Math.min(wanted, factors.s.length);
    const { rows, cols, data } = await truncated(factors, rank, options);
    const image = new ImageData(cols / 3, rows);
    image.data.fill(255);
    for (let j = 0; j < cols; j++) {
      for (let i = 0; i < rows; i++)
        image.data[4 * (i * image.width + (j % image.width)) + Math.floor(j / image.width)] =
          data[i + j * rows];
    }
    return {
      image,
      rank,
      error: relativeDistance(data, A.data),
      stored: (rank * (rows + cols)) / data.length,
    };
  },
};

async function truncated(
  { U, s, V }: SvdResult,
  rank: number,
  options: CallOptions,
): Promise<Matrix> {
  // #region
  // For each position of the slider:
  const left = Matrix.fromFunction(U.rows, rank, (i, j) => U.get(i, j) * s[j]);
  const right = Matrix.fromFunction(rank, V.rows, (i, j) => V.get(j, i));
  return matmul(left, right, { ...options, precision: 'single' });
  // #endregion
}

export type Service = typeof service;
serve(service);
