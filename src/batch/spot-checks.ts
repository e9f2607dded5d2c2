// A device's results for a few members, against their defining equations.

import type { Job } from '../context/job.js';
import { inDouble, optionsOf } from '../factor/composite/task.js';
import { matrixOneNorm } from '../matrix/arithmetic.js';
import { columnData, indices, maxAbs, type Dense } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { orElse } from '../matrix/waiting.js';
import { det, inv } from '../solve/inverse.js';
import { expectNear, probeOf } from '../transfer/probe.js';
import { isSafeMagnitude } from '../transfer/range.js';
import { memberAt, operandsAt } from './batch.js';
import { resultParts, type Task } from './task.js';

const SAMPLES = 16;

/** Checks members spread evenly over a batch, the first and the last among them. `isPlain` tells which have no flags. */
export async function verifyBatch(
  job: Job,
  task: Task,
  operands: Dense[],
  results: Dense,
  isPlain: (member: number) => boolean,
): Promise<void> {
  const places = indices(SAMPLES).map((k) => Math.round((k * (results.cols - 1)) / (SAMPLES - 1)));
  for (const k of new Set(places.filter(isPlain)))
    await checkMember(job, task, operandsAt(task, operands, k), columnData(results, k));
}

async function checkMember(
  job: Job,
  task: Task,
  [a, b]: Matrix[],
  entries: ArrayLike<number>,
): Promise<void> {
  const [{ backend }, options] = [job, optionsOf(inDouble(job))];
  const results = resultParts(task).map(({ start, rows, cols = 1 }) =>
    memberAt(entries, start, rows, cols, task.byRows[0]),
  );
  // Rounding near the ends of the range follows other rules.
  if (
    ![a, b, ...results].every(
      ({ data }) => isSafeMagnitude(maxAbs(data), 'f32') || Number.isNaN(maxAbs(data)),
    )
  )
    return;
  const [first, second, third] = results;
  const roundings = 64 * (8 + Math.max(task.rows, task.cols));
  if (task.name === 'det') {
    const inverse = await orElse(
      () => inv(a, options),
      () => undefined,
    );
    if (!inverse || first.data[0] === 0) return;
    const exact = await det(a, options);
    return expectNear(
      backend,
      'determinant',
      first.data,
      [exact],
      () => roundings * Math.abs(exact) * matrixOneNorm(a) * matrixOneNorm(inverse),
    );
  }
  const equations = {
    matmul: () => [first, a, b],
    solve: () => [b, a, first],
    inv: () => [Matrix.identity(a.rows), a, first],
    cholesky: () => [a, first, first.transpose()],
    qr: () => [a, first, second],
    eigh: () => [a, second, Matrix.diagonal(first.data), second.transpose()],
    svd: () => [a, first, Matrix.diagonal(second.data), third.transpose()],
    polar: () => [a, first, second],
  };
  const [left, ...factors] = equations[task.name]();
  const probe = probeOf(left.cols);
  const size = factors.reduce((product, factor) => product * maxAbs(factor.data), task.cols);
  expectNear(
    backend,
    'batch',
    factors.reduceRight((x, factor) => factor.times(x), probe as RealArray),
    left.times(probe),
    () => roundings * size,
  );
}
