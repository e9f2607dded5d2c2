import {
  cholesky,
  eig,
  eigh,
  factorizeLeading,
  lu,
  matmul,
  Matrix,
  qr,
  solve,
  svd,
  type Context,
  type Dtype,
  type LuFactorization,
} from 'trilith';
import { DeviceMatrix, gemm, syrk, trsm } from 'trilith/blas';
import { BORDER, type Matrices } from '../cases.js';
import { fromHost, type Runner, type Runners } from './contender.js';

import { pairOf, planesOf } from '../complex-cases.js';
import { driverRunners } from './trilith-drivers.js';
import { replayRunners } from './trilith-replay.js';
import { smallRunners } from './trilith-small.js';
import { sparseRunners } from './trilith-sparse.js';

type OnDevice = Record<string, DeviceMatrix>;

/** Times a factorization alone; its factors are fetched only to be checked. */
function leavingFactors<F extends { dispose(): void }>(
  factor: (a: Matrix) => Promise<F>,
  fetch: (f: F) => Promise<Matrices>,
): Runner {
  let last: F | undefined;
  return ({ a }) =>
    async () => {
      last?.dispose();
      const f = (last = await factor(a));
      return () => fetch(f).finally(() => f.dispose());
    };
}

async function luParts(f: LuFactorization): Promise<Matrices> {
  return { l: await f.L(), u: await f.U(), permutation: Matrix.from(f.permutation) };
}

function precisionOf({ precision }: { precision: string }): Matrices {
  return { isMixed: Matrix.from([+(precision === 'mixed')]) };
}

/** Times an operation on device matrices, to the moment that one entry of its result is back. */
function onDevice(
  context: Context,
  key: string,
  operate: (inputs: OnDevice, result: DeviceMatrix) => Promise<unknown>,
): Runner {
  return async (inputs) => {
    const uploaded: OnDevice = {};
    for (const [name, matrix] of Object.entries(inputs))
      uploaded[name] = await DeviceMatrix.upload(matrix, { context });
    const order = Object.values(inputs)[0].rows;

    const result = await DeviceMatrix.zeros(order, order, { context });
    return async () => {
      await operate(uploaded, result);
      await result.view(0, 0, 1, 1).download();
      return async () => {
        // Once more on fresh input, since an operation may work in place.
        if (inputs.t) await result.write(inputs.b);
        await operate(uploaded, result);
        const output = await result.download();
        for (const matrix of [result, ...Object.values(uploaded)]) matrix.dispose();
        return { [key]: output };
      };
    };
  };
}

function deviceRunners(context: Context): Runners {
  const product = onDevice(context, 'c', ({ a, b }, c) => gemm(a, b, c));
  return {
    gemm: product,
    'gemm-k32': product,
    'gemm-k64': product,
    'gemm-k128': product,
    syrk: onDevice(context, 'c', ({ a }, c) => syrk(a, c)),
    trsm: onDevice(context, 'x', ({ t }, x) => trsm(t, x, { triangle: 'lower' })),
  };
}

function complexRunners(options: { context: Context }): Runners {
  return {
    'complex-matmul': fromHost(async (given) =>
      planesOf('c', await matmul(pairOf(given, 'a'), pairOf(given, 'b'), options)),
    ),
    'complex-lu': fromHost(async (given) => {
      using f = await lu(pairOf(given, 'a'), options);
      return {
        ...planesOf('l', await f.L()),
        ...planesOf('u', await f.U()),
        permutation: Matrix.from(f.permutation),
      };
    }),
    'complex-solve': fromHost(async (given) => {
      const { x, info } = await solve(pairOf(given, 'a'), pairOf(given, 'b'), options);
      return { ...planesOf('x', x), ...precisionOf(info) };
    }),
    'complex-lu-solve': fromHost(async (given) => {
      using f = await lu(pairOf(given, 'a'), options);
      return planesOf('x', await f.solve(pairOf(given, 'b')));
    }),
    'complex-eigh': fromHost(async (given) => {
      const { values, vectors } = await eigh(pairOf(given, 'a'), options);
      return { values: Matrix.from(values), ...planesOf('vectors', vectors) };
    }),
    'complex-svd': fromHost(async (given) => {
      const { U, s, V } = await svd(pairOf(given, 'a'), options);
      return { ...planesOf('u', U), s: Matrix.from(s), ...planesOf('v', V) };
    }),
    'complex-eig': fromHost(async (given) => {
      const { values, vectors } = await eig(pairOf(given, 'a'), options);
      return {
        re: Matrix.from(values.re),
        im: Matrix.from(values.im),
        ...planesOf('vectors', vectors),
      };
    }),
  };
}

export function runnersFor(
  options: { context: Context; signal?: AbortSignal },
  dtype: Dtype,
): Runners {
  const { context } = options;
  const pivoting = context.panels === 'gpu' ? 'tournament' : 'partial';
  const refined = fromHost(async ({ a, b }) => {
    const { x, info } = await solve(a, b, options);
    return { x, ...precisionOf(info) };
  });
  const byFactors = fromHost(async ({ a, b }) => {
    using f = await lu(a, options);
    return { x: await f.solve(b, options) };
  });
  return {
    ...(dtype === 'f32' && context.backend !== 'auto' ? deviceRunners(context) : {}),
    ...(dtype === 'f32' ? replayRunners(options) : {}),
    ...complexRunners(options),
    ...sparseRunners(options),
    ...driverRunners(options),
    ...smallRunners(options),
    matmul: fromHost(async ({ a, b }) => ({ c: await matmul(a, b, options) })),
    lu: fromHost(async ({ a }) => {
      using f = await lu(a, options);
      return await luParts(f);
    }),
    'lu-only': leavingFactors((a) => lu(a, { ...options, pivoting }), luParts),
    solve: refined,
    'lu-solve': byFactors,
    cholesky: fromHost(async ({ a }) => {
      using f = await cholesky(a, options);
      return { l: await f.L() };
    }),
    'cholesky-only': leavingFactors(
      (a) => cholesky(a, options),
      async (f) => ({ l: await f.L() }),
    ),
    qr: fromHost(async ({ a }) => {
      using f = await qr(a, options);
      return { q: await f.Q(), r: await f.R() };
    }),
    'qr-pivoted': fromHost(async ({ a }) => {
      using f = await qr(a, { ...options, pivoting: true });
      return { q: await f.Q(), r: await f.R(), permutation: Matrix.from(f.permutation) };
    }),
    eigh: fromHost(async ({ a }) => {
      const { values, vectors } = await eigh(a, options);
      return { values: Matrix.from(values), vectors };
    }),
    svd: fromHost(async ({ a }) => {
      const { U, s, V } = await svd(a, options);
      return { u: U, s: Matrix.from(s), v: V };
    }),
    eig: fromHost(async ({ a }) => {
      const { values, vectors } = await eig(a, options);
      return {
        re: Matrix.from(values.re),
        im: Matrix.from(values.im),
        vectorsRe: vectors.re,
        vectorsIm: vectors.im,
      };
    }),
    async 'cholesky-update'({ a, u }) {
      const f = await cholesky(a, options);
      let count = 0;
      return async () => {
        await f.update(u, options);
        count++;
        return async () => ({
          l: await f.L().finally(() => f.dispose()),
          count: Matrix.from([count]),
        });
      };
    },
    async bordered({ a, b }) {
      const n = a.rows - BORDER;
      const part = (row: number, col: number, rows: number, cols: number): Matrix =>
        Matrix.from({
          data: a.data,
          shape: [rows, cols],
          stride: [1, a.rows],
          offset: row + col * a.rows,
        });
      const leading = await factorizeLeading(part(0, 0, n, n), options);
      const border = {
        C: part(0, n, n, BORDER),
        D: part(n, 0, BORDER, n),
        E: part(n, n, BORDER, BORDER),
      };
      return async () => {
        using f = await leading.withBorder(border, options);
        const { x } = await f.solve(b, options);
        return () => (leading.dispose(), { x });
      };
    },
    'solve-many': refined,
    'lu-solve-many': byFactors,
    'qr-only': leavingFactors(
      (a) => qr(a, options),
      async (f) => ({ r: await f.R() }),
    ),
    'qr-r': fromHost(async ({ a }) => {
      using f = await qr(a, options);
      return { r: await f.R() };
    }),
  };
}
