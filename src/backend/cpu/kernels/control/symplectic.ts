// A product F = I + W·T·Wᵀ of `count` factors I + t·u·uᵀ, with real u and complex t (Kressner 2003). W has n rows. T is
// lower triangular, in two planes of order `room`. A complex vector z has its imaginary parts after its real ones.
import { addProduct, addTransposedProduct } from '../blas/gemv';
import { get, put } from '../blas/real';
import { axpy, dot } from '../blas/vector';
import { cosine, makeRotation, sine } from '../eigen/rotation';
import { makeReflector } from '../factor/householder';

/** z = F·z or Fᴴ·z. `work` holds 4·count entries. */
// prettier-ignore
export function applyFactors(n: i32, w: usize, room: i32, t: usize, work: usize, count: i32, isAdjoint: bool, z: usize): void {
  const ld = room * 8, step = count * 8, image = work + 2 * step;
  memory.fill(work, 0, 4 * step);
  for (let part = 0; part < 2; part++) {
    addTransposedProduct(n, count, 1, w, n * 8, z + part * n * 8, work + part * step, 8);
    for (let plane = 0; plane < 2; plane++) {
      const from = t + plane * room * ld, to = image + (part ^ plane) * step;
      if (isAdjoint) addTransposedProduct(count, count, plane > part ? -1 : 1, from, ld, work + part * step, to, 8);
      else addProduct(count, count, plane & part ? -1 : 1, from, ld, work + part * step, 8, to);
    }
  }
  for (let part = 0; part < 2; part++) addProduct(n, count, 1, w, n * 8, image + part * step, 8, z + part * n * 8);
}

/** Joins the factor whose u is column k of W. */
// prettier-ignore
function join(n: i32, w: usize, room: i32, t: usize, work: usize, k: i32, re: f64, im: f64): void {
  const ld = room * 8, other = t + room * ld;
  memory.fill(work, 0, k * 8);
  addTransposedProduct(n, k, 1, w, n * 8, w + k * n * 8, work, 8);
  for (let j = 0; j <= k; j++) {
    const p = j < k ? dot(k, work, t + j * ld) : 1, q = j < k ? dot(k, work, other + j * ld) : 0;
    put(t + k * 8 + j * ld, re * p - im * q);
    put(other + k * 8 + j * ld, re * q + im * p);
  }
}

/** The reflector that clears x below its first entry. It leaves x as it becomes, and its own vector in u. */
function reflectorFor(n: i32, x: usize, u: usize): f64 {
  const tau = makeReflector(n, x);
  memory.copy(u, x, n * 8);
  put(u, 1);
  return tau;
}

/** Adds the three factors that make entry j of z real, and clear those below. W and T began as zeros, and z is spoilt. */
// prettier-ignore
export function addElementary(n: i32, w: usize, room: i32, t: usize, work: usize, count: i32, j: i32, z: usize): void {
  const length = n - j, re = z + j * 8, im = re + n * 8, u = w + (count * n + j) * 8;
  const tau = reflectorFor(length, im, u);
  axpy(length, -tau * dot(length, u, re), u, re);
  join(n, w, room, t, work, count, -tau, 0);
  put(re, makeRotation(get(re), get(im)));
  put(u + n * 8, 1);
  join(n, w, room, t, work, count + 1, cosine - 1, -sine);
  join(n, w, room, t, work, count + 2, -reflectorFor(length, re, u + 2 * n * 8), 0);
}
