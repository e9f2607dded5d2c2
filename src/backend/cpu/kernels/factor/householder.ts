// Reflectors H = I − τ·v·vᵀ with v₀ = 1. Their scalars are computed in f64.
import { addProduct } from '../blas/gemv';
import { Real, SIZE, add, get, madd, put, splat, sumLanes } from '../blas/real';
import { axpy, dot, largest, scale } from '../blas/vector';

/** The 2-norm, free of overflow and underflow. */
export function twoNorm(n: i32, x: usize): f64 {
  if (sizeof<Real>() == 4) {
    let sums = f64x2.splat(0);
    let i = 0;
    for (; i + 2 <= n; i += 2) {
      const pair = f64x2.promote_low_f32x4(v128.load64_zero(x + i * 4));
      sums = f64x2.add(sums, f64x2.mul(pair, pair));
    }
    const last: f64 = i < n ? get(x + i * 4) : 0;
    return sqrt(f64x2.extract_lane(sums, 0) + f64x2.extract_lane(sums, 1) + last * last);
  }
  // In groups, since equal terms all round the same way.
  let squares: f64 = 0;
  for (let i = 0; i < n; i += 64) squares += dot(min(64, n - i), x + i * SIZE, x + i * SIZE);
  if (squares > 1e-280 && squares < 1e280) return sqrt(squares);
  const top = <f64>largest(n, x);
  if (top == 0) return squares;
  let sum: f64 = 0;
  for (let i = 0; i < n; i++) sum += (get(x + i * SIZE) / top) * (get(x + i * SIZE) / top);
  return top * sqrt(sum);
}

/** √(x² + y²), free of overflow and underflow. */
export function hypotenuse(x: f64, y: f64): f64 {
  const squares = x * x + y * y;
  if (squares > 1e-280 && squares < 1e280) return sqrt(squares);
  const top = max(abs(x), abs(y));
  return top == 0 ? 0 : top * sqrt((x / top) * (x / top) + (y / top) * (y / top));
}

/** Turns x into β and the tail of v, so that H·x = β·e₀, and returns τ. */
export function makeReflector(n: i32, x: usize): Real {
  const tail = twoNorm(n - 1, x + SIZE);
  const head = <f64>get(x);
  const beta = -copysign(hypotenuse(head, tail), head);
  // Inputs are scaled far above this, so such a tail is rounding dust; and its reciprocal
  // overflows.
  if (tail == 0 || abs(beta) < (sizeof<Real>() == 4 ? 1e-37 : 1e-300)) {
    scale(n - 1, 0, x + SIZE);
    return 0;
  }
  scale(n - 1, <Real>(1 / (head - beta)), x + SIZE);
  put(x, <Real>beta);
  return <Real>((beta - head) / beta);
}

/** A += alpha·x·yᵀ for an m×n matrix, four columns at a time. */
export function addOuterProduct(
  m: i32,
  n: i32,
  alpha: Real,
  x: usize,
  y: usize,
  a: usize,
  lda: i32,
): void {
  const bytes = m * SIZE;
  let j = 0;
  for (; j + 4 <= n; j += 4, a += 4 * lda, y += 4 * SIZE) {
    const y0 = v128.splat<Real>(alpha * get(y));
    const y1 = v128.splat<Real>(alpha * get(y + SIZE));
    const y2 = v128.splat<Real>(alpha * get(y + 2 * SIZE));
    const y3 = v128.splat<Real>(alpha * get(y + 3 * SIZE));
    const a1 = a + lda,
      a2 = a1 + lda,
      a3 = a2 + lda;
    let i = 0;
    for (; i + 16 <= bytes; i += 16) {
      const xi = v128.load(x + i);
      v128.store(a + i, madd(v128.load(a + i), xi, y0));
      v128.store(a1 + i, madd(v128.load(a1 + i), xi, y1));
      v128.store(a2 + i, madd(v128.load(a2 + i), xi, y2));
      v128.store(a3 + i, madd(v128.load(a3 + i), xi, y3));
    }
    for (; i < bytes; i += SIZE) {
      for (let q = 0; q < 4; q++) {
        put(a + q * lda + i, get(a + q * lda + i) + get(x + i) * (alpha * get(y + q * SIZE)));
      }
    }
  }
  for (; j < n; j++, a += lda, y += SIZE) axpy(m, alpha * get(y), x, a);
}

/** Column j of T from τ and from products[i] = vᵢᵀ·vⱼ for the `j` reflectors before it. */
export function extendT(j: i32, tau: Real, products: usize, t: usize, ldt: i32): void {
  addProduct(j, j, -tau, t, ldt, products, SIZE, t + j * ldt);
  put(t + j * (ldt + SIZE), tau);
}

/** A = H·A·H on a lower triangle, as one update of rank 2. */
export function reflectSymmetric(n: i32, tau: Real, v: usize, a: usize, lda: i32, w: usize): void {
  const bytes = n * SIZE;
  memory.fill(w, 0, bytes);
  for (let at = 0, column = a; at < bytes; at += SIZE, column += lda) {
    const factor = tau * get(v + at);
    const factors = splat(factor);
    let sums = splat(0);
    let i = at + SIZE;
    for (; i + 16 <= bytes; i += 16) {
      const entries = v128.load(column + i);
      v128.store(w + i, madd(v128.load(w + i), entries, factors));
      sums = madd(sums, entries, v128.load(v + i));
    }
    let sum = sumLanes(sums) + get(column + at) * get(v + at);
    for (; i < bytes; i += SIZE) {
      put(w + i, get(w + i) + get(column + i) * factor);
      sum += get(column + i) * get(v + i);
    }
    put(w + at, get(w + at) + tau * sum);
  }
  axpy(n, -0.5 * tau * dot(n, v, w), v, w);
  for (let at = 0, column = a; at < bytes; at += SIZE, column += lda) {
    const vj = -get(v + at),
      wj = -get(w + at);
    const vs = splat(vj),
      ws = splat(wj);
    let i = at;
    for (; i + 16 <= bytes; i += 16) {
      const change = madd(v128.mul<Real>(v128.load(v + i), ws), v128.load(w + i), vs);
      v128.store(column + i, add(v128.load(column + i), change));
    }
    for (; i < bytes; i += SIZE)
      put(column + i, get(column + i) + (get(v + i) * wj + get(w + i) * vj));
  }
}
