// A device's results for a few members, against their defining equations.

import type { Backend } from '../backend/backend.js';
import type { ComputeOptions } from '../context/options.js';
import { matrixOneNorm } from '../matrix/arithmetic.js';
import { indices, maxAbs } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { det, inv } from '../solve/inverse.js';
import { confirm, probeOf } from '../transfer/probe.js';
import { isSafeMagnitude } from '../transfer/range.js';
import { memberAt } from './batch.js';
import { resultParts, type Task } from './task.js';

const SAMPLES = 16;

/** Members spread evenly, the first and the last among them. */
export function sampledMembers(count: number): number[] {
  return [...new Set(indices(SAMPLES).map((k) => Math.round((k * (count - 1)) / (SAMPLES - 1))))];
}

export async function confirmMember(
  backend: Backend,
  task: Task,
  [a, b]: Matrix[],
  entries: ArrayLike<number>,
  options: ComputeOptions,
): Promise<void> {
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
    const inverse = await inv(a, options).catch(() => undefined);
    if (!inverse || first.data[0] === 0) return;
    const exact = await det(a, options);
    return confirm(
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
  };
  const [left, ...factors] = equations[task.name]();
  const probe = probeOf(left.cols);
  const size = factors.reduce((product, factor) => product * maxAbs(factor.data), task.cols);
  confirm(
    backend,
    'batch',
    factors.reduceRight((x, factor) => factor.times(x), probe as RealArray),
    left.times(probe),
    () => roundings * size,
  );
}
