// The equilibration of equilibrate.ts for a dense matrix, in two passes of SIMD kernels.

import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { stepOf } from '../../backend/cpu/step.js';
import { evenRanges, runPass } from '../../backend/cpu/tiling.js';
import { coreKernels } from '../../backend/cpu/wasm/core.generated.js';
import type { Scope } from '../../backend/scope.js';
import { nonFiniteEntry } from '../../matrix/checks.js';
import {
  columnData,
  columnRanges,
  denseColumns,
  extractColumns,
  maxAbs,
  oneNorm,
  type Dense,
} from '../../matrix/dense.js';
import { moduliOf, partsOf } from '../../matrix/planes.js';
import {
  columnScaling,
  exponentOf,
  normalizingShift,
  timesPowerOfTwo,
  type Scaling,
} from '../../matrix/powers.js';
import { convertColumns } from '../../transfer/convert.js';
import { inColumnSteps } from '../../transfer/passes.js';
import { CHUNK_ENTRIES } from '../../transfer/survey.js';
import { normExponent, type Equilibration } from './equilibrate.js';

/** A column whose rows were scaled to less than this may have lost entries that would be in range. */
const TINY = 2 ** -60;
const MAX_PARTS = 64;

/** Copies `source` into `target`, and returns the largest magnitude in each row. */
async function copyWithRowMaxima(
  scope: Scope,
  source: Dense,
  target: HostMatrix,
): Promise<Float64Array> {
  const { raiseMaxima } = coreKernels('f64');
  const maxima = scope.host(source.rows, 1, 'f64');
  const parts = partsOf(source).length;
  maxima.data.fill(0);
  await scope.each(columnRanges(source, CHUNK_ENTRIES), ([from, to]) => {
    extractColumns(source, from, to, columnData(target, from, to));
    raiseMaxima(source.rows, parts * (to - from), target.asRows.addressOf(0, from), maxima.address);
  });
  const result = Float64Array.from(maxima.data);
  scope.free(maxima);
  return result;
}

/** Writes the scaled `source` into `a`, which is in f64. What the scaling leaves open goes by the maxima. */
export async function equilibrateDense(
  scope: Scope,
  source: Dense,
  given: Scaling,
  a: HostMatrix,
): Promise<Equilibration> {
  const maxima = await copyWithRowMaxima(scope, source, a);
  if (!maxima.every(Number.isFinite)) throw nonFiniteEntry(source, 'A');
  const rowExponents = given.rows ?? columnScaling(maxima).cols;
  const { rows, cols } = a;
  // Each part has row sums of its own. The parts depend on the shape alone, so threads change no bit.
  const parts = evenRanges(cols, Math.min(MAX_PARTS, (rows * cols) / CHUNK_ENTRIES));
  const [work, found] = [scope.host(rows, 1 + parts.length, 'f64'), scope.host(3, cols, 'f64')];
  work.data
    .fill(0)
    .set(Float64Array.from(rowExponents, (exponent) => timesPowerOfTwo(1, exponent)));
  // For each column: its factor if that is given, then its largest entry and its 1-norm.
  found.data.fill(0);
  given.cols?.forEach((exponent, j) => (found.data[3 * j] = timesPowerOfTwo(1, exponent)));
  const exponent = normExponent(maxAbs(maxima));
  const weight = timesPowerOfTwo(1, -exponent);
  const { scaleColumns } = coreKernels(a);
  await runPass(scope, 2 * rows * cols, parts.length, (first, end) =>
    parts
      .slice(first, end)
      .map(([from, to], k) =>
        stepOf(
          scaleColumns,
          rows,
          to - from,
          a.addressOf(0, from),
          work.address,
          weight,
          work.addressOf(0, 1 + first + k),
          found.addressOf(0, from),
        ),
      ),
  );

  const factorsAreExact = rowExponents.every((exponent) => Math.abs(exponent) < 1024);
  const colExponents = given.cols ?? new Int32Array(cols);
  const [colMaxima, colSums, rowSums] = [cols, cols, rows].map(
    (length) => new Float64Array(length),
  );
  await inColumnSteps(scope, a, (from, to) => {
    for (let j = from; j < to; j++) {
      const largest = found.data[3 * j + 1];
      colExponents[j] = given.cols?.[j] ?? -exponentOf(largest);
      colMaxima[j] = timesPowerOfTwo(largest, colExponents[j]);
      colSums[j] = found.data[3 * j + 2];
      if (
        factorsAreExact &&
        largest >= TINY &&
        largest < Infinity &&
        Math.abs(colExponents[j]) < 1023
      )
        continue;
      // The kernel's products may have left the range, so this column is done again by exponents.
      colExponents[j] = given.cols?.[j] ?? normalizingShift(columnData(source, j), rowExponents);
      const column = denseColumns(a, j, j + 1);
      convertColumns(source, j, j + 1, { rows: rowExponents, cols: colExponents }, column);
      colMaxima[j] = maxAbs(column.data);
      colSums[j] = oneNorm(moduliOf(column).data);
    }
  });
  work.data.subarray(rows).forEach((sum, at) => (rowSums[at % rows] += sum));
  scope.free(work, found);
  return {
    scaling: { rows: rowExponents, cols: colExponents },
    norm: maxAbs(colSums),
    largestEntry: maxAbs(colMaxima),
    originalNorm: { value: maxAbs(rowSums), exponent },
  };
}
