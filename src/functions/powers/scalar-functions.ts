// Roots, powers and logarithms of single numbers.

import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import { hypotenuse, modulus, peakOf, type Complex } from '../../matrix/scalar.js';

/** A nonzero eigenvalue. One that lies below the negative axis by rounding alone counts as on it, so its angle goes past π. */
export interface Eigenvalue extends Complex<number> {
  readonly isAcross?: boolean;
}

export function logarithmOf({ re, im, isAcross }: Eigenvalue): Complex<number> {
  const [large, small] = [Math.abs(re), Math.abs(im)].sort((p, q) => q - p);
  const isNearOne = large > 0.5 && large < 2;
  return {
    re: isNearOne
      ? Math.log1p((large - 1) * (large + 1) + small * small) / 2
      : Math.log(large) + Math.log1p((small / large) ** 2) / 2,
    im: Math.atan2(im + 0, re) + (isAcross ? 2 * Math.PI : 0),
  };
}

export function squareRootOf({ re, im, isAcross }: Eigenvalue): Complex<number> {
  const exponent = exponentOf(peakOf({ re, im })) >> 1;
  const [x, y] = [re, im].map((part) => timesPowerOfTwo(part, -2 * exponent));
  const larger = timesPowerOfTwo(Math.sqrt((hypotenuse(x, y) + Math.abs(x)) / 2), exponent);
  const smaller = im / (2 * larger);
  if (re >= 0) return { re: larger, im: smaller };
  return im >= 0 || isAcross ? { re: smaller, im: larger } : { re: -smaller, im: -larger };
}

export function powerOf(value: Eigenvalue, p: number): Complex<number> {
  if (p === 0.5) return squareRootOf(value);
  const [size, angle] = [modulus(value) ** p, p * logarithmOf(value).im];
  if (value.im === 0 && value.re < 0 && Number.isInteger(2 * p))
    return { re: 0, im: Math.round(Math.sin(angle)) * size };
  return { re: size * Math.cos(angle), im: size * Math.sin(angle) };
}

/** value^p − 1, without cancellation. */
export function powerLessOne(value: Eigenvalue, p: number): Complex<number> {
  const { re, im } = logarithmOf(value);
  return {
    re: Math.expm1(p * re) * Math.cos(p * im) - 2 * Math.sin((p * im) / 2) ** 2,
    im: Math.exp(p * re) * Math.sin(p * im),
  };
}
