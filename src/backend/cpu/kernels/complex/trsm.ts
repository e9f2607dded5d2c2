// Complex triangular solves by substitution.
import { UNBOUNDED } from '../blas/blas-imports';
import { LANES, Real, SIZE, add, mul, splat, sub } from '../blas/real';
import { PACKED_TRIANGLE } from '../blas/workspace';
import { gemmWithSigns, signOf } from './products';
import {
  Pointer,
  apartOf,
  complex,
  loadParts,
  minus,
  overReal,
  re,
  realPlane,
  realizer,
  storeParts,
  times,
} from './scalar';

const LEAF_ORDER: i32 = 16;
/** Right-hand sides solved together. A packed row has two vectors of real parts, then two of imaginary ones. */
const WIDTH: i32 = 2 * LANES;

/** Forward substitution, with the imaginary plane of T times `sign`. */
// prettier-ignore
function substituteForward(
  n: i32, cols: i32, t: Pointer, tDown: i32, tAcross: i32, sign: Real, unit: bool,
  b: Pointer, bDown: i32, bAcross: i32,
): void {
  const tApart = apartOf(t), bApart = apartOf(b), signs = splat(sign);
  for (let strip = realPlane(b); cols > 0; cols -= WIDTH, strip += WIDTH * bAcross) {
    const width = min(WIDTH, cols);
    if (width < WIDTH) memory.fill(PACKED_TRIANGLE, 0, n * 64);
    for (let i = 0; i < n; i++) {
      const row = PACKED_TRIANGLE + i * 64;
      let re0 = splat(0), re1 = re0, im0 = re0, im1 = re0;
      let entry = realPlane(t) + i * tDown;
      for (let solved = PACKED_TRIANGLE; solved < row; solved += 64, entry += tAcross) {
        const p = v128.load_splat<Real>(entry), q = mul(signs, v128.load_splat<Real>(entry + tApart));
        const x0 = v128.load(solved), x1 = v128.load(solved, 16), y0 = v128.load(solved, 32), y1 = v128.load(solved, 48);
        re0 = add(re0, sub(mul(p, x0), mul(q, y0)));
        re1 = add(re1, sub(mul(p, x1), mul(q, y1)));
        im0 = add(im0, add(mul(p, y0), mul(q, x0)));
        im1 = add(im1, add(mul(p, y1), mul(q, x1)));
      }
      v128.store(row, re0);
      v128.store(row, re1, 16);
      v128.store(row, im0, 32);
      v128.store(row, im1, 48);
      const pivot = unit ? complex(1, 0) : complex(load<Real>(entry), sign * load<Real>(entry + tApart));
      const w = realizer(pivot), length = re(times(pivot, w));
      for (let at = row, given = strip + i * bDown; at < row + width * SIZE; at += SIZE, given += bAcross) {
        const rest = minus(loadParts(given, bApart), loadParts(at, 32));
        const x = unit ? rest : overReal(times(rest, w), length);
        storeParts(at, 32, x);
        storeParts(given, bApart, x);
      }
    }
  }
}

/** Overwrites the n×cols matrix B with T⁻¹·B; or with `sign` −1, with the same for the conjugate of T. */
// prettier-ignore
export function trsmWithSign(
  n: i32, cols: i32, t: Pointer, tDown: i32, tAcross: i32, upper: bool, unit: bool,
  b: Pointer, bDown: i32, bAcross: i32, sign: Real,
): void {
  if (n <= LEAF_ORDER) {
    const last = upper ? n - 1 : 0, way = upper ? -1 : 1;
    substituteForward(n, cols, t + last * (tDown + tAcross), way * tDown, way * tAcross, sign, unit, b + last * bDown, way * bDown, bAcross);
    return;
  }
  const half = ((n >> 1) + 7) & ~7;
  const first = upper ? n - half : 0, second = upper ? 0 : half;
  const solved = b + first * bDown, rest = b + second * bDown;
  trsmWithSign(half, cols, t + first * (tDown + tAcross), tDown, tAcross, upper, unit, solved, bDown, bAcross, sign);
  gemmWithSigns(n - half, cols, half, -1, t + second * tDown + first * tAcross, tDown, tAcross, sign, solved, bDown, bAcross, 1, 1, rest, bDown, bAcross, -UNBOUNDED, UNBOUNDED);
  trsmWithSign(n - half, cols, t + second * (tDown + tAcross), tDown, tAcross, upper, unit, rest, bDown, bAcross, sign);
}

// prettier-ignore
export function trsm(
  n: i32, cols: i32, t: Pointer, tDown: i32, tAcross: i32, upper: bool, unit: bool,
  b: Pointer, bDown: i32, bAcross: i32,
): void {
  trsmWithSign(n, cols, t, tDown, tAcross, upper, unit, b, bDown, bAcross, signOf(tDown) * signOf(bDown));
}
