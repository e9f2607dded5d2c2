// The passes over a square f64 matrix in WebAssembly memory that a refined solve makes.
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { coreKernels } from '../../backend/cpu/wasm/core.generated.js';
import type { Scope } from '../../backend/scope.js';
import { columnData, columnRanges, denseColumns, maxAbs, type Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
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

/** Copies `source` into `target`, and returns the largest magnitude in each row. */
export async function copyWithRowMaxima(
  scope: Scope,
  source: Dense,
  target: HostMatrix,
): Promise<Float64Array> {
  const { raiseMaxima } = coreKernels('f64');
  const maxima = scope.host(source.rows, 1, 'f64');
  maxima.data.fill(0);
  await scope.each(columnRanges(source, CHUNK_ENTRIES), ([from, to]) => {
    target.data.set(columnData(source, from, to), from * source.rows);
    raiseMaxima(source.rows, to - from, target.addressOf(0, from), maxima.address);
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
  const { scaleRows, scaleColumn, addMagnitudes } = coreKernels('f64');
  const { rows, cols } = a;
  const work = scope.host(rows, 2, 'f64');
  const [factors, rowSums] = [work.addressOf(0, 0), work.addressOf(0, 1)];
  work.data
    .fill(0)
    .set(Float64Array.from(rowExponents, (exponent) => timesPowerOfTwo(1, exponent)));
  const factorsAreExact = rowExponents.every((exponent) => Math.abs(exponent) < 1024);
  const exponent = Math.max(-1000, exponentOf(top));
  const colExponents = givenColExponents ?? new Int32Array(cols);
  const [colMaxima, colSums] = [new Float64Array(cols), new Float64Array(cols)];
  const scaleOne = (j: number): void => {
    const column = a.addressOf(0, j);
    addMagnitudes(rows, timesPowerOfTwo(1, -exponent), column, rowSums);
    let largest = scaleRows(rows, column, factors);
    let remaining = givenColExponents?.[j] ?? -exponentOf(largest);
    const isExact =
      factorsAreExact && largest >= TINY && largest < Infinity && Math.abs(remaining) < 1024;
    colExponents[j] = remaining;
    if (!isExact) {
      colExponents[j] =
        givenColExponents?.[j] ?? normalizingShift(columnData(source, j), rowExponents);
      const scaling = { rows: rowExponents, cols: colExponents };
      convertColumns(source, j, j + 1, scaling, denseColumns(a, j, j + 1));
      [largest, remaining] = [maxAbs(columnData(a, j)), 0];
    }
    const factor = timesPowerOfTwo(1, remaining);
    colMaxima[j] = largest * factor;
    colSums[j] = scaleColumn(rows, column, factor);
  };
  await inColumnSteps(scope, a, (from, to) => {
    for (let j = from; j < to; j++) scaleOne(j);
  });
  const result = {
    colExponents,
    colMaxima,
    colSums,
    originalNorm: { value: maxAbs(columnData(work, 1)), exponent },
  };
  scope.free(work);
  return result;
}

/** r −= A·x and size += |A|·|x|, for one vector each. */
export function subtractProduct(
  scope: Scope,
  a: HostMatrix,
  x: RealArray,
  r: RealArray,
  size: RealArray,
): void {
  const work = scope.host(a.rows, 4, 'f64');
  [x, r, size].forEach((vector, j) => work.data.set(vector, j * a.rows));
  const [xAt, rAt, sizeAt, spare] = [0, 1, 2, 3].map((j) => work.addressOf(0, j));
  coreKernels('f64').subtractProduct(a.rows, a.address, xAt, rAt, sizeAt, spare);
  r.set(columnData(work, 1));
  size.set(columnData(work, 2));
  scope.free(work);
}

/** Sets `target` to the magnitudes of as many columns of `a`, from column `from` on. */
export function takeMagnitudes(a: HostMatrix, from: number, target: HostMatrix): void {
  const count = a.rows * Math.min(target.cols, a.cols - from);
  target.data.fill(0);
  coreKernels('f64').addMagnitudes(count, 1, a.addressOf(0, from), target.address);
}
