// A faulty driver has to end in a DeviceError or a right answer, whenever it strikes.
import { beforeAll, describe, expect, test } from 'vitest';
import * as trilith from 'trilith';
import { DeviceMatrix, gemm } from 'trilith/blas';
import { positiveDefinite, withCondition } from 'trilith/gallery';
import * as batch from 'trilith/batch';
import { load } from 'trilith/io';
import * as signal from 'trilith/signal';
import * as control from 'trilith/control';
import * as sparse from 'trilith/sparse';
import { randomComplex } from '../../support/complex.js';
import { faultyDriver, skipsLast } from '../../support/faulty-driver.js';
import { IS_LONG_RUN } from '../../support/long.js';
import {
  expectClose,
  integerMatrix,
  mapEntries,
  multiply,
  randomMatrix,
  relativeError,
} from '../../support/reference.js';

const { cholesky, createContext, DeviceError, lu, matmul, Matrix, NotPositiveDefiniteError, qr } =
  trilith;

const N = 21;
const A = mapEntries(randomMatrix(N, N), (value, i, j) => value + 4 * (i === j), 'f32');
const [WIDE, TALL, VECTOR] = [
  randomMatrix(N, 33, 2, 'f32'),
  randomMatrix(N + 6, N, 3, 'f32'),
  randomMatrix(N, 1, 4, 'f32'),
];
const DEFINITE = await positiveDefinite(N, { dtype: 'f32', condition: 10 });
const INDEFINITE = mapEntries(DEFINITE, (value, i, j) => (i === N - 1 && j === i ? -1 : value));

const NEAR_IDENTITY = mapEntries(randomMatrix(5, 5), (value, i, j) => value / 500 + (i === j));
const ILL_CONDITIONED = await withCondition(N, 1e10);
const COMPLEX = randomComplex(N, N, 1, 'f32').add(Matrix.identity(N, A).scale(6));
const COMPLEX_VECTOR = randomComplex(N, 1, 4, 'f32');
const HERMITIAN = await positiveDefinite(N, { dtype: 'f32', condition: 10, complex: true });

const sizes = ({ re, im, data }) =>
  im ? re.data.map((x, at) => Math.hypot(x, im.data[at])) : data.map(Math.abs);
const sortedParts = ({ re, im }) => [re.toSorted(), im.toSorted()];
const using = (factor, a, use) => async (options) => {
  const f = await factor(a, options);
  return [await use(f).finally(() => f.dispose()), f.info];
};
const plain = (call) => async (options) => {
  const result = await call(options);
  return [[result.x ?? result], result.info];
};
const asIfLarge = (call) => async (options) => {
  const gpu = await options.context.gpu();
  gpu.tuning.largeOrder = 0;
  return call(options).finally(() => delete gpu.tuning.largeOrder);
};
const spectral = (call, parts) => (options) =>
  call(options).then(async (result) => [await parts(result), result.info]);

/** A call with `onDevice`. `call` also gets a function that uploads, with no kernel where the rows are a multiple of 4. */
const kept = (call) => async (options) => {
  const held = [];
  const upload = async (a) => {
    const padded = a.constructor.blocks([[a], [a.slice([0, 4 - (a.rows % 4)])]]);
    held.push(await DeviceMatrix.upload(padded, options));
    return held.at(-1).view(0, 0, a.rows);
  };
  try {
    const [results, info, form = (part) => part] = await call(
      { ...options, onDevice: true },
      upload,
    );
    held.push(...results);
    return [(await Promise.all(results.map((result) => result.download()))).map(form), info];
  } finally {
    for (const matrix of held) matrix.dispose();
  }
};
const keptBy = (factor, a, b, ...parts) =>
  kept(async ({ context, onDevice }, upload) => {
    const [f, results] = [await factor(a, { context }), []];
    try {
      results.push(await f.solve(await upload(b), { onDevice, transpose: a.rows === a.cols }));
      for (const part of parts) results.push(await f[part]({ onDevice }));
      return [results, f.info];
    } finally {
      f.dispose();
    }
  });

/** Each gives its results, in a form that is the same on any backend, and its info. */
const CALLS = {
  matmul: plain((options) => matmul(A, WIDE, options)),
  solve: plain((options) => trilith.solve(A, WIDE, options)),
  'solve by Cholesky': plain((options) => trilith.solve(DEFINITE, VECTOR, options)),

  'cholesky, checked on the device': asIfLarge(
    using(cholesky, DEFINITE, async (f) => [await f.L()]),
  ),
  'solve by substitution': plain((options) =>
    trilith.solve(
      mapEntries(A, (value, i, j) => value * (i >= j)),
      WIDE,
      options,
    ),
  ),
  factorize: using(trilith.factorize, A, async (f) => [
    (await f.solve(WIDE)).x,
    await f.inverse(),
    [await f.det()],
  ]),
  factorizeLeading: using(trilith.factorizeLeading, A, async (f) => {
    const solver = await f.withBorder({
      C: VECTOR,
      D: VECTOR.transpose(),
      E: Matrix.from([[9]], A),
    });
    return [[await solver.det().finally(() => solver.dispose())]];
  }),
  lstsq: plain((options) => trilith.lstsq(TALL, randomMatrix(N + 6, 2, 5, 'f32'), options)),
  lu: using(lu, A, async (f) => {
    const parts = [await f.U(), await f.solve(VECTOR, { transpose: true })];
    await f.update(VECTOR, VECTOR);
    return [...parts, await f.inverse(), [await f.det()]];
  }),
  cholesky: using(cholesky, DEFINITE, async (f) => {
    await f.update(VECTOR);
    await f.shift(1, 9);
    await f.remove(0);
    return [await f.L(), await f.inverse()];
  }),
  'cholesky, downdated': using(cholesky, DEFINITE, async (f) => {
    await f.downdate(VECTOR.data.map((entry) => entry / 20));
    return [await f.L()];
  }),
  qr: using(qr, TALL, async (f) => {
    const parts = [await f.Q(), await f.applyQ(TALL, { transpose: true }), await f.solve(TALL)];
    await f.removeRow(2);
    await f.insertRow(0, VECTOR);
    return [...parts, sizes(await f.R())];
  }),
  eigh: spectral(
    (options) => trilith.eigh(DEFINITE, options),
    ({ values, vectors }) => [values, sizes(vectors)],
  ),
  'eigh, values alone': spectral(
    (options) => trilith.eigh(INDEFINITE, { ...options, vectors: false }),
    ({ values }) => [values],
  ),
  'eigh with B': spectral(
    (options) =>
      trilith.eigh(INDEFINITE, {
        ...options,
        B: mapEntries(DEFINITE, (value, i, j) => value + (i === j) * i),
      }),
    ({ values, vectors }) => [values, sizes(vectors)],
  ),
  svd: spectral(
    (options) => trilith.svd(WIDE, options),
    ({ U, s, V }) => [s, sizes(U), sizes(V)],
  ),
  rank: plain(async (options) => [await trilith.rank(TALL, options)]),
  hessenberg: spectral(
    (options) => trilith.hessenberg(A, options),
    ({ H, Q }) => [H, Q],
  ),
  schur: spectral(
    (options) => trilith.schur(A, options),
    ({ T, Z }) => [multiply(Z, T, Z.transpose())],
  ),
  eig: spectral(
    (options) => trilith.eig(A, options),
    ({ values, vectors }) => [...sortedParts(values), sizes(vectors.re).toSorted()],
  ),
  qz: spectral(
    (options) => trilith.qz(A, DEFINITE, options),
    ({ Q, S, Z }) => [multiply(Q, S, Z.transpose())],
  ),
  eighBanded: spectral(
    (options) => trilith.eighBanded(3, A.slice([0, 4]), options),
    ({ values, vectors }) => [values, sizes(vectors)],
  ),
  sqrtm: plain((options) => trilith.sqrtm(A, options)),
  polar: spectral(
    (options) => trilith.polar(A.slice([0, 7], [0, 7]), { ...options, proper: true }),
    ({ U, P }) => [U, P],
  ),
  gsvd: spectral(
    (options) => trilith.gsvd(A.slice([0, 5], [0, 7]), A.slice([5, 13], [0, 7]), options),
    ({ U, V, X, C, S }) => [multiply(U, C, X.transpose()), multiply(V, S, X.transpose())],
  ),
  symplecticQr: spectral(
    (options) => control.symplecticQr(A.slice([0, 20]), options),
    ({ Q, R }) => [Q, R],
  ),
  symplecticUrv: spectral(
    (options) => control.symplecticUrv(A.slice([0, 8], [0, 8]), options),
    ({ U, R, V }) => [U, R, V],
  ),
  'batch solve': spectral(
    (options) => {
      const a = {
        count: 70,
        rows: 3,
        cols: 3,
        order: 'row-major',
        data: WIDE.data.slice(0, 630).map((entry, at) => entry + 4 * ((at % 9) % 4 === 0)),
      };
      return batch.solve(a, a, options);
    },
    ({ x }) => [x.data],
  ),
  fft: plain(async (options) => (await signal.fft(WIDE, options)).re),
  ldl: using(trilith.ldl, INDEFINITE, async (f) => [await f.L()]),
  'saved qr': using(
    async (a, options) => load(await (await qr(a)).save(), options),
    TALL,
    async (f) => [
      await f.applyQ(TALL),
      await f.solve(TALL),
      await (await load(await f.save())).R(),
    ],
  ),
  'lstsq of low rank': plain((options) =>
    trilith.lstsq(Matrix.blocks([[TALL, TALL]]), TALL.column(0), options),
  ),
  expm: plain((options) => trilith.expm(A, options)),
  lyapunov: plain((options) => trilith.lyapunov(A, DEFINITE, options)),

  'matmul on the device': kept(async (options, upload) => [
    [await matmul(await upload(A), WIDE, options)],
  ]),
  'complex matmul on the device': kept(async (options) => [[await matmul(A, COMPLEX, options)]]),
  'lu on the device': keptBy(lu, A, WIDE, 'L', 'U'),
  'complex lu on the device': keptBy(lu, COMPLEX, WIDE, 'L'),
  'qr on the device': keptBy(qr, TALL, TALL, 'Q'),
  'scaled lu on the device': keptBy(lu, A.scale(2 ** 50), WIDE.scale(2 ** -20), 'U'),
  'eigh on the device': kept(async (options, upload) => {
    const { vectors, info } = await trilith.eigh(await upload(DEFINITE), options);
    return [[vectors], info, sizes];
  }),
  'eigh with B on the device': kept(async (options) => {
    const B = mapEntries(DEFINITE, (value, i, j) => value + (i === j) * i);
    const { vectors, info } = await trilith.eigh(INDEFINITE, { ...options, B });
    return [[vectors], info, sizes];
  }),
  'svd on the device': kept(async (options) => {
    const { U, V, info } = await trilith.svd(WIDE, options);
    return [[U, V], info, sizes];
  }),

  'sparse solve': plain((options) => sparse.solve(A, VECTOR, options)),
  'sparse solve by Cholesky': plain((options) => sparse.solve(DEFINITE, VECTOR, options)),
  cg: plain((options) => sparse.cg(DEFINITE, VECTOR, { ...options, rtol: 1e-4 })),

  ...Object.fromEntries(
    Object.entries({
      matmul: plain((options) => matmul(A, WIDE, options)),
      lu: using(lu, A, async (f) => [await f.solve(VECTOR)]),
      cholesky: using(cholesky, DEFINITE, async (f) =>
        f.update(VECTOR).then(async () => [await f.L()]),
      ),
      hessenberg: spectral(
        (options) => trilith.hessenberg(A, options),
        ({ H, Q }) => [H, Q],
      ),
      expm: plain((options) => trilith.expm(A, options)),
      'logm near I': plain((options) => trilith.logm(NEAR_IDENTITY, options)),
    }).map(([name, call]) => [
      `f64 ${name}`,
      (options) => call({ ...options, precision: 'double' }),
    ]),
  ),
  'f64 lstsq with constraints': plain((options) =>
    trilith.lstsq(TALL.slice([0, 9], [0, 4]), TALL.column(5).slice(0, 9), {
      ...options,
      precision: 'double',
      equal: { C: [[1, 1, 1, 1]], d: [1] },
    }),
  ),
  'f64 solve': plain((options) =>
    trilith.solve(ILL_CONDITIONED, VECTOR, { ...options, extraPrecise: true }),
  ),

  'complex matmul': plain((options) => matmul(COMPLEX, HERMITIAN, options)),
  'complex solve': plain((options) => trilith.solve(COMPLEX, WIDE, options)),
  'complex lu': using(lu, COMPLEX, async (f) => {
    await f.update(COMPLEX_VECTOR, VECTOR);
    return [await f.solve(COMPLEX_VECTOR, { adjoint: true })];
  }),
  'complex cholesky': using(cholesky, HERMITIAN, async (f) => {
    await f.update(COMPLEX_VECTOR);
    return [await f.L()];
  }),
  'complex qr': using(qr, COMPLEX, async (f) => {
    const q = await f.Q();
    await f.removeRow(2);
    return [q, sizes(await f.R())];
  }),
  'complex eigh': spectral(
    (options) => trilith.eigh(HERMITIAN, options),
    ({ values, vectors }) => [values, sizes(vectors)],
  ),
  'complex svd': spectral(
    (options) => trilith.svd(COMPLEX, options),
    ({ U, s, V }) => [s, sizes(U), sizes(V)],
  ),
  'complex eig': spectral(
    (options) => trilith.eig(COMPLEX, options),
    ({ values, vectors }) => [...sortedParts(values), sizes(vectors).toSorted()],
  ),
  'complex expm': plain((options) => trilith.expm(HERMITIAN, options)),
};

let driver;
const contexts = {};

/** With 'auto', all work goes to the GPU too. */
async function eagerContext(backend, double) {
  const context = await createContext({ backend, double, device: driver.device, blockSize: 8 });
  const gpu = await context.gpu();
  gpu.tuning = { ...gpu.tuning, crossoverFlops: 0 };
  return context;
}

beforeAll(async () => {
  driver = await faultyDriver();
  for (const backend of ['gpu', 'auto']) {
    contexts[backend] = await eagerContext(backend);
    contexts[`f64 ${backend}`] = await eagerContext(backend, 'gpu');
  }
});

async function withFault(fault, call) {
  driver.fault = fault;
  try {
    return await call();
  } finally {
    driver.fault = undefined;
  }
}

const entries = (part) => part.toInterleaved?.() ?? part.data ?? part;
const errorOf = ([parts], [expected]) =>
  Math.max(...parts.map((part, k) => relativeError(entries(part), entries(expected[k]))));

describe.each(Object.keys(CALLS))('%s', (name) => {
  const [prefix, tolerance] = name.startsWith('f64') ? ['f64 ', 1e-12] : ['', 2e-3];
  const run = (backend) => CALLS[name]({ context: contexts[prefix + backend] });
  let [expected, dispatches] = [undefined, 0];
  beforeAll(async () => {
    await run('gpu');
    expected = await withFault(
      () => void dispatches++,
      () => run('gpu'),
    );
    expect(expected[1]?.fallback ?? '').not.toMatch(
      ['f64 solve', 'lstsq of low rank'].includes(name) ? /GPU/ : /./,
    );
  });

  test('a driver that goes bad is a DeviceError, or a right answer from the CPU', async () => {
    await expect(withFault(skipsLast(), () => run('gpu'))).rejects.toThrow(DeviceError);
    const found = await withFault(skipsLast(), () => run('auto'));
    expect(errorOf(found, expected)).toBeLessThan(tolerance);
    if (found[1])
      expect(found[1]).toMatchObject({ backend: 'cpu', fallback: expect.stringMatching(/GPU/) });
  });

  test('no single dispatch can spoil the answer', async () => {
    const step = IS_LONG_RUN ? 1 : dispatches;
    for (let victim = step >> 1; victim < dispatches; victim += step) {
      const backend = victim % 2 ? 'gpu' : 'auto';
      await run(backend);
      let count = 0;
      const once = (label, grid) => (count++ === victim ? skipsLast()(label, grid) : undefined);
      const found = await withFault(once, () => run(backend)).catch((error) => error);
      if (found instanceof Error)
        expect([backend, found.name], `dispatch ${victim}: ${found}`).toEqual([
          'gpu',
          'DeviceError',
        ]);
      else expect(errorOf(found, expected), `dispatch ${victim}`).toBeLessThan(tolerance);
    }
  });
});

describe('a driver that is faulty from the start', () => {
  const [a, b] = [integerMatrix(70, 40, 1, 'f32'), integerMatrix(40, 70, 2, 'f32')];

  test.each([
    ['gemm-register', 'register'],
    ['gemm-workgroup', 'workgroup'],
  ])('where %s fails, the other family takes over', async (shader, family) => {
    const context = await eagerContext('gpu');
    const gpu = await context.gpu();
    gpu.tuning = {
      ...gpu.tuning,
      tile: {
        family,
        threads: family === 'register' ? [2, 4] : [8, 16],
        outputs: family === 'register' ? [16, 16] : [8, 4],
      },
    };
    expectClose(
      await withFault(skipsLast(new RegExp(shader)), () => matmul(a, b, { context })),
      multiply(a, b),
      0,
    );
  });

  test('the calls of trilith/blas, which have no probe, still refuse it', async () => {
    const options = { context: await eagerContext('gpu') };
    const operands = await Promise.all(
      [a, b, Matrix.zeros(70)].map((given) => DeviceMatrix.upload(given, options)),
    );
    await expect(withFault(skipsLast(/gemm/), () => gemm(...operands))).rejects.toThrow(
      /driver is faulty/,
    );
    expectClose(await (await gemm(...operands)).download(), multiply(a, b), 0);
  });

  test('a shader that does not compile is tried once', async () => {
    const { device } = driver;
    const compile = device.createShaderModule;
    device.createShaderModule = ({ label, code }) =>
      compile.call(device, { label, code: label.startsWith('trsm') ? 'nonsense' : code });
    try {
      const context = await eagerContext('auto');
      driver.compiled.length = 0;
      for (let call = 0; call < 3; call++)
        expect((await lu(A, { context })).info.fallback).toMatch(/trsm\S* did not compile/);
      expect(driver.compiled.filter((label) => label.startsWith('trsm'))).toHaveLength(1);
    } finally {
      device.createShaderModule = compile;
    }
  });
});

test('factors that were made before the fault move to the CPU', async () => {
  const [f, strict] = [
    await qr(A, { context: contexts.auto }),
    await qr(A, { context: contexts.gpu }),
  ];
  const [x, r] = [await f.solve(VECTOR), await f.R()];
  await withFault(skipsLast(), async () => {
    expectClose(await strict.R(), r, 0);
    await expect(strict.update(VECTOR, VECTOR)).rejects.toThrow(DeviceError);
    expectClose(await f.solve(VECTOR), x, 1e-5);
  });
  expect(f.info).toMatchObject({ backend: 'cpu', fallback: expect.stringMatching(/GPU/) });
  expectClose(await strict.solve(VECTOR), x, 0);
});

test('no spoiled product of a change leaves Q out of true', async () => {
  const shortened = async (fault) => {
    const f = await qr(TALL, { context: contexts.auto });
    await f.removeRow(0);
    await withFault(fault, () => f.removeRow(2));
    return sizes(await f.R().finally(() => f.dispose()));
  };
  let products = 0;
  const expected = await shortened((label) => void (products += /gemm/.test(label)));
  expect(products).toBeGreaterThan(3);
  for (let victim = 0; victim < products; victim++) {
    let count = 0;
    const once = (label, grid) =>
      /gemm/.test(label) && count++ === victim ? skipsLast()(label, grid) : undefined;
    expect(relativeError(await shortened(once), expected), `product ${victim}`).toBeLessThan(1e-5);
  }
});

test('a matrix on the device reaches the CPU unharmed', async () => {
  const onDevice = await DeviceMatrix.upload(DEFINITE, { context: contexts.auto });
  const expected = await (await cholesky(onDevice)).L();
  expectClose(
    await withFault(skipsLast(), async () => (await cholesky(onDevice)).L()),
    expected,
    1e-5,
  );
});

test('factors on the CPU solve there if their copy on the GPU fails its check', async () => {
  const f = await trilith.ldl(INDEFINITE, { context: contexts.gpu });
  const [b, expected] = [
    await DeviceMatrix.upload(WIDE, { context: contexts.gpu }),
    await f.solve(WIDE),
  ];
  await f.solve(b, { onDevice: true });
  for (const shaders of [/trsm/, /gemm/, /extremes/, /./]) {
    const x = await withFault(skipsLast(shaders), () => f.solve(b, { onDevice: true }));
    expectClose(await x.download(), expected, 0);
  }
});

test('only a sound device may blame the matrix', async () => {
  const options = { context: contexts.gpu };
  await expect(cholesky(INDEFINITE, options)).rejects.toThrow(NotPositiveDefiniteError);
  await expect(withFault(skipsLast(/trsm/), () => cholesky(INDEFINITE, options))).rejects.toThrow(
    DeviceError,
  );
});
