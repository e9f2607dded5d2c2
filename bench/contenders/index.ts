import type { Context, Dtype } from 'trilith';
import type { Contender } from './contender.js';

function trilith(backend: Context['backend'], dtype: Dtype): Contender {
  return { dtype, load: async () => (await import('./trilith.js')).load(backend, dtype) };
}

/** Each is loaded only when it is asked for. */
export const CONTENDERS = {
  'gpu-f32': trilith('gpu', 'f32'),
  'cpu-f32': trilith('cpu', 'f32'),
  'cpu-f64': trilith('cpu', 'f64'),
  'jax-js': { dtype: 'f32', load: async () => (await import('./jax-js.js')).load() },
  'numpy-ts': { dtype: 'f64', load: async () => (await import('./numpy-ts.js')).load() },
  'ml-matrix': { dtype: 'f64', load: async () => (await import('./ml-matrix.js')).load() },
} satisfies Record<string, Contender>;

export type ContenderName = keyof typeof CONTENDERS;
