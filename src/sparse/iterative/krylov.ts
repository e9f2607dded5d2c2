// The Krylov methods. Each solves A·x = b from zero for a b of about unit size, until `goesOn` says no or it
// breaks down. iterate.ts then looks at the true residual, and starts it again from there.

import { euclidean } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { Random } from '../../matrix/random.js';
import {
  conj,
  imaginaryPart,
  minus,
  modulus,
  negative,
  over,
  plus,
  realPart,
  times,
  type Scalar,
} from '../../matrix/scalar.js';
import { notDefinite, type Steadied } from './operator.js';
import { addScaled, addToScaled, inner, lengthOf, scaleVector } from './vectors.js';

export interface Cycle {
  readonly a: Steadied;
  /** An approximate inverse of A; for lsqr, of its triangular factor. */
  readonly m?: Steadied;
  readonly order: number;
  /** Takes the residual's norm after an iteration. With `isDone` the method has met a test of its own. */
  goesOn(norm: number, isDone?: boolean): Promise<boolean>;
  /**
   * Takes an iterate that is the best so far by the method's own measure, to go back to if later ones are
   * spoilt. On an inconsistent system they are, once the residual can fall no further.
   */
  keep?(x: Float64Array): Promise<void>;
  /** Whether pᵀ·A·p is negative by more than rounding, which a semidefinite A never gives. */
  curvesDown?(p: Float64Array): Promise<boolean>;
}

/** It may overwrite b. */
export type KrylovMethod = (b: Float64Array, cycle: Cycle) => Promise<Float64Array>;

function indefinitePreconditioner(order: number): Error {
  return notDefinite('The preconditioner', order, "Of the named ones, use 'ichol' or 'jacobi'.");
}

/** Hestenes and Stiefel 1952. */
export const conjugateGradients: KrylovMethod = async (r, cycle) => {
  const { a, m, order } = cycle;
  const [x, p, spare] = [0, 1, 2].map(() => new Float64Array(order));
  for (let previous = Infinity, squares = inner(r, r), least = squares; ;) {
    const z = m ? await m.apply(r) : r;
    const energy = m ? inner(r, z) : squares;
    if (energy < 0) throw indefinitePreconditioner(order);
    addToScaled(z, energy / previous, p);
    const image = await a.apply(p, spare);
    const curvature = inner(p, image);
    if (curvature < 0 && (await cycle.curvesDown?.(p)))
      throw notDefinite('A', order, 'Use minres.');
    if (!(curvature > 0)) return x;
    addScaled(-energy / curvature, image, r);
    const wasLeast = squares === least;
    [previous, squares] = [energy, inner(r, r)];
    if (squares < least) least = squares;
    else if (wasLeast) await cycle.keep?.(x);
    addScaled(energy / curvature, p, x);
    if (!(await cycle.goesOn(Math.sqrt(squares)))) return x;
  }
};

/** Paige and Saunders 1975: Lanczos, with the QR factorization of its tridiagonal matrix kept up by rotations. */
export const minimumResidual: KrylovMethod = async (b, cycle) => {
  const { a, m, order } = cycle;
  const zero = (): Float64Array => new Float64Array(order);
  const normalized = async (u: Float64Array): Promise<[v: Float64Array, length: number]> => {
    const v = m ? await m.apply(u) : u.slice();
    const squares = inner(u, v);
    if (squares < 0) throw indefinitePreconditioner(order);
    const length = Math.sqrt(squares);
    for (const vector of [u, v]) scaleVector(vector, length && 1 / length);
    return [v, length];
  };
  const x = zero();
  let [rest, u, before, direction, earlier] = [lengthOf(b), b, zero(), zero(), zero()];
  let [v, weight] = await normalized(u);
  let [beta, c, s, cBefore, sBefore, largest] = [0, 1, 0, 1, 0, 0];
  // The inner products of the last two directions.
  let [square, cross, squareBefore] = [0, 0, 0];
  for (let leastSlope = Infinity; ;) {
    const next = await a.apply(v);
    addScaled(-beta, before, next);
    const alpha = inner(v, next);
    addScaled(-alpha, u, next);
    const [vNext, betaNext] = await normalized(next);
    const [far, near, own] = [
      sBefore * beta,
      c * cBefore * beta + s * alpha,
      c * alpha - s * cBefore * beta,
    ];
    const pivot = Math.hypot(own, betaNext);
    // This is ‖A·r‖ / ‖r‖ for the x so far, which is 0 at a least-squares solution (Choi, Paige and Saunders 2011).
    const slope = Math.hypot(own, c * betaNext);
    if (slope < leastSlope / 2) {
      leastSlope = slope;
      await cycle.keep?.(x);
    }
    // The directions are the columns of the inverse of the triangular factor, in an orthonormal basis.
    [square, cross, squareBefore] = [
      (1 + near ** 2 * square + 2 * near * far * cross + far ** 2 * squareBefore) / pivot ** 2,
      -(near * square + far * cross) / pivot,
      square,
    ];
    largest = Math.max(largest, pivot);
    // Once that factor is singular to working precision, the iterates would grow without bound.
    if (!(16 * ROUNDOFF.f64 * largest * Math.sqrt(square) < 1)) return x;
    [cBefore, sBefore, c, s] = [c, s, own / pivot, betaNext / pivot];
    for (let i = 0; i < order; i++)
      earlier[i] = (v[i] - near * direction[i] - far * earlier[i]) / pivot;
    [direction, earlier, before, u, v, beta] = [earlier, direction, u, next, vNext, betaNext];
    addScaled(c * weight, direction, x);
    weight *= -s;
    if (!(await cycle.goesOn((rest *= s)))) return x;
  }
};

/** Van der Vorst 1992. A random shadow residual breaks down more seldom than b does. */
export const stabilizedBiconjugates: KrylovMethod = async (r, cycle) => {
  const { a, m, order } = cycle;
  const random = new Random(order);
  const shadow = r.map((value) => value + random.symmetric() / Math.sqrt(order));
  const [x, p] = [new Float64Array(order), r.slice()];
  const [best, ...spares] = [0, 1, 2].map(() => new Float64Array(order));
  let least = lengthOf(r);
  for (let rho = inner(shadow, r); ;) {
    const first = m ? await m.apply(p) : p;
    const v = await a.apply(first, spares[0]);
    const alpha = rho / inner(shadow, v);
    if (!Number.isFinite(alpha)) return best;
    addScaled(alpha, first, x);
    addScaled(-alpha, v, r);
    const second = m ? await m.apply(r) : r;
    const t = await a.apply(second, spares[1]);
    // A step near zero would ruin the next coefficients (Sleijpen and van der Vorst 1995).
    const [along, tLength, rLength] = [inner(t, r), lengthOf(t), lengthOf(r)];
    const omega =
      tLength &&
      ((along < 0 ? -1 : 1) * Math.max(Math.abs(along) / tLength, 0.7 * rLength)) / tLength;
    addScaled(omega, second, x);
    addScaled(-omega, t, r);
    const [norm, previous] = [lengthOf(r), rho];
    if (norm < least) {
      best.set(x);
      await cycle.keep?.(x);
    }
    least = Math.min(least, norm);
    rho = inner(shadow, r);
    if (!(await cycle.goesOn(norm)) || omega === 0 || rho === 0) return best;
    addScaled(-omega, v, p);
    addToScaled(r, (rho / previous) * (alpha / omega), p);
  }
};

/** Saad and Schultz 1986, real or complex. It is preconditioned on the right, so that its residual is the true one. */
export function generalizedResidual(restart: number): KrylovMethod {
  return async (b, cycle) => {
    const { a, m, order: n } = cycle;
    const halves = (x: Float64Array): Float64Array[] => [x.subarray(0, n), x.subarray(n)];
    const project = (v: Float64Array, w: Float64Array): Scalar => {
      if (v.length === n) return inner(v, w);
      const [[vRe, vIm], [wRe, wIm]] = [halves(v), halves(w)];
      return { re: inner(v, w), im: inner(vRe, wIm) - inner(vIm, wRe) };
    };
    const add = (factor: Scalar, v: Float64Array, w: Float64Array): void => {
      addScaled(realPart(factor), v, w);
      if (v.length === n) return;
      const [[vRe, vIm], [wRe, wIm]] = [halves(v), halves(w)];
      addScaled(-imaginaryPart(factor), vIm, wRe);
      addScaled(imaginaryPart(factor), vRe, wIm);
    };
    const rest: Scalar[] = [lengthOf(b)];
    const [basis, columns, turns] = [
      [scaleVector(b, 1 / lengthOf(b))],
      [] as Scalar[][],
      [] as Scalar[][],
    ];
    const norms = [modulus(rest[0])];
    let largest = 0;
    for (let k = 0; k < Math.min(restart, n); k++) {
      const w = await a.apply(m ? await m.apply(basis[k]) : basis[k]);
      const column = basis.map((v) => {
        const weight = project(v, w);
        add(negative(weight), v, w);
        return weight;
      });
      turns.forEach(([c, s], i) => {
        [column[i], column[i + 1]] = [
          plus(times(conj(c), column[i]), times(conj(s), column[i + 1])),
          minus(times(c, column[i + 1]), times(s, column[i])),
        ];
      });
      const length = lengthOf(w);
      const pivot = Math.hypot(modulus(column[k]), length);
      if (!(pivot > 4 * ROUNDOFF.f64 * (largest = Math.max(largest, pivot)))) break;
      const [c, s] = [over(column[k], pivot), length / pivot];
      column[k] = pivot;
      columns.push(column);
      turns.push([c, s]);
      [rest[k], rest[k + 1]] = [times(conj(c), rest[k]), times(-s, rest[k])];
      norms.push(modulus(rest[k + 1]));
      if (!(await cycle.goesOn(norms[k + 1]))) break;
      basis.push(scaleVector(w, 1 / length));
    }
    /** The coordinates in the basis of the iterate after so many steps. */
    const weightsAfter = (steps: number): Scalar[] => {
      const weights = rest.slice(0, steps);
      for (let k = steps - 1; k >= 0; k--) {
        weights[k] = over(weights[k], columns[k][k]);
        for (let i = 0; i < k; i++)
          weights[i] = minus(weights[i], times(weights[k], columns[k][i]));
      }
      return weights;
    };
    const iterateAfter = async (steps: number): Promise<Float64Array> => {
      const x = new Float64Array(b.length);
      weightsAfter(steps).forEach((weight, k) => add(weight, basis[k], x));
      return m ? m.apply(x) : x;
    };
    /** The rounding of the weights adds to the residual, and grows as that falls. So the sum has a least value. */
    const roundingAfter = (steps: number): number =>
      16 * ROUNDOFF.f64 * largest * euclidean(weightsAfter(steps).map(modulus));
    const soundest = (): number => {
      const all = columns.length;
      if (roundingAfter(all) < 1e-6 * norms[all]) return all;
      const sums = norms.map((norm, k) => norm + roundingAfter(k));
      return sums.reduce((least, sum, k) => (sum < sums[least] ? k : least), 0);
    };
    const steps = soundest();
    if (steps < columns.length) await cycle.keep?.(await iterateAfter(steps));
    return iterateAfter(columns.length);
  };
}

/** Paige and Saunders 1982. It is also done once ‖Aᵀ·r‖ ≤ rtol·‖A‖·‖r‖. */
export function leastSquaresQr(rtol: number): KrylovMethod {
  return async (u, cycle) => {
    const { a, m, order } = cycle;
    const normalize = (x: Float64Array, length = lengthOf(x)): number => (
      scaleVector(x, length && 1 / length),
      length
    );
    const pulled = async (y: Float64Array): Promise<Float64Array> =>
      m ? m.applyTransposed(await a.applyTransposed(y)) : a.applyTransposed(y);
    let rest = normalize(u);
    const [x, v] = [new Float64Array(order), await pulled(u)];
    let alpha = normalize(v);
    const direction = v.slice();
    for (let own = alpha, largest = 0, spare = u.slice(); alpha > 0;) {
      addToScaled(await a.apply(m ? await m.apply(v) : v, spare), -alpha, u);
      const beta = normalize(u);
      largest = Math.max(largest, alpha, beta);
      addToScaled(await pulled(u), -beta, v);
      alpha = normalize(v);
      const pivot = Math.hypot(own, beta);
      const [c, s] = [own / pivot, beta / pivot];
      addScaled((c * rest) / pivot, direction, x);
      addToScaled(v, (-s * alpha) / pivot, direction);
      [own, rest] = [-c * alpha, s * rest];
      if (
        !(await cycle.goesOn(rest, Math.abs(own) <= Math.max(rtol / 8, 2 * ROUNDOFF.f64) * largest))
      )
        break;
    }
    return m ? m.apply(x) : x;
  };
}
