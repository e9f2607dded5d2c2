// Packed, cache-blocked GEMM after Goto and van de Geijn. A matrix is a pointer and two strides,
// one step down and one across, of which one is SIZE.
import { addProduct, addTransposedProduct } from './gemv';
import { LANES, Real, SIZE, add, get, madd, mul, put, splat } from './real';
import { axpy, scale } from './vector';
import { EDGE_TILE, PACKED_A, PACKED_B } from './workspace';

// The sums, two vectors of A and the entries of B fill the vector registers of x64. Without a fused
// multiply-add, V8 keeps two of ten sums in memory, which halves the speed.
const TILE_ROWS: i32 = 2 * LANES;
const TILE_COLS: i32 = ASC_FEATURE_RELAXED_SIMD ? 5 : 4;
const DEPTH: i32 = 256;
const BLOCK_ROWS: i32 = 1024 / SIZE;
const BLOCK_COLS: i32 = 1020;

/** As a limit on i − j, it excludes nothing. */
export const UNBOUNDED: i32 = 1 << 30;

function storeColumn(c: usize, top: v128, bottom: v128, alpha: v128, beta: Real): void {
  top = mul(top, alpha);
  bottom = mul(bottom, alpha);
  if (beta != 0) {
    // Not fused, so that it rounds as a tile at the edge does.
    top = add(top, mul(v128.load(c), splat(beta)));
    bottom = add(bottom, mul(v128.load(c, 16), splat(beta)));
  }
  v128.store(c, top);
  v128.store(c, bottom, 16);
}

/** One tile of C from a packed strip of A and one of B. */
export function microKernel(
  k: i32,
  a: usize,
  b: usize,
  alpha: Real,
  beta: Real,
  c: usize,
  ldc: i32,
): void {
  let t0 = splat(0),
    t1 = t0,
    t2 = t0,
    t3 = t0,
    t4 = t0;
  let u0 = t0,
    u1 = t0,
    u2 = t0,
    u3 = t0,
    u4 = t0;
  const end = a + k * 32;
  do {
    const top = v128.load(a);
    const bottom = v128.load(a, 16);
    let factor = v128.load_splat<Real>(b);
    t0 = madd(t0, top, factor);
    u0 = madd(u0, bottom, factor);
    factor = v128.load_splat<Real>(b, SIZE);
    t1 = madd(t1, top, factor);
    u1 = madd(u1, bottom, factor);
    factor = v128.load_splat<Real>(b, 2 * SIZE);
    t2 = madd(t2, top, factor);
    u2 = madd(u2, bottom, factor);
    factor = v128.load_splat<Real>(b, 3 * SIZE);
    t3 = madd(t3, top, factor);
    u3 = madd(u3, bottom, factor);
    if (TILE_COLS == 5) {
      factor = v128.load_splat<Real>(b, 4 * SIZE);
      t4 = madd(t4, top, factor);
      u4 = madd(u4, bottom, factor);
    }
    a += 32;
    b += TILE_COLS * SIZE;
  } while (a < end);
  const factor = splat(alpha);
  storeColumn(c, t0, u0, factor, beta);
  storeColumn(c + ldc, t1, u1, factor, beta);
  storeColumn(c + 2 * ldc, t2, u2, factor, beta);
  storeColumn(c + 3 * ldc, t3, u3, factor, beta);
  if (TILE_COLS == 5) storeColumn(c + 4 * ldc, t4, u4, factor, beta);
}

/** Packs `lines` lines of length k into a strip `width` wide, padded with zeros. */
function packStrip(
  lines: i32,
  width: i32,
  k: i32,
  from: usize,
  lineStep: i32,
  step: i32,
  to: usize,
): void {
  if (lines < width) memory.fill(to, 0, k * width * SIZE);
  for (let line = 0; line < lines; line++, from += lineStep, to += SIZE) {
    for (
      let p = 0, source = from, target = to;
      p < k;
      p++, source += step, target += width * SIZE
    ) {
      put(target, get(source));
    }
  }
}

/** Writes LANES lines, each contiguous from `from`, as LANES rows of a packed strip of A. */
function transposeSquare(from: usize, lineStep: i32, to: usize): void {
  const r0 = v128.load(from);
  const r1 = v128.load(from + lineStep);
  if (sizeof<Real>() == 8) {
    v128.store(to, v128.shuffle<f64>(r0, r1, 0, 2));
    v128.store(to, v128.shuffle<f64>(r0, r1, 1, 3), 32);
    return;
  }
  const r2 = v128.load(from + 2 * lineStep);
  const r3 = v128.load(from + 3 * lineStep);
  const low01 = v128.shuffle<f32>(r0, r1, 0, 4, 1, 5);
  const low23 = v128.shuffle<f32>(r2, r3, 0, 4, 1, 5);
  const high01 = v128.shuffle<f32>(r0, r1, 2, 6, 3, 7);
  const high23 = v128.shuffle<f32>(r2, r3, 2, 6, 3, 7);
  v128.store(to, v128.shuffle<f64>(low01, low23, 0, 2));
  v128.store(to, v128.shuffle<f64>(low01, low23, 1, 3), 32);
  v128.store(to, v128.shuffle<f64>(high01, high23, 0, 2), 64);
  v128.store(to, v128.shuffle<f64>(high01, high23, 1, 3), 96);
}

export function packA(m: i32, k: i32, a: usize, down: i32, across: i32): void {
  const whole = m - (m % TILE_ROWS);
  const strip = k * 32;
  if (down == SIZE) {
    // Eight columns at a time: few enough to stay in cache whatever the stride.
    for (let p = 0; p < k; p += 8) {
      const bytes = min(8, k - p) * 32;
      for (let i = 0, to = PACKED_A + p * 32; i < whole; i += TILE_ROWS, to += strip) {
        for (let at = 0, from = a + p * across + i * SIZE; at < bytes; at += 32, from += across) {
          v128.store(to + at, v128.load(from));
          v128.store(to + at, v128.load(from, 16), 16);
        }
      }
    }
  } else {
    for (let i = 0; i < whole; i += LANES) {
      const from = a + i * down;
      const to = PACKED_A + (i / TILE_ROWS) * strip + (i % TILE_ROWS) * SIZE;
      let p = 0;
      for (; p + LANES <= k; p += LANES) transposeSquare(from + p * SIZE, down, to + p * 32);
      for (; p < k; p++) {
        for (let line = 0; line < LANES; line++) {
          put(to + p * 32 + line * SIZE, get(from + line * down + p * SIZE));
        }
      }
    }
  }
  if (whole == m) return;
  packStrip(m - whole, TILE_ROWS, k, a + whole * down, down, across, PACKED_A + whole * k * SIZE);
}

export function packB(k: i32, n: i32, b: usize, down: i32, across: i32): void {
  let to = PACKED_B;
  for (; n >= TILE_COLS; n -= TILE_COLS, b += TILE_COLS * across) {
    for (let p = 0, from = b; p < k; p++, from += down, to += TILE_COLS * SIZE) {
      store<Real>(to, get(from));
      store<Real>(to, get(from + across), SIZE);
      store<Real>(to, get(from + 2 * across), 2 * SIZE);
      store<Real>(to, get(from + 3 * across), 3 * SIZE);
      if (TILE_COLS == 5) store<Real>(to, get(from + 4 * across), 4 * SIZE);
    }
  }
  if (n > 0) packStrip(n, TILE_COLS, k, b, across, down, to);
}

/** Multiplies the packed blocks into the entries of C with lo ≤ i − j ≤ hi. */
export function macroKernel(
  m: i32,
  n: i32,
  k: i32,
  alpha: Real,
  beta: Real,
  c: usize,
  ldc: i32,
  lo: i32,
  hi: i32,
): void {
  for (let j = 0; j < n; j += TILE_COLS) {
    const cols = min(TILE_COLS, n - j);
    const b = PACKED_B + j * k * SIZE;
    for (let i = 0; i < m; i += TILE_ROWS) {
      const rows = min(TILE_ROWS, m - i);
      const least = i - j - cols + 1;
      const most = i - j + rows - 1;
      if (most < lo || least > hi) continue;
      const a = PACKED_A + i * k * SIZE;
      const tile = c + i * SIZE + j * ldc;
      if (rows == TILE_ROWS && cols == TILE_COLS && least >= lo && most <= hi) {
        microKernel(k, a, b, alpha, beta, tile, ldc);
        continue;
      }
      microKernel(k, a, b, alpha, 0, EDGE_TILE, 32);
      for (let q = 0; q < cols; q++) {
        const end = min(rows, hi + j + q - i + 1);
        for (let r = max(0, lo + j + q - i); r < end; r++) {
          const at = tile + r * SIZE + q * ldc;
          const product = get(EDGE_TILE + r * SIZE + q * 32);
          put(at, beta == 0 ? product : product + beta * get(at));
        }
      }
    }
  }
}

/** Sums with this many terms are long. The host cuts a very long one into a few times as many. */
const LONG_SUM: i32 = 1024;
const PARTIAL_ROWS: i32 = 16384;

/** As `addProduct`, but a long sum starts from zero, so that its terms do not each round at the size of y. */
// prettier-ignore
function addLongProduct(m: i32, k: i32, alpha: Real, a: usize, lda: i32, x: usize, xStep: i32, y: usize): void {
  if (k < LONG_SUM) return addProduct(m, k, alpha, a, lda, x, xStep, y);
  for (let i = 0; i < m; i += PARTIAL_ROWS) {
    const rows = min(PARTIAL_ROWS, m - i);
    scale(rows, 0, PACKED_A);
    addProduct(rows, k, alpha, a + i * SIZE, lda, x, xStep, PACKED_A);
    axpy(rows, 1, PACKED_A, y + i * SIZE);
  }
}

/** C = alpha·A·B + beta·C in the entries with lo ≤ i − j ≤ hi. C is not read if beta is 0. */
// prettier-ignore
export function gemm(
  m: i32, n: i32, k: i32, alpha: Real,
  a: usize, aDown: i32, aAcross: i32,
  b: usize, bDown: i32, bAcross: i32,
  beta: Real, c: usize, cDown: i32, cAcross: i32, lo: i32, hi: i32,
): void {
  if (cDown != SIZE) {
    gemm(n, m, k, alpha, b, bAcross, bDown, a, aAcross, aDown, beta, c, cAcross, cDown, -hi, -lo);
    return;
  }
  if (k == 0 || alpha == 0 || (n <= 3 && (aDown == SIZE || bDown == SIZE))) {
    for (let j = 0; j < n; j++, b += bAcross, c += cAcross) {
      const first = max(0, lo + j);
      const rows = min(m, hi + j + 1) - first;
      if (rows <= 0) continue;
      const y = c + first * SIZE;
      scale(rows, beta, y);
      if (alpha == 0) continue;
      if (aDown == SIZE) addLongProduct(rows, k, alpha, a + first * SIZE, aAcross, b, bDown, y);
      else addTransposedProduct(k, rows, alpha, a + first * aDown, aDown, b, y, SIZE);
    }
    return;
  }
  for (let j = 0; j < n; j += BLOCK_COLS) {
    const cols = min(BLOCK_COLS, n - j);
    const end = min(m, hi + j + cols);
    for (let p = 0; p < k; p += DEPTH) {
      const depth = min(DEPTH, k - p);
      packB(depth, cols, b + p * bDown + j * bAcross, bDown, bAcross);
      for (let i = max(0, lo + j); i < end; i += BLOCK_ROWS) {
        const rows = min(BLOCK_ROWS, end - i);
        const block = c + i * SIZE + j * cAcross;
        packA(rows, depth, a + i * aDown + p * aAcross, aDown, aAcross);
        macroKernel(rows, cols, depth, alpha, p == 0 ? beta : 1, block, cAcross, lo - i + j, hi - i + j);
      }
    }
  }
}
