// The routines on blocks, with no driver around them. Every backend has to pass the same tests.
import { expect, test } from 'vitest';
import { ComplexMatrix, Matrix } from 'trilith';
import { ComplexBackend } from '../../src/backend/complex/complex-backend.js';
import { allocateStatus } from '../../src/backend/panels/status.js';
import { permutationOf } from '../../src/factor/permutation.js';
import { published } from '../../src/matrix/matrix.js';
import { potrf, potrfSteps, potrs } from '../../src/routines/cholesky.js';
import { getrf, getrfSteps, getrs } from '../../src/routines/lu.js';
import { allocateQr, geqrf, geqrfSteps } from '../../src/routines/qr.js';
import { orgqr, ormqr } from '../../src/routines/reflectors.js';
import { readBack } from '../../src/transfer/download.js';
import { readMatrixArgument } from '../../src/transfer/source.js';
import { upload } from '../../src/transfer/upload.js';
import { place, useBackend } from '../support/blocks.js';
import {
  complexOf,
  expectNear,
  multiply,
  randomComplex,
  randomHermitian,
  ratio,
  unitarityRatio,
} from '../support/complex.js';
import { CPU_DOUBLE, CPU_SINGLE, GPU, inModes, SLABS, THREADS } from '../support/modes.js';
import { IS_DEVICE_RUN } from '../support/devices.js';
import { mapEntries, randomMatrix } from '../support/reference.js';

/** The last has slabs of 24 columns at these heights, which end within a panel. */
const ON_GPU = [GPU, { ...SLABS, maxBindingSize: 8000, hasSlabs: true }];
const MODES = [CPU_SINGLE, CPU_DOUBLE, THREADS, ...(IS_DEVICE_RUN ? ON_GPU : [])];

const masked = ({ re, im }, isKept, diagonal) =>
  new ComplexMatrix(
    ...[re, im].map((part, k) =>
      mapEntries(part, (value, i, j) => (i === j && diagonal ? 1 - k : isKept(i, j) ? value : 0)),
    ),
  );
const lowerOf = (a, hasUnitDiagonal) => masked(a, (i, j) => i >= j, hasUnitDiagonal);
const upperOf = (a) => masked(a, (i, j) => i <= j);

function suite(env, isComplex) {
  useBackend(env);
  const { eps, dtype } = env;
  const backendOf = () => (isComplex ? new ComplexBackend(env.ops) : env.ops);
  const inField = (a) => (isComplex ? a : a.re);
  const random = (m, n, seed) => inField(randomComplex(m, n, seed, dtype));
  const definite = (n) => inField(randomHermitian(n, dtype, 3 * Math.sqrt(n)));
  const put = async (a) => upload(backendOf(), await readMatrixArgument(a, 'A', {}));
  const get = async (block) => complexOf(published(await readBack(backendOf(), block)));
  const numbersOf = async (block) => (await readBack(env.ops, block)).data;
  /** Runs routines, which must not wait for the device. */
  const enqueue = (work) => {
    const before = env.context.meter.readbacks;
    const result = work(backendOf());
    expect([result?.then, env.context.meter.readbacks]).toEqual([undefined, before]);
    return result;
  };
  const tall = env.mode.hasSlabs
    ? []
    : [
        [257, 33],
        [700, 9],
      ];
  const SHAPES = [[1, 1], [2, 5], [33, 32], [40, 75], [81, 70], ...tall];

  test.each(SHAPES)('getrf of %i×%i', async (m, n) => {
    for (const routine of [getrf, (...args) => [...getrfSteps(...args)]]) {
      const [a, order] = [random(m, n, m), Math.min(m, n)];
      const block = await put(a);
      const pivots = env.ops.allocatePivots(new Int32Array(order));
      const status = allocateStatus(env.ops);
      enqueue((backend) => routine(backend, block, pivots, status));
      const [packed, [failure, multiplier]] = [await get(block), await numbersOf(status)];
      const rows = permutationOf(new Int32Array((await numbersOf(pivots)).buffer), m);
      const l = lowerOf(packed.slice([0, m], [0, order]), true);
      const product = multiply(l, upperOf(packed.slice([0, order])));
      expect(ratio(product, complexOf(a).select(rows), eps)).toBeLessThan(1);
      expect(failure).toBe(0);
      const largest = Math.max(...[...l.re.data, ...l.im.data].map(Math.abs));
      // Pivots go by |re| + |im|, which lets any complex multiplier reach √2.
      const usual = isComplex ? Math.SQRT2 : 1;
      expect(Math.max(usual, multiplier)).toBeCloseTo(Math.max(usual, largest), 3);
    }
  });

  test('getrs solves with A and with its adjoint', async () => {
    const [a, x] = [random(70, 70, 1), random(70, 3, 2)];
    for (const adjoint of [false, true]) {
      const b = inField(multiply(adjoint ? complexOf(a).adjoint() : a, x));
      const [lu, solved] = [await put(a), await put(b)];
      enqueue((backend) => {
        const pivots = backend.allocatePivots(new Int32Array(70));
        getrf(backend, lu, pivots, allocateStatus(backend));
        getrs(backend, lu, pivots, solved, adjoint);
      });
      expectNear(await get(solved), x, 3000 * eps);
    }
  });

  test('getrf reports the first zero pivot, and goes on', async () => {
    const a = mapEntries(
      randomMatrix(70, 70, 1, dtype),
      (value, _, j) => value * (j % 20 !== 19 || j < 30),
    );
    const [block, status] = [
      await put(isComplex ? ComplexMatrix.from(a) : a),
      allocateStatus(env.ops),
    ];
    enqueue((backend) => getrf(backend, block, backend.allocatePivots(new Int32Array(70)), status));
    expect((await numbersOf(status))[0]).toBe(40);
    expect((await get(block)).re.data.every(Number.isFinite)).toBe(true);
  });

  test.each([1, 32, 33, 64, 65, 83])('potrf and potrs of order %i', async (n) => {
    for (const routine of [potrf, (...args) => [...potrfSteps(...args)]]) {
      const [a, x] = [definite(n), random(n, 2, 3)];
      const [block, solved] = [await put(a), await put(inField(multiply(a, x)))];
      const status = allocateStatus(env.ops);
      enqueue((backend) => {
        routine(backend, block, status);
        potrs(backend, block, solved);
      });
      const packed = await get(block);
      const l = lowerOf(packed);
      expect(ratio(multiply(l, l.adjoint()), a, eps)).toBeLessThan(2);
      const [above, given] = [packed, complexOf(a)].map((part) => masked(part, (i, j) => i < j));
      expectNear(above, given, 0);
      expectNear(await get(solved), x, 30 * eps);
      expect([...(await numbersOf(status))]).toEqual([0, 0]);
    }
  });

  test.each([0, -3])(
    'potrf reports the first pivot that is %i, and leaves it there',
    async (pivot) => {
      const entry = (i, j) => (i !== j ? 0 : i === 66 ? pivot : i > 68 ? -1 : 4);
      const a = Matrix.fromFunction(75, 75, entry, { dtype });
      const [block, status] = [
        await put(isComplex ? ComplexMatrix.from(a) : a),
        allocateStatus(env.ops),
      ];
      enqueue((backend) => potrf(backend, block, status));
      expect((await numbersOf(status))[0]).toBe(67);
      const { re } = await get(block);
      expect([re.get(65, 65), re.get(66, 66)]).toEqual([2, pivot]);
    },
  );

  test.each(SHAPES)('geqrf, orgqr and ormqr of %i×%i', async (m, n) => {
    const [a, order] = [random(m, n, n), Math.min(m, n)];
    const [block, copy] = [await put(a), await put(a)];
    const [r, q] = enqueue((backend) => {
      const blocks = geqrf(backend, block);
      ormqr(backend, blocks, copy, true);
      return [blocks.r, orgqr(backend, blocks, backend.allocate(m, order))];
    });
    const [Q, R] = [await get(q), await get(r)];
    expect(ratio(multiply(Q, R), a, eps)).toBeLessThan(2);
    expect(unitarityRatio(Q, eps)).toBeLessThan(3);
    expectNear(R, upperOf(R), 0);
    expect(R.im.diagonal().every((part) => part === 0)).toBe(true);
    expectNear(await get(copy.rowRange(0, order)), R, 10 * m * eps);
  });

  test('geqrf copes with zero, repeated and tiny columns, and with tiny rows', async () => {
    const sizes = [1, 0, 2 ** -40, 1, 2 ** 40, 0, 1];
    const shaped = (part) =>
      mapEntries(part, (_, i, j) => part.get(i, j % 3) * sizes[j] * (i > 40 ? 2 ** -70 : 1));
    const { re, im } = randomComplex(300, 7, 1, dtype);
    const a = inField(new ComplexMatrix(shaped(re), shaped(im)));
    const block = await put(a);
    const blocks = enqueue((backend) => geqrf(backend, block));
    const Q = await get(orgqr(backendOf(), blocks, backendOf().allocate(300, 7)));
    const product = multiply(Q, await get(blocks.r));
    expect(unitarityRatio(Q, eps)).toBeLessThan(1);
    for (let j = 0; j < 7; j++)
      expectNear(product.select(undefined, [j]), complexOf(a).select(undefined, [j]), 20 * eps);
  });

  test('the steps of a routine are enqueued one at a time, with rising progress', async () => {
    const block = await put(random(75, 70, 1));
    const shares = [...geqrfSteps(backendOf(), block, allocateQr(backendOf(), block))];
    expect(shares).toEqual([0, 1 - (11 * 6 * 6) / (75 * 70 * 70)]);
  });

  if (isComplex || env.mode.hasSlabs) return;

  test('no routine touches what lies around its block', async () => {
    const routines = [
      (a) => potrf(env.ops, a, allocateStatus(env.ops)),
      (a) => getrf(env.ops, a, env.ops.allocatePivots(new Int32Array(37)), allocateStatus(env.ops)),
      (a) => geqrf(env.ops, a),
    ];
    for (const routine of routines) {
      const { block, expectToHold } = place(env.ops, definite(37));
      routine(block);
      const found = await readBack(env.ops, block);
      expect(found.data.every(Number.isFinite)).toBe(true);
      await expectToHold(published(found));
    }
  });
}

inModes('real routines', MODES, (env) => suite(env, false));
inModes('complex routines', MODES, (env) => suite(env, true));
