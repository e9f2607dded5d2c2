import { leavesKernels } from '../../backend/cpu/wasm/leaves.generated.js';
import type { Scope } from '../../backend/scope.js';
import { ConvergenceError } from '../../errors.js';
import { indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import type { TwoDiagonals } from '../band.js';

/**
 * Solves a small tridiagonal eigenproblem, or the SVD of an upper bidiagonal matrix, whose `e` may
 * be as long as `d`. The vectors are [Q], or [V, U]. The values are in no order.
 */
export function solveLeaf(
  scope: Scope,
  { d, e }: TwoDiagonals,
  isSvd: boolean,
): { values: number[]; vectors: Dense[] } {
  const [rows, cols] = [d.length, e.length + 1];
  const diagonals = scope.host(rows, 2, 'f64');
  const bases = (isSvd ? [cols, rows] : [rows]).map((order) => scope.host(order, order, 'f64'));
  // Low rank leaves blocks of nothing but dust, on which the iteration would underflow.
  const exponent = exponentOf(Math.max(maxAbs(d), maxAbs(e)));
  diagonals.data.set(d.map((entry) => timesPowerOfTwo(entry, -exponent)));
  diagonals.data.set(
    e.map((entry) => timesPowerOfTwo(entry, -exponent)),
    rows,
  );
  for (const { rows: order, data } of bases) {
    data.fill(0);
    for (let at = 0; at < data.length; at += order + 1) data[at] = 1;
  }
  const { tridiagonalLeaf, bidiagonalLeaf } = leavesKernels('f64');
  const at = [diagonals.address, diagonals.addressOf(0, 1)] as const;
  const hasConverged = isSvd
    ? bidiagonalLeaf(rows, cols, ...at, bases[1].address, bases[0].address)
    : tridiagonalLeaf(rows, ...at, bases[0].address);
  if (!hasConverged)
    throw new ConvergenceError(`The QR iteration on a block of order ${rows} did not converge.`);
  const values = indices(rows).map((j) => timesPowerOfTwo(diagonals.data[j], exponent));
  const vectors = bases.map(({ rows, cols, data }) => new Matrix(rows, cols, data.slice()));
  scope.free(diagonals, ...bases);
  return { values, vectors };
}
