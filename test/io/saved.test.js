import fs from 'node:fs';
import zlib from 'node:zlib';
import { describe, expect, test } from 'vitest';
import {
  ArgumentError,
  cholesky,
  factorize,
  factorizeBanded,
  factorizeLeading,
  ldl,
  lu,
  Matrix,
  ParseError,
  qr,
  TrilithError,
} from 'trilith';
import { load, readMatrix, writeMatrix } from 'trilith/io';
import * as sparse from 'trilith/sparse';
import { heap } from '../../src/backend/cpu/heap.js';
import { IS_LONG_RUN } from '../support/long.js';
import {
  CPU_DOUBLE,
  CPU_SINGLE,
  GPU,
  GPU_DOUBLE,
  inLongRun,
  inModes,
  SLABS,
  useMode,
  withBlockSize,
} from '../support/modes.js';
import { backwardError, maxNorm, randomMatrix } from '../support/reference.js';
import { answersOf, kindsOf } from '../support/saved.js';
import { mesh, wholeVector } from '../support/sparse.js';

const KINDS = Object.keys(kindsOf(4, {}));
const stored = (name) => fs.readFileSync(new URL(`saved/${name}.trilith`, import.meta.url));

function expectAnswers(found, expected, tolerance) {
  expect(Object.keys(found)).toEqual(Object.keys(expected));
  for (const [key, values] of Object.entries(expected)) {
    const isExact = typeof values === 'string' || !values.every(Number.isFinite) || key === 'facts';
    if (isExact) expect(found[key], key).toEqual(values);
    else
      expect(maxNorm(values.map((value, i) => value - found[key][i])), key).toBeLessThanOrEqual(
        tolerance * maxNorm(values),
      );
  }
}

inModes('saved factors', withBlockSize(3, [CPU_DOUBLE, CPU_SINGLE]), (env) => {
  describe.each([false, true])('complex: %s', (complex) => {
    test.each(KINDS)(
      '%s answers to the last bit as before, and saves the same bytes',
      async (kind) => {
        const f = await kindsOf(10, { ...env.options, complex })[kind]();
        const bytes = await f.save();
        const g = await load(bytes, env.options);
        expect([g.constructor, g.info]).toEqual([f.constructor, f.info]);
        expect(Buffer.compare(await g.save(), bytes)).toBe(0);
        bytes.fill(0);
        expect(await answersOf(g, 10)).toEqual(await answersOf(f, 10));
      },
    );
  });
});

inModes(
  'saved factors from and for the CPU',
  [GPU, ...inLongRun({ ...SLABS, maxBindingSize: 1024 }, GPU_DOUBLE)],
  (env) => {
    const cpu = useMode({ ...CPU_SINGLE, dtype: env.dtype, blockSize: 5 });
    const ON_DEVICE = /^(lu|cholesky|qr|pivoted-qr|solver-lu|solver-cholesky|leading|bordered)/;
    const cases = KINDS.filter((kind) => ON_DEVICE.test(kind)).flatMap((kind, k) =>
      IS_LONG_RUN
        ? [
            [kind, false],
            [kind, true],
          ]
        : [[kind, k % 4 === 1]],
    );
    test.each(cases)('%s, complex: %s', async (kind, complex) => {
      for (const [from, to] of [
        [env, cpu],
        [cpu, env],
      ]) {
        const f = await kindsOf(12, { ...from.options, complex })[kind]();
        const g = await load(await f.save(), to.options);
        expect(g.info).toEqual({ ...f.info, backend: to.backend, panels: undefined });
        expectAnswers(await answersOf(g, 12), await answersOf(f, 12), 300 * env.eps);
      }
    });
  },
);

describe('a loaded solver', () => {
  const reloaded = async (factoring) => load(await (await factoring).save());

  test('refines f32 factors to double accuracy, and still has f64 ones in reserve', async () => {
    const [a, b] = [randomMatrix(300, 300), randomMatrix(300, 1, 2).data];
    const f = await reloaded(factorize(a));
    const { x, info } = await f.solve(b);
    expect(info).toEqual({ backend: 'cpu', precision: 'mixed', method: 'lu' });
    expect(backwardError(a, x, b)).toBeLessThan(2 ** -52);
    expect((await f.logDet()).log).toBeCloseTo((await (await lu(a)).logDet()).log, 10);
    expect((await reloaded(f)).info).toEqual(f.info);
    expect(f.info).toMatchObject({
      precision: 'double',
      fallback: expect.stringMatching(/need f64/),
    });
  });

  test('keeps the QR factors that growth called for', async () => {
    const growing = (i, j, last) => (i === j || j === last ? 1 : -(i > j));
    const a = Matrix.fromFunction(70, 70, (i, j) => growing(i, j, 69));
    const band = Matrix.fromFunction(139, 70, (k, j) => growing(k - 69 + j, j, 69));
    for (const [f, method] of [
      [await factorize(a), 'qr'],
      [await factorizeBanded([69, 69], band), 'band-qr'],
    ]) {
      const g = await reloaded(f);
      expect(g.info.method).toBe(method);
      expect(await answersOf(g, 70)).toEqual(await answersOf(f, 70));
    }
  });

  test('of a mesh takes new values', async () => {
    const [a, x] = [mesh(40, 2, 0.3), wholeVector(1600)];
    const f = await reloaded(sparse.factorize(a));
    expect(maxNorm((await f.solve(a.times(x))).x.map((value, i) => value - x[i]))).toBeLessThan(
      1e-12,
    );
    await f.refactor(a.scale(2));
    expect(maxNorm((await f.solve(a.times(x))).x.map((value, i) => 2 * value - x[i]))).toBeLessThan(
      1e-12,
    );
  });

  test('may be empty', async () => {
    for (const factor of [lu, cholesky, ldl, qr, factorize, sparse.factorize])
      expect(await (await reloaded(factor(Matrix.zeros(0, 0)))).det()).toBe(1);
    const leading = await reloaded(factorizeLeading(Matrix.zeros(0, 0)));
    expect(
      await (
        await leading.withBorder({ C: Matrix.zeros(0, 1), D: Matrix.zeros(1, 0), E: [[2]] })
      ).det(),
    ).toBe(2);
  });
});

/** What version 1 reported. A file keeps the scaling of its border, and fresh factors have another. */
const BORDERED_RCOND = {
  real: 0.09626177145446824,
  complex: 0.09298240900692066,
  single: 0.0962617662995395,
};

// These files never change: every release has to open them.
describe.each(['real', 'complex', 'single'])('files of version 1, %s', (field) => {
  test.each(KINDS)('%s', async (kind) => {
    const options = {
      complex: field === 'complex',
      precision: field === 'single' ? 'single' : 'double',
    };
    const [f, fresh] = [await load(stored(`${field}/${kind}`)), await kindsOf(4, options)[kind]()];
    const [found, expected] = [await answersOf(f, 4), await answersOf(fresh, 4)];
    // In such units, rounding decides the last columns of Q.
    if (kind === 'qr-twin')
      for (const answers of [found, expected]) answers.Q = answers.applyQ = [];
    if (kind === 'bordered') expected.rcond = [BORDERED_RCOND[field]];
    expectAnswers(found, expected, field === 'single' ? 1e-4 : 1e-12);
  });
});

test.each(['qr', 'band-qr'])('a file of version 1 of a solver by %s', async (method) => {
  // Of Wilkinson's matrix of order 20, whose entries double at each step of elimination.
  const f = await load(stored(`real/solver-${method}`));
  expect([f.info.method, Math.round(await f.det())]).toEqual([method, 2 ** 19]);
});

test('only factors with a shift need version 2', async () => {
  const [a, bytes] = [
    [
      [1, 2],
      [2, 7],
    ],
    stored('real/cholesky-shifted'),
  ];
  const f = await load(bytes);
  expect([bytes[8], f.info.shift, (await f.L()).toArray()]).toEqual([
    2,
    3,
    [
      [2, 0],
      [1, 3],
    ],
  ]);
  for (const [shift, version] of [
    [3, 2],
    [undefined, 1],
  ])
    expect((await (await cholesky(a, { shift })).save())[8]).toBe(version);
});

describe('bad files', () => {
  const crc32 = (bytes) => zlib.gzipSync(bytes).subarray(-8, -4);

  function parts(bytes) {
    const end = 24 + bytes.readUInt32LE(12);
    return [
      JSON.parse(bytes.subarray(24, end)),
      Buffer.from(bytes.subarray(8 * Math.ceil(end / 8), -4)),
    ];
  }

  /** From the manual's description alone. */
  function assembled(header, data) {
    const json = Buffer.from(JSON.stringify(header));
    const body = Buffer.concat([
      Buffer.from('\x89TRILITH', 'latin1'),
      Buffer.alloc(16),
      json,
      Buffer.alloc(-json.length & 7),
      data,
    ]);
    body.writeUInt32LE(1, 8);
    body.writeUInt32LE(json.length, 12);
    body.writeBigUInt64LE(BigInt(body.length + 4), 16);
    return Buffer.concat([body, crc32(body)]);
  }

  const errorOf = (bytes) =>
    load(bytes).then(
      (f) => f.dispose(),
      (error) => error,
    );

  test('the layout is as documented, and any view or Blob serves', async () => {
    const bytes = stored('real/lu');
    expect(assembled(...parts(bytes))).toEqual(bytes);
    const det = await (await load(bytes)).det();
    for (const form of [
      new Uint8Array([0, ...bytes]).subarray(1),
      new Uint8Array(bytes).buffer,
      new Blob([bytes]),
    ])
      expect(await (await load(form)).det()).toBe(det);
  });

  test('a header that could fill the heap is not parsed', async () => {
    const [header, data] = parts(stored('real/lu'));
    const bytes = assembled({ ...header, padding: 'x'.repeat(2 ** 20) }, data);
    await expect(load(bytes)).rejects.toThrow(/header is too long/);
  });

  test('every cut and every flipped byte is a ParseError', async () => {
    const bytes = stored('real/cholesky');
    for (let at = 0; at < bytes.length; at++) {
      expect(await errorOf(bytes.subarray(0, at))).toBeInstanceOf(ParseError);
      expect(await errorOf(bytes.with(at, bytes[at] ^ (1 << (at % 8))))).toBeInstanceOf(ParseError);
    }
  });

  test('the errors name their cause', async () => {
    const bytes = stored('real/lu');
    await expect(load(bytes.with(8, 3))).rejects.toThrow(/format version 3.*Upgrade/);
    await expect(load(bytes.subarray(0, 100))).rejects.toThrow(
      `should have ${bytes.length} bytes, but have 100`,
    );
    await expect(load(bytes.with(100, 0))).rejects.toThrow(/checksum/);
    await expect(load(await writeMatrix([[1]], { format: 'npy' }))).rejects.toThrow(
      /use readMatrix/,
    );
    await expect(readMatrix(bytes)).rejects.toThrow(/Open it with load/);
    await expect(load(bytes, { precision: 'single' })).rejects.toThrow(/cannot change/);
    for (const options of [{ signal: new AbortController() }, { onProgress: 5 }])
      await expect(load(bytes, options)).rejects.toThrow(ArgumentError);
    const moved = new Uint8Array(bytes);
    structuredClone(moved, { transfer: [moved.buffer] });
    await expect(load(moved)).rejects.toThrow(ArgumentError);
    const [header, data] = parts(stored('real/ldl'));
    data.writeDoubleLE(1, header.factors.subdiagonal.offset + 24);
    await expect(load(assembled(header, data))).rejects.toThrow(/subdiagonal must make blocks/);
    await expect(load('lu.trilith')).rejects.toThrow(ArgumentError);
    await expect(load(bytes, { signal: AbortSignal.abort() })).rejects.toThrow(/abort/);
    const f = await load(bytes);
    f.dispose();
    await expect(f.save()).rejects.toThrow(/disposed/);
  });

  test.each(KINDS)('a header of %s that claims a huge size allocates nothing', async (kind) => {
    const [header, data] = parts(stored(`real/${kind}`));
    const huge = JSON.parse(JSON.stringify(header), (key, value) =>
      /rows|cols/.test(key) && value > 1 ? value + 15_000 : value,
    );
    const before = [heap().buffer.byteLength, process.memoryUsage().arrayBuffers];
    expect(await errorOf(assembled(huge, data))).toBeInstanceOf(ParseError);
    expect(heap().buffer.byteLength).toBe(before[0]);
    expect(process.memoryUsage().arrayBuffers - before[1]).toBeLessThan(2 ** 20);
  });

  test.each(KINDS)(
    'with a right checksum, wrong fields of %s give only typed errors',
    async (kind) => {
      const [header, data] = parts(stored(`real/${kind}`));
      const pathsOf = (value, path = []) =>
        typeof value === 'object'
          ? [path, ...Object.entries(value).flatMap(([key, part]) => pathsOf(part, [...path, key]))]
          : [path];
      const at = (root, path) => path.reduce((part, key) => part[key], root);
      const files = pathsOf(header)
        .slice(1)
        .flatMap((path, k) => {
          const old = at(header, path);
          const values = [
            undefined,
            2 ** 31 - 1,
            old - 1,
            old + 1,
            0,
            'qr',
            null,
            !old,
            'f32',
            'lu',
          ];
          const changed = values
            .filter((_, v) => IS_LONG_RUN || (v + k) % 5 === 0)
            .map((value) => {
              const copy = structuredClone(header);
              at(copy, path.slice(0, -1))[path.at(-1)] = value;
              return [`${path} = ${value}`, assembled(copy, data)];
            });
          const indexes = (old.type === 'i32' && old.rows > 0 ? [-1, 0, 3, 2 ** 30] : []).map(
            (value) => {
              const copy = Buffer.from(data);
              copy.writeInt32LE(value, old.offset + 4 * (old.rows >> 1));
              return [`${path} has ${value}`, assembled(header, copy)];
            },
          );
          return [...changed, ...indexes];
        });
      let refused = 0;
      for (const [what, bytes] of files) {
        const f = await load(bytes).catch(
          (error) => void (expect(error, what).toBeInstanceOf(ParseError), refused++),
        );
        await f
          ?.solve?.([1, 2, 3, 4])
          .catch((error) => expect(error, what).toBeInstanceOf(TrilithError));
        f?.dispose();
      }
      expect(refused).toBeGreaterThan(files.length / 4);
    },
  );
});
