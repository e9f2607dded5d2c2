import type { ComputeOptions } from '../context/options.js';
import { eig } from '../eigen/nonsymmetric/eig.js';
import { svd } from '../eigen/svd/svd.js';
import { eigh } from '../eigen/symmetric/eigh.js';
import { Matrix } from '../matrix/matrix.js';
import { flopsFor, type Command, type Outcome } from './command.js';
import type { AnyMatrix } from './inputs.js';

type Spectrum = Pick<Outcome, 'info' | 'flops' | 'result'> & { vectors: (AnyMatrix | undefined)[] };

function spectral(
  summary: string,
  [resultName, ...vectorNames]: string[],
  compute: (
    a: AnyMatrix,
    options: ComputeOptions & { vectors: boolean; B?: AnyMatrix },
  ) => Promise<Spectrum>,
): Command {
  const load: Command['load'] = async (inputs) => {
    const a = await inputs.matrix(0);
    const pencil = inputs.paths.length > 1 ? { B: await inputs.matrix(1) } : {};
    const problem = `${inputs.paths.map((_, k) => inputs.name(k)).join(' and ')}, ${resultName === 's' ? `${a.rows}×${a.cols}` : `order ${a.rows}`}`;
    return async ({ common, vectors: wanted }) => {
      const found = await compute(a, { ...common, ...pencil, vectors: wanted });
      const named = vectorNames.map((name, k) => [name, found.vectors[k]!] as const);
      return {
        ...found,
        flops: pencil.B ? undefined : flopsFor(a, found.flops!),
        problem,
        figures: [],
        resultName,
        vectors: wanted ? Object.fromEntries(named) : undefined,
      };
    };
  };
  const isSvd = resultName === 's';
  return {
    files: isSvd ? 'A' : 'A [B]',
    fileCount: [1, isSvd ? 1 : 2],
    summary,
    vectorNames,
    load,
  };
}

export const eighCommand = spectral(
  'Eigenvalues of a symmetric or Hermitian A, or of A·x = λ·B·x',
  ['values', 'vectors'],
  async (a, options) => {
    const { values, vectors, info } = await eigh(a, options);
    const flops = (vectors ? 14 / 3 : 4 / 3) * a.rows ** 3;
    return { info, flops, result: Matrix.from(values), vectors: [vectors] };
  },
);

export const svdCommand = spectral(
  'Singular values, descending',
  ['s', 'U', 'V'],
  async (a, options) => {
    const { U, s, V, info } = await svd(a, options);
    const [m, n] = [a.rows, a.cols].sort((x, y) => y - x);
    const flops = n ** 2 * (U ? 6 * m + (10 / 3) * n : 2 * m + (2 / 3) * n);
    return { info, flops, result: Matrix.from(s), vectors: [U, V] };
  },
);

export const eigCommand = spectral(
  'The same for any square matrices: real and imaginary parts',
  ['values', 'vectorsRe', 'vectorsIm'],
  async (a, options) => {
    const { values, vectors, info } = await eig(a, options);
    const flops = (vectors ? 79 / 3 : 10) * a.rows ** 3;
    const result = Matrix.from([values.re, values.im]).transpose();
    return { info, flops, result, vectors: [vectors?.re, vectors?.im] };
  },
);
