import { defaultDevice, init, lax, numpy as np } from '@jax-js/jax';
import { Matrix } from 'trilith';
import { MEMBERS } from '../small-cases.js';
import { fromHost, type Runners } from './contender.js';
import { rowMajor, type Bridge } from './row-major.js';

const jax: Bridge<np.Array> = {
  wrap: (data, shape) => np.array(data, { shape }),
  unwrap: async (array) => ({ shape: array.shape, data: (await array.data()) as Float32Array }),
};

export async function load(): Promise<Runners> {
  if (!(await init('webgpu')).includes('webgpu')) throw new Error('jax-js found no WebGPU.');
  defaultDevice('webgpu');
  const stacked = ({ data }: Matrix, n: number): np.Array =>
    np.array(data, { shape: [MEMBERS, n, data.length / MEMBERS / n] });
  const columns = async (array: np.Array, rows: number): Promise<Matrix> =>
    new Matrix(rows, MEMBERS, (await array.data()) as Float32Array);
  return {
    'batch-solve': fromHost(async ({ a, b }) => ({
      x: await columns(np.linalg.solve(stacked(a, b.rows), stacked(b, b.rows)), b.rows),
    })),
    'batch-cholesky': fromHost(async ({ a }) => ({
      l: await columns(lax.linalg.cholesky(stacked(a, Math.sqrt(a.rows))), a.rows),
    })),
    matmul: rowMajor(jax, ({ a, b }) => ({ c: np.matmul(a, b) })),
    solve: rowMajor(jax, ({ a, b }) => ({ x: np.linalg.solve(a, b) })),
    cholesky: rowMajor(jax, ({ a }) => ({ l: lax.linalg.cholesky(a) })),
    eigh: rowMajor(jax, ({ a }) => {
      const [values, vectors] = np.linalg.eigh(a);
      return { values, vectors };
    }),
  };
}
