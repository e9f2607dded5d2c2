// The passes over a square f64 matrix in WebAssembly memory that a refined solve makes.
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { stepOf, type Tile } from '../../backend/cpu/step.js';
import { evenRanges, runPass } from '../../backend/cpu/tiling.js';
import { coreKernels } from '../../backend/cpu/wasm/core.generated.js';
import type { Scope } from '../../backend/scope.js';
import {
  columnData,
  columnRanges,
  denseColumns,
  extractColumns,
  maxAbs,
  oneNorm,
  type Dense,
} from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { moduliOf, partsOf } from '../../matrix/planes.js';
import {
  exponentOf,
  normalizingShift,
  timesPowerOfTwo,
  type WideNumber,
} from '../../matrix/powers.js';
import { convertColumns } from '../../transfer/convert.js';
import { inColumnSteps } from '../../transfer/passes.js';
import { CHUNK_ENTRIES } from '../../transfer/survey.js';

/** A column whose rows were scaled to less than this may have lost entries that would be in range. */
const TINY = 2 ** -60;
const MAX_PARTS = 64;
/** Rows of a residual go together, in runs long enough to stream. */
const RESIDUAL_ROWS = 512;

/** Copies `source` into `target`, and returns the largest magnitude in each row. */
export async function copyWithRowMaxima(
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

export interface Equilibration {
  colExponents: Int32Array;
  /** Each column's largest magnitude and 1-norm, after all scaling. */
  colMaxima: Float64Array;
  colSums: Float64Array;
  /** ‖A‖∞ before any scaling. */
  originalNorm: WideNumber;
}

/**
 * Scales the rows of `a`, a copy of `source`, and then its columns: as given, or to about 1. `top`
 * is the largest magnitude in it.
 */
export async function scaleInPlace(
  scope: Scope,
  source: Dense,
  a: HostMatrix,
  top: number,
  rowExponents: Int32Array,
  givenColExponents?: Int32Array,
): Promise<Equilibration> {
  const { rows, cols } = a;
  // Each part has sums of its own, so the parts go by the shape alone.
  const parts = evenRanges(cols, Math.min(MAX_PARTS, (rows * cols) / CHUNK_ENTRIES));
  const [work, found] = [scope.host(rows, 1 + parts.length, 'f64'), scope.host(3, cols, 'f64')];
  work.data
    .fill(0)
    .set(Float64Array.from(rowExponents, (exponent) => timesPowerOfTwo(1, exponent)));
  found.data.fill(0);
  givenColExponents?.forEach((exponent, j) => (found.data[3 * j] = timesPowerOfTwo(1, exponent)));
  const exponent = Math.max(-1000, exponentOf(top));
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
  const colExponents = givenColExponents ?? new Int32Array(cols);
  const [colMaxima, colSums, rowSums] = [cols, cols, rows].map(
    (length) => new Float64Array(length),
  );
  await inColumnSteps(scope, a, (from, to) => {
    for (let j = from; j < to; j++) {
      const largest = found.data[3 * j + 1];
      colExponents[j] = givenColExponents?.[j] ?? -exponentOf(largest);
      colMaxima[j] = timesPowerOfTwo(largest, colExponents[j]);
      colSums[j] = found.data[3 * j + 2];
      if (
        factorsAreExact &&
        largest >= TINY &&
        largest < Infinity &&
        Math.abs(colExponents[j]) < 1023
      )
        continue;
      colExponents[j] =
        givenColExponents?.[j] ?? normalizingShift(columnData(source, j), rowExponents);
      const column = denseColumns(a, j, j + 1);
      convertColumns(source, j, j + 1, { rows: rowExponents, cols: colExponents }, column);
      colMaxima[j] = maxAbs(column.data);
      colSums[j] = oneNorm(moduliOf(column).data);
    }
  });
  work.data.subarray(rows).forEach((sum, at) => (rowSums[at % rows] += sum));
  scope.free(work, found);
  return { colExponents, colMaxima, colSums, originalNorm: { value: maxAbs(rowSums), exponent } };
}

/** r −= A·x and size += |A|·|x|, for a real A and one vector each. */
export async function subtractProduct(
  scope: Scope,
  a: HostMatrix,
  x: RealArray,
  r: RealArray,
  size: RealArray,
): Promise<void> {
  const work = scope.host(Math.max(a.rows, a.cols), 4, 'f64');
  [x, r, size].forEach((vector, j) => work.data.set(vector, j * work.rows));
  const tileOf = (top: number, end: number): Tile => {
    const [rAt, sizeAt, spare] = [1, 2, 3].map((j) => work.addressOf(top, j));
    return [
      stepOf(
        coreKernels('f64').subtractProduct,
        end - top,
        a.cols,
        a.addressOf(top, 0),
        a.stride,
        work.address,
        rAt,
        sizeAt,
        spare,
      ),
    ];
  };
  await runPass(scope, a.rows * a.cols, a.rows, tileOf, RESIDUAL_ROWS);
  [r, size].forEach((vector, k) => vector.set(columnData(work, 1 + k).subarray(0, a.rows)));
  scope.free(work);
}

/** Sets `target` to the magnitudes of as many columns of `a`, from column `from` on. */
export function takeMagnitudes(a: HostMatrix, from: number, target: HostMatrix): void {
  const count = a.rows * Math.min(target.cols, a.cols - from);
  target.data.fill(0);
  coreKernels('f64').addMagnitudes(count, 1, a.addressOf(0, from), target.address);
}
