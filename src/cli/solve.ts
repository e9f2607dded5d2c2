import { matmul } from '../factor/matmul.js';
import { indices, maxAbs } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import { minus, modulus } from '../matrix/scalar.js';
import { solve } from '../solve/solve.js';
import { SparseMatrix } from '../sparse/sparse-matrix.js';
import { cubeCapacitance } from './capacitance.js';
import { flopsFor, type Command, type Figure } from './command.js';
import type { AnyMatrix, Inputs } from './inputs.js';
import { solve as solveSparse } from '../sparse/direct/solve.js';

/** Panels along an edge of the cube: 1944 in all. */
const DIVISIONS = 18;

interface Problem {
  title: string;
  a: AnyMatrix | SparseMatrix<unknown>;
  b: AnyMatrix;
  /** What else can be said about a solution. */
  figures(x: AnyMatrix): Figure[];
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
      const { x, info, rcond, backwardError, errorBound } =
        a instanceof SparseMatrix
          ? await solveSparse(a as SparseMatrix, b as Matrix, options)
          : await solve(a, b, options);
      return {
        problem: `${title}, order ${a.rows}`,
        info,
        flops:
          a instanceof SparseMatrix
            ? undefined
            : flopsFor(a, (2 / 3) * a.rows ** 3 + 2 * a.rows ** 2 * b.cols),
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
    figures: (x: Matrix) => [
      { key: 'capacitance', label: 'Capacitance/4πε₀', value: cube.capacitance(x) },
    ],
  };
}

async function fromFiles(inputs: Inputs): Promise<Problem> {
  const [title, a] = [inputs.name(0), await inputs.system()];
  const ones = new Matrix(a.cols, 1, new Float64Array(a.cols).fill(1));
  if (inputs.paths.length > 1)
    return { title, a, b: await inputs.rightHandSide(a.rows), figures: () => [] };
  const distance = (x: AnyMatrix): number =>
    maxAbs(indices(x.rows).map((i) => modulus(minus(x.get(i, 0), 1))));
  return {
    title: `${title} with b = A·ones`,
    a,
    b: a instanceof SparseMatrix ? (a as SparseMatrix).times(ones) : await matmul(a, ones),
    figures: (x) => [{ key: 'distanceFromOnes', label: 'Distance from ones', value: distance(x) }],
  };
}
