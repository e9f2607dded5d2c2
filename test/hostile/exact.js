// Exact linear algebra on whole numbers, in BigInt. Matrices are arrays of rows.

const abs = (x) => (x < 0n ? -x : x);
const bits = (x) => abs(x).toString(16).length * 4;

function gcd(x, y) {
  while (y) [x, y] = [y, x % y];
  return abs(x);
}

/** value·2^exponent, also where the power itself is out of range. */
export function shifted(value, exponent) {
  const third = Math.trunc(exponent / 3);
  return value && value * 2 ** third * 2 ** third * 2 ** (exponent - 2 * third);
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

/** The rank; for a regular matrix also log₂|det|, its sign, the inverse and the condition number. */
export function analyse(a) {
  const [m, n] = [a.length, a[0]?.length ?? 0];
  const rows = a.map((row, i) =>
    [...row, ...(m === n ? a.map((_, j) => +(i === j)) : [])].map(BigInt),
  );
  // The determinant of `rows` is that of A times above / below.
  let [rank, above, below] = [0, 1n, 1n];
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

  const det = rows.reduce((product, row, i) => product * row[i], below) / above;
  const inverse = rows.map((row, i) => row.slice(n).map((entry) => quotient(entry, row[i])));
  const oneNorm = (matrix) =>
    Math.max(0, ...matrix.map((_, j) => matrix.reduce((sum, row) => sum + Math.abs(row[j]), 0)));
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
    sign: det < 0n ? -1 : 1,
    log2: Math.log2(quotient(abs(det), 1n, -bits(det))) + bits(det),
    inverse,
    condition: oneNorm(a) * oneNorm(inverse),
    solve,
  };
}

export const transposed = (a) => (a[0] ?? []).map((_, j) => a.map((row) => row[j]));

/** Exact while the sums stay below 2⁵³. */
export function product(a, b) {
  return a.map((row) => {
    const sums = new Array(b[0]?.length ?? 0).fill(0);
    row.forEach((entry, k) => {
      if (entry !== 0) for (let j = 0; j < sums.length; j++) sums[j] += entry * b[k][j];
    });
    return sums;
  });
}

/** By Taylor's series in fixed point, with hundreds of bits to spare. */
export function exponential(a) {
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
