// The counterpart of blas/chain.ts. With `sign` −1 it works on the conjugate of A.
import { SIZE } from '../blas/real';
import {
  Pointer,
  apartOf,
  complex,
  get,
  loadParts,
  plus,
  realPlane,
  storeParts,
  strideOf,
  times,
} from './scalar';

// prettier-ignore
export function applyChain(
  rows: i32, count: i32, a: Pointer, down: i32, step: i32, carry: Pointer, firstRow: i32, rowStep: i32, links: Pointer, sign: f64,
): void {
  const apart = apartOf(a), carryApart = apartOf(carry), signs = complex(1, sign);
  for (let k = 0; k < count; k++, a += step, links += strideOf(4)) {
    const x = get(links), y = get(links + SIZE), z = get(links + 2 * SIZE), w = get(links + 3 * SIZE);
    let i = max(0, firstRow + k * rowStep);
    for (let at = realPlane(a) + i * down, held = realPlane(carry) + i * SIZE; i < rows; i++, at += down, held += SIZE) {
      const entry = f64x2.mul(loadParts(at, apart), signs), carried = loadParts(held, carryApart);
      storeParts(at, apart, f64x2.mul(plus(times(x, entry), times(y, carried)), signs));
      storeParts(held, carryApart, plus(times(z, entry), times(w, carried)));
    }
  }
}
