// Ordinary problems of any order, on which a solver with onDevice must stay on the device, and what it then reads back.
import { expect } from 'vitest';
import { ComplexMatrix, createContext, factorize, inv, lstsq, Matrix, solve } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { randomComplex, randomHermitian } from '../support/complex.js';
import { mapEntries, maxNorm, randomMatrix } from '../support/reference.js';

const cpu = { context: await createContext({ backend: 'cpu' }), precision: 'double' };
const tabled = (rows, cols, dtype, entry) =>
  mapEntries(Matrix.zeros(rows, cols, { dtype }), (_, i, j) => entry(i, j));
/** Narrow enough at any order for its tails to underflow. */
const bell = (n, distance) => Math.exp(-(distance ** 2) / Math.min(200, n / 24));

/** Each takes an order, a dtype and, if it is a right-hand side, a number of columns. */
const kernel = (n, dtype) => tabled(n, n, dtype, (i, j) => bell(n, i - j) + 0.1 * (i === j));
const design = (n, dtype) => tabled(n, n / 4, dtype, (i, j) => bell(96, i - 4 * j));
const heat = (n, dtype) =>
  tabled(n, n, dtype, (i, j) => [n > 100 ? 3 : 100, -1][Math.abs(i - j)] ?? 0);
const shifted = (a) => a.add(Matrix.identity(a.rows, a).scale(2 * Math.sqrt(a.rows)));
const general = (n, dtype) => shifted(randomMatrix(n, n, 1, dtype));
const triangle = (n, dtype) => mapEntries(general(n, dtype), (value, i, j) => value * (i >= j));
const penalized = (a, penalty) => mapEntries(a, (value, i, j) => (i + j ? value : penalty));
const penalty = (n, dtype) => penalized(kernel(n, dtype), 1e30);
const skewPenalty = (n, dtype) => penalized(general(n, dtype), 1e20);
/** Its diagonal is as large as any entry, so only Cholesky can tell. */
const indefinite = (n, dtype) => {
  const a = randomMatrix(n, n, 1, dtype);
  return mapEntries(a, (_, i, j) => (i === j ? 1 : a.get(Math.max(i, j), Math.min(i, j))));
};
const wide = (n, dtype) => randomMatrix(n / 2, n, 1, dtype);
const complex = (n, dtype) => shifted(randomComplex(n, n, 1, dtype));
const hermitian = (n, dtype) => randomHermitian(n, dtype, 6 * Math.sqrt(n));
const complexIndefinite = (n, dtype) => {
  const im = randomMatrix(n, n, 3, dtype);
  return ComplexMatrix.from({
    re: indefinite(n, dtype),
    im: im.subtract(im.transpose()).scale(0.5),
  });
};
const complexWide = (n, dtype) => randomComplex(n / 2, n, 1, dtype);

const random = (n, dtype, count) => randomMatrix(n, count, 2, dtype);
const complexes = (n, dtype, count) => randomComplex(n, count, 2, dtype);
const bells = (n, dtype, count) =>
  tabled(n, count, dtype, (i, j) => bell(n, i - (j * n) / count - 0.5));
const point = (n, dtype) => tabled(n, 1, dtype, (i) => +(i === 7));

const CALLS = {
  solve,
  lstsq,
  inv: async (a, _, options) => ({ x: await inv(a, options) }),
  solver: (f, b, { onDevice }) => f.solve(b, { onDevice }),
};

const casesOf = (rows) =>
  rows.map(([call, a, b, dtype, method, count = 1]) => ({
    name: `${call} of ${a.name} and ${count} ${b.name} in ${dtype}`,
    call,
    a,
    b,
    dtype,
    method,
    count,
  }));

export const ORDINARY = casesOf([
  ['solve', kernel, bells, 'f32', 'cholesky', 2],
  ['solve', heat, point, 'f64', 'cholesky'],
  ['solve', triangle, point, 'f32', 'lu'],
  ['solver', kernel, bells, 'f64', 'cholesky'],
  ['lstsq', design, bells, 'f32', 'qr'],
  ['solve', complex, complexes, 'f64', 'lu'],
  ['solve', hermitian, random, 'f32', 'cholesky'],
  ['solve', complexIndefinite, complexes, 'f64', 'lu'],
  ['solve', general, complexes, 'f32', 'lu'],
  ['inv', complex, random, 'f32'],
  ['lstsq', complex, complexes, 'f32', 'qr'],
  ['inv', general, random, 'f64'],
  ['inv', hermitian, random, 'f64'],
  ['inv', penalty, random, 'f32'],
  ['inv', skewPenalty, random, 'f32'],
  ['solve', penalty, point, 'f64', 'cholesky'],
  ['solve', indefinite, random, 'f32', 'lu'],
  ['lstsq', wide, random, 'f64', 'qr'],
  ['lstsq', complexWide, complexes, 'f32', 'qr'],
]);

export const MANY_COLUMNS = casesOf([
  ['solve', general, random, 'f32', 'lu', 64],
  ['solve', kernel, bells, 'f32', 'cholesky', 64],
  ['lstsq', general, random, 'f32', 'qr', 64],
]);

function moduli(x) {
  return x.im ? x.re.data.map((re, i) => Math.hypot(re, x.im.data[i])) : x.data;
}

/** Holds the answer against the CPU's most precise one, and gives the bytes that the call read back. */
export async function bytesReadBy({ call, dtype, method, count, ...make }, context, n) {
  const a = make.a(n, dtype);
  const b = make.b(a.rows, dtype, count);
  const put = (matrix) => DeviceMatrix.upload(matrix, { context, dtype });
  const inputs = [await (call === 'solver' ? factorize(a, { context }) : put(a)), await put(b)];
  const [{ meter }, reasons] = [context, []];
  const before = meter.bytesDownloaded;
  meter.onNeedsHost = (reason) => reasons.push(reason);
  const { x, info, ...measures } = await CALLS[call](...inputs, { context, onDevice: true });
  meter.onNeedsHost = undefined;
  const bytes = meter.bytesDownloaded - before;
  const found = await x.download();
  for (const matrix of [x, ...inputs]) matrix.dispose();
  const precision = dtype === 'f32' ? 'single' : 'mixed';
  expect([reasons, info]).toEqual([
    [],
    method && { backend: 'gpu', precision, method, panels: 'gpu' },
  ]);

  const exact = await CALLS[call === 'solver' ? 'solve' : call](a, b, {
    ...cpu,
    ...(method && { extraPrecise: true }),
  });
  const error = maxNorm(moduli(exact.x.subtract(found))) / maxNorm(moduli(exact.x));
  const eps = dtype === 'f32' ? 2 ** -23 : 2 ** -52;
  // A refined answer is all but exact. An inverse loses what its condition costs.
  expect(error).toBeLessThan(method && dtype === 'f32' ? eps : 1000 * eps);
  if ('errorBound' in measures) {
    expect(error).toBeLessThanOrEqual(measures.errorBound);
    expect(measures.errorBound).toBeLessThan(Math.max(100 * eps, (n * n * 2 ** -52) / exact.rcond));
    expect(measures.backwardError).toBeLessThan(2 * eps);
    expect(Math.abs(Math.log2(measures.rcond / exact.rcond))).toBeLessThan(2);
  }
  if ('rank' in measures) {
    expect(measures.rank).toBe(exact.rank);
    expect(Math.abs(measures.residualNorm - exact.residualNorm)).toBeLessThan(n * eps * 10);
  }
  return bytes;
}
