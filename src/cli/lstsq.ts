import { lstsq } from '../solve/lstsq/lstsq.js';
import { flopsFor, type Command } from './command.js';

export const lstsqCommand: Command = {
  files: 'A b',
  fileCount: [2, 2],
  summary: 'Fit A·x to b by least squares, for any shape and rank',
  async load(inputs) {
    const a = await inputs.matrix(0);
    const b = await inputs.rightHandSide(a.rows);
    const [shorter, longer] = [a.rows, a.cols].sort((x, y) => x - y);
    return async ({ common, extraPrecise, rtol }) => {
      const { x, rank, residualNorm, info } = await lstsq(a, b, { ...common, extraPrecise, rtol });
      return {
        problem: `${inputs.name(0)}, ${a.rows}×${a.cols}`,
        info,
        flops: flopsFor(a, 2 * shorter ** 2 * (longer - shorter / 3)),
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
