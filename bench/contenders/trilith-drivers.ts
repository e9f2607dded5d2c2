import { eig, eighTridiagonal, Matrix, qz, schur, type Context } from 'trilith';
import { MODE_COUNT } from '../driver-cases.js';
import { fromHost, type Runners } from './contender.js';

export function driverRunners(options: { context: Context }): Runners {
  return {
    schur: fromHost(async ({ a }) => {
      const { T, Z } = await schur(a, options);
      return { t: T, z: Z };
    }),
    qz: fromHost(async ({ a, b }) => {
      const { Q, S, T, Z } = await qz(a, b, options);
      return { q: Q, s: S, t: T, z: Z };
    }),
    'eig-pencil': fromHost(async ({ a, b }) => {
      const { alpha, beta, vectors } = await eig(a, { ...options, B: b });
      return {
        re: Matrix.from(alpha.re),
        im: Matrix.from(alpha.im),
        beta: Matrix.from(beta),
        vectorsRe: vectors.re,
        vectorsIm: vectors.im,
      };
    }),
    'lowest-modes': fromHost(async ({ d, e }) => {
      const { values, vectors } = await eighTridiagonal(d.data, e.data, {
        ...options,
        subset: { index: [0, MODE_COUNT - 1] },
      });
      return { values: Matrix.from(values), vectors };
    }),
  };
}
