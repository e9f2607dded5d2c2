// Balancing for a pencil. Its eigenvalues survive any scaling of rows and columns, not only a similarity.

import type { Scope } from '../../backend/scope.js';
import { dot, indices, spreadOf } from '../../matrix/dense.js';
import type { Scaling } from '../../matrix/powers.js';

const SWEEPS = 40;
/** Rows and columns within this many bits of each other count as balanced. */
export const EVEN_BITS = 4;

/**
 * Balances one irreducible block, given as log₂ of the size of each entry. `natural` has the row
 * exponents of the whole pencil's natural scaling.
 */
export async function balancePencil(
  scope: Scope,
  logs: Float32Array,
  natural: Float64Array,
): Promise<Required<Scaling>> {
  const n = natural.length;
  const plain = await sinkhorn(scope, logs, new Float64Array(n));
  const other = spreadOf(natural) > EVEN_BITS ? await sinkhorn(scope, logs, natural) : plain;
  const { rows, cols } = other.volume > plain.volume + 1 ? other : plain;
  // Rows and columns can trade a common shift. Staying near the natural one keeps the couplings to other blocks in range.
  const offset = Math.round(natural.reduce((sum, x, i) => sum + x - rows[i], 0) / n);
  return {
    rows: Int32Array.from(rows, (x) => Math.round(x + offset)),
    cols: Int32Array.from(cols, (x) => Math.round(x - offset)),
  };
}

/**
 * Exponents under which all rows and columns have about length 1 (Lemonnier and Van Dooren 2006). The iteration is
 * slow along a chain of entries, so its start matters. The larger their sum, the `volume`, the further it has come.
 */
async function sinkhorn(
  scope: Scope,
  logs: Float32Array,
  start: Float64Array,
): Promise<{ rows: Float64Array; cols: Float64Array; volume: number }> {
  const n = start.length;
  const [cols, rows] = [0, 1].map(() => new Float64Array(n).fill(Infinity));
  for (let j = 0; j < n; j++)
    for (let i = 0; i < n; i++) cols[j] = Math.min(cols[j], -logs[i + j * n] - start[i]);
  for (let j = 0; j < n; j++)
    for (let i = 0; i < n; i++) rows[i] = Math.min(rows[i], -logs[i + j * n] - cols[j]);
  const squares = new Float64Array(n * n);
  for (let j = 0; j < n; j++)
    for (let i = 0; i < n; i++)
      squares[i + j * n] = Math.exp(2 * Math.LN2 * (logs[i + j * n] + rows[i] + cols[j]));
  const [left, right] = [0, 1].map(() => new Float64Array(n).fill(1));
  let isEven = false;
  await scope.each(indices(SWEEPS), () => {
    if (isEven) return;
    const sums = new Float64Array(n);
    for (let j = 0; j < n; j++) {
      const column = squares.subarray(j * n, (j + 1) * n);
      right[j] = 1 / dot(column, left);
      for (let i = 0; i < n; i++) sums[i] += column[i] * right[j];
    }
    isEven = sums.every((sum, i) => Math.abs(sum * left[i] - 1) < 0.05);
    left.set(sums.map((sum) => 1 / sum));
  });
  left.forEach((_, i) => {
    rows[i] += Math.log2(left[i]) / 2;
    cols[i] += Math.log2(right[i]) / 2;
  });
  return { rows, cols, volume: rows.reduce((sum, x, i) => sum + x + cols[i], 0) };
}
