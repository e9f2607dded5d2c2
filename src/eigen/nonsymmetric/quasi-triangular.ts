import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { triangularKernels } from '../../backend/cpu/wasm/triangular.generated.js';
import { hostWork } from '../../backend/cpu/work-queue.js';
import { ROUNDOFF } from '../../matrix/dtype.js';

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

/** Two columns of `x`, from `col` on, become a multiple of (T − λ)⁻¹ times their complex vector. */
export function solveShifted(
  t: HostMatrix,
  re: number,
  im: number,
  x: HostMatrix,
  col: number,
): void {
  triangularKernels('f64').solveShifted(
    t.rows,
    t.address,
    re,
    im,
    ROUNDOFF.f64,
    x.addressOf(0, col),
  );
  hostWork.flops += 2 * t.rows ** 2;
}
