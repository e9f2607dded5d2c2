import { eig, eigh, Matrix, svd } from '../index.js';
import type { Command } from './command.js';
import { loadMatrix } from './files.js';

export const eighCommand: Command = {
  files: 'A',
  fileCount: [1, 1],
  summary: 'Eigenvalues of a symmetric matrix, ascending',
  async load([file], reading) {
    const a = await loadMatrix(file, reading);
    return async (options) => {
      const { values, vectors, info } = await eigh(a, options);
      return {
        ...{ problem: `${file}, order ${a.rows}`, info, figures: [] },
        flops: (vectors ? 14 / 3 : 4 / 3) * a.rows ** 3,
        ...{ result: Matrix.from(values), resultName: 'values', vectors: vectors && { vectors } },
      };
    };
  },
};

export const svdCommand: Command = {
  files: 'A',
  fileCount: [1, 1],
  summary: 'Singular values, descending',
  async load([file], reading) {
    const a = await loadMatrix(file, reading);
    const [shorter, longer] = [a.rows, a.cols].sort((x, y) => x - y);
    return async (options) => {
      const { U, s, V, info } = await svd(a, options);
      return {
        ...{ problem: `${file}, ${a.rows}×${a.cols}`, info, figures: [] },
        flops:
          shorter ** 2 * (U ? 6 * longer + (10 / 3) * shorter : 2 * longer + (2 / 3) * shorter),
        ...{ result: Matrix.from(s), resultName: 's', vectors: U && V && { U, V } },
      };
    };
  },
};

export const eigCommand: Command = {
  files: 'A',
  fileCount: [1, 1],
  summary: 'Eigenvalues of any square matrix, as rows of real and imaginary part',
  async load([file], reading) {
    const a = await loadMatrix(file, reading);
    return async (options) => {
      const { values, vectors, info } = await eig(a, options);
      return {
        ...{ problem: `${file}, order ${a.rows}`, info, figures: [] },
        flops: (vectors ? 79 / 3 : 10) * a.rows ** 3,
        ...{ result: Matrix.from([values.re, values.im]).transpose(), resultName: 'values' },
        vectors: vectors && { vectorsRe: vectors.re, vectorsIm: vectors.im },
      };
    };
  },
};
