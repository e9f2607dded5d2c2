// The norm estimator, and the bounds and refusals that rest on it.
import { expect, test } from 'vitest';
import {
  cholesky,
  createContext,
  factorizeLeading,
  inv,
  lu,
  Matrix,
  SingularMatrixError,
  solve,
  solveBanded,
} from 'trilith';
import * as batch from 'trilith/batch';
import * as sparse from 'trilith/sparse';
import { estimateNorms } from '../../src/factor/norm-estimate.js';
import { zeros } from '../../src/matrix/dense.js';
import { admittingUnsolved } from '../../src/solve/refine/bounds.js';
import { errorsOf, exactSolve } from '../support/exact-solve.js';
import { LARGEST_ORDERS, studyHidden } from '../support/hidden-study.js';
import { IS_LONG_RUN } from '../support/long.js';
import { CPU_DOUBLE, DOUBLE_MODES, GPU, inModes } from '../support/modes.js';
import { randomMatrix } from '../support/reference.js';
import { brokenGroups } from '../support/study.js';

/** The identity, but that unknowns p and q are interchangeable to within d. */
function twin(n, p, q, c, d) {
  const a = Matrix.identity(n);
  for (const i of [p, q]) for (const j of [p, q]) a.set(i, j, i === j ? c : c - d);
  return a;
}
const ones = (n) => new Float64Array(n).fill(1);

/** I + (size/2)·v·vᵀ for v = e_p − e_q, whose norm is 1 + size. */
const hiding = (p, q, size) => async (x) => {
  const y = zeros(x.rows, x.cols);
  y.data.set(x.data);
  for (let top = 0; top < x.data.length; top += x.rows) {
    const share = (size / 2) * (x.data[top + p] - x.data[top + q]);
    y.data[top + p] += share;
    y.data[top + q] -= share;
  }
  return y;
};

test('no pair of unknowns hides a column 30 times the others', async () => {
  const missed = [];
  for (let q = 1; q < 100; q++) {
    for (let p = 0; p < q; p++) {
      const [estimate] = await estimateNorms(100, hiding(p, q, 29));
      if (!(Math.abs(estimate - 30) < 1e-12)) missed.push([p, q, estimate]);
    }
  }
  expect(missed).toEqual([]);
});

test('two weightings share three products, with nine vectors in all', async () => {
  const widths = [];
  const counted = (x) => (widths.push(x.cols), hiding(3, 7, 9)(x));
  const rights = [undefined, ones(50).fill(100, 20, 22)];
  expect(await estimateNorms(50, counted, { left: ones(50).fill(2), rights })).toEqual([20, 200]);
  expect(widths).toEqual([4, 4, 1]);
});

test.each([5, 40])('an estimate of order %i that overflows is infinite', async (n) => {
  expect(await estimateNorms(n, hiding(1, 3, NaN))).toEqual([Infinity]);
});

test('rcond is exact up to order 7, and within a factor of 3 beyond', async () => {
  for (const n of [2, 7, 8, 9, 30, 90]) {
    const a = randomMatrix(n, n);
    const normOf = (matrix) => Math.max(...matrix.map(Math.abs).sum({ axis: 0 }));
    const f = await lu(a);
    const ratio = (await f.rcond()) * normOf(a) * normOf(await inv(a));
    f.dispose();
    expect(ratio).toBeGreaterThan(1 - 1e-9);
    expect(ratio).toBeLessThan(n <= 7 ? 1 + 1e-9 : 3);
  }
});

inModes('interchangeable unknowns', DOUBLE_MODES, (env) => {
  test('get a true bound', async () => {
    const n = env.mode === CPU_DOUBLE || IS_LONG_RUN ? 700 : 300;
    const { x, errorBound, rcond } = await solve(twin(n, 1, n - 1, 2, 2 ** -50), ones(n), {
      ...env.options,
      allowIllConditioned: true,
    });
    expect(rcond).toBeLessThan(1e-15);
    expect(Math.abs(x[1] - 0.25)).toBeLessThanOrEqual(errorBound);
  });

  test('are refused if they are exactly so', async () => {
    const [a, options] = [twin(50, 1, 3, 2, 0), { ...env.options, extraPrecise: true }];
    await expect(solve(a, ones(50), options)).rejects.toThrow(SingularMatrixError);
    await expect(sparse.solve(a, ones(50), options)).rejects.toThrow(SingularMatrixError);
    await expect(inv(a, env.options)).rejects.toThrow(SingularMatrixError);
  });

  test('show in the rcond and the bounds of every solver', async () => {
    const [a, b] = [twin(100, 1, 3, 1, 1e-8), ones(100).fill(0.7)];
    b[3] += 1e-8 / 3;
    const ab = Matrix.fromFunction(5, 100, (k, j) => a.data[j + k - 2 + 100 * j] ?? 0);
    const exact = exactSolve(a, b);
    expect(exact.high[1]).toBe(0.18333333406629498);
    for (const result of [
      await solve(a, b, env.options),
      await solve(a, b, { ...env.options, assume: 'positive-definite' }),
      await solve(a, b, { ...env.options, assume: 'general' }),
      await solveBanded([2, 2], ab, b, env.options),
      await sparse.solve(a, b, env.options),
    ]) {
      const errors = errorsOf(result.x, exact);
      expect(result.rcond / 5e-9).toBeCloseTo(1, 3);
      expect(errors.normwise).toBeLessThan(result.errorBound);
      expect(errors.componentwise).toBeLessThan(result.componentwiseErrorBound);
    }
    const f = await cholesky(a, env.options);
    expect((await f.rcond()) / 5e-9).toBeCloseTo(1, 3);
    f.dispose();
  });
});

test('the small kernel sees them too, and gives a zero entry no relative bound', async () => {
  const [a, b] = [twin(20, 1, 19, 1, 2 ** -20), ones(20).fill(0, 0, 2)];
  const { rcond, errorBound, componentwiseErrorBound } = await solve(a, b);
  expect(rcond * 2 ** 21).toBeCloseTo(1, 3);
  expect(errorBound).toBeGreaterThan(2 ** -53 / rcond);
  expect(componentwiseErrorBound).toBe(1);
});

inModes('a batch', [GPU, CPU_DOUBLE], (env) => {
  test('fails a member whose singularity lies in L', async () => {
    // Its own factor L, with U = I and a condition number of 2⁶⁴·32.
    const { data } = Matrix.fromFunction(64, 64, (i, j) => (i === j ? 1 : -(i > j)));
    const A = { count: 1, rows: 64, cols: 64, order: 'column-major', data };
    const b = { ...A, cols: 1, data: randomMatrix(64, 1).data };
    expect((await batch.solve(A, b, env.options)).failed).toEqual([0]);
  });
});

test.each(Object.keys(LARGEST_ORDERS))(
  'a slice of the study holds for %s systems',
  async (solver) => {
    const [tallies, contexts] = [new Map(), [await createContext({ backend: 'cpu' })]];
    const count = IS_LONG_RUN ? 200 : 12;
    for (let seed = 0; seed < count; seed++) {
      const largest = LARGEST_ORDERS[solver] / (IS_LONG_RUN || solver === 'sparse' ? 1 : 3);
      const order = seed % 12 === 1 ? Math.round(largest) : 8 + 5 * seed;
      await studyHidden(tallies, contexts, seed % 3 ? 'f64' : 'f32', order, seed, solver);
    }
    contexts[0].dispose();
    expect(brokenGroups(tallies)).toEqual([]);
    expect(tallies.get(`hidden-${solver} f64-plain cpu normwise any`).loose).toBeGreaterThan(
      count / 3,
    );
  },
);

test('a bound below the backward error is raised, since the estimate missed an equation', () => {
  const bounds = { normwise: 2 ** -50, componentwise: 2 ** -48 };
  expect(admittingUnsolved(bounds, 2 ** -49, 2 ** -52)).toBe(bounds);
  expect(admittingUnsolved(bounds, 2 ** -12, 2 ** -52)).toEqual({
    normwise: 2 ** -10,
    componentwise: 2 ** -8,
  });
});

test('a penalty in the border leaves every entry of a transposed solve right', async () => {
  const springs = [2, 2, 3, 4, 2, 1, 2, 4, 3, 2, 3];
  const entry = (i, j) =>
    i === j
      ? [0, 4, 5, 11].includes(i)
        ? 1e30
        : 10
      : Math.abs(i - j) === 1
        ? -springs[Math.min(i, j)]
        : 0;
  const [a, b] = [Matrix.fromFunction(12, 12, entry), [-2, 0, 0, 1, -1, 0, 2, -1, 1, 1, -2, -1]];
  const [head, tail] = [
    [0, 10],
    [10, 12],
  ];
  const leading = await factorizeLeading(a.slice(head, head));
  const f = await leading.withBorder({
    C: a.slice(head, tail),
    D: a.slice(tail, head),
    E: a.slice(tail, tail),
  });
  const { x, componentwiseErrorBound } = await f.solve(b, { transpose: true });
  const { componentwise } = errorsOf(x, exactSolve(a, b));
  expect(componentwise).toBeLessThan(Math.min(componentwiseErrorBound, 1e-14));
});
