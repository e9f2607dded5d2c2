import type { Dtype } from 'trilith';
import type { CaseName } from '../cases.js';
import type { Runners } from './contender.js';

/** Trilith's backends. With f64 input, 'gpu' and 'auto' use f32 factors where they can refine, and 'gpu-double' does all else in f64 on the GPU. */
export const OURS = {
  'gpu-f32': { backend: 'gpu', dtype: 'f32', threads: undefined },
  /** What hardware gets by default, and a software adapter does not. Its `lu-only` holds a tournament. */
  'gpu-panels': { backend: 'gpu', dtype: 'f32', threads: undefined, panels: 'gpu' },
  'gpu-f64': { backend: 'gpu', dtype: 'f64', threads: undefined },
  'gpu-panels-f64': { backend: 'gpu', dtype: 'f64', threads: undefined, panels: 'gpu' },
  'gpu-double': { backend: 'gpu', dtype: 'f64', threads: undefined, double: 'gpu' },
  'cpu-f32': { backend: 'cpu', dtype: 'f32', threads: 1 },
  'cpu-f64': { backend: 'cpu', dtype: 'f64', threads: 1 },
  'threads-f64': { backend: 'cpu', dtype: 'f64', threads: undefined },
  'auto-f32': { backend: 'auto', dtype: 'f32', threads: undefined },
  'auto-f64': { backend: 'auto', dtype: 'f64', threads: undefined },
} as const;

export interface Peer {
  dtype: Dtype;
  /** Where its iteration ends short of rounding level, the residual that it aims for. */
  stopsAt?: Partial<Record<CaseName, number>>;
  module: () => Promise<{ load: () => Runners | Promise<Runners> }>;
}

/** Each is loaded only when it is asked for. */
export const PEERS = {
  'jax-js': { dtype: 'f32', module: () => import('./jax-js.js') },
  tfjs: { dtype: 'f32', module: () => import('./tfjs.js') },
  onnx: { dtype: 'f32', module: () => import('./onnx.js') },
  'numpy-ts': { dtype: 'f64', stopsAt: { eigh: 1e-10 }, module: () => import('./numpy-ts.js') },
  'ml-matrix': { dtype: 'f64', module: () => import('./ml-matrix.js') },
  'cholesky-solve': { dtype: 'f64', module: () => import('./cholesky-solve.js') },
  'fft.js': { dtype: 'f64', module: () => import('./fft-js.js') },
  pffft: { dtype: 'f32', module: () => import('./pffft.js') },
  webr: { dtype: 'f64', module: () => import('./webr.js') },
  /** One `cpu-f64` on each core at once. Its time is for one result, and is the best that threads could do. */
  'copies-f64': { dtype: 'f64', module: () => import('./one-thread.js') },
} satisfies Record<string, Peer>;

export type OurName = keyof typeof OURS;
export type PeerName = keyof typeof PEERS;
export type ContenderName = OurName | PeerName;

export function isOurs(name: string): name is OurName {
  return name in OURS;
}
