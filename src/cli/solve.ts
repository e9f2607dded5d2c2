import { matmul, Matrix, solve } from '../index.js';

import { cubeCapacitance } from './capacitance.js';
import type { Command, Figure } from './command.js';
import type { Inputs } from './inputs.js';

/** Panels along an edge of the cube: 1944 in all. */
const DIVISIONS = 18;

interface Problem {
  title: string;
  a: Matrix;
  b: Matrix;
  /** What else can be said about a solution. */
  figures(x: Matrix): Figure[];
}

export const solveCommand: Command = {
  files: '[A] [b]',
  fileCount: [0, 2],
  summary: 'Solve A·x = b. Without b, A·ones; without A, a built-in problem',
  async load(inputs) {
    const problem = inputs.paths.length === 0 ? builtIn() : await fromFiles(inputs);
    const { title, a, b } = problem;
    return async ({ common, allowIllConditioned, extraPrecise }) => {
      const options = { ...common, allowIllConditioned, extraPrecise };
      const { x, info, rcond, backwardError, errorBound } = await solve(a, b, options);
      return {
        problem: `${title}, order ${a.rows}`,
        info,
        flops: (2 / 3) * a.rows ** 3 + 2 * a.rows ** 2 * b.cols,
        figures: [
          { key: 'rcond', label: 'rcond', value: rcond },
          { key: 'backwardError', label: 'Backward error', value: backwardError },
          { key: 'errorBound', label: 'Error bound', value: errorBound },
          ...problem.figures(x),
        ],
        result: x,
        resultName: 'x',
      };
    };
  },
};

function builtIn(): Problem {
  const cube = cubeCapacitance(DIVISIONS);
  return {
    ...cube,
    title: 'the charge on a conducting cube, by boundary elements',
    figures: (x) => [{ key: 'capacitance', label: 'Capacitance/4πε₀', value: cube.capacitance(x) }],
  };
}

async function fromFiles(inputs: Inputs): Promise<Problem> {
  const [title, a] = [inputs.name(0), await inputs.matrix(0)];
  if (inputs.paths.length > 1)
    return { title, a, b: await inputs.rightHandSide(a.rows), figures: () => [] };
  const distance = ({ data }: Matrix): number =>
    Array.from(data).reduce((most, value) => Math.max(most, Math.abs(value - 1)), 0);
  return {
    title: `${title} with b = A·ones`,
    a,
    b: await matmul(a, new Float64Array(a.cols).fill(1)),
    figures: (x) => [{ key: 'distanceFromOnes', label: 'Distance from ones', value: distance(x) }],
  };
}
