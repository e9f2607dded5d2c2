// Each form of a matrix, in each place that takes one. A call that hangs fails by the time limit.
import { numpy as jnp } from '@jax-js/jax';
import * as tf from '@tensorflow/tfjs-core';
import * as math from 'mathjs';
import ndarray from 'ndarray';
import * as np from 'numpy-ts';
import { afterAll, describe, expect, test } from 'vitest';
import { ArgumentError, createContext, Matrix, ShapeError, solve, TrilithError } from 'trilith';
import * as batch from 'trilith/batch';
import { DeviceMatrix, gemm, syrk, trsm } from 'trilith/blas';
import { cg, SparseMatrix } from 'trilith/sparse';
import { IS_LONG_RUN } from '../support/long.js';
import { expectClose, rows } from '../support/reference.js';
import { CALLS } from './calls.js';
import { complexForms, imaginaryOf, plain, realForms, SPARSE_FORMS } from './forms.js';

const context = await createContext({ backend: 'cpu' });
const otherContext = await createContext({ backend: IS_LONG_RUN ? 'gpu' : 'cpu' });
afterAll(() => otherContext.dispose());
const REAL_FORMS = realForms(context, otherContext);
const COMPLEX_FORMS = complexForms(context);

/** All numbers of a result, in which a vector and a matrix of one column are alike. */
function numbersOf(result) {
  if (result === undefined || typeof result !== 'object') return [result];
  if (result instanceof SparseMatrix) return numbersOf(result.toDense());
  if (result.re !== undefined) return [result.re, result.im].flatMap(numbersOf);
  if (result.data) return [...result.data];
  return Object.entries(result).flatMap(([key, part]) => (key === 'info' ? [] : numbersOf(part)));
}

const REFUSED = 'a typed error';

async function outcomeOf(run, args) {
  try {
    return numbersOf(await run(...Object.values(args), { context }));
  } catch (error) {
    if (!(error instanceof TrilithError)) throw error;
    return { kind: REFUSED, message: error.message };
  }
}

const places = CALLS.flatMap((call) => Object.keys(call.args).map((key) => [call.name, key, call]));

/**
 * The long run passes every form everywhere. `npm test` does so for a few cheap calls,
 * and gives the rest one form on the device, which is where a call could hang, and one other in turn.
 */
function formsFor(name, key) {
  if (IS_LONG_RUN || /^(solve|write in \w+|SparseMatrix.from)$/.test(name))
    return [REAL_FORMS, COMPLEX_FORMS];
  const turn = places.findIndex((place) => place[0] === name && place[1] === key);
  const other = [...REAL_FORMS, ...COMPLEX_FORMS][
    turn % (REAL_FORMS.length + COMPLEX_FORMS.length)
  ];
  return [
    REAL_FORMS.filter((form) => form === other || (form.isOnDevice && form.dtype === 'f64')),
    COMPLEX_FORMS.filter((form) => form === other),
  ];
}

test.each(places)('%s takes each form of %s', async (callName, key, call) => {
  const { args, run, takes, isReal, realArguments = [], sparseArguments = [] } = call;
  const outcomeFor = (given) => outcomeOf(run, { ...args, [key]: given });
  const wrong = [];
  async function compare(forms, value, plainOf, isTaken) {
    const answers = {};
    for (const { name, make, dtype = 'f64', isOnDevice } of forms) {
      const given = await make(value);
      if (!given) continue;
      const found = await outcomeFor(given);
      if (!isTaken || takes === 'none' || (takes === 'host' && isOnDevice)) {
        if (found.kind !== REFUSED) wrong.push(`${name}: it is not refused`);
        continue;
      }
      const expected = (answers[dtype] ??= await outcomeFor(plainOf(dtype)));
      if (found.kind === REFUSED || `${found}` !== `${expected}`)
        wrong.push(`${name}: ${found.message ?? found}, for ${expected.message ?? expected}`);
    }
  }
  const [re, z] = [args[key], { re: args[key], im: imaginaryOf(args[key]) }];
  const [real, complex] = formsFor(callName, key);
  await compare(real, re, (dtype) => plain(re, dtype), true);
  await compare(complex, z, () => z, !isReal && !realArguments.includes(key));
  if (sparseArguments.includes(key)) await compare(SPARSE_FORMS, re, () => re, true);
  expect(wrong).toEqual([]);
});

describe('an operation of trilith/blas', () => {
  const a = rows`2 0; 1 4`;
  const OPERATIONS = [
    ['gemm', 3, (operands) => gemm(...operands)],
    ['syrk', 2, (operands) => syrk(...operands)],
    ['trsm', 2, (operands) => trsm(...operands, { triangle: 'lower' })],
  ];

  test.each(OPERATIONS)(
    '%s takes only matrices of one context and dtype',
    async (_, count, run) => {
      const uploads = () =>
        Promise.all(Array.from({ length: count }, () => DeviceMatrix.upload(a, { context })));
      for (const { name, make } of REAL_FORMS) {
        for (let place = 0; place < count; place++) {
          const result = run((await uploads()).with(place, await make(a)));
          if (name === 'DeviceMatrix') await result;
          else await expect(result, name).rejects.toThrow(ArgumentError);
        }
      }
    },
  );
});

test('the data of a batch is any flat array, and nothing else', async () => {
  const entries = [2, 0, 1, 4];
  for (const { name, make } of REAL_FORMS) {
    const data = await make(entries);
    const members = { count: 1, rows: 2, cols: 2, order: 'row-major', data };
    const result = batch.solve(members, members, { context });
    if (Array.isArray(data) || ArrayBuffer.isView(data))
      expect([...(await result).x.data], name).toEqual([1, 0, 0, 1]);
    else await expect(result, name).rejects.toThrow(ShapeError);
  }
});

const A = rows`4 1; 2 3`;

test.each([
  ['numpy-ts', () => np.array(A), 'f64'],
  [
    'a numpy-ts view',
    () => np.array(rows`0 0 0; 0 4 2; 0 1 3`, 'float32').slice('1:', '1:').T,
    'f32',
  ],
  ['whole numbers of numpy-ts', () => np.array(A, 'int64'), 'f64'],
  ['a jax-js view', () => jnp.array(rows`4 2; 1 3`).transpose(), 'f32'],
  ['TensorFlow.js', () => tf.transpose(tf.tensor(rows`4 2; 1 3`)), 'f32'],
  ['an ndarray view', () => ndarray([3, 2, 1, 4], [2, 2]).step(-1, -1), 'f64'],
  ['mathjs', () => math.matrix(A), 'f64'],
])('%s is a matrix, more than once', async (_, make, dtype) => {
  const given = make();
  expect(Matrix.from(given)).toEqual(Matrix.from(A, { dtype }));
  expectClose((await solve(given, [6, 8], { context })).x, [1, 2], 1e-6);
  expect(Matrix.from(given).toArray()).toEqual(A);
});

test('their vectors give typed arrays', async () => {
  for (const b of [np.array([6, 8]), jnp.array([6, 8]), math.matrix([6, 8]), ndarray([6, 8])])
    expect((await solve(A, b, { context })).x).toEqual(Float64Array.of(1, 2));
});

test('an operator and a preconditioner may give their products on the device', async () => {
  const operatorOf = (a) => ({
    rows: 2,
    cols: 2,
    apply: (x) => DeviceMatrix.upload(Matrix.from(a).times(x), { context, dtype: 'f64' }),
  });
  const preconditioner = operatorOf(rows`1 0; 0 2`);
  const { x } = await cg(operatorOf(rows`4 1; 1 3`), [6, 7], { context, preconditioner });
  expectClose(x, [1, 2], 1e-10);
});
