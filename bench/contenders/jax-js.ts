import { defaultDevice, init, numpy as np } from '@jax-js/jax';
import type { Matrix } from 'trilith';
import { fromRowMajor, type Runners } from './contender.js';

/** Transposes now, and uploads when called. */
function staged(matrix: Matrix): () => np.Array {
  const data = matrix.transpose().data as Float32Array<ArrayBuffer>;
  return () => np.array(data, { shape: [matrix.rows, matrix.cols] });
}

async function fetched(array: np.Array): Promise<() => Matrix> {
  const [rows, cols = 1] = array.shape;
  const data = (await array.data()) as Float32Array;
  return () => fromRowMajor(rows, cols, data);
}

export async function load(): Promise<Runners> {
  if (!(await init('webgpu')).includes('webgpu')) throw new Error('jax-js found no WebGPU.');
  defaultDevice('webgpu');
  return {
    matmul(inputs) {
      const [a, b] = [inputs.a, inputs.b].map(staged);
      return async () => {
        const c = await fetched(np.matmul(a(), b()));
        return () => ({ c: c() });
      };
    },
    solve(inputs) {
      const [a, b] = [inputs.a, inputs.b].map(staged);
      return async () => {
        const x = await fetched(np.linalg.solve(a(), b()));
        return () => ({ x: x() });
      };
    },
  };
}
