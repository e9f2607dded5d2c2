// Sparse least squares past the size that the dense solver would take over.
import { expect, test } from 'vitest';
import { LimitError, SingularMatrixError } from 'trilith';
import { lstsq, SparseMatrix } from 'trilith/sparse';
import { heap } from '../../src/backend/cpu/heap.js';
import { Random } from '../../src/matrix/random.js';
import { IS_LONG_RUN, longTest } from '../support/long.js';
import { expectClose, maxNorm } from '../support/reference.js';
import { fromEntries, graphLaplacian, range, wholeVector } from '../support/sparse.js';

const torus = (side) =>
  graphLaplacian(
    side * side,
    range(side * side).flatMap((at) =>
      [
        [1, 0],
        [0, 1],
        [1, 1],
      ].map(([p, q]) => [at, ((Math.floor(at / side) + p) % side) * side + ((at + q) % side)]),
    ),
  );

/** An intercept and two factors. */
function oneHot(rows, many, few) {
  const random = new Random(1);
  return fromEntries(
    rows,
    1 + many + few,
    range(rows).flatMap((i) =>
      [0, 1 + (i % many), 1 + many + random.below(few)].map((j) => [i, j, 1]),
    ),
  );
}

/** Row i has these entries from column step·i on. */
const stencil = (rows, step, entries) =>
  fromEntries(
    rows,
    step * (rows - 1) + entries.length,
    range(rows).flatMap((i) => entries.map((value, k) => [i, step * i + k, value])),
  );

const gram = (a) => a.transpose().times(a);

/** Whatever Aᵀ gives is a shortest solution. */
async function expectShortest(a, rank, tolerance = 1e-12) {
  const x = a.transpose().times(wholeVector(a.rows));
  const found = await lstsq(a, a.times(x));
  expect([found.rank, found.info.method]).toEqual([rank, 'sparse-qr']);
  expectClose(found.x, x, tolerance);
  return found;
}

test('differences and a row of ones', async () => {
  const n = 3000;
  const a = fromEntries(
    n + 1,
    n,
    range(n).flatMap((j) => [
      [j, j, 1],
      [j, (j + 2) % n, -1],
      [n, j, 1],
    ]),
  );
  const cosines = range(n).map(Math.cos);
  const { x, rank, info } = await lstsq(a, a.times(cosines));
  const alternating = cosines.reduce((sum, value, j) => sum + value * (-1) ** j, 0) / n;
  expectClose(
    x,
    cosines.map((value, j) => value - alternating * (-1) ** j),
    1e-12,
  );
  expect(rank).toBe(n - 1);
  expect(info.factorNonzeros).toBeLessThan(20 * n);
});

longTest('the Laplacian of a torus', async () => {
  const a = torus(142);
  const { x, rank } = await lstsq(
    a,
    range(a.rows).map((i) => (i === 0) - (i === 1)),
  );
  // Each node has six edges, all alike, which share the resistance n − 1 (Foster).
  expectClose(
    [x[0], -x[1]],
    [0, 1].map(() => (1 - 1 / a.rows) / 6),
    1e-13,
  );
  expect(rank).toBe(a.rows - 1);
});

test('one-hot factors beside an intercept need no memory for their rows', async () => {
  const [rows, many, few] = IS_LONG_RUN ? [200_000, 10_000, 200] : [12_000, 800, 40];
  const [a, random] = [oneHot(rows, many, few), new Random(2)];
  const b = range(rows).map(() => random.normal());
  const before = (heap().peakBytes = heap().bytesInUse);
  const { x, rank } = await lstsq(a, b);
  expect(heap().peakBytes - before).toBeLessThan(2 * rows * few);
  expect(rank).toBe(a.cols - 2);
  expect(maxNorm(a.transpose().times(a.times(x).map((value, i) => b[i] - value)))).toBeLessThan(
    1e-10,
  );
  const sum = (from, to) => x.subarray(from, to).reduce((total, value) => total + value);
  expect(maxNorm([sum(1, 1 + many) - x[0], sum(1 + many) - x[0]])).toBeLessThan(1e-12);
});

test('a wide matrix with dependent rows', () =>
  expectShortest(oneHot(12_000, 800, 10).transpose(), 809));

test('a thousand separate parts', () =>
  expectShortest(
    graphLaplacian(
      3000,
      range(3000).map((i) => [i, i - (i % 3) + ((i + 1) % 3)]),
    ),
    2000,
  ));

test('a long null vector for every other column', () =>
  expectShortest(gram(stencil(1500, 2, [1, 1, -1, -1])), 1500, 1e-9));

test('a null vector that leaves no small pivot, and overflows the inverse', async () => {
  const a = SparseMatrix.diagonals([1, 2], [0, 1], 3000);
  await expectShortest(a, 2999);
});

longTest('a band of half rank, with no well-conditioned basis in reach', async () => {
  const a = gram(stencil(1500, 2, [1, -3, 2, 1]));
  await expectShortest(a, 1500);
  await expectShortest(a.scale(0.1), 1500);
});

longTest('it refuses where the shortest x is in doubt', async () => {
  const a = gram(stencil(1500, 2, [1, 1, -1, -1]));
  const units = SparseMatrix.diagonals(
    [range(a.cols).map((j) => 2 ** (60 * (j % 3)))],
    [0],
    a.cols,
  );
  await expect(lstsq(a.times(units), wholeVector(a.rows))).rejects.toThrow(SingularMatrixError);
});

longTest('an R that does not fit is refused with advice that serves', async () => {
  const [n, random] = [40_000, new Random(3)];
  const a = fromEntries(
    n,
    n,
    range(6 * n).map((k) => [k % n, random.below(n), 1]),
  );
  const error = await lstsq(a, wholeVector(n)).catch((caught) => caught);
  expect([error instanceof LimitError, error.message]).toEqual([
    true,
    expect.stringMatching(/Use lsqr/),
  ]);
});
