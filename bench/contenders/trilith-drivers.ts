import {
  createContext,
  eig,
  eighTridiagonal,
  logm,
  Matrix,
  qz,
  schur,
  sqrtm,
  type Context,
} from 'trilith';
import { care, symplecticQr, symplecticUrv } from 'trilith/control';
import type { Matrices } from '../case.js';
import { MODE_COUNT } from '../driver-cases.js';
import { fromHost, type Runners } from './contender.js';

export function driverRunners(options: { context: Context }): Runners {
  const qr = async ({ a }: Matrices, context = options.context): Promise<Matrices> => {
    const { Q, R } = await symplecticQr(a, { ...options, context });
    return { q: Q, r: R };
  };
  const urv = async ({ a }: Matrices, context = options.context): Promise<Matrices> => {
    const { U, R, V } = await symplecticUrv(a, { ...options, context });
    return { u: U, r: R, v: V };
  };
  const unblocked =
    (factor: typeof qr) =>
    async (inputs: Matrices): Promise<Matrices> => {
      using context = await createContext({
        backend: options.context.backend,
        threads: options.context.threads,
        blockSize: 1,
      });
      return await factor(inputs, context);
    };
  return {
    sqrtm: fromHost(async ({ a }) => ({ f: (await sqrtm(a, options)) as Matrix })),
    logm: fromHost(async ({ a }) => ({ f: (await logm(a, options)) as Matrix })),
    'symplectic-qr': fromHost(qr),
    'symplectic-urv': fromHost(urv),
    'symplectic-qr-unblocked': fromHost(unblocked(qr)),
    'symplectic-urv-unblocked': fromHost(unblocked(urv)),
    care: fromHost(async ({ a, b }) => ({
      x: (await care(a, b, Matrix.identity(a.rows, a), Matrix.identity(b.cols, a), options)).X,
    })),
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
