import { lstsq } from '../index.js';
import type { Command } from './command.js';
import { loadMatrix, loadRightHandSide } from './files.js';

export const lstsqCommand: Command = {
  files: 'A b',
  fileCount: [2, 2],
  summary: 'Fit A·x to b by least squares, for any shape and rank',
  async load([matrixFile, vectorFile], reading) {
    const a = await loadMatrix(matrixFile, reading);
    const b = await loadRightHandSide(vectorFile, a.rows, reading);
    const [shorter, longer] = [a.rows, a.cols].sort((x, y) => x - y);
    return async (options) => {
      const { x, rank, residualNorm, info } = await lstsq(a, b, options);
      return {
        problem: `${matrixFile}, ${a.rows}×${a.cols}`,
        info,
        flops: 2 * shorter ** 2 * (longer - shorter / 3),
        figures: [
          { key: 'rank', label: 'Rank', value: rank },
          { key: 'residualNorm', label: 'Residual norm', value: residualNorm },
        ],
        result: x,
        resultName: 'x',
      };
    };
  },
};
