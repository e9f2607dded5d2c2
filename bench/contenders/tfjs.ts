import '@tensorflow/tfjs-backend-webgpu';
import * as tf from '@tensorflow/tfjs-core';
import type { Runners } from './contender.js';
import { rowMajor, type Bridge } from './row-major.js';

const live: tf.Tensor[] = [];

const tensorflow: Bridge<tf.Tensor> = {
  wrap: (data, shape) => live[live.push(tf.tensor2d(data as Float32Array, shape)) - 1],
  async unwrap(tensor) {
    const data = await tensor.data();
    tf.dispose([tensor, ...live.splice(0)]);
    return { data, shape: tensor.shape };
  },
};

export async function load(): Promise<Runners> {
  if (!(await tf.setBackend('webgpu'))) throw new Error('TensorFlow.js found no WebGPU.');
  return { matmul: rowMajor(tensorflow, ({ a, b }) => ({ c: tf.matMul(a, b) })) };
}
