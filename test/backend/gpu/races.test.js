// A software adapter hides a missing barrier, so here the kernels run on an emulator that finds races.
// Their right answers show that it runs them as a device would.
import { readdirSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  cholesky,
  createContext,
  eigh,
  hessenberg,
  lstsq,
  lu,
  matmul,
  qr,
  solve,
  svd,
} from 'trilith';
import * as batch from 'trilith/batch';
import { cg } from 'trilith/sparse';
import { CALL_NAMES } from '../../../src/batch/task.js';
import { catalogue } from '../../../src/doctor/catalogue.js';
import { randomComplex, randomHermitian } from '../../support/complex.js';
import { IS_LONG_RUN, longTest } from '../../support/long.js';
import { RaceDetector } from '../../support/race-detector.js';
import { randomMatrix } from '../../support/reference.js';
import { mesh, wholeVector } from '../../support/sparse.js';
import { TARGETS } from '../../support/targets.js';

/** Any row of a vector may open its gate, which no invocation of the same dispatch reads. */
const OPENED_GATES = [
  'correct: sheet is written in main, by several with the same value',
  'residual: sheet is written in finish, by several with the same value',
];

/** The long run takes the barriers out of all shaders. */
const SAMPLES = ['gemm-workgroup', 'tournament', 'tsqr-up', 'swap-rows-workgroup'];

const REAL = {
  general: randomMatrix,
  definite: (n, dtype) => randomHermitian(n, dtype, n).re,
};
const COMPLEX = { general: randomComplex, definite: (n, dtype) => randomHermitian(n, dtype, n) };

/** Their sizes fill no tile, panel or workgroup, and reach into a second one. */
function denseCalls({ general, definite }, dtype) {
  const given = (rows, cols = rows) => general(rows, cols, rows + cols, dtype);
  const n = dtype === 'f32' ? 71 : 37;
  return {
    matmul: (options) => matmul(given(n, 53), given(53, 67), options),
    'matmul, with a long sum': (options) => matmul(given(9, 1100), given(1100, 7), options),
    'matmul, with one column': (options) => matmul(given(n, 141), given(141, 1), options),
    lu: (options) => lu(given(n), options),
    cholesky: (options) => cholesky(definite(n, dtype), options),
    qr: (options) => qr(given(n, 35), options),
    'a tall lu': (options) => lu(given(263, 5), options),
    'a tall qr': (options) => qr(given(263, 5), options),
    hessenberg: (options) => hessenberg(given(11), options),
    ...(dtype === 'f32' && {
      eigh: (options) => eigh(definite(41, dtype), options),
      svd: (options) => svd(given(39, 37), options),
    }),
  };
}

function batchCall(name, order) {
  const [rows, cols] = [order, ['qr', 'svd'].includes(name) ? order - 2 : order];
  const member = ['cholesky', 'eigh'].includes(name)
    ? REAL.definite(order, 'f32')
    : randomMatrix(rows, cols, 1, 'f32');
  // The second member fails, so its results are overwritten.
  const data = Float32Array.from([...member.data, ...member.data.with(0, NaN)]);
  const members = { count: 2, rows, cols, order: 'column-major', data };
  const operands = ['matmul', 'solve'].includes(name) ? [members, members] : [members];
  return (options) =>
    batch[name](...operands, { ...options, ...(name === 'polar' && { proper: true }) });
}

const named = (suffix, calls, more) =>
  Object.entries(calls).map(([name, call]) => [
    `${name} ${suffix}`,
    (options) => call({ ...options, ...more }),
  ]);

const SINGLE_CALLS = [
  ...named('in f32', denseCalls(REAL, 'f32'), { precision: 'single' }),
  ...named('with refinement', {
    solve: (options) => solve(randomMatrix(133, 133), randomMatrix(133, 1), options),
    'a definite solve': (options) => solve(REAL.definite(67, 'f64'), randomMatrix(67, 5), options),
    lstsq: (options) =>
      lstsq(randomMatrix(141, 35, 1, 'f32'), randomMatrix(141, 2, 2, 'f32'), options),
    cg: (options) => cg(mesh(13), wholeVector(169), options),
  }),
  ...CALL_NAMES.map((name) => [`a batch of ${name}`, batchCall(name, 11)]),
];
const ALL_CALLS = [
  ...SINGLE_CALLS,
  ...named('in complex f32', denseCalls(COMPLEX, 'f32'), { precision: 'single' }),
  ...named('in f64', denseCalls(REAL, 'f64'), { precision: 'double' }),
];

const { generous } = TARGETS;
const DEVICES = {
  ...TARGETS,
  'generous, plain': { ...generous, device: { ...generous.device, features: new Set() } },
};
const CALLS = IS_LONG_RUN
  ? Object.fromEntries(Object.keys(DEVICES).map((kind) => [kind, ALL_CALLS]))
  : { compatibility: ALL_CALLS, generous: SINGLE_CALLS };

const detector = new RaceDetector();
afterAll(() => detector.dispose());

/** The catalogue, with the variant that this device tries first in place of each kernel. */
function kernelsOf(gpu) {
  return catalogue(gpu).map(({ name, dtype, kernel, shader, constants }) => {
    const { kernels } = dtype === 'f64' ? gpu.double : gpu;
    const first = kernels.preferred(kernel);
    return {
      name,
      kernels,
      kernel,
      first,
      shader,
      constants: { ...constants, ...first.constants },
    };
  });
}

describe.each(Object.keys(DEVICES))('an emulated %s device', (kind) => {
  let context, gpu;
  beforeAll(async () => {
    const device = detector.deviceLike(DEVICES[kind]);
    context = await createContext({ backend: 'gpu', panels: 'gpu', double: 'gpu', device });
    gpu = Object.assign(await context.gpu(), { tuning: DEVICES[kind].tuning });
    return () => context.dispose();
  });

  for (const [name, call] of CALLS[kind] ?? [])
    test(`runs ${name}`, async () => {
      const result = await call({ context });
      expect(result.info?.backend ?? 'gpu').toBe('gpu');
      result.dispose?.();
    });

  test('runs every kernel of the catalogue, and needs no spare', async () => {
    const entries = kernelsOf(gpu);
    for (const entry of entries) {
      const { name, kernels, kernel, first } = entry;
      if (detector.hasRun(entry) && first === kernel) continue;
      await kernels.get(kernel).ready;
      expect(kernels.inUse(kernel), name).toBe(first);
    }
    expect(entries.filter((entry) => !detector.hasRun(entry)).map(({ name }) => name)).toEqual([]);
  });
});

// These judge the dispatches of the tests above.
describe('the shaders', () => {
  const labels = readdirSync('shaders').flatMap((file) => /^(.*)\.wgsl$/.exec(file)?.[1] ?? []);

  test('have all run', () => {
    expect(labels.filter((label) => detector.variantsOf(label).length === 0)).toEqual([]);
  });

  test('have no race', () => {
    expect(detector.races.filter((race) => !OPENED_GATES.includes(race))).toEqual([]);
  });

  const unnoticed = (label) =>
    detector
      .barriersOf(label)
      .flatMap(({ name, without }) => (detector.raceWith(label, without) ? [] : name));

  test.each(SAMPLES)('%s has one if any barrier is removed', (label) => {
    expect(detector.barriersOf(label)).not.toEqual([]);
    expect(unnoticed(label)).toEqual([]);
  });

  for (const label of labels.filter((label) => !SAMPLES.includes(label)))
    longTest(`${label} has one if any barrier is removed`, () =>
      expect(unnoticed(label)).toEqual([]),
    );
});
