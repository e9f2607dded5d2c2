import { located, type HostMatrix } from '../backend/cpu/host-matrix.js';
import { triangularKernels } from '../backend/cpu/wasm/triangular.generated.js';
import { hostWork } from '../backend/meter.js';
import type { Block } from '../matrix/block.js';

/**
 * Writes the eigenvector of T's block at row k to two columns of `target`: real and imaginary part.
 */
export function writeEigenvector(
  t: HostMatrix,
  k: number,
  size: number,
  ulp: number,
  target: HostMatrix,
  col: number,
): void {
  triangularKernels('f64').eigenvector(t.rows, t.address, k, size, ulp, target.addressOf(0, col));
  hostWork.flops += size * k * k;
}

/** Solves A·X + X·B = C in place for small f64 host blocks, and returns the smallest pivot. */
export function solveSylvesterLeaf(a: Block, b: Block, c: Block): number {
  const [[aAt, , lda], [bAt, , ldb], [cAt, , ldc]] = [a, b, c].map(located);
  return triangularKernels('f64').sylvesterLeaf(c.rows, c.cols, aAt, lda, bAt, ldb, cAt, ldc);
}
