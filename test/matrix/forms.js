// The forms of a matrix or vector that the manual lists. Each is made from a plain array, or array of rows.
import vm from 'node:vm';
import { numpy as jnp } from '@jax-js/jax';
import '@tensorflow/tfjs-backend-cpu';
import * as tf from '@tensorflow/tfjs-core';
import * as math from 'mathjs';
import { Matrix as MlMatrix } from 'ml-matrix';
import ndarray from 'ndarray';
import * as np from 'numpy-ts';
import { ComplexMatrix, Matrix } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { SparseMatrix } from 'trilith/sparse';

const elsewhere = vm.runInNewContext('({ Array, Float32Array, Float64Array })');

const isVector = (a) => !Array.isArray(a[0]);
const transposed = (a) => a[0].map((_, j) => a.map((row) => row[j]));
const isSymmetric = (a) => !isVector(a) && JSON.stringify(a) === JSON.stringify(transposed(a));
/** Makes the vector, or each row, a list of this type. */
const listed = (a, List, Rows = Array) =>
  isVector(a) ? List.from(a) : Rows.from(a, (row) => List.from(row));
const shaped = (a) => ({ rows: a.length, cols: a[0].length });
const packed = (a, uplo) =>
  transposed(a).flatMap((column, j) =>
    uplo === 'lower' ? column.slice(j) : column.slice(0, j + 1),
  );
const mapped = (a, entry) =>
  a.map((row, i) => (isVector(a) ? entry(row, i, 0) : row.map((x, j) => entry(x, i, j))));

/** The plain form of each dtype, with whose answers the others have to agree. */
export const plain = (a, dtype) => (dtype === 'f32' ? listed(a, Float32Array) : a);

/** Imaginary parts that keep a symmetric matrix Hermitian, and are exact in f32. */
export const imaginaryOf = (a) => mapped(a, (_, i, j) => (i - j) / 8);

/** `make` gives nothing where the form cannot hold that argument. The dtype is f64 unless it is given. */
export function realForms(context, otherContext) {
  const onDevice = (name, dtype, make) => ({ name, dtype, make, isOnDevice: true });
  return [
    { name: 'Float64Array', make: (a) => listed(a, Float64Array) },
    { name: 'Int16Array', make: (a) => listed(a, Int16Array) },
    { name: 'Matrix', make: (a) => Matrix.from(a) },
    { name: 'f32 Matrix', dtype: 'f32', make: (a) => Matrix.from(a, { dtype: 'f32' }) },
    { name: 'clone of a Matrix', make: (a) => structuredClone(Matrix.from(a)) },
    { name: 'JSON of a Matrix', make: (a) => JSON.parse(JSON.stringify(Matrix.from(a))) },
    { name: 'Array of another realm', make: (a) => listed(a, elsewhere.Array, elsewhere.Array) },
    {
      name: 'Float32Array of another realm',
      dtype: 'f32',
      make: (a) => listed(a, elsewhere.Float32Array),
    },
    {
      name: 'column-major data of another realm',
      make(a) {
        const { rows, cols, data, order } = Matrix.from(a);
        return { rows, cols, order, data: elsewhere.Float64Array.from(data) };
      },
    },
    {
      name: 'row-major data',
      make: (a) => !isVector(a) && { ...shaped(a), data: a.flat(), order: 'row-major' },
    },
    {
      name: 'ndarray view',
      make: (a) =>
        ndarray(a.flat().reverse(), isVector(a) ? [a.length] : Object.values(shaped(a))).step(
          -1,
          -1,
        ),
    },
    ...['lower', 'upper'].map((uplo) => ({
      name: `packed ${uplo} triangle`,
      make: (a) => isSymmetric(a) && { packed: packed(a, uplo), uplo },
    })),
    { name: 'ml-matrix', make: (a) => (isVector(a) ? MlMatrix.columnVector(a) : new MlMatrix(a)) },
    { name: 'mathjs', make: (a) => math.matrix(a) },
    { name: 'numpy-ts', make: (a) => np.array(a) },
    { name: 'whole numbers of numpy-ts', make: (a) => np.array(a, 'int64') },
    { name: 'TensorFlow.js', dtype: 'f32', make: (a) => tf.tensor(a) },
    { name: 'jax-js', dtype: 'f32', make: (a) => jnp.array(a) },
    onDevice('DeviceMatrix', 'f32', (a) => DeviceMatrix.upload(a, { context })),
    onDevice('transposed f64 DeviceMatrix', 'f64', async (a) => {
      const flipped = Matrix.from(a).transpose();
      return (await DeviceMatrix.upload(flipped, { context, dtype: 'f64' })).transposed;
    }),
    onDevice('DeviceMatrix of another context', 'f32', (a) =>
      DeviceMatrix.upload(a, { context: otherContext }),
    ),
  ];
}

/** These are made from `{ re, im }` of two plain arrays, and are f64. */
export function complexForms(context) {
  const upload = (a) => DeviceMatrix.upload(a, { context, dtype: 'f64' });
  const entries = ({ re, im }, entry) =>
    mapped(re, (x, i, j) => entry(x, isVector(im) ? im[i] : im[i][j]));
  return [
    { name: 'ComplexMatrix', make: (z) => ComplexMatrix.from(z) },
    { name: 'clone of a ComplexMatrix', make: (z) => structuredClone(ComplexMatrix.from(z)) },
    { name: 'complex entries', make: (z) => entries(z, (re, im) => ({ re, im })) },
    { name: 'complex mathjs', make: (z) => math.matrix(entries(z, math.complex)) },
    {
      name: 'packed Hermitian triangle',
      make: ({ re, im }) =>
        isSymmetric(re) && {
          packed: { re: packed(re, 'upper'), im: packed(im, 'upper') },
          uplo: 'upper',
        },
    },
    { name: 'complex DeviceMatrix', isOnDevice: true, make: upload },
    {
      name: 'two parts on the device',
      isOnDevice: true,
      make: async ({ re, im }) => ({ re: await upload(re), im: await upload(im) }),
    },
    {
      name: 'one part on the device',
      isOnDevice: true,
      make: async ({ re, im }) => ({ re: Matrix.from(re), im: await upload(im) }),
    },
  ];
}

export const SPARSE_FORMS = [
  { name: 'SparseMatrix', make: (a) => SparseMatrix.from(a) },
  { name: 'clone of a SparseMatrix', make: (a) => structuredClone(SparseMatrix.from(a)) },
];
