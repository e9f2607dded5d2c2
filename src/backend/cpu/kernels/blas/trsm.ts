// Triangular solves by substitution. Nothing is inverted, so the backward error stays small.
import { UNBOUNDED, gemm } from './gemm';
import { LANES, Real, SIZE, get, madd, put, splat, sub } from './real';
import { PACKED_TRIANGLE } from './workspace';

const LEAF_ORDER: i32 = 16;
/** Right-hand sides solved together: four vectors, which make a row of 64 bytes. */
const WIDTH: i32 = 4 * LANES;

/** Forward substitution on packed rows of WIDTH right-hand sides. */
export function substitutePacked(n: i32, t: usize, down: i32, across: i32, unit: bool): void {
  for (let i = 0; i < n; i++, t += down) {
    const row = PACKED_TRIANGLE + i * 64;
    let s0 = splat(0),
      s1 = s0,
      s2 = s0,
      s3 = s0;
    let entry = t;
    for (let solved = PACKED_TRIANGLE; solved < row; solved += 64, entry += across) {
      const factor = v128.load_splat<Real>(entry);
      s0 = madd(s0, factor, v128.load(solved));
      s1 = madd(s1, factor, v128.load(solved, 16));
      s2 = madd(s2, factor, v128.load(solved, 32));
      s3 = madd(s3, factor, v128.load(solved, 48));
    }
    v128.store(row, sub(v128.load(row), s0));
    v128.store(row, sub(v128.load(row, 16), s1), 16);
    v128.store(row, sub(v128.load(row, 32), s2), 32);
    v128.store(row, sub(v128.load(row, 48), s3), 48);
    if (unit) continue;
    const pivot = v128.load_splat<Real>(entry);
    for (let at = row; at < row + 64; at += 16)
      v128.store(at, v128.div<Real>(v128.load(at), pivot));
  }
}

function copyLine(n: i32, from: usize, fromStep: i32, to: usize, toStep: i32): void {
  if (n == WIDTH && fromStep == SIZE && toStep == SIZE) {
    for (let at = 0; at < 64; at += 16) v128.store(to + at, v128.load(from + at));
  } else {
    for (; n > 0; n--, from += fromStep, to += toStep) put(to, get(from));
  }
}

// prettier-ignore
function substituteForward(
  n: i32, cols: i32, t: usize, tDown: i32, tAcross: i32, unit: bool,
  b: usize, bDown: i32, bAcross: i32,
): void {
  for (; cols >= 4; cols -= WIDTH, b += WIDTH * bAcross) {
    const width = min(WIDTH, cols);
    if (width < WIDTH) memory.fill(PACKED_TRIANGLE, 0, n * 64);
    for (let i = 0; i < n; i++) copyLine(width, b + i * bDown, bAcross, PACKED_TRIANGLE + i * 64, SIZE);
    substitutePacked(n, t, tDown, tAcross, unit);
    for (let i = 0; i < n; i++) copyLine(width, PACKED_TRIANGLE + i * 64, SIZE, b + i * bDown, bAcross);
  }
  for (; cols > 0; cols--, b += bAcross) {
    for (let i = 0; i < n; i++) {
      let sum: Real = 0;
      let entry = t + i * tDown;
      let x = b;
      for (let p = 0; p < i; p++, entry += tAcross, x += bDown) sum += get(entry) * get(x);
      put(x, unit ? get(x) - sum : (get(x) - sum) / get(entry));
    }
  }
}

/** Overwrites the n×cols matrix B with T⁻¹·B. */
// prettier-ignore
export function trsm(
  n: i32, cols: i32, t: usize, tDown: i32, tAcross: i32, upper: bool, unit: bool,
  b: usize, bDown: i32, bAcross: i32,
): void {
  if (n <= LEAF_ORDER) {
    // An upper triangle is a lower one walked backwards from its last entry.
    const last = upper ? n - 1 : 0;
    const way = upper ? -1 : 1;
    t += last * (tDown + tAcross);
    substituteForward(n, cols, t, way * tDown, way * tAcross, unit, b + last * bDown, way * bDown, bAcross);
    return;
  }
  const half = ((n >> 1) + 7) & ~7;
  const first = upper ? n - half : 0;
  const second = upper ? 0 : half;
  const solved = b + first * bDown;
  const rest = b + second * bDown;
  const coupling = t + second * tDown + first * tAcross;
  trsm(half, cols, t + first * (tDown + tAcross), tDown, tAcross, upper, unit, solved, bDown, bAcross);
  gemm(n - half, cols, half, -1, coupling, tDown, tAcross, solved, bDown, bAcross, 1, rest, bDown, bAcross, -UNBOUNDED, UNBOUNDED);
  trsm(n - half, cols, t + second * (tDown + tAcross), tDown, tAcross, upper, unit, rest, bDown, bAcross);
}
