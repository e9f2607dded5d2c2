// Products with circulant and Toeplitz matrices, by Fourier transforms in f64.

import { realBackend } from '../backend/backend.js';
import type { Job } from '../context/job.js';
import { partOfMatrix, placeAt, spanned } from '../matrix/arithmetic.js';
import { zeros, type Dense } from '../matrix/dense.js';
import { doubleLike, type Format } from '../matrix/dtype.js';
import { reshaped, selectRows, vectorOf } from '../matrix/planes.js';
import { readBack } from '../transfer/download.js';
import { transformAxis } from './plan.js';

/** The transform of a vector that is padded to `length`, or its inverse, as a complex column in f64. */
export async function spectrumAt(
  job: Job,
  x: Dense,
  length: number,
  isInverse = false,
): Promise<Dense> {
  const cpu = realBackend(job.cpu('f64'));
  const block = cpu.allocate(2 * length, 1);
  block.storage.data.fill(0);
  placeAt(reshaped(block.storage, length, 1, true), 0, 0, x);
  const result = await transformAxis(
    job,
    cpu,
    block,
    [length, 1],
    isInverse,
    isInverse ? 1 / length : 1,
  );
  const found = await readBack(cpu, result);
  job.scope.free(result.storage);
  return reshaped(found, length, 1, true);
}

/** The first n entries of the signal whose transform is the sum of these products, in the given format. */
export async function fromProducts(
  job: Job,
  products: [Dense, Dense][],
  n: number,
  { isComplex }: Format,
): Promise<Dense> {
  const length = products[0][0].rows;
  const sums = new Float64Array(2 * length);
  for (const [{ data: x }, { data: y }] of products) {
    for (let k = 0, other = length; k < length; k++, other++) {
      sums[k] += x[k] * y[k] - x[other] * y[other];
      sums[other] += x[k] * y[other] + x[other] * y[k];
    }
  }
  const whole = await spectrumAt(job, vectorOf(sums, length), length, true);
  return isComplex ? partOfMatrix(whole, [0, n]) : vectorOf(whole.data.slice(0, n));
}

/** The first column of a circulant matrix of this order that has the Toeplitz one in its corner. */
export function embedded(column: Dense, row: Dense, length: number): Dense {
  const whole = placeAt(zeros(length, 1, doubleLike(column)), 0, 0, column);
  return placeAt(
    whole,
    length - row.rows + 1,
    0,
    selectRows(row, spanned([1, row.rows]).reverse()),
  );
}
