import { eig, eigh, Matrix, svd } from '../index.js';
import type { Command } from './command.js';

export const eighCommand: Command = {
  files: 'A',
  fileCount: [1, 1],
  summary: 'Eigenvalues of a symmetric matrix, ascending',
  vectorNames: ['vectors'],
  async load(inputs) {
    const [file, a] = [inputs.name(0), await inputs.matrix(0)];
    return async ({ common, vectors: wanted }) => {
      const { values, vectors, info } = await eigh(a, { ...common, vectors: wanted });
      return {
        problem: `${file}, order ${a.rows}`,
        info,
        figures: [],
        flops: (vectors ? 14 / 3 : 4 / 3) * a.rows ** 3,
        result: Matrix.from(values),
        resultName: 'values',
        vectors: vectors && { vectors },
      };
    };
  },
};

export const svdCommand: Command = {
  files: 'A',
  fileCount: [1, 1],
  summary: 'Singular values, descending',
  vectorNames: ['U', 'V'],
  async load(inputs) {
    const [file, a] = [inputs.name(0), await inputs.matrix(0)];
    const [shorter, longer] = [a.rows, a.cols].sort((x, y) => x - y);
    return async ({ common, vectors: wanted }) => {
      const { U, s, V, info } = await svd(a, { ...common, vectors: wanted });
      return {
        problem: `${file}, ${a.rows}×${a.cols}`,
        info,
        figures: [],
        flops:
          shorter ** 2 * (U ? 6 * longer + (10 / 3) * shorter : 2 * longer + (2 / 3) * shorter),
        result: Matrix.from(s),
        resultName: 's',
        vectors: U && V && { U, V },
      };
    };
  },
};

export const eigCommand: Command = {
  files: 'A',
  fileCount: [1, 1],
  summary: 'Eigenvalues of any square matrix: real and imaginary parts',
  vectorNames: ['vectorsRe', 'vectorsIm'],
  async load(inputs) {
    const [file, a] = [inputs.name(0), await inputs.matrix(0)];
    return async ({ common, vectors: wanted }) => {
      const { values, vectors, info } = await eig(a, { ...common, vectors: wanted });
      return {
        problem: `${file}, order ${a.rows}`,
        info,
        figures: [],
        flops: (vectors ? 79 / 3 : 10) * a.rows ** 3,
        result: Matrix.from([values.re, values.im]).transpose(),
        resultName: 'values',
        vectors: vectors && { vectorsRe: vectors.re, vectorsIm: vectors.im },
      };
    };
  },
};
