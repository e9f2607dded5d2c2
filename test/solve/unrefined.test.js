// `refine: false`, on every solver.
import { afterEach, describe, expect, test, vi } from 'vitest';
import * as trilith from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { load } from 'trilith/io';
import { solveCirculant, solveToeplitz } from 'trilith/signal';
import * as sparse from 'trilith/sparse';
import { ApproximateInverse } from '../../src/solve/factoring/approximate-inverse.js';
import { distance, multiply, oneNorm, complexOf, randomComplex } from '../support/complex.js';
import { CPU_DOUBLE, DOUBLE_MODES, GPU_PANELS, inModes, useMode } from '../support/modes.js';
import { randomMatrix, relativeError } from '../support/reference.js';

const { ArgumentError, factorize, factorizeBanded, factorizeLeading, Matrix } = trilith;
const { LimitError, SingularMatrixError, solve, solveBanded } = trilith;
const UNREFINED = { refine: false };

/** It is banded but for its corners, and circulant, so every solver takes it. */
const circulant = (n, [diagonal, below, above]) =>
  Matrix.fromFunction(
    n,
    n,
    (i, j) => [diagonal, below][(i - j + n) % n] ?? (j === (i + 1) % n) * above,
  );
const bandOf = (a) =>
  Matrix.fromFunction(2 * a.rows - 1, a.rows, (k, j) => a.toArray()[j + k - a.rows + 1]?.[j] ?? 0);
const widthsOf = ({ rows }) => [rows - 1, rows - 1];
const bordered = async (a, options) => {
  const [head, tail] = [
    [0, 2],
    [2, a.rows],
  ];
  const leading = await factorizeLeading(a.slice(head, head), options);
  return leading.withBorder({
    C: a.slice(head, tail),
    D: a.slice(tail, head),
    E: a.slice(tail, tail),
  });
};
const KEPT = {
  factorize,
  factorizeBanded: (a, options) => factorizeBanded(widthsOf(a), bandOf(a), options),
  factorizeLeading: bordered,
  'sparse factorize': sparse.factorize,
};
const SOLVERS = {
  solve,
  solveBanded: (a, b, options) => solveBanded(widthsOf(a), bandOf(a), b, options),
  'sparse solve': sparse.solve,
  solveToeplitz: (a, b, options) => solveToeplitz(a.column(0), a.row(0), b, options),
  solveCirculant: (a, b, options) => solveCirculant(a.column(0), b, options),
};
for (const [name, make] of Object.entries(KEPT)) {
  SOLVERS[`${name}, by default`] = async (a, b, options) => (await make(a, options)).solve(b);
  SOLVERS[`${name}, for one solve`] = async (a, b, { context, precision, ...choices }) =>
    (await make(a, { context, precision })).solve(b, choices);
}

afterEach(() => vi.restoreAllMocks());

describe.each(Object.entries(SOLVERS))('%s', (_, solver) => {
  const env = useMode(CPU_DOUBLE);
  const a = circulant(7, [4, 1, -2]);
  const solved = (matrix, b, choices) =>
    solver(matrix, b, { ...env.options, ...UNREFINED, ...choices });

  test('gives x and info alone, for any kind of right-hand side', async () => {
    const vector = await solved(a, a.column(2));
    expect(Object.keys(vector)).toEqual(['x', 'info']);
    expect(vector.info.precision).toBe('double');
    expect(relativeError(vector.x, Matrix.identity(7).column(2))).toBeLessThan(1e-15);
    for (const b of [randomMatrix(7, 3), randomComplex(7, 2), randomMatrix(7, 2).scale(1e-300)]) {
      const { x, ...rest } = await solved(a, b, { transpose: true });
      expect([x.constructor, Object.keys(rest)]).toEqual([b.constructor, ['info']]);
      expect(distance(multiply(a.transpose(), x), b)).toBeLessThan(1e-14 * oneNorm(complexOf(b)));
    }
    expect((await solved(a, Matrix.zeros(7, 0))).x.cols).toBe(0);
    expect((await solved(a, a.column(2), { precision: 'single' })).x).toBeInstanceOf(Float32Array);
  });

  test('substitutes once for b, where a refined solve does so again and again', async () => {
    const apply = vi.spyOn(ApproximateInverse.prototype, 'apply');
    const countFor = async (refine) => {
      await solved(a, randomMatrix(7, 37), { refine, precision: 'single' });
      const count = apply.mock.calls.filter(([, { cols }]) => cols === 37).length;
      apply.mockClear();
      return count;
    };
    expect(await countFor(false)).toBe(1);
    expect(await countFor(true)).toBeGreaterThan(1);
  });

  test('refuses a singular matrix, an overflow and options that contradict it', async () => {
    const b = a.column(0);
    await expect(solved(circulant(7, [2, -1, -1]), b)).rejects.toThrow(SingularMatrixError);
    await expect(
      solved(
        a.scale(1e-300),
        b.map((entry) => 1e300 * entry),
      ),
    ).rejects.toThrow(LimitError);
    await expect(solved(a, b, { extraPrecise: true })).rejects.toThrow(/refine cannot be false/);
    await expect(solved(a, b, { refine: 0 })).rejects.toThrow(ArgumentError);
  });
});

inModes('an unrefined solve', DOUBLE_MODES, (env) => {
  // The CPU has f32 factors only from this order on.
  const n = env.backend === 'cpu' ? 256 : 12;
  const [a, x] = [randomMatrix(n, n), randomMatrix(n, 1, 2)];
  const b = a.times(x).data;

  test('has f64 factors where a refined one has f32, and a solver makes them when asked', async () => {
    const f = await factorize(a, env.options);
    expect(f.info.precision).toBe('mixed');
    for (const found of [
      await solve(a, b, { ...env.options, ...UNREFINED }),
      await f.solve(b, UNREFINED),
    ]) {
      expect(found.info.precision).toBe('double');
      expect(relativeError(found.x, x.data)).toBeLessThan(1e-11);
    }
    expect(f.info.fallback).toBe('unrefined solves need f64 factors');
    f.dispose();
  });

  test('takes and gives device matrices', async () => {
    const [A, B] = await Promise.all(
      [a, b].map((matrix) => DeviceMatrix.upload(matrix, { context: env.context, dtype: 'f64' })),
    );
    const found = await solve(A, B, { ...UNREFINED, onDevice: true });
    const detour = 'the call passed through the host, since it needs f64 factors';
    expect(found.info.fallback).toBe(env.backend === 'gpu' ? detour : undefined);
    expect(relativeError((await found.x.download()).data, x.data)).toBeLessThan(1e-11);
    for (const matrix of [A, B, found.x]) matrix.dispose();
  });
});

inModes('an unrefined solve', [GPU_PANELS], (env) => {
  test('in f32 stays on the device, with fewer readbacks and dispatches', async () => {
    const a = randomMatrix(20, 20, 1, 'f32').add(Matrix.identity(20).scale(5));
    const { meter } = env.context;
    meter.onNeedsHost = expect.unreachable;
    const costOf = async (refine) => {
      const [readbacks, dispatches] = [meter.readbacks, meter.dispatches];
      const { x, info } = await solve(a, a.column(3), { ...env.options, refine, onDevice: true });
      const cost = [meter.readbacks - readbacks, meter.dispatches - dispatches];
      expect(info).toMatchObject({ precision: 'single', panels: 'gpu' });
      expect(relativeError((await x.download()).data, Matrix.identity(20).column(3))).toBeLessThan(
        1e-6,
      );
      x.dispose();
      return cost;
    };
    // The first calls also run the kernels' trials.
    for (const refine of [true, false]) await costOf(refine);
    const [refined, unrefined] = [await costOf(true), await costOf(false)];
    expect([refined[0], unrefined[0]]).toEqual([4, 3]);
    expect(unrefined[1]).toBeLessThan(refined[1]);
  });
});

describe('without refinement', () => {
  test('empty and 1×1 systems are solved', async () => {
    expect((await solve([], [], UNREFINED)).x).toEqual(new Float64Array());
    expect((await solve([[4]], [2], UNREFINED)).x).toEqual(Float64Array.of(0.5));
    expect(Object.keys(await solveToeplitz([], [], [], UNREFINED))).toEqual(['x', 'info']);
  });

  test('factors that have grown are replaced', async () => {
    const a = Matrix.fromFunction(14, 14, (i, j) => (j === 13 || i === j ? 1 : -(i > j)));
    const x = randomMatrix(14, 1);
    expect((await solve(a, a.times(x))).info.method).toBe('lu');
    const found = await solve(a, a.times(x), UNREFINED);
    expect(found.info.method).toBe('qr');
    expect(relativeError(found.x.data, x.data)).toBeLessThan(1e-14);
  });

  test("Levinson's recursion is refined all the same where it has lost digits", async () => {
    const { x, ...rest } = await solveToeplitz([0, 1], [0, 2], [4, 3], UNREFINED);
    expect(relativeError(x, [3, 2])).toBeLessThan(1e-15);
    expect(Object.keys(rest)).toEqual(['info']);
    expect(rest.info.fallback).toMatch(/needs refinement/);
  });

  test("a call's own choice overrides the solver's, and a loaded solver refines", async () => {
    const a = circulant(4, [4, 1, 2]);
    const [plain, precise] = [
      await factorize(a, UNREFINED),
      await factorize(a, { extraPrecise: true }),
    ];
    const b = a.column(0);
    expect(await plain.solve(b, { refine: true })).toHaveProperty('errorBound');
    expect(await precise.solve(b, UNREFINED)).not.toHaveProperty('errorBound');
    expect(await (await load(await plain.save())).solve(b)).toHaveProperty('errorBound');
  });
});

test('a definite band with penalties keeps its Cholesky factors, and so its held unknowns', async () => {
  const diagonal = (i) => (i % 7 ? 4 : 1e20);
  const a = Matrix.fromFunction(70, 70, (i, j) =>
    i === j ? diagonal(i) : -(Math.abs(i - j) === 1),
  );
  const b = new Float64Array(70).fill(1);
  const [{ x, info }, refined] = [await solve(a, b, { refine: false }), await solve(a, b)];
  expect(info.method).toBe('band-cholesky');
  x.forEach((entry, i) => expect(entry / refined.x[i]).toBeCloseTo(1, 13));
});
