// Sparse models as engineers write them, against closed forms.
import { describe, expect, test } from 'vitest';
import { ConvergenceError, NotPositiveDefiniteError, SingularMatrixError } from 'trilith';
import { eigs, eigsh, SparseMatrix, svds } from 'trilith/sparse';
import { longTest } from '../support/long.js';
import { fromEntries, graphLaplacian, line, range } from '../support/sparse.js';

const diagonal = (n, entry) => SparseMatrix.diagonals([range(n).map(entry)], [0]);
const path = (n, from = 0) => range(n - 1).map((i) => [from + i, from + i + 1]);
const operatorOf = (a) => ({ rows: a.rows, cols: a.cols, apply: (x) => a.times(x) });

/** Value k of `line(order)`, from 1. */
const ofLine = (order, k) => 4 * Math.sin((k * Math.PI) / (2 * order + 2)) ** 2;

/** Penalties at the start and in the middle leave two equal lines. */
const pinned = (n) => line(n).add(diagonal(n, (i) => (i % (n / 2) ? 0 : 1e30)));
const ofPinned = (n, count) => range(count).map((k) => ofLine(n / 2 - 1, 1 + (k >> 1)));

/** Each within 10⁻¹¹ of its own size. */
function expectValues(found, expected, zero = 0) {
  const values = [...(found.re ?? found)].sort((p, q) => p - q);
  expect(values).toHaveLength(expected.length);
  expected
    .toSorted((p, q) => p - q)
    .forEach((value, k) =>
      expect(Math.abs(values[k] - value), `${values[k]} for ${value}`).toBeLessThanOrEqual(
        1e-11 * Math.abs(value) + zero,
      ),
    );
}

describe.each([
  ['eigsh', eigsh],
  ['eigs', eigs],
])('%s of a stiff model', (_, call) => {
  test.each([
    [60, { shift: 0 }, 'dense'],
    [60, { which: 'smallest' }, 'dense'],
    [400, { shift: 0 }, 'shift-invert'],
    [400, { which: 'smallest' }, 'shift-invert'],
  ])('penalties at order %d, with %o', async (n, options, method) => {
    const { values, info } = await call(pinned(n), options);
    expectValues(values, ofPinned(n, 6));
    expect(info.method).toBe(method);
  });

  longTest('penalties, with so many values that the route is dense', async () => {
    expectValues((await call(pinned(400), { count: 50, shift: 0 })).values, ofPinned(400, 50));
  });

  test('penalties are the largest values, and leave the next their digits', async () => {
    const next = ofLine(29, 29);
    expectValues((await call(pinned(60), { count: 4 })).values, [1e30, 1e30, next, next]);
  });

  test('penalties in an operator', async () => {
    const { values } = await call(operatorOf(pinned(140)), { count: 2, which: 'smallest' });
    expectValues(values, ofPinned(140, 2));
  });

  test('a shift at the zero of a free body moves at the scale of that body', async () => {
    const a = graphLaplacian(401, path(400, 1)).add(fromEntries(401, 401, [[0, 0, 1e30]]));
    const { values } = await call(a, { count: 3, shift: 0 });
    expectValues(values, [0, ofLine(399, 1), ofLine(399, 2)], 1e-20);
  });

  // Between masses 1 and m in turn, (2 − λ)·(2 − m·λ) = 4·cos²(kπ/61).
  test.each([1e-8, 1e-20])('every other mass is %d', async (m) => {
    const mode = (k) => {
      const constant = 4 * Math.sin((k * Math.PI) / 61) ** 2;
      return constant / (1 + m + Math.sqrt((1 + m) ** 2 - m * constant));
    };
    const B = diagonal(60, (i) => (i % 2 ? m : 1));
    expectValues((await call(line(60), { B, count: 3, shift: 0 })).values, [1, 2, 3].map(mode));
  });

  test.each([
    [41, { shift: 0 }],
    [401, { which: 'smallest' }],
  ])('massless nodes at order %d follow their neighbours', async (n, options) => {
    const B = diagonal(n, (i) => i % 2);
    const { values, vectors } = await call(line(n), { B, count: 1, ...options });
    expectValues(values, [ofLine((n - 1) / 2, 1) / 2]);
    const x = (vectors.re ?? vectors).column(0);
    expect(x[2] / (x[1] + x[3])).toBeCloseTo(0.5, 13);
  });

  test.each([
    ['massless nodes', diagonal(8, (i) => i % 2)],
    [
      'rigid masses',
      SparseMatrix.identity(4).kron(SparseMatrix.diagonals([1, 1, 1], [-1, 0, 1], 2)),
    ],
  ])('with %s, only the finite values can be asked for', async (_, B) => {
    const { values } = await call(line(8), { B, shift: 0 });
    expect(values.re ?? values).toHaveLength(4);
    const error = await call(line(8), { B, shift: 0, count: 5 }).catch((caught) => caught);
    expect(error).toBeInstanceOf(SingularMatrixError);
    expect(error.message).toMatch(/no more than 4 eigenvalues are finite/);
    await expect(call(line(8), { B })).rejects.toThrow(/Give a shift/);
  });

  test('a penalty that ties two nodes is refined away, or refused', async () => {
    const tied = (penalty) => line(40).add(graphLaplacian(40, [[19, 20]]).scale(penalty));
    // The lowest mode moves both nodes alike, so the tie leaves it alone.
    expectValues((await call(tied(1e14), { count: 1, shift: 0 })).values, [ofLine(40, 1)]);
    await expect(call(tied(1e30), { count: 3, shift: 0 })).rejects.toThrow(/cannot vouch/);
  });
});

test('eigsh takes nearly isolated nodes for more zeros of a Laplacian', async () => {
  const a = [1e-25, 1e-40, 1e-70].reduce(
    (sum, weight, k) => sum.add(graphLaplacian(33, [[29 + k, 30 + k]]).scale(weight)),
    graphLaplacian(33, path(30)),
  );
  for (const options of [{ which: 'smallest' }, { shift: 0 }, { shift: -0.01 }]) {
    const { values } = await eigsh(a, { count: 5, ...options });
    expectValues(values, [0, 0, 0, 0, ofLine(29, 1)], 1e-15);
  }
});

test('eigsh refuses a B that is indefinite, and an operator that is not linear', async () => {
  const indefinite = [
    diagonal(30, (i) => i - 1),
    SparseMatrix.diagonals([1, 1, 1], [-1, 0, 1], 30),
  ];
  for (const B of indefinite)
    await expect(eigsh(line(30), { B, shift: 0 })).rejects.toThrow(NotPositiveDefiniteError);
  const affine = { rows: 30, cols: 30, apply: (x) => x.map((entry) => entry + 1) };
  await expect(eigsh(affine)).rejects.toThrow(ConvergenceError);
});

longTest('eigs finds the largest of many like magnitudes, whatever its sign', async () => {
  const ring = range(200).map((i) => [i, (i + 1) % 200]);
  const chords = [0, 50, 100, 150].map((i, k) => [i, [21, 56, 161, 136][k]]);
  for (const entry of [1, -1]) {
    const entries = [...ring, ...chords].map((edge) => [...edge, entry]);
    const { values, info } = await eigs(fromEntries(200, 200, entries), { count: 1 });
    expect(values.re[0]).toBeCloseTo(entry * 1.0181546209, 9);
    expect(info.method).toBe('krylov-schur');
  }
});

test.each([40, 120])(
  'svds of order %d keeps the digits of the values beside a huge entry',
  async (n) => {
    const { s } = await svds(pinned(n), { count: 4 });
    const next = ofLine(n / 2 - 1, n / 2 - 1);
    expectValues(s, [1e30, 1e30, next, next]);
  },
);
