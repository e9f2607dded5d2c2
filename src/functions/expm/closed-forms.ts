// The exponentials of blocks of order 1 and 2, each entry to its own rounding where that can be had.

import { productError, sumError } from '../../factor/doubled.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import {
  complexOf,
  conj,
  imaginaryPart,
  mapParts,
  minus,
  modulus,
  negative,
  over,
  peakOf,
  phaseOf,
  plus,
  realPart,
  times,
  type Scalar,
} from '../../matrix/scalar.js';

export function exponential(z: Scalar): Scalar {
  if (typeof z === 'number') return Math.exp(z);
  // In two halves, so that a result whose parts are in range does not overflow on the way.
  const isHuge = z.re > 700;
  const size = Math.exp(isHuge ? z.re / 2 : z.re);
  return times(isHuge ? size : 1, times(size, { re: Math.cos(z.im), im: Math.sin(z.im) }));
}

export function exponentialLessOne(z: Scalar): Scalar {
  if (typeof z === 'number') return Math.expm1(z);
  return {
    re: Math.expm1(z.re) * Math.cos(z.im) - 2 * Math.sin(z.im / 2) ** 2,
    im: Math.exp(z.re) * Math.sin(z.im),
  };
}

/** (eˣ − eʸ) / (x − y) */
export function dividedDifference(x: Scalar, y: Scalar): Scalar {
  const [low, high] = realPart(x) < realPart(y) ? [x, y] : [y, x];
  const gap = minus(low, high);
  // The rounding of a large difference of phases would show in its sine.
  if (Math.abs(imaginaryPart(gap)) > 1)
    return over(minus(exponential(low), exponential(high)), gap);
  return times(exponential(high), peakOf(gap) === 0 ? 1 : over(exponentialLessOne(gap), gap));
}

/** The exponential of [a b; c d], by rows. */
export function exponentialOfPair(a: Scalar, b: Scalar, c: Scalar, d: Scalar): Scalar[] {
  const [first, last] = [over(a, 2), over(d, 2)];
  const [mean, half] = [plus(first, last), minus(first, last)];
  const unit = timesPowerOfTwo(1, exponentOf(Math.max(peakOf(half), peakOf(b), peakOf(c))));
  const tail = byParts(first, last, (x, y) => sumError(x, -y));
  const [h, hTail, p, q, x, y] = [half, tail, b, c, a, d].map((value) => over(value, unit));
  // Near a double eigenvalue the two products cancel, and their rounding errors are what is left.
  const discriminant = sumOfProducts([h, h], [p, q], times(times(2, h), hTail));
  if (typeof discriminant === 'number' && discriminant < 0) {
    const angle = unit * Math.sqrt(-discriminant);
    const [cosine, sine] = [Math.cos(angle), Math.sin(angle) / angle].map((part) =>
      times(part, exponential(mean)),
    );
    return [
      plus(cosine, times(sine, half)),
      times(sine, b),
      times(sine, c),
      minus(cosine, times(sine, half)),
    ];
  }
  const root = times(unit, squareRoot(discriminant));
  const opposesRoot = (value: Scalar): boolean => realPart(times(conj(phaseOf(root)), value)) < 0;
  // The eigenvalue nearer to zero comes from the determinant, and the smaller gap from b·c.
  const far = (opposesRoot(mean) ? minus : plus)(mean, root);
  const near =
    modulus(root) > 1
      ? times(over(sumOfProducts([x, y], [negative(p), q]), over(far, unit)), unit)
      : minus(times(2, mean), far);
  const wide = (opposesRoot(half) ? minus : plus)(root, half);
  const narrow = peakOf(wide) && times(over(b, wide), c);
  const [least, slope] = [
    exponential(opposesRoot(mean) ? far : near),
    dividedDifference(far, near),
  ];
  const [top, bottom] = opposesRoot(half) ? [narrow, wide] : [wide, narrow];
  return [
    plus(least, times(slope, top)),
    times(slope, b),
    times(slope, c),
    plus(least, times(slope, bottom)),
  ];
}

function byParts(x: Scalar, y: Scalar, combine: (x: number, y: number) => number): Scalar {
  const re = combine(realPart(x), realPart(y));
  return typeof x === 'number' ? re : { re, im: combine(x.im, imaginaryPart(y)) };
}

/** The one whose real part is not negative. A real number has to be at least 0. */
function squareRoot(z: Scalar): Scalar {
  if (typeof z === 'number' || peakOf(z) === 0) return mapParts(z, Math.sqrt);
  const larger = Math.sqrt((modulus(z) + Math.abs(z.re)) / 2);
  const smaller = z.im / (2 * larger);
  return z.re >= 0
    ? { re: larger, im: smaller }
    : { re: Math.abs(smaller), im: z.im < 0 ? -larger : larger };
}

/** Two products and a small `rest`, rounded about once. */
function sumOfProducts(
  first: [Scalar, Scalar],
  second: [Scalar, Scalar],
  rest: Scalar = 0,
): Scalar {
  const sum = (terms: number[][], small: number): number => {
    let [total, lost] = [0, small];
    for (const [x, y] of terms) {
      lost += productError(x, y) + sumError(total, x * y);
      total += x * y;
    }
    return total + lost;
  };
  const pairs = [first, second].map((pair) => pair.map(complexOf));
  const re = sum(
    pairs.flatMap(([x, y]) => [
      [x.re, y.re],
      [-x.im, y.im],
    ]),
    realPart(rest),
  );
  if (typeof first[0] === 'number') return re;
  return {
    re,
    im: sum(
      pairs.flatMap(([x, y]) => [
        [x.re, y.im],
        [x.im, y.re],
      ]),
      imaginaryPart(rest),
    ),
  };
}
