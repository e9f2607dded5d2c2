import { describe, expect, test } from 'vitest';
import * as dense from 'trilith';
import { factorize, lstsq, solve, SparseMatrix } from 'trilith/sparse';
import { describeWithData, loadData } from '../support/data.js';
import { CPU_DOUBLE, DOUBLE_MODES, inModes, THREADS, withBlockSize } from '../support/modes.js';
import { expectClose, randomMatrix, relativeError, rows } from '../support/reference.js';
import {
  fromEntries,
  graphLaplacian,
  line,
  mesh,
  range,
  scattered,
  sparseBackwardError,
  wholeVector,
} from '../support/sparse.js';

const { ArgumentError, LimitError, ShapeError, SingularMatrixError } = dense;

async function checkSolve(a, options) {
  const x = wholeVector(a.cols);
  const b = a.times(x);
  const found = await solve(a, b, options);
  expect(sparseBackwardError(a, found.x, b)).toBeLessThan(2e-15);
  return { ...found, error: relativeError(found.x.re ?? found.x, x) };
}

/** [A Bᵀ; B 0], whose zero block delays pivots. */
function saddle(side) {
  const [n, { i, j, values }] = [side * side, mesh(side).toTriplets()];
  const joins = range(n >> 1).flatMap((k) => [
    [n + k, 2 * k, 1],
    [n + k, 2 * k + 1, -2 - (k % 3)],
  ]);
  const all = [
    ...Array.from(i, (row, at) => [row, j[at], values[at]]),
    ...joins,
    ...joins.map(([p, q, value]) => [q, p, value]),
  ];
  return fromEntries(n + (n >> 1), n + (n >> 1), all);
}

const SYSTEMS = [
  ['diagonal', SparseMatrix.diagonals([-3], [0], 50)],
  ['triangular', SparseMatrix.diagonals([1, 2, 4], [-7, -1, 0], 90)],
  ['sparse-cholesky', mesh(6, 3)],
  ['sparse-lu', mesh(6, 3, 0.5)],
  ['sparse-lu', mesh(14).add(SparseMatrix.identity(196).scale(-1.25))],
  ['sparse-lu', saddle(12)],
  ['sparse-lu', mesh(12).add(SparseMatrix.identity(144).scale({ re: -1, im: 0.5 }))],
  [
    'sparse-cholesky',
    mesh(12).add(
      SparseMatrix.diagonals([{ re: 0, im: 0.125 }, 1, { re: 0, im: -0.125 }], [-2, 0, 2], 144),
    ),
  ],
];

inModes('sparse solve', [CPU_DOUBLE, ...withBlockSize(8, [THREADS, DOUBLE_MODES[0]])], (env) => {
  test.each(SYSTEMS)('by %s, of %s', async (method, a) => {
    const { error, errorBound, rcond, info } = await checkSolve(a, env.options);
    const known = await dense.solve(a.toDense(), a.times(wholeVector(a.cols)));
    expect(info).toMatchObject({
      method,
      backend: method.startsWith('sparse') ? env.backend : 'cpu',
    });
    expect(error).toBeLessThanOrEqual(errorBound);
    expect(errorBound).toBeLessThan(10 * known.errorBound);
    expect(Math.abs(Math.log(rcond / known.rcond))).toBeLessThan(Math.log(10));
  });
});

describe('sparse solve', () => {
  test('many sides, the transpose and extra precision', async () => {
    const [a, x] = [mesh(9, 2, 0.25), randomMatrix(81, 11).map((value) => Math.round(99 * value))];
    expectClose(
      (await solve(a, a.transpose().times(x), { transpose: true, extraPrecise: true })).x,
      x,
      1e-20,
    );
  });

  test('the empty system', async () =>
    expect((await solve(SparseMatrix.identity(0), [])).x).toHaveLength(0));

  test('a structurally singular matrix names its column', async () => {
    const error = await solve(SparseMatrix.from(rows`1 1 1; 0 0 1; 0 0 1`), [1, 1, 1]).catch(
      (caught) => caught,
    );
    expect(error).toBeInstanceOf(SingularMatrixError);
    expect([error.column, error.message]).toEqual([1, expect.stringMatching(/column 1/)]);
  });

  test('a graph Laplacian is singular', async () => {
    const ring = graphLaplacian(
      300,
      range(300).map((i) => [i, (i + 1) % 300]),
    );
    await expect(solve(ring, wholeVector(300))).rejects.toThrow(SingularMatrixError);
  });

  test('too much fill is refused by the analysis', async () => {
    const a = scattered(60_000, 60_000, 3).add(SparseMatrix.identity(60_000).scale(20));
    await expect(solve(a, wholeVector(60_000))).rejects.toThrow(LimitError);
  });

  test('dense rows, many components and stored zeros cause no fill', async () => {
    const n = 40_000;
    const star = graphLaplacian(
      n,
      range(n - 1).map((i) => [0, i + 1]),
    ).add(SparseMatrix.identity(n));
    const pieces = SparseMatrix.identity(n / 2).kron(rows`0 2; 1 1`);
    const zeros = line(n).add(star.scale(0));
    for (const a of [star, pieces, zeros])
      expect((await checkSolve(a)).info.factorNonzeros).toBeLessThan(6 * n);
  });

  test('a border that sums all unknowns causes no fill', async () => {
    const n = 6000;
    const border = fromEntries(
      n + 1,
      n + 1,
      range(n).flatMap((i) => [
        [i, n, 1],
        [n, i, 1],
      ]),
    );
    const a = graphLaplacian(
      n + 1,
      range(n - 1).map((i) => [i, i + 1]),
    ).add(border);
    expect((await checkSolve(a)).info.factorNonzeros).toBeLessThan(20 * n);
  });

  test('an abort ends it, and progress rises to 1', async () => {
    const [a, controller, seen] = [mesh(90), new AbortController(), []];
    await solve(a, wholeVector(8100), {
      onProgress: (share) => seen.push(share.fraction ?? share),
    });
    expect([seen.at(-1), seen]).toEqual([1, seen.toSorted((p, q) => p - q)]);
    const options = { signal: controller.signal, onProgress: () => controller.abort('enough') };
    await expect(solve(a, wholeVector(8100), options)).rejects.toBe('enough');
  });
});

describe('sparse factorize', () => {
  test('it has the methods of the dense solver', async () => {
    const a = saddle(4);
    const [f, known] = [await factorize(a), await dense.factorize(a.toDense())];
    expectClose([await f.det()], [await known.det()], 1e-13);
    expectClose(await f.inverse(), await known.inverse(), 1e-13);
    expectClose(
      (await f.solve(wholeVector(24), { transpose: true })).x,
      (await known.solve(wholeVector(24))).x,
      1e-13,
    );
  });

  test('refactor takes new values, and a failure changes nothing', async () => {
    const [f, x] = [await factorize(mesh(8)), wholeVector(64)];
    for (const a of [mesh(8, 2, 0.5), SparseMatrix.identity(64), mesh(8).scale(-3)]) {
      await f.refactor(a);
      await expect(f.refactor(a.scale(0))).rejects.toThrow(SingularMatrixError);
      await expect(f.refactor(mesh(4, 3))).rejects.toThrow(ShapeError);
      expectClose((await f.solve(a.times(x))).x, x, 1e-14);
    }
    f.dispose();
    await expect(f.refactor(mesh(8))).rejects.toThrow(ArgumentError);
  });
});

describe('sparse lstsq', () => {
  const incidence = fromEntries(
    60,
    30,
    range(60).flatMap((k) => [
      [k, k % 30, 1],
      [k, (k + 1 + 3 * (k >= 30)) % 30, -1],
    ]),
  );

  test.each([
    ['tall', scattered(300, 120, 4)],
    ['wide', scattered(300, 120, 4).transpose()],
    ['square', mesh(9, 2, 0.5)],
    ['deficient', incidence],
    ['wide and deficient', incidence.transpose()],
    ['zero', scattered(4, 3, 0)],
  ])('%s, as the dense one', async (_, a) => {
    const b = randomMatrix(a.rows, 2);
    const [found, known] = [
      await lstsq(a, b),
      await dense.lstsq(a.toDense(), b, { extraPrecise: true }),
    ];
    expect([found.rank, found.info.method]).toEqual([known.rank, 'sparse-qr']);
    expectClose(found.x, known.x, 1e-13);
    expect(found.residualNorm).toBeCloseTo(known.residualNorm, 12);
  });

  test('a dense row does not fill the factors', async () => {
    const n = 5000;
    const a = fromEntries(
      n + 1,
      n,
      range(n).flatMap((j) => [
        [j, j, 1],
        [n, j, 1],
      ]),
    );
    const { x, info } = await lstsq(
      a,
      range(n + 1).map((i) => +(i === n)),
    );
    expectClose(x, range(n).fill(1 / (n + 1)), 1e-15);
    expect(info.factorNonzeros).toBeLessThan(30 * n);
  });

  test('a square matrix with a dense row keeps its condition', async () => {
    const n = 13_000;
    const a = graphLaplacian(
      n,
      range(n - 1).map((i) => [0, i + 1]),
    ).add(fromEntries(n, n, [[0, 0, 1]]));
    expectClose((await lstsq(a, a.times(wholeVector(n)))).x, wholeVector(n), 1e-13);
  });

  test('a shortest x fits through columns of any scale', async () => {
    const a = [
      [2 ** -57, 0, 2 ** -204],
      [2 ** -55, -(2 ** 475), 0],
    ];
    expect((await lstsq(a, [1, 2])).residualNorm).toBeLessThan(1e-14);
  });

  test('complex input is refused', () =>
    expect(lstsq(line(2).scale({ re: 0, im: 1 }), [1, 2])).rejects.toThrow(/real input only/));
});

describeWithData('sparse solve of public matrices', () => {
  test.each([
    ...'494_bus Trefethen_2000 olm1000 west0479 reorientation_1 hangGlider_2 adder_dcop_05 nnc1374'
      .split(' ')
      .map((name) => `matrices/${name}`),
    ...['sparse/Pd', 'sparse/arrow', 'complex/young1c', 'complex/c'],
  ])('%s', async (name) => {
    const { backwardError } = await checkSolve(
      await loadData(`${name}.mtx`, { sparse: true, complex: true }),
    );
    expect(backwardError).toBeLessThan(2e-15);
  });

  test('lp_e226 has a shortest solution', async () => {
    const [a, b] = [await loadData('matrices/lp_e226.mtx', { sparse: true }), wholeVector(223)];
    expectClose((await lstsq(a, b)).x, (await dense.lstsq(a.toDense(), b)).x, 1e-12);
  });
});
