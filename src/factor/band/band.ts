import type { Backend } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Progress } from '../../context/progress.js';
import type { Bandwidths } from '../../matrix/banded.js';
import type { Block } from '../../matrix/block.js';
import type { SquareFactors } from '../square-factors.js';
import { factorBandCholesky, type factorBandLu } from './steps.js';

function rowOf({ rows, cols, data }: HostMatrix, row: number): Float64Array {
  const values = new Float64Array(cols);
  for (let j = 0; j < cols; j++) values[j] = data[row + j * rows];
  return values;
}

/**
 * LU or QR; `a` is compact storage on the f64 CPU backend, and is consumed. Both keep a number for
 * each column, which is 0 unless its step changed the sign of the determinant.
 */
export async function bandFactors(
  factor: typeof factorBandLu,
  cpu: Backend,
  a: Block,
  { lower, upper }: Bandwidths,
  progress: Progress,
): Promise<SquareFactors> {
  const packed = cpu.allocate(a.rows + lower, a.cols);
  const [fill, original] = packed.splitRows(lower);
  cpu.fill(fill, 0);
  cpu.copy(a, original);
  cpu.free(a);
  const [entries, pivots] = [packed.storage as HostMatrix, cpu.scope.host(a.cols, 1, 'f64')];
  const solve = await factor(cpu, { lower, upper: lower + upper, entries }, pivots, progress);
  const offsets = pivots.data;
  return {
    packed,
    companions: [pivots],
    determinantTerms: rowOf(entries, lower + upper).map((pivot, j) =>
      offsets[j] === 0 ? pivot : -pivot,
    ),
    substitute: (on, _, b, transpose) => solve(on, b, transpose),
  };
}

export async function bandCholesky(
  cpu: Backend,
  a: Block,
  widths: Bandwidths,
  progress: Progress,
): Promise<SquareFactors> {
  const entries = a.storage as HostMatrix;
  const solve = await factorBandCholesky(cpu, { ...widths, entries }, progress);
  return {
    packed: a,
    // The matrix was equilibrated, so the squares are in range.
    determinantTerms: rowOf(entries, widths.upper).map((pivot) => pivot * pivot),
    substitute: (on, _, b, transpose) => solve(on, b, transpose),
  };
}
