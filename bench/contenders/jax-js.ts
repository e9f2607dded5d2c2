import { defaultDevice, init, lax, numpy as np } from '@jax-js/jax';
import type { Runners } from './contender.js';
import { rowMajor, type Bridge } from './row-major.js';

const jax: Bridge<np.Array> = {
  wrap: (data, shape) => np.array(data, { shape }),
  unwrap: async (array) => ({ shape: array.shape, data: (await array.data()) as Float32Array }),
};

export async function load(): Promise<Runners> {
  if (!(await init('webgpu')).includes('webgpu')) throw new Error('jax-js found no WebGPU.');
  defaultDevice('webgpu');
  return {
    matmul: rowMajor(jax, ({ a, b }) => ({ c: np.matmul(a, b) })),
    solve: rowMajor(jax, ({ a, b }) => ({ x: np.linalg.solve(a, b) })),
    cholesky: rowMajor(jax, ({ a }) => ({ l: lax.linalg.cholesky(a) })),
    eigh: rowMajor(jax, ({ a }) => {
      const [values, vectors] = np.linalg.eigh(a);
      return { values, vectors };
    }),
  };
}
