// @build f32 f64 complex:../complex/chain
// The counterpart of shaders/chain.wgsl.
import { Real, SIZE, add, get, mul, put } from './real';

// prettier-ignore
export function applyChain(
  rows: i32, count: i32, a: usize, down: i32, step: i32, carry: usize, firstRow: i32, rowStep: i32, links: usize,
): void {
  const bytes = rows * SIZE;
  for (let k = 0; k < count; k++, a += step, links += 4 * SIZE) {
    let i = max(0, firstRow + k * rowStep) * SIZE;
    if (down == SIZE) {
      const x = v128.load_splat<Real>(links), y = v128.load_splat<Real>(links, SIZE);
      const z = v128.load_splat<Real>(links, 2 * SIZE), w = v128.load_splat<Real>(links, 3 * SIZE);
      for (; i + 16 <= bytes; i += 16) {
        const entry = v128.load(a + i), carried = v128.load(carry + i);
        v128.store(a + i, add(mul(x, entry), mul(y, carried)));
        v128.store(carry + i, add(mul(z, entry), mul(w, carried)));
      }
    }
    for (let at = a + (i / SIZE) * down; i < bytes; i += SIZE, at += down) {
      const entry = get(at), carried = get(carry + i);
      put(at, get(links) * entry + get(links + SIZE) * carried);
      put(carry + i, get(links + 2 * SIZE) * entry + get(links + 3 * SIZE) * carried);
    }
  }
}
