import { HostMatrix } from '../backend/cpu/host-matrix.js';
import { elementwiseKernels } from '../backend/cpu/wasm/elementwise.generated.js';
import { columnData, type Dense } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import { timesPowerOfTwo, type Scaling } from '../matrix/powers.js';

/** Fills `target` from the columns `from` up to `to` of `source`: scaled first, then rounded. */
export function convertColumns(
  source: Dense,
  from: number,
  to: number,
  { rows: rowExponents, cols: colExponents }: Scaling,
  target: Dense,
): void {
  const { rows } = source;
  const [entries, result] = [columnData(source, from, to), target.data];
  if (rowExponents || colExponents) {
    // Two moderate powers have a product in range, which makes the scaling one exact
    // multiplication.
    const isModerate = (exponent: number): boolean => Math.abs(exponent) <= 500;
    const rowFactors = new Float64Array(rows).fill(1);
    rowExponents?.forEach((exponent, i) => (rowFactors[i] = timesPowerOfTwo(1, exponent)));
    const rowsAreModerate = rowExponents?.every(isModerate) ?? true;
    for (let j = from, at = 0; j < to; j++) {
      const exponent = colExponents?.[j] ?? 0;
      const factor = timesPowerOfTwo(1, exponent);
      if (rowsAreModerate && isModerate(exponent)) {
        for (let i = 0; i < rows; i++, at++) result[at] = entries[at] * (rowFactors[i] * factor);
        continue;
      }
      for (let i = 0; i < rows; i++, at++) {
        result[at] = timesPowerOfTwo(entries[at], exponent + (rowExponents?.[i] ?? 0));
      }
    }
  } else if (
    source instanceof HostMatrix &&
    target instanceof HostMatrix &&
    source.dtype !== target.dtype
  ) {
    elementwiseKernels(target.dtype).convert(
      entries.length,
      source.addressOf(0, from),
      target.address,
    );
  } else result.set(entries);
}

/** A scaled copy in f64. */
export function rescaled(source: Dense, scaling: Scaling): Matrix {
  const result = Matrix.zeros(source.rows, source.cols);
  convertColumns(source, 0, source.cols, scaling, result);
  return result;
}
