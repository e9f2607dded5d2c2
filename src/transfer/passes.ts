// Passes over a whole large matrix on the host, which give way to the event loop as they go.
import type { Scope } from '../backend/scope.js';
import { columnRanges, denseColumns, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import type { Scaling } from '../matrix/powers.js';
import { convertColumns } from './convert.js';

const STEP_ENTRIES = 2 ** 17;
/** Columns filled together, so that an `entry` that reads along rows stays in cache. */
const STRIP = 16;

export function inColumnSteps(
  scope: Scope,
  shape: { rows: number; cols: number },
  step: (from: number, to: number) => void,
): Promise<void> {
  return scope.each(columnRanges(shape, STEP_ENTRIES), ([from, to]) => step(from, to));
}

export async function pacedMatrix(
  scope: Scope,
  rows: number,
  cols: number,
  dtype: Dtype,
  entry: (i: number, j: number) => number,
): Promise<Matrix> {
  const result = Matrix.zeros(rows, cols, { dtype });
  const { data } = result;
  await inColumnSteps(scope, result, (from, to) => {
    for (let first = from; first < to; first += STRIP) {
      const end = Math.min(to, first + STRIP);
      for (let i = 0; i < rows; i++)
        for (let j = first; j < end; j++) data[i + j * rows] = entry(i, j);
    }
  });
  return result;
}

export function pacedTranspose(scope: Scope, { rows, cols, dtype, data }: Matrix): Promise<Matrix> {
  return pacedMatrix(scope, cols, rows, dtype, (i, j) => data[j + i * rows]);
}

/** A scaled copy in f64, or a scaling in place if `target` is the source. */
export async function pacedRescale(
  scope: Scope,
  source: Dense,
  scaling: Scaling,
  target = Matrix.zeros(source.rows, source.cols),
): Promise<Matrix> {
  await inColumnSteps(scope, source, (from, to) =>
    convertColumns(source, from, to, scaling, denseColumns(target, from, to)),
  );
  return target;
}
