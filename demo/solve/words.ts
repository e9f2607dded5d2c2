// What the figures of a result mean, in plain words.
import type { Complex, Info, Matrix, RealArray } from 'trilith';

const METHODS: Record<string, string> = {
  lu: 'LU factorization with pivoting',
  cholesky: 'Cholesky factorization, since the matrix is positive definite,',
  qr: 'QR factorization',
  'pivoted-qr': 'QR factorization with column pivoting',
  triangular: 'substitution, since the matrix is triangular,',
  diagonal: 'division, since the matrix is diagonal,',
  'band-lu': 'band LU, since the entries keep near the diagonal,',
  'band-cholesky': 'band Cholesky, since the entries keep near the diagonal,',
  'multishift-qr': 'the multishift QR algorithm',
  eigh: 'divide and conquer, since the matrix is symmetric,',
  'two-stage': 'divide and conquer',
};

function method({ method, backend, precision, fallback }: Info): string {
  const how =
    precision === 'mixed'
      ? 'in single precision, then refined to double'
      : `in ${precision} precision`;
  const why = fallback ? ` The first choice was left because ${fallback}.` : '';
  return `Computed by ${METHODS[method] ?? method} on the ${backend.toUpperCase()} ${how}.${why}`;
}

const epsilonOf = ({ precision }: Info): number => (precision === 'single' ? 2 ** -23 : 2 ** -52);

function trust(error: number, ofWhat: string): string {
  const digits = Math.floor(-Math.log10(error));
  return digits > 0
    ? `Trust ${digits} digit${digits > 1 ? 's' : ''} ${ofWhat}.`
    : `No digit ${ofWhat} can be guaranteed.`;
}

export function explainSolve(errorBound: number, rcond: number, info: Info): string[] {
  const sensitivity = `An error in your data can grow about ${Number((1 / rcond).toPrecision(1)).toLocaleString('en')} times in x.`;
  return [trust(errorBound, 'of the largest entries of x'), method(info), sensitivity];
}

/** `change` is the distance from a second fit with double-double residuals. */
export function explainFit(change: number, rank: number, cols: number, info: Info): string[] {
  const columns =
    rank === cols
      ? 'The last column is fitted by the others.'
      : `Only ${rank} of the ${cols} columns are independent, so this is the shortest of many fits.`;
  return [
    trust(Math.max(10 * change, 10 * epsilonOf(info)), 'of the largest coefficients'),
    method(info),
    columns,
  ];
}

/** An eigenvalue is as sensitive as its left and right vectors are near to a right angle. */
export function explainEigenvalues(
  right: Complex<Matrix>,
  left: Complex<Matrix>,
  info: Info,
): string[] {
  const n = right.re.rows;
  let least = 1;
  for (let j = 0; j < n && info.method !== 'eigh'; j++) {
    let [re, im] = [0, 0];
    for (let at = j * n; at < (j + 1) * n; at++) {
      re += left.re.data[at] * right.re.data[at] + left.im.data[at] * right.im.data[at];
      im += left.re.data[at] * right.im.data[at] - left.im.data[at] * right.re.data[at];
    }
    least = Math.min(least, Math.hypot(re, im));
  }
  return [
    trust((n * epsilonOf(info)) / least, 'of each eigenvalue, counted from the size of the matrix'),
    method(info),
    'Each row has a real and an imaginary part.',
  ];
}

export function explainSingularValues(s: RealArray, info: Info): string[] {
  const noise = s.length * epsilonOf(info);
  const lost = s.filter((value) => value <= noise * s[0]).length;
  const smallest =
    lost > 0
      ? `${lost} of them cannot be told from zero.`
      : trust((noise * s[0]) / s[s.length - 1], 'of the smallest');
  return [trust(noise, 'of the largest singular value'), method(info), smallest];
}
