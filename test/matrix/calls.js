// Every call that takes a matrix or a vector, with tiny arguments of whole numbers.
import * as main from 'trilith';
import * as batch from 'trilith/batch';
import * as blas from 'trilith/blas';
import * as control from 'trilith/control';
import { writeMatrix } from 'trilith/io';
import * as signal from 'trilith/signal';
import * as sparse from 'trilith/sparse';
import { rows } from '../support/reference.js';

const { ComplexMatrix, Matrix } = main;
const { DeviceMatrix } = blas;
const { SparseMatrix } = sparse;

const A = rows`6 1 2; 0 5 1; 3 1 9`;
const DEFINITE = rows`7 1 2; 1 5 1; 2 1 9`;
const MASS = rows`4 1 0; 1 4 1; 0 1 4`;
const TALL = rows`1 2; 3 1; 1 1`;
const BAND = rows`0 1 2; 5 6 7; 1 3 0`;
const EVEN = rows`1 2 3 1; 0 1 1 2; 4 1 -1 0; 1 5 -2 -1`;
const b = [3, 1, 2];
const u = [1, 0, 1];

/**
 * A call is `{ name, args, run }`, where `run` gets the arguments in order and then the options. With `takes`
 * it refuses some forms: `'host'` those on a device, and `'none'` all. It refuses complex ones if it `isReal`,
 * or for its `realArguments`, and takes a SparseMatrix for its `sparseArguments`.
 */
const call = (name, args, run, traits) => ({ name, args, run, ...traits });
const named = (entry, prefix, names, args, traits) =>
  names.split(' ').map((name) => call(prefix + name, args, entry[name], traits));
const REAL = { isReal: true };
const ON_HOST = { takes: 'host' };

/** What a factorization solves after a method of it was called, beside that method's own result. */
const method = (name, factor, args, order = 3) =>
  call(name, args, async (...given) => {
    const f = await factor(given.at(-1));
    const result = await f[name.split('.').at(-1)](...given);
    return [result, await f.solve(Array.from({ length: order }, (_, i) => i + 1))];
  });
const at = (name, factor, index, args, order) =>
  call(name, args, async (given, o) => {
    const f = await factor(o);
    await f[name.split('.').at(-1)](index, given, o);
    return f.solve(Array.from({ length: order }, (_, i) => i + 1));
  });
const factoring = (name, factor, args) =>
  call(name, args, async (...given) => (await factor(...given)).solve(b));

const lu = (o) => main.lu(A, o);
const cholesky = (o) => main.cholesky(DEFINITE, o);
const qr = (o) => main.qr(A, o);
const tallQr = (o) => main.qr(TALL, o);
/** Real factors take a complex right-hand side, but no complex change. */
const changes = (...calls) => calls.map((change) => ({ ...change, ...REAL }));

const DENSE = [
  ...named(main, '', 'solve lstsq', { A, b }),
  call('solve for several columns', { A, B: TALL }, main.solve),
  ...named(main, '', 'matmul gsvd qz procrustes', { A, B: MASS }),
  ...named(main, '', 'inv det logDet norm cond rank pinv orth svd polar', { A }),
  ...named(main, '', 'eig schur hessenberg expm sqrtm logm', { A }),
  call('nullSpace', { A: rows`1 2 3; 0 1 1` }, main.nullSpace),
  call('powm', { A }, (a, o) => main.powm(a, 0.25, o)),
  call('subspaceAngles', { A: TALL, B: rows`1; 0; 2` }, main.subspaceAngles),
  call('sylvester', { A, B: rows`2 1; 0 3`, C: TALL }, main.sylvester),
  call('lyapunov', { A, Q: DEFINITE }, main.lyapunov),
  call('eigh', { A: DEFINITE }, main.eigh),
  call('eigh with B', { A: DEFINITE, B: MASS }, (a, B, o) => main.eigh(a, { ...o, B })),
  call('eig with B', { A, B: MASS }, (a, B, o) => main.eig(a, { ...o, B })),
  call('polyeig', { A0: DEFINITE, A1: A, A2: MASS }, (k, c, m, o) => main.polyeig([k, c, m], o)),
  call('eighTridiagonal', { d: b, e: [1, 2] }, main.eighTridiagonal, { realArguments: ['d'] }),
  call('eighBanded', { ab: rows`5 6 7; 1 3 0` }, (ab, o) => main.eighBanded(1, ab, o), REAL),
  call('solveBanded', { ab: BAND, b }, (ab, side, o) => main.solveBanded([1, 1], ab, side, o)),
  call(
    'lstsq with equal and weights',
    { C: rows`1 1 2`, d: [1], weights: b },
    (C, d, weights, o) => main.lstsq(A, b, { ...o, equal: { C, d }, weights }),
    { realArguments: ['weights'] },
  ),
  call('lstsq with covariance', { covariance: DEFINITE }, (covariance, o) =>
    main.lstsq(TALL, b, { ...o, covariance }),
  ),
  call(
    'nonnegative lstsq',
    { A: TALL, b },
    (a, side, o) => main.lstsq(a, side, { ...o, nonnegative: true }),
    REAL,
  ),
  call('writeMatrix', { A }, (a) => writeMatrix(a, { format: 'mtx' })),
];

const FACTORS = [
  ...['lu', 'qr', 'factorize'].map((name) => factoring(name, main[name], { A })),
  ...['cholesky', 'ldl'].map((name) => factoring(name, main[name], { A: DEFINITE })),
  factoring('pivoted cholesky', (a, o) => main.cholesky(a, { ...o, pivoting: true }), {
    A: DEFINITE,
  }),
  factoring('factorizeBanded', (ab, o) => main.factorizeBanded([1, 1], ab, o), { ab: BAND }),
  factoring(
    'withBorder',
    async (B, C, D, E, o) => (await main.factorizeLeading(B, o)).withBorder({ C, D, E }),
    { B: rows`6 1; 0 5`, C: rows`2; 1`, D: rows`3 1`, E: rows`9` },
  ),
  method('lu.solve', lu, { b }),
  method('cholesky.solve', cholesky, { b }),
  method('ldl.solve', (o) => main.ldl(DEFINITE, o), { b }),
  method('qr.solve', tallQr, { b }),
  method('qr.applyQ', qr, { B: TALL }),
  method('factorize.solve', (o) => main.factorize(A, o), { b }),
  method('sparse.factorize.solve', (o) => sparse.factorize(A, o), { b }),
  method('factorizeBanded.solve', (o) => main.factorizeBanded([1, 1], BAND, o), { b }),
  ...changes(
    method('lu.update', lu, { x: b, y: u }),
    method('qr.update', qr, { u, v: b }),
    method('cholesky.update', cholesky, { U: TALL }),
    method('cholesky.downdate', cholesky, { U: u }),
    at('cholesky.insert', cholesky, 1, { column: [1, 8, 0, 2] }, 4),
    at('qr.insertRow', qr, 1, { row: b }, 4),
    at('qr.insertColumn', tallQr, 1, { column: [0, 0, 5] }, 3),
  ),
];

const withOption = (name, key, args) =>
  call(
    `sparse.${name} with ${key}`,
    args,
    (given, o) =>
      key === 'B'
        ? sparse[name](DEFINITE, { ...o, B: given })
        : sparse[name](DEFINITE, b, { ...o, [key]: given }),
    REAL,
  );
const ITERATIVE = ['cg', 'minres', 'gmres', 'bicgstab', 'lsqr'];

const SPARSE_CALLS = [
  ...named(sparse, 'sparse.', 'solve gmres', { A, b }),
  ...named(sparse, 'sparse.', 'lstsq lsqr bicgstab', { A, b }, REAL),
  ...named(sparse, 'sparse.', 'cg minres', { A: DEFINITE, b }, REAL),
  ...named(sparse, 'sparse.', 'eigsh eigs svds', { A: DEFINITE }, REAL),
  ...named(sparse, 'sparse.', 'amd colamd rcm', { A }),
  factoring('sparse.factorize', sparse.factorize, { A }),
  ...changes(method('sparse.factorize.refactor', (o) => sparse.factorize(DEFINITE, o), { A })),
  ...ITERATIVE.map((name) => withOption(name, 'x0', { x0: u })),
  ...['eigsh', 'eigs'].map((name) => withOption(name, 'B', { B: MASS })),
  { ...withOption('cg', 'preconditioner', { preconditioner: MASS }), takes: 'none' },
];

const SPARSE = SPARSE_CALLS.map((given) => ({ ...given, sparseArguments: ['A', 'B', 'b'] }));

const CONTROL = [
  ...named(control, '', 'care dare', { A, B: TALL, Q: DEFINITE, R: rows`2 1; 1 3` }, REAL),
  call('discreteLyapunov', { A, Q: DEFINITE }, control.discreteLyapunov, REAL),
  ...named(control, '', 'eigHamiltonian symplecticQr symplecticUrv', { A: EVEN }, REAL),
];

const SIGNAL = [
  ...named(signal, '', 'fft ifft irfft dct idct', { x: b }),
  call('fft of columns', { x: TALL }, signal.fft),
  call('rfft', { x: b }, signal.rfft, REAL),
  ...named(signal, '', 'convolve correlate', { a: b, v: [1, 2] }),
  call('solveToeplitz', { column: [5, 1, 2], row: [5, 2, 0], b }, signal.solveToeplitz),
  call('solveCirculant', { column: [5, 1, 2], b }, signal.solveCirculant),
  call('levinson', { r: [5, 2, 1] }, (r, o) => signal.levinson(r, 2, o)),
];

const DEVICE = [
  call('DeviceMatrix.upload', { A }, async (a, { context }) =>
    (await DeviceMatrix.upload(a, { context })).download(),
  ),
  ...['f32', 'f64'].map((dtype) =>
    call(`write in ${dtype}`, { A: DEFINITE }, async (a, { context }) => {
      const target = await DeviceMatrix.zeros(3, 3, { context, dtype, complex: true });
      await target.write(a);
      return target.download();
    }),
  ),
  // A batch is a form of its own.
  ...named(
    batch,
    'batch.',
    'det inv cholesky qr eigh svd polar',
    { A: DEFINITE },
    { takes: 'none' },
  ),
];

const [matrix, complex, compressed] = [Matrix, ComplexMatrix, SparseMatrix].map((T) => T.from(A));
const synchronous = (name, target, names, args, traits) =>
  names
    .split(' ')
    .map((key) => call(`${name}.${key}`, args, (a) => target[key](a), { ...ON_HOST, ...traits }));

const METHODS = [
  ...synchronous('Matrix', Matrix, 'from', { A }, REAL),
  ...synchronous('Matrix', Matrix, 'diagonal', { values: b }),
  ...synchronous('Matrix', matrix, 'add subtract multiply divide times kron', { other: MASS }),
  ...synchronous('Matrix', matrix, 'addDiagonal', { values: b }),
  ...['dot', 'cross', 'outer'].map((name) =>
    call(name, { x: b, y: [2, 5, 1] }, (x, y) => main[name](x, y), ON_HOST),
  ),
  call('Matrix.blocks', { block: TALL }, (block) => Matrix.blocks([[A, block]]), ON_HOST),
  ...synchronous('ComplexMatrix', ComplexMatrix, 'from', { A }),
  ...synchronous('ComplexMatrix', ComplexMatrix, 'diagonal', { values: b }),
  ...synchronous('ComplexMatrix', complex, 'add subtract multiply divide times kron', {
    other: MASS,
  }),
  ...synchronous('SparseMatrix', SparseMatrix, 'from', { A }, { sparseArguments: ['A'] }),
  ...synchronous(
    'SparseMatrix',
    compressed,
    'add times kron',
    { B: MASS },
    { sparseArguments: ['B'] },
  ),
  call('fromTriplets', { values: b }, (v) => SparseMatrix.fromTriplets(3, 3, u, u, v), ON_HOST),
  call('diagonals', { values: b }, (v) => SparseMatrix.diagonals([v], [1]), ON_HOST),
];

export const CALLS = [DENSE, FACTORS, SPARSE, CONTROL, SIGNAL, DEVICE, METHODS].flat();
