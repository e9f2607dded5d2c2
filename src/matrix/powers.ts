// Scaling by a power of two changes no digit, so it is the only kind that Trilith uses.

const bits = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

/** 2^−1000 to 2^1000, by doubling, since engines need not round `**` exactly. */
const POWERS = /* @__PURE__ */ (() => {
  const powers = new Float64Array(2001).fill(1);
  for (let k = 1; k <= 1000; k++) powers[1000 - k] = 1 / (powers[1000 + k] = 2 * powers[999 + k]);
  return powers;
})();

/** value·2^exponent, also where 2^exponent itself is out of range. */
export function timesPowerOfTwo(value: number, exponent: number): number {
  for (; exponent > 1000; exponent = Math.min(exponent, 3000) - 1000) value *= POWERS[2000];
  for (; exponent < -1000; exponent = Math.max(exponent, -3000) + 1000) value *= POWERS[0];
  return value * POWERS[1000 + exponent];
}

/** The e with 2^e ≤ |value| < 2^(e+1); 0 for zero. */
export function exponentOf(value: number): number {
  if (value === 0) return 0;
  bits.setFloat64(0, value);
  const biased = (bits.getUint32(0) >>> 20) & 0x7ff;
  return biased === 0 ? exponentOf(value * 2 ** 64) - 64 : biased - 1023;
}

/** Entry (i, j) is multiplied by 2^(rows[i] + cols[j]). A missing list stands for zeros. */
export interface Scaling {
  readonly rows?: Int32Array;
  readonly cols?: Int32Array;
}

export function negated(exponents: Int32Array | undefined): Int32Array | undefined {
  return exponents?.map((exponent) => -exponent);
}

/** value·2^exponent, for a quantity such as a norm that may overflow where entries do not. */
export interface WideNumber {
  readonly value: number;
  readonly exponent: number;
}

export function wideRatio(above: WideNumber, below: WideNumber): number {
  const size = exponentOf(below.value);
  const quotient = above.value / timesPowerOfTwo(below.value, -size);
  return timesPowerOfTwo(quotient, above.exponent - below.exponent - size);
}

/** The exponents of the rows for each number in a column, which if it is complex has twice as many. */
export function forHeight(exponents: Int32Array, height: number): Int32Array {
  if (height <= exponents.length) return exponents;
  const both = new Int32Array(height);
  both.set(exponents);
  return both.copyWithin(exponents.length, 0);
}

/** The exponent that brings a column's largest entry to about 1 once its rows are scaled. */
export function normalizingShift(column: ArrayLike<number>, ofRows: Int32Array): number {
  const rowExponents = forHeight(ofRows, column.length);
  // A product in the middle of the range is exact, and far cheaper than taking each entry apart.
  let largest = 0;
  for (let i = 0; i < column.length; i++) {
    largest = Math.max(largest, Math.abs(timesPowerOfTwo(column[i], rowExponents[i])));
  }
  if (largest > 1e-300 && largest < Infinity) return -exponentOf(largest);
  let top = -Infinity;
  for (let i = 0; i < column.length; i++) {
    if (column[i] !== 0) top = Math.max(top, exponentOf(column[i]) + rowExponents[i]);
  }
  return top === -Infinity ? 0 : -top;
}

/** 2^exponents[i], all divided by the largest of them. */
export function relativePowers(exponents: Int32Array): { powers: Float64Array; top: number } {
  const top = exponents.reduce((most, exponent) => Math.max(most, exponent), exponents[0] ?? 0);
  const powers = new Float64Array(exponents.length);
  for (let i = 0; i < powers.length; i++) powers[i] = timesPowerOfTwo(1, exponents[i] - top);
  return { powers, top };
}

/** The same powers of two for rows and columns, which bring entries of these sizes to 1 to 4. */
export function symmetricScaling(sizes: Float64Array): Required<Scaling> {
  const exponents = new Int32Array(sizes.length).map((_, i) => -(exponentOf(sizes[i]) >> 1));
  return { rows: exponents, cols: exponents };
}

/** The powers of two that bring columns of these sizes to 1 to 2. */
export function columnScaling(sizes: Float64Array): { cols: Int32Array } {
  return { cols: new Int32Array(sizes.length).map((_, j) => -exponentOf(sizes[j])) };
}
