import * as np from 'numpy-ts';
import type { Runners } from './contender.js';
import { rowMajor, withV, type Bridge } from './row-major.js';

type Arrays = Record<string, np.NDArrayCore>;

/**
 * Its arrays live in WebAssembly memory; they are freed after each call so that it never runs out.
 */
const live: np.NDArrayCore[] = [];

const numpy: Bridge<np.NDArrayCore> = {
  wrap(data, shape) {
    const array = np.empty(shape);
    (array.data as Float64Array).set(data);
    live.push(array);
    return array;
  },
  unwrap(array) {
    const packed = array.flags.C_CONTIGUOUS ? array : np.ascontiguousarray(array);
    const result = { shape: [...array.shape], data: (packed.data as Float64Array).slice() };
    for (const used of new Set([...live.splice(0), array, packed])) used.dispose();
    return Promise.resolve(result);
  },
};

/** It has no `eig` here, because it drops imaginary parts. */
export function load(): Runners {
  np.configureWasm({ maxMemory: 2 ** 30 });
  const { solve, cholesky, qr, eigh, svd } = np.linalg;
  return {
    matmul: rowMajor(numpy, ({ a, b }) => ({ c: np.matmul(a, b) })),
    solve: rowMajor(numpy, ({ a, b }) => ({ x: solve(a, np.ravel(b)) })),
    cholesky: rowMajor(numpy, ({ a }) => ({ l: cholesky(a) })),
    qr: rowMajor(numpy, ({ a }) => qr(a) as Arrays),
    eigh: rowMajor(numpy, ({ a }) => {
      const { w, v } = eigh(a);
      return { values: w, vectors: v };
    }),
    svd: rowMajor(numpy, ({ a }) => svd(a, false) as Arrays, withV),
  };
}
