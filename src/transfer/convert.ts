import { heap } from '../backend/cpu/heap.js';
import { coreKernels } from '../backend/cpu/wasm/core.generated.js';
import {
  columnData,
  denseOf,
  extractColumns,
  heightOf,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { doubleLike } from '../matrix/dtype.js';
import { forHeight, timesPowerOfTwo, type Scaling } from '../matrix/powers.js';

/** Fills `target` from the columns `from` up to `to` of `source`: scaled first, then rounded. */
export function convertColumns(
  source: Dense,
  from: number,
  to: number,
  { rows: ofRows, cols: colExponents }: Scaling,
  target: Dense,
): void {
  if (source.apart && !ofRows && !colExponents)
    return extractColumns(source, from, to, target.data);
  const rows = heightOf(source);
  const rowExponents = ofRows && forHeight(ofRows, rows);
  const [entries, result] = [columnData(source, from, to), target.data];
  if (rowExponents || colExponents) {
    // Two moderate powers have a product in range, which makes the scaling one exact
    // multiplication.
    const isModerate = (exponent: number): boolean => Math.abs(exponent) <= 500;
    const rowFactors = new Float64Array(rowExponents ? rows : 0);
    rowExponents?.forEach((exponent, i) => (rowFactors[i] = timesPowerOfTwo(1, exponent)));
    const rowsAreModerate = rowExponents?.every(isModerate) ?? true;
    for (let j = from, at = 0; j < to; j++) {
      const exponent = colExponents?.[j] ?? 0;
      const factor = timesPowerOfTwo(1, exponent);
      if (rowsAreModerate && isModerate(exponent)) {
        for (let i = 0; i < rows; i++, at++)
          result[at] = entries[at] * (rowExponents ? rowFactors[i] * factor : factor);
        continue;
      }
      for (let i = 0; i < rows; i++, at++) {
        result[at] = timesPowerOfTwo(entries[at], exponent + (rowExponents?.[i] ?? 0));
      }
    }
  } else if (
    source.dtype !== target.dtype &&
    [entries, result].every(({ buffer }) => buffer === heap().buffer)
  ) {
    coreKernels(target.dtype).convert(entries.length, entries.byteOffset, result.byteOffset);
  } else result.set(entries);
}

/** A scaled copy in f64, in the first columns of `room`. */
export function rescaled(
  source: Dense,
  scaling: Scaling,
  room = zeros(source.rows, source.cols, doubleLike(source)),
): Dense {
  const result = denseOf(
    source.rows,
    source.cols,
    columnData(room, 0, source.cols),
    source.isComplex,
  );
  convertColumns(source, 0, source.cols, scaling, result);
  return result;
}
