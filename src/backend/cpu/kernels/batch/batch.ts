// @build f32 f64
import { LANES, SIZE } from '../blas/real';
import { eliminate, factorCholesky, multiply } from './elimination';
import { allowAsymmetry, beginGroup, endGroup } from './lanes';
import { decompose, diagonalize, factorPolar, factorQr } from './orthogonal';

/** The arguments are as in shaders/include/batch/members.wgsl. Bit 3 of `byRows` tells that the entries came in f32, and bit 4 asks for a rotation. */
// prettier-ignore
export function runMembers(call: i32, count: i32, rows: i32, cols: i32, depth: i32, byRows: i32, stamp: i32, a: usize, b: usize, results: usize, stride: i32): void {
  allowAsymmetry(SIZE == 4 || (byRows & 8) != 0);
  for (; count > 0; count -= LANES, a += 16 * rows * cols, b += 16 * cols * depth, results += LANES * stride) {
    beginGroup(min(count, LANES), byRows, results, stride);
    if (call == 0) multiply(rows, cols, depth, a, b);
    else if (call <= 3) eliminate(rows, call == 2 ? rows : depth, a, call == 1 ? b : 0, call == 3);
    else if (call == 4) factorCholesky(rows, a);
    else if (call == 5) factorQr(rows, cols, a);
    else if (call == 6) diagonalize(rows, a);
    else if (call == 7) decompose(rows, cols, a);
    else factorPolar(rows, cols, a, (byRows & 16) != 0);
    endGroup(stamp);
  }
}
