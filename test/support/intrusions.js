// Calls whose every callback makes a synchronous call that grows the heap and uses the kernels' scratch space.
import * as trilith from 'trilith';
import * as batch from 'trilith/batch';
import * as control from 'trilith/control';
import * as io from 'trilith/io';
import * as signal from 'trilith/signal';
import * as sparse from 'trilith/sparse';
import * as sync from 'trilith/sync';
import * as syncBatch from 'trilith/sync/batch';
import * as syncControl from 'trilith/sync/control';
import * as syncIo from 'trilith/sync/io';
import * as syncSignal from 'trilith/sync/signal';
import * as syncSparse from 'trilith/sync/sparse';
import { expect } from 'vitest';
import { heap } from '../../src/backend/cpu/heap.js';
import { randomComplex, randomHermitian } from './complex.js';
import { IS_LONG_RUN } from './long.js';
import { randomMatrix } from './reference.js';
import { mesh } from './sparse.js';

export const AWAITED = { ...trilith, ...control, ...io, ...signal, batch, sparse };
export const SYNCHRONOUS = {
  ...sync,
  ...syncControl,
  ...syncIo,
  ...syncSignal,
  batch: syncBatch,
  sparse: syncSparse,
};

const { Matrix } = trilith;
const N = 12;
const [A, B, Z] = [randomMatrix(N, N), randomMatrix(N, N, 2), randomComplex(N, N)];
const [DEFINITE, TALL] = [randomHermitian(N, 'f64', 3 * N).re, randomMatrix(2 * N, N)];
const [b, long] = [N, 2 * N].map((rows) => randomMatrix(rows, 1, 3).data);
const [GRID, DRIFT] = [mesh(4), mesh(4, 2, 0.5)];
/** Too large for the dense route, and with one value that a search soon finds. */
const PEAKED = sparse.SparseMatrix.diagonals(
  [Array.from({ length: 210 }, (_, i) => 1 / (1 + i) ** 2)],
  [0],
  210,
);
const ones = new Float64Array(GRID.rows).fill(1);
const SMALL = A.slice([0, 4], [0, 4]);
const MANY = { count: 3, rows: 4, cols: 4, data: TALL.data.slice(0, 48), order: 'row-major' };

/** The first takes the short way. */
const innerCalls = () => [sync.inv(A), sync.matmul(Z, B), sync.eig(SMALL).values];
const INNER_RESULTS = innerCalls();

/** It takes all free memory first, so that the calls have to grow the heap. */
function intrude() {
  const { buffer, gaps } = heap();
  const taken = gaps
    .map(({ start, end }) => Math.min(end, buffer.byteLength) - start)
    .filter(Boolean)
    .map((bytes) => [heap().allocate(bytes), bytes]);
  const results = innerCalls();
  for (const block of taken) heap().free(...block);
  if (heap().buffer === buffer) throw new Error('The heap did not grow.');
  return results;
}

const operatorOf = (a, callback) => ({
  rows: a.rows,
  cols: a.cols,
  apply: (x) => (callback(), a.times(x)),
  applyTransposed: (x) => (callback(), a.transpose().times(x)),
});

/** The answers of an object to its methods, each given as a name and the arguments before the options. */
const asked =
  (make, ...methods) =>
  async (library, options) => {
    const [f, answers] = [await make(library, options), []];
    const { onProgress } = options;
    for (const [name, ...given] of methods) answers.push(await f[name](...given, { onProgress }));
    const loaded = await library.load(await f.save({ onProgress }), options);
    return [answers, await loaded.save()];
  };

const iterative =
  (name, a) =>
  ({ sparse }, options, callback) =>
    sparse[name](operatorOf(a, callback), ones, {
      ...options,
      ...(name !== 'lsqr' && {
        preconditioner: operatorOf(sparse.SparseMatrix.identity(a.rows), callback),
      }),
      rtol: 1e-3,
    });

const selecting =
  (name, ...given) =>
  (library, options, callback) =>
    library[name](...given, { ...options, select: (re) => (callback(), re < 0) });

const spectrum =
  (name, a, method) =>
  async ({ sparse }, options, callback) => {
    const found = await sparse[name](operatorOf(a, callback), { ...options, count: 1 });
    expect(found.info.method).toBe(method);
    return found;
  };

/** A call with its arguments, and options of its own. */
const calling = (path, given, own) => (library, options) =>
  path.split('.').reduce((owner, key) => owner[key], library)(...given, { ...options, ...own });

/** Each gets a library, the common options, and a function for its other callbacks to call. */
export const CALLS = {
  matmul: calling('matmul', [Z, B]),
  solve: calling('solve', [A, B], { extraPrecise: true }),
  'solve, by the small kernel': calling('solve', [A, b]),
  solveTriangular: calling('solveTriangular', [A, B], { uplo: 'lower' }),
  solveBanded: calling('solveBanded', [[1, 2], randomMatrix(4, N), b]),
  inv: calling('inv', [Z]),
  lu: asked(calling('lu', [A]), ['update', b, b], ['solve', b], ['inverse'], ['rcond']),
  cholesky: asked(calling('cholesky', [DEFINITE]), ['update', TALL.slice([0, N], [0, 2])], ['L']),
  'pivoted cholesky': asked(calling('cholesky', [DEFINITE], { pivoting: true }), ['L']),
  ldl: asked(calling('ldl', [A.add(A.transpose())]), ['solve', b]),
  qr: asked(calling('qr', [TALL]), ['update', long, b], ['Q'], ['solve', long]),
  'pivoted qr': asked(calling('qr', [Z], { pivoting: true }), ['applyQ', b]),
  factorize: asked(calling('factorize', [A], { precision: 'single' }), ['solve', B], ['inverse']),
  factorizeLeading: async ({ factorizeLeading }, options) => {
    const border = { C: b, D: [b], E: [[1]] };
    const leading = await factorizeLeading(A, options);
    return (await leading.withBorder(border, { onProgress: options.onProgress })).det();
  },
  lstsq: calling('lstsq', [TALL, long], { standardErrors: true }),
  'lstsq with constraints': calling('lstsq', [TALL, long], { equal: { C: [b], d: [1] } }),
  'nonnegative lstsq': calling('lstsq', [TALL, long], { nonnegative: true }),
  eigh: calling('eigh', [randomHermitian(40, 'f64').re]),
  'eigh with B': calling('eigh', [randomHermitian(N, 'f64')], { B: DEFINITE }),
  eighTridiagonal: calling('eighTridiagonal', [long, long.slice(1)], { subset: { index: [0, 2] } }),
  eighBanded: calling('eighBanded', [2, randomMatrix(3, 40)]),
  svd: calling('svd', [TALL]),
  gsvd: calling('gsvd', [A, B]),
  eig: calling('eig', [A], { bounds: true }),
  'eig with B': calling('eig', [A], { B }),
  schur: selecting('schur', A),
  'complex schur': selecting('schur', Z),
  qz: selecting('qz', A, B),
  expm: calling('expm', [A.scale(9)]),
  'expm in f32': calling('expm', [A], { precision: 'single' }),
  sqrtm: calling('sqrtm', [A.add(DEFINITE)]),
  sylvester: calling('sylvester', [A, DEFINITE, B]),
  care: calling('care', [A, B, DEFINITE, Matrix.identity(N)]),
  symplecticQr: calling('symplecticQr', [TALL]),
  symplecticUrv: calling('symplecticUrv', [A]),
  fft: calling('fft', [randomMatrix(67, 2)]),
  convolve: calling('convolve', [long, b], { method: 'fft' }),
  solveToeplitz: calling('solveToeplitz', [b, b, B]),
  levinson: calling('levinson', [[4, 2, 1], 2]),
  'batch svd': calling('batch.svd', [MANY]),
  readMatrix: (library, _, callback) => library.readMatrix('a,b\n1,2\n3,4', { onNotice: callback }),
  'sparse factorize': asked(
    calling('sparse.factorize', [DRIFT]),
    ['refactor', GRID],
    ['solve', ones],
  ),
  'sparse lstsq': calling('sparse.lstsq', [DRIFT, ones]),
  cg: iterative('cg', GRID),
  minres: iterative('minres', GRID),
  gmres: iterative('gmres', DRIFT),
  bicgstab: iterative('bicgstab', DRIFT),
  lsqr: iterative('lsqr', DRIFT),
  'eigsh with a shift': calling('sparse.eigsh', [PEAKED], { count: 1, shift: 2 }),
  'eigsh, by the dense route': spectrum('eigsh', GRID, 'dense'),
  eigsh: spectrum('eigsh', PEAKED, 'krylov-schur'),
  eigs: spectrum('eigs', PEAKED, 'krylov-schur'),
  svds: spectrum('svds', PEAKED, 'krylov-schur'),
};

/** Only iterations make more, and from the same places. */
const MOST_CALLBACKS = 100;
const PASSES_ON = /context\/progress\.|Job\.progress|JobView\.progress/;

/** The lines of the library that a callback comes from. */
function placeOfCall() {
  const { stack } = new Error();
  const lines = stack.split('\n').filter((line) => /\/src\//.test(line) && !PASSES_ON.test(line));
  return lines.slice(0, 3).join();
}

/**
 * Demands the bits that the call gives when it is left alone, and the same of the calls that intrude. Growth
 * is dear, so a quick run intrudes only on the first callback from each place.
 */
export async function expectUndisturbed(call, library, context) {
  const resultWith = (callback) => call(library, { context, onProgress: callback }, callback);
  const [expected, places, inner] = [await resultWith(() => undefined), new Set(), []];
  let count = 0;
  const isNew = () => count++ < MOST_CALLBACKS && places.size < places.add(placeOfCall()).size;
  const found = await resultWith(() => {
    if (IS_LONG_RUN || isNew()) inner.push(intrude());
  });
  expect(found).toEqual(expected);
  expect(inner.length).toBeGreaterThan(0);
  for (const results of inner) expect(results).toEqual(INNER_RESULTS);
}
