// The product of two real matrices on the calling thread, summed in f64 whatever their formats.

import { blasKernels } from '../backend/cpu/wasm/blas.generated.js';
import { addressOf, workspace } from '../small/workspace.js';
import type { Plane } from './dense.js';
import type { RealArray } from './dtype.js';

/** The workspace holds a tile each of A, B and the product. So the heap never grows, and no view of it goes stale. */
const TILE = 200;
const B_AT = TILE * TILE;
const C_AT = 2 * B_AT;

/** From here on, as at order 10, the SIMD kernel repays the copies. With one or two rows it never does. */
const LEAST_TERMS = 1000;

/** Null where the host compiles no WebAssembly, which a `Matrix` must not need. */
let gemm: ReturnType<typeof blasKernels>['gemm'] | null | undefined;

/** `target` must not overlap an operand. */
export function multiplyInto(target: RealArray, a: Plane, b: Plane): void {
  const { rows: m, cols: depth, data: left } = a;
  const { cols: n, data: right } = b;
  if (m > 2 && m * n * depth >= LEAST_TERMS && hasKernel())
    // A getter of an operand must not run while the workspace is in use.
    return multiplyInTiles(
      target,
      { rows: m, cols: depth, data: left },
      { rows: depth, cols: n, data: right },
    );
  // Two rows by two columns at a time. An odd last one is computed twice.
  for (let j = 0; j < n; j += 2) {
    const j1 = j + 1 < n ? j + 1 : j;
    for (let i = 0; i < m; i += 2) {
      const i1 = i + 1 < m ? i + 1 : i;
      let s00 = 0;
      let s10 = 0;
      let s01 = 0;
      let s11 = 0;
      for (let k = 0; k < depth; k++) {
        const a0 = left[i + k * m];
        const a1 = left[i1 + k * m];
        const b0 = right[k + j * depth];
        const b1 = right[k + j1 * depth];
        s00 += a0 * b0;
        s10 += a1 * b0;
        s01 += a0 * b1;
        s11 += a1 * b1;
      }
      target[i + j * m] = s00;
      target[i1 + j * m] = s10;
      target[i + j1 * m] = s01;
      target[i1 + j1 * m] = s11;
    }
  }
}

function hasKernel(): boolean {
  try {
    if (gemm === undefined) ({ gemm } = blasKernels('f64'));
  } catch {
    gemm = null;
  }
  return !!gemm;
}

function multiplyInTiles(target: RealArray, a: Plane, b: Plane): void {
  const memory = workspace();
  for (let j = 0; j < b.cols; j += TILE) {
    const n = Math.min(TILE, b.cols - j);
    for (let i = 0; i < a.rows; i += TILE) {
      const m = Math.min(TILE, a.rows - i);
      for (let p = 0; p < a.cols; p += TILE) {
        const k = Math.min(TILE, a.cols - p);
        copyBlock(m, k, a.data, i + p * a.rows, a.rows, memory, 0, m);
        copyBlock(k, n, b.data, p + j * b.rows, b.rows, memory, B_AT, k);
        // prettier-ignore
        gemm!(m, n, k, 1, addressOf(0), 8, 8 * m, addressOf(B_AT), 8, 8 * k, p && 1, addressOf(C_AT), 8, 8 * m, -TILE, TILE);
      }
      copyBlock(m, n, memory, C_AT, m, target, i + j * a.rows, a.rows);
    }
  }
}

/** Each side is an array, the place of the block's first entry, and the distance between its columns. */
// prettier-ignore
function copyBlock(
  rows: number, cols: number,
  source: RealArray, from: number, sourceStep: number,
  target: RealArray, to: number, targetStep: number,
): void {
  const isWhole = sourceStep === rows && targetStep === rows;
  const length = isWhole ? rows * cols : rows;
  for (let j = 0; j < (isWhole ? 1 : cols); j++, from += sourceStep, to += targetStep)
    target.set(source.subarray(from, from + length), to);
}
