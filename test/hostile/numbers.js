// Numbers that are real or { re, im }, and matrices of them as arrays of rows. It shares no code with the library.
export const re = (x) => x.re ?? x;
export const im = (x) => x.im ?? 0;
const areReal = (x, y = 0) => typeof x === 'number' && typeof y === 'number';

export const size = (x) => (areReal(x) ? Math.abs(x) : Math.hypot(x.re, x.im));
export const isZero = (x) => re(x) === 0 && im(x) === 0;
export const eachPart = (x, map) => (areReal(x) ? map(x) : { re: map(x.re), im: map(x.im) });
export const conj = (x) => (areReal(x) ? x : { re: x.re, im: 0 - x.im });
export const add = (x, y) => (areReal(x, y) ? x + y : { re: re(x) + re(y), im: im(x) + im(y) });
export const sub = (x, y) => (areReal(x, y) ? x - y : { re: re(x) - re(y), im: im(x) - im(y) });
export const mul = (x, y) =>
  areReal(x, y) ? x * y : { re: re(x) * re(y) - im(x) * im(y), im: re(x) * im(y) + im(x) * re(y) };
export const div = (x, y) =>
  areReal(y) ? eachPart(x, (part) => part / y) : div(mul(x, conj(y)), size(y) ** 2);
export const total = (values) => values.reduce(add, 0);

export const grid = (rows, cols, entry) =>
  Array.from({ length: rows }, (_, i) => Array.from({ length: cols }, (_, j) => entry(i, j)));

export const transposed = (a) => (a[0] ?? []).map((_, j) => a.map((row) => row[j]));
export const adjoint = (a) => transposed(a).map((row) => row.map(conj));

/** Exact while the sums stay below 2⁵³. */
export function product(a, b) {
  return a.map((row) => {
    const sums = new Array(b[0]?.length ?? 0).fill(0);
    row.forEach((entry, k) => {
      if (!isZero(entry))
        for (let j = 0; j < sums.length; j++) sums[j] = add(sums[j], mul(entry, b[k][j]));
    });
    return sums;
  });
}

/** The rows of a matrix or the entries of a vector, in any form that the library gives. */
export function listed(value) {
  if (value.toArray) return value.toArray();
  if (!value.re) return Array.from(value);
  const [real, imaginary] = [listed(value.re), listed(value.im)];
  const join = (x, y) =>
    Array.isArray(x) ? x.map((part, j) => join(part, y[j])) : { re: x, im: y };
  return join(real, imaginary);
}

/** The matrix with these rows of blocks. */
export const joined = (...lines) =>
  lines.flatMap((line) => line[0].map((_, i) => line.flatMap((block) => block[i])));
