// Passes over a whole large matrix on the host, which give way to the event loop as they go.
import type { Scope } from '../backend/scope.js';
import { columnRanges, denseColumns, heightOf, zeros, type Dense } from '../matrix/dense.js';
import { doubleLike, type Format } from '../matrix/dtype.js';
import { adjointReader, partsOf, peaksOf, type PartReader } from '../matrix/planes.js';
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
  format: Format,
  entry: PartReader,
): Promise<Dense> {
  const result = zeros(rows, cols, format);
  const [{ data }, height] = [result, heightOf(result)];
  await inColumnSteps(scope, result, (from, to) => {
    for (const part of partsOf(format)) {
      for (let first = from, top = part * rows; first < to; first += STRIP) {
        const end = Math.min(to, first + STRIP);
        for (let i = 0; i < rows; i++)
          for (let j = first; j < end; j++) data[top + i + j * height] = entry(i, j, part);
      }
    }
  });
  return result;
}

export function pacedAdjoint(scope: Scope, a: Dense): Promise<Dense> {
  return pacedMatrix(scope, a.cols, a.rows, a, adjointReader(a));
}

/** {@link peaksOf}, for what looks only at sizes and zeros. */
export async function pacedPeaks(scope: Scope, a: Dense): Promise<Dense> {
  if (!a.isComplex) return a;
  const peaks = zeros(a.rows, a.cols, { dtype: a.dtype });
  await inColumnSteps(scope, a, (from, to) =>
    peaks.data.set(peaksOf(denseColumns(a, from, to)).data, from * a.rows),
  );
  return peaks;
}

/** A scaled copy in f64, or a scaling in place if `target` is the source. */
export async function pacedRescale(
  scope: Scope,
  source: Dense,
  scaling: Scaling,
  target = zeros(source.rows, source.cols, doubleLike(source)),
): Promise<Dense> {
  await inColumnSteps(scope, source, (from, to) =>
    convertColumns(source, from, to, scaling, denseColumns(target, from, to)),
  );
  return target;
}
