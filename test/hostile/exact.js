// Exact linear algebra in BigInt, which is quick for small whole numbers. Matrices are arrays of rows.
import { div, eachPart, grid, im, mul, re, size, sub } from './numbers.js';

const abs = (x) => (x < 0n ? -x : x);
const bits = (x) => abs(x).toString(16).length * 4;

function gcd(x, y) {
  while (y) [x, y] = [y, x % y];
  return abs(x);
}

/** value·2^exponent, also where the power itself is out of range. */
export function shifted(value, exponent) {
  const third = Math.trunc(exponent / 3);
  return eachPart(
    value,
    (part) => part && part * 2 ** third * 2 ** third * 2 ** (exponent - 2 * third),
  );
}

/** above / below · 2^exponent as a number. */
export function quotient(above, below, exponent = 0) {
  const shift = 80 + bits(below) - bits(above);
  return shifted(Number((above << BigInt(shift + 16)) / (below << 16n)), exponent - shift);
}

/** Every finite number is a whole multiple of 2^−UNIT. */
const UNIT = 1074;

function whole(value) {
  const [word] = new BigUint64Array(Float64Array.of(Math.abs(value)).buffer);
  const [exponent, fraction] = [word >> 52n, word & (2n ** 52n - 1n)];
  const size = exponent === 0n ? fraction : (fraction + 2n ** 52n) << (exponent - 1n);
  return value < 0 ? -size : size;
}

function fractionBits(value) {
  let count = 0;
  while (!Number.isInteger(shifted(value, count))) count++;
  return count;
}

const isComplex = (a) => a.some((row) => row.some((entry) => typeof entry !== 'number'));

/** The real matrix with a 2×2 block for each complex entry, and the way back. */
const embedded = (a) =>
  grid(2 * a.length, 2 * a[0].length, (i, j) => {
    const entry = a[i >> 1][j >> 1];
    return (i - j) % 2 === 0 ? re(entry) : i % 2 ? im(entry) : 0 - im(entry);
  });
const folded = (a) =>
  grid(a.length / 2, a.length / 2, (i, j) => ({ re: a[2 * i][2 * j], im: a[2 * i + 1][2 * j] }));
const unfolded = (vector) => Array.from(vector).flatMap((entry) => [re(entry), im(entry)]);
const paired = (parts) =>
  parts && grid(1, parts.length / 2, (_, i) => ({ re: parts[2 * i], im: parts[2 * i + 1] }))[0];

const oneNorm = (matrix) =>
  Math.max(0, ...matrix.map((_, j) => matrix.reduce((sum, row) => sum + size(row[j]), 0)));

/** The embedding loses the phase of the determinant, so it comes from elimination in f64. */
function phaseOfDeterminant(given) {
  const a = given.map((row) => [...row]);
  let phase = 1;
  a.forEach((_, k) => {
    const best = a.reduce((top, row, i) => (i > k && size(row[k]) > size(a[top][k]) ? i : top), k);
    [a[k], a[best]] = [a[best], a[k]];
    phase = mul(phase, div(a[k][k], (best === k ? 1 : -1) * size(a[k][k])));
    for (let i = k + 1; i < a.length; i++) {
      const factor = div(a[i][k], a[k][k]);
      if (size(factor) > 0) a[i] = a[i].map((entry, j) => sub(entry, mul(factor, a[k][j])));
    }
  });
  return phase;
}

/** The rank; for a regular matrix also log₂|det|, its sign, the inverse and the condition number. */
export function analyse(a, asComplex = isComplex(a)) {
  if (!asComplex) return analyseReal(a);
  const real = analyseReal(embedded(a));
  if (real.isSingular) return { rank: real.rank / 2, isSingular: true };
  const inverse = folded(real.inverse);
  return {
    rank: a.length,
    isSingular: false,
    get sign() {
      return phaseOfDeterminant(a);
    },
    log2: real.log2 / 2,
    inverse,
    condition: oneNorm(a) * oneNorm(inverse),
    solve(b, x) {
      const { exact, errors } = real.solve(unfolded(b), x && unfolded(x));
      return { exact: paired(exact), errors: paired(errors) };
    },
  };
}

function analyseReal(a) {
  const [m, n] = [a.length, a[0]?.length ?? 0];
  // The determinant of `rows` is that of A times above / below.
  let [rank, above, below] = [0, 1n, 1n];
  const rows = a.map((row, i) => {
    const shift = row.reduce((most, entry) => Math.max(most, fractionBits(entry)), 0);
    above <<= BigInt(shift);
    return [...row, ...(m === n ? a.map((_, j) => +(i === j)) : [])].map((entry) =>
      shift ? whole(entry) >> BigInt(UNIT - shift) : BigInt(entry),
    );
  });
  for (let j = 0; j < n; j++) {
    const at = rows.findIndex((row, i) => i >= rank && row[j] !== 0n);
    if (at < 0) continue;
    if (at > rank) [rows[rank], rows[at], above] = [rows[at], rows[rank], -above];
    const pivotRow = rows[rank++];
    rows.forEach((row, i) => {
      if (row === pivotRow || row[j] === 0n) return;
      const shared = gcd(row[j], pivotRow[j]);
      const [p, q] = [pivotRow[j] / shared, row[j] / shared];
      const mixed = row.map((entry, k) => p * entry - q * pivotRow[k]);
      const divisor =
        mixed.reduce((common, entry) => (common === 1n ? 1n : gcd(entry, common)), 0n) || 1n;
      rows[i] = divisor === 1n ? mixed : mixed.map((entry) => entry / divisor);
      above *= p;
      below *= divisor;
    });
  }
  if (m !== n || rank < n) return { rank, isSingular: true };

  const det = rows.reduce((product, row, i) => product * row[i], below);
  const power = bits(det) - bits(above);
  const inverse = rows.map((row, i) => row.slice(n).map((entry) => quotient(entry, row[i])));

  /** The exact solution for any finite b, and how far x is from it. */
  const solve = (b, x) => {
    const target = Array.from(b, whole);
    const numerators = rows.map((row) =>
      target.reduce((sum, entry, j) => sum + row[n + j] * entry, 0n),
    );
    return {
      exact: numerators.map((above, i) => quotient(above, rows[i][i], -UNIT)),
      errors:
        x &&
        numerators.map((above, i) => quotient(whole(x[i]) * rows[i][i] - above, rows[i][i], -UNIT)),
    };
  };
  return {
    rank,
    isSingular: false,
    sign: det < 0n === above < 0n ? 1 : -1,
    log2: Math.log2(quotient(abs(det), abs(above), -power)) + power,
    inverse,
    condition: oneNorm(a) * oneNorm(inverse),
    solve,
  };
}

/** By Taylor's series in fixed point, with hundreds of bits to spare. */
export function exponential(a) {
  if (isComplex(a)) return folded(exponential(embedded(a)));
  const one = 2n ** 400n;
  const entries = a.map((row) =>
    row.flatMap((entry, k) => (entry === 0 ? [] : [[k, BigInt(entry)]])),
  );
  let term = a.map((row, i) => row.map((_, j) => (i === j ? one : 0n)));
  let sum = term;
  for (let k = 1n; term.some((row) => row.some((entry) => abs(entry) > 2n ** 200n)); k++) {
    term = entries.map((row) =>
      a.map((_, j) => row.reduce((total, [p, entry]) => total + entry * term[p][j], 0n) / k),
    );
    sum = sum.map((row, i) => row.map((entry, j) => entry + term[i][j]));
  }
  return sum.map((row) => row.map((entry) => quotient(entry, one)));
}
