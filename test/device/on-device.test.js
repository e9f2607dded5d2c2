// The option onDevice of matmul, eigh, svd and the factorizations' methods.
import { afterEach, describe, expect, test, vi } from 'vitest';
import {
  ArgumentError,
  cholesky,
  ComplexMatrix,
  createContext,
  eigh,
  ldl,
  LimitError,
  lu,
  matmul,
  Matrix,
  NonFiniteError,
  NotSymmetricError,
  qr,
  ShapeError,
  SingularMatrixError,
  svd,
} from 'trilith';
import { DeviceMatrix, gemm } from 'trilith/blas';
import { randomComplex, randomHermitian } from '../support/complex.js';
import {
  CPU_DOUBLE,
  CPU_SINGLE,
  GPU,
  GPU_DOUBLE,
  inLongRun,
  inModes,
  useMode,
} from '../support/modes.js';
import { mapEntries, randomMatrix, relativeError } from '../support/reference.js';

const onDevice = true;
const entriesOf = (a) => a.toInterleaved?.() ?? a.data;

afterEach(() => vi.restoreAllMocks());

/** It frees the result. */
async function expectKept(kept, expected, { context, eps }, roundings = 200) {
  expect(kept).toBeInstanceOf(DeviceMatrix);
  const like = await DeviceMatrix.zeros(0, 0, { context, dtype: expected.dtype });
  expect(kept.holding.engine).toBe(like.holding.engine);
  const found = await kept.download();
  kept.dispose();
  const formOf = (a) => [a.constructor, a.rows, a.cols, a.dtype];
  expect(formOf(found)).toEqual(formOf(expected));
  if (entriesOf(expected).some(Boolean))
    expect(relativeError(entriesOf(found), entriesOf(expected))).toBeLessThan(roundings * eps);
  else expect(entriesOf(found).some(Boolean)).toBe(false);
}

/** The result of a call that, on a GPU, takes no matrix through the host. */
async function staying({ backend }, call) {
  const trips = [vi.spyOn(DeviceMatrix, 'create'), vi.spyOn(DeviceMatrix.prototype, 'download')];
  const result = await call();
  if (backend === 'gpu') for (const trip of trips) expect(trip).not.toHaveBeenCalled();
  vi.restoreAllMocks();
  return result;
}

function matricesOf(dtype, isComplex) {
  const random = (rows, cols, seed = 1) =>
    (isComplex ? randomComplex : randomMatrix)(rows, cols, seed, dtype);
  const shifted = (a, shift) => a.add(Matrix.identity(a.rows, { dtype }).scale(shift));
  const symmetric = (n, shift, seed = 1) => {
    if (isComplex) return randomHermitian(n, dtype, shift, seed);
    return shifted(random(n, n, seed).add(random(n, n, seed).transpose()), shift);
  };
  return { random, symmetric, regular: (n) => shifted(random(n, n), n) };
}

const FACTORIZATIONS = {
  lu: [lu, ({ regular }, n) => regular(n), ['L', 'U']],
  qr: [qr, ({ regular }, n) => regular(n), ['Q', 'R']],
  'pivoted qr': [
    (a, options) => qr(a, { ...options, pivoting: true }),
    ({ regular }, n) => regular(n),
    ['Q', 'R'],
  ],
  cholesky: [cholesky, ({ symmetric }, n) => symmetric(n, 3 * n), ['L']],
  'pivoted cholesky': [
    (a, options) => cholesky(a, { ...options, pivoting: true }),
    ({ symmetric }, n) => symmetric(n, 3 * n),
    ['L'],
  ],
  ldl: [ldl, ({ symmetric }, n) => symmetric(n, 0), ['L']],
};

const complexOf = (mode) => ({ ...mode, name: `${mode.name}, complex`, isComplex: true });
const SMALL_SLABS = { ...GPU, name: 'GPU f32, small slabs', maxBindingSize: 512 };
const MODES = [
  ...[GPU, CPU_DOUBLE].flatMap((mode) => [mode, complexOf(mode)]),
  CPU_SINGLE,
  ...inLongRun(GPU_DOUBLE, complexOf(GPU_DOUBLE), SMALL_SLABS, complexOf(SMALL_SLABS)),
];

inModes('onDevice', MODES, (env) => {
  const { dtype, mode } = env;
  const make = matricesOf(dtype, mode.isComplex);
  const other = matricesOf(dtype, !mode.isComplex);
  const upload = (a) => DeviceMatrix.upload(a, { context: env.context, dtype });

  test('matmul takes host matrices, device matrices and views, and leaves them as they were', async () => {
    const [a, b, mixed] = [make.random(9, 14), make.random(14, 6, 2), other.random(14, 6, 3)];
    const [A, B, Mixed] = await Promise.all([a, b, mixed].map(upload));
    for (const operands of [
      [a, b],
      [A, b],
      [A, B],
      [B.adjoint, A.view(2, 0, 5).transposed],
      [A, Mixed],
      [Mixed.adjoint, b],
      mode.isComplex ? [A.parts(), B.parts().im] : [{ re: A, im: A }, B],
    ]) {
      const kept = await staying(env, () => matmul(...operands, { ...env.options, onDevice }));
      await expectKept(kept, await matmul(...operands, env.options), env);
    }
    await expectKept(A, a, env, 1e-9);
  });

  test.each([
    [0, 3, 2],
    [2, 0, 3],
    [2, 3, 0],
    [1, 1, 1],
  ])('matmul of %i×%i by %i columns', async (m, k, n) => {
    const [a, b] = [make.random(m, k), make.random(k, n)];
    await expectKept(await matmul(await upload(a), b, { onDevice }), await matmul(a, b), env);
  });

  describe.each(Object.entries(FACTORIZATIONS))('%s', (name, [factor, matrixFor, parts]) => {
    const isOnCpu = ['ldl', 'pivoted cholesky'].includes(name);
    const ifThere = isOnCpu ? { backend: 'cpu' } : env;

    test.each([0, 1, 13])('of order %i', async (n) => {
      const f = await factor(matrixFor(make, n), env.options);
      const watched = (where, call) => (n ? staying(where, call) : call());
      for (const part of parts)
        await expectKept(await watched(ifThere, () => f[part]({ onDevice })), await f[part](), env);
      for (const [b, flip] of [
        [make.random(n, 3), { transpose: true }],
        [other.random(n, 1), n % 2 ? { adjoint: true } : {}],
        [make.random(n, 2), {}],
      ]) {
        const [B, x] = [await upload(b), await f.solve(b, flip)];
        await expectKept(await watched(env, () => f.solve(B, { ...flip, onDevice })), x, env, 2e3);
        await expectKept(
          await watched(ifThere, () => f.solve(b, { ...flip, onDevice })),
          x,
          env,
          2e3,
        );
        await expectKept(B, b, env, 1e-9);
      }
      f.dispose();
    });

    test('at the ends of the range', async () => {
      const scale = dtype === 'f32' ? 2 ** 90 : 2 ** 900;
      for (const [ofA, ofB] of [
        [scale, scale],
        [1 / scale, 1],
        [1, 1 / scale],
      ]) {
        const f = await factor(matrixFor(make, 5).scale(ofA), env.options);
        const b = make.random(5, 2).scale(ofB);
        await expectKept(await f.solve(await upload(b), { onDevice }), await f.solve(b), env);
        for (const part of parts)
          await expectKept(await f[part]({ onDevice }), await f[part](), env);
        f.dispose();
      }
    });
  });

  test('a tall QR gives least squares and a full Q, also after a change', async () => {
    const f = await qr(make.random(11, 6), env.options);
    for (const rows of [11, 10]) {
      if (rows === 10) await f.removeRow(3);
      const B = await upload(make.random(rows, 2, 2));
      await expectKept(await staying(env, () => f.solve(B, { onDevice })), await f.solve(B), env);
      for (const full of [false, true])
        await expectKept(
          await staying(env, () => f.Q({ full, onDevice })),
          await f.Q({ full }),
          env,
        );
    }
    f.dispose();
  });

  test('eigh keeps its vectors, with any other option', async () => {
    const [A, B] = await Promise.all([make.symmetric(9, 40), make.symmetric(9, 30, 2)].map(upload));
    for (const choice of [{}, { uplo: 'upper', subset: { index: [2, 4] } }, { B }]) {
      const kept = await staying(env, () => eigh(A, { ...choice, onDevice }));
      const { values, vectors, info } = await eigh(A, choice);
      expect([kept.values, kept.info]).toEqual([values, info]);
      await expectKept(kept.vectors, vectors, env);
    }
    expect((await eigh(A, { vectors: false, onDevice })).vectors).toBeUndefined();
    const none = await eigh(A, { subset: { value: [-2, -1] }, onDevice });
    expect([none.vectors.rows, none.vectors.cols]).toEqual([9, 0]);
    await expect(eigh(await upload(make.random(4, 4)), { onDevice })).rejects.toThrow(
      NotSymmetricError,
    );
  });

  test.each([
    [9, 5, 'thin'],
    [4, 7, 'full'],
    [6, 6, true],
    [1, 1, true],
    [0, 3, 'full'],
  ])('svd of %i×%i keeps its vectors', async (m, n, vectors) => {
    const A = await upload(make.random(m, n));
    const kept = await staying(env, () => svd(A, { vectors, onDevice }));
    const { U, s, V } = await svd(A, { vectors });
    expect(kept.s).toEqual(s);
    await expectKept(kept.U, U, env);
    await expectKept(kept.V, V, env);
  });
});

describe('onDevice on a GPU', () => {
  const env = useMode(GPU);
  const { random, regular, symmetric } = matricesOf('f32');
  const upload = (a) => DeviceMatrix.upload(a, { context: env.context });

  test('a vector is one column, which trilith/blas and layout take', async () => {
    const f = await lu(regular(5), env.options);
    const x = await f.solve([1, 2, 3, 4, 5], { onDevice });
    expect(x.layout).toMatchObject({ offset: 0, rowStride: 1 });
    const b = await gemm(await upload(regular(5)), x, await upload(new Float32Array(5)));
    await expectKept(b, Matrix.from([1, 2, 3, 4, 5], { dtype: 'f32' }), env);
    expect(await (await lu([], env.options)).solve([], { onDevice })).toMatchObject({
      rows: 0,
      cols: 1,
    });
  });

  test('a result in f64 from the CPU is uploaded, and precision decides the dtype', async () => {
    const [a, b, { context }] = [random(5, 4), randomMatrix(4, 3), env];
    const double = { context, eps: 2 ** -52 };
    await expectKept(await matmul(await upload(a), b, { onDevice }), await matmul(a, b), double);
    const single = await staying(env, () => matmul(a, b, { ...env.options, onDevice }));
    await expectKept(single, await matmul(a, b, env.options), env);
    const { V } = await svd(b, { context, onDevice });
    await expectKept(V, (await svd(b)).V, double);
  });

  test("with 'auto', the download that is saved counts for the GPU", async () => {
    const context = await createContext({ device: env.gpu.device });
    const gpu = await context.gpu();
    const speeds = { cpuFlop: 1, gpuFlop: 0, entry: 10, readback: 0, dispatch: 0 };
    gpu.tuning = { ...gpu.tuning, crossoverFlops: 1, speeds };
    const [a, b] = [random(16, 2), random(2, 16)];
    const product = await matmul(a, b, { context });
    expect(context.meter.dispatches).toBe(0);
    const kept = await staying(env, () => matmul(a, b, { context, onDevice }));
    await expectKept(kept, product, { ...env, context });
    context.dispose();
  });

  test('no small entry is lost', async () => {
    const a = Matrix.from(
      [
        [1, 0, 0],
        [0, 1, 0],
        [0, 2 ** -30, 2 ** -35],
      ],
      { dtype: 'f32' },
    );
    const f = await lu(a, env.options);
    const solved = async (b) => [
      ...(await (await staying(b.holding ? env : {}, () => f.solve(b, { onDevice }))).download())
        .data,
    ];
    for (const b of [[1, 2 ** -125, 0], await upload([1, 2 ** -125, 0])])
      expect(await solved(b)).toEqual([1, 2 ** -125, -(2 ** -120)]);
    expect(await solved(await upload([1, 2 ** -149, 0]))).toEqual([1, 2 ** -149, -(2 ** -144)]);
    // Neither of these two is an f32, but its solution is.
    for (const [pivot, entry] of [
      [2 ** -15, 2 ** -160],
      [2 ** -90, 2 ** -230],
    ]) {
      const g = await lu(
        [
          [1, 0],
          [0, pivot],
        ],
        env.options,
      );
      const x = await g.solve([1, entry], { onDevice });
      expect([...(await x.download()).data]).toEqual([1, entry / pivot]);
      await expect(g.solve([0, 1e-300], { onDevice })).rejects.toThrow(LimitError);
    }
    // The lift would take this solution past the range.
    const large = await f.solve(await upload([2 ** -149, 0, 2 ** 39]), { onDevice });
    expect([...(await large.download()).data]).toEqual([2 ** -149, 0, 2 ** 74]);
    const wide = await matmul(await upload([[2 ** 70, 0]]), await upload([2 ** -140, 1]), {
      onDevice,
    });
    expect((await wide.download()).data[0]).toBe(2 ** -70);
    const product = await matmul([[1e-60]], [[1e30]], { ...env.options, onDevice });
    expect((await product.download()).data[0]).toBe(Math.fround(1e-30));
  });

  test('eigh and svd tell what passed through the host', async () => {
    const [tame, huge] = [await upload(symmetric(4, 9)), await upload(symmetric(4, 9).scale(1e20))];
    for (const decompose of [eigh, svd]) {
      expect((await decompose(tame, { onDevice })).info.fallback).toBeUndefined();
      expect((await decompose(huge, { onDevice })).info.fallback).toMatch(
        /^A passed through the host/,
      );
    }
    const { info } = await eigh(tame, { B: huge, onDevice });
    expect(info.fallback).toMatch(/^B, A, the vectors passed through the host/);
  });

  test('bad input gets the usual errors', async () => {
    const options = { ...env.options, onDevice };
    const [A, huge] = [await upload(regular(4)), await upload(regular(4).scale(1e30))];
    const infinite = await gemm(huge, huge, await upload(regular(4)));
    const f = await lu(A);
    await expect(matmul(A, infinite, options)).rejects.toThrow(NonFiniteError);
    await expect(matmul([[NaN]], [[0]], options)).rejects.toThrow(/A\b.*NaN/);
    await expect(f.solve(infinite, { onDevice })).rejects.toThrow(NonFiniteError);
    await expect(svd(infinite, options)).rejects.toThrow(NonFiniteError);
    await expect(matmul(huge, huge, options)).rejects.toThrow(LimitError);
    await expect(matmul([[1e-60]], [[1]], options)).rejects.toThrow(LimitError);
    await expect(matmul(A, A.view(1, 0), options)).rejects.toThrow(ShapeError);
    await expect(f.solve(A.view(1, 0), { onDevice })).rejects.toThrow(ShapeError);
    await expect(f.L({ onDevice: 'yes' })).rejects.toThrow(ArgumentError);
    const singular = await lu(
      mapEntries(regular(4), (_, i) => i),
      env.options,
    );
    await expect(singular.solve(A, { onDevice })).rejects.toThrow(SingularMatrixError);
    huge.dispose();
    await expect(matmul(A, huge, options)).rejects.toThrow(/disposed/);
  });

  test('a call without the option warns of it', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => undefined);
    const f = await ldl([[2]], { onDevice });
    expect(await f.D({ onDevice })).toBeInstanceOf(Matrix);
    expect(warn.mock.calls[0][0]).toMatch(/ldl has no option "onDevice"/);
    expect(await matmul([[1]], [[{ re: 1, im: 1 }]], { onDevice: false })).toBeInstanceOf(
      ComplexMatrix,
    );
  });

  test('calls take effect in their order, awaited or not', async () => {
    const [a, b] = [symmetric(6, 20), random(6, 1)];
    const [A, B, f] = [await upload(a), await upload(b), await cholesky(a, env.options)];
    const [product, spectrum, x] = [await matmul(a, b), await eigh(A), await f.solve(b)];
    const calls = [matmul(A, B, { onDevice }), eigh(A, { onDevice }), f.solve(B, { onDevice })];
    const later = [A.write(a.scale(2)), B.write(b.scale(2)), f.update(b), f.L({ onDevice })];
    const last = f.solve(B, { onDevice });
    A.dispose();
    B.dispose();
    await expectKept(await calls[0], product, env);
    expect((await calls[1]).values).toEqual(spectrum.values);
    await expectKept(await calls[2], x, env);
    await expectKept(await later[3], await f.L(), env);
    await expectKept(await last, await f.solve(b.scale(2)), env);
  });

  test('factors on the CPU go to the GPU once, with 2×2 pivots across a tile', async () => {
    const n = 131;
    const a = mapEntries(symmetric(n, 0), (value, i, j) =>
      i + j === 0 || (i !== j && (i + 1) >> 1 === (j + 1) >> 1) ? 9 : value / 100,
    );
    const [f, B] = [await ldl(a, env.options), await upload(random(n, 2))];
    expect((await f.D()).get(64, 63)).not.toBe(0);
    await expectKept(await staying(env, () => f.solve(B, { onDevice })), await f.solve(B), env);
    const before = env.context.meter.bytesUploaded;
    await staying(env, () => f.solve(B, { onDevice }));
    expect(env.context.meter.bytesUploaded - before).toBeLessThan(n * n);
  });

  test('nothing is left on the device after a result, a failure or an abort', async () => {
    const context = await createContext({ backend: 'gpu', device: env.gpu.device });
    const { pool } = await context.gpu();
    const [acquired, released] = [vi.spyOn(pool, 'acquire'), vi.spyOn(pool, 'release')];
    const held = () => acquired.mock.calls.length - released.mock.calls.length;
    const A = await DeviceMatrix.upload(symmetric(6, 20), { context });
    const before = held();
    const using = (factor, use) => async (options) => {
      const f = await factor(A, { context });
      return use(f, options).finally(() => f.dispose());
    };
    for (const call of [
      (options) => matmul(A, A, options),
      (options) => matmul(A, [1], options),
      (options) => svd(A, options),
      (options) => eigh(A, { ...options, B: A }),
      using(ldl, (f, options) => f.solve(A, options)),
      using(qr, (f, options) => f.Q(options)),
    ]) {
      for (const stopAt of [0, 0.5, 0.9, 1, 2]) {
        const onProgress = (fraction) => fraction >= stopAt && controller.abort();
        const controller = new AbortController();
        const result = await call({ onDevice, onProgress, signal: controller.signal }).catch(
          (error) => void expect(error.name).toMatch(/AbortError|ShapeError/),
        );
        for (const part of [result, result?.U, result?.V, result?.vectors]) part?.dispose?.();
        expect(held()).toBe(before);
      }
    }
    context.dispose();
  });
});
