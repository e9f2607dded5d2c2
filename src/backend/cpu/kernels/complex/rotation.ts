// The counterpart of eigen/rotation.ts. A rotation is [c s; −s̄ c] with a real c.
import { LANES, Real, SIZE, add, mul, splat, sub } from '../blas/real';
import { hypotenuse } from '../factor/householder';
import { modulus, phaseOf } from './householder';
import {
  Pointer,
  Scalar,
  apartOf,
  complex,
  conj,
  im,
  isZero,
  loadParts,
  minus,
  over,
  overReal,
  plus,
  re,
  realPlane,
  sizeOf,
  storeParts,
  times,
  timesReal,
} from './scalar';

export let cosine: f64 = 1;
export let sine: Scalar = f64x2(0, 0);

/** Sets `cosine` and `sine` so as to turn (x, y) into (the result, 0). */
export function makeRotation(x: Scalar, y: Scalar): Scalar {
  cosine = 1;
  sine = complex(0, 0);
  if (isZero(y)) return x;
  // Subnormal numbers have too few digits to give a rotation of unit length.
  const boost = max(sizeOf(x), sizeOf(y)) < (sizeof<Real>() == 4 ? 1e-30 : 1e-290) ? 1e150 : 1;
  const head = modulus(timesReal(x, boost));
  const length = hypotenuse(head, modulus(timesReal(y, boost)));
  const phase = phaseOf(x);
  cosine = head / length;
  sine = times(phase, overReal(timesReal(conj(y), boost), length));
  return timesReal(phase, length / boost);
}

/** (x, y) = (c·x + s·y, c·y − s̄·x) for n entries of one matrix that are `step` bytes apart. */
// prettier-ignore
export function rotate(n: i32, first: Pointer, second: Pointer, step: i32, c: f64, s: Scalar): void {
  const apart = apartOf(first);
  let x = realPlane(first), y = realPlane(second);
  if (step == SIZE) {
    const cs = splat(<Real>c), p = splat(<Real>re(s)), q = splat(<Real>im(s));
    for (; n >= LANES; n -= LANES, x += 16, y += 16) {
      const xRe = v128.load(x), xIm = v128.load(x + apart), yRe = v128.load(y), yIm = v128.load(y + apart);
      v128.store(x, add(mul(cs, xRe), sub(mul(p, yRe), mul(q, yIm))));
      v128.store(x + apart, add(mul(cs, xIm), add(mul(p, yIm), mul(q, yRe))));
      v128.store(y, sub(mul(cs, yRe), add(mul(p, xRe), mul(q, xIm))));
      v128.store(y + apart, sub(mul(cs, yIm), sub(mul(p, xIm), mul(q, xRe))));
    }
  }
  const cs = f64x2.splat(c), p = f64x2.splat(re(s)), q = complex(-im(s), im(s));
  for (; n > 0; n--, x += step, y += step) {
    const u = loadParts(x, apart), v = loadParts(y, apart);
    const uTurned = f64x2.mul(q, v128.shuffle<f64>(u, u, 1, 0)), vTurned = f64x2.mul(q, v128.shuffle<f64>(v, v, 1, 0));
    storeParts(x, apart, plus(f64x2.mul(cs, u), plus(f64x2.mul(p, v), vTurned)));
    storeParts(y, apart, minus(f64x2.mul(cs, v), minus(f64x2.mul(p, u), uTurned)));
  }
}

/** By the rotation last made, or by its conjugate. */
export function turn(n: i32, x: Pointer, y: Pointer, step: i32, isConjugate: bool): void {
  rotate(n, x, y, step, cosine, isConjugate ? conj(sine) : sine);
}

function squareRoot(x: Scalar): Scalar {
  if (isZero(x)) return x;
  const larger = sqrt((modulus(x) + abs(re(x))) / 2);
  const smaller = im(x) / (2 * larger);
  return re(x) >= 0 ? complex(larger, smaller) : complex(abs(smaller), copysign(larger, im(x)));
}

/** The eigenvalue of [a b; c d] that is nearer to d. */
export function nearerEigenvalue(a: Scalar, b: Scalar, c: Scalar, d: Scalar): Scalar {
  const mean = times(squareRoot(b), squareRoot(c));
  if (isZero(mean)) return d;
  const half = timesReal(minus(a, d), 0.5);
  const unit = max(modulus(half), modulus(mean));
  const h = overReal(half, unit),
    m = overReal(mean, unit);
  const root = squareRoot(plus(times(h, h), times(m, m)));
  const far = re(times(conj(h), root)) < 0 ? minus(h, root) : plus(h, root);
  return minus(d, times(mean, over(m, far)));
}
