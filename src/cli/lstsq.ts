import { ComplexMatrix, type Matrix } from '../matrix/matrix.js';
import { lstsq } from '../solve/lstsq/lstsq.js';
import { SparseMatrix } from '../sparse/sparse-matrix.js';
import { flopsFor, type Command } from './command.js';
import type { AnyMatrix } from './inputs.js';
import { lstsq as sparseLstsq } from '../sparse/direct/lstsq.js';

export const lstsqCommand: Command = {
  files: 'A b',
  fileCount: [2, 2],
  summary: 'Fit A·x to b by least squares, for any shape and rank',
  async load(inputs) {
    const given = await inputs.system();
    const b = await inputs.rightHandSide(given.rows);
    // Sparse QR is real. Past this size, its refusal is more use than the dense solver.
    const needsDense =
      given instanceof SparseMatrix &&
      (given.isComplex || b instanceof ComplexMatrix) &&
      given.rows * given.cols <= 2 ** 24;
    const a = needsDense ? (given.toDense() as AnyMatrix) : given;
    const [shorter, longer] = [a.rows, a.cols].sort((x, y) => x - y);
    return async ({ common, extraPrecise, rtol }) => {
      const options = { ...common, extraPrecise, rtol };
      const { x, rank, residualNorm, info } =
        a instanceof SparseMatrix
          ? await sparseLstsq(a as SparseMatrix, b as Matrix, options)
          : await lstsq(a, b, options);
      return {
        problem: `${inputs.name(0)}, ${a.rows}×${a.cols}`,
        info,
        flops:
          a instanceof SparseMatrix
            ? undefined
            : flopsFor(a, 2 * shorter ** 2 * (longer - shorter / 3)),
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
