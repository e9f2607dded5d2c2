// Roots of unity in f64. A shader's own sines would be too coarse.

const [MAX_TABLES, MAX_BYTES] = [48, 2 ** 27];
const tables = new Map<string, Float64Array>();

/** e^(−2πi·k/n), from the first octant so that it is exact at the quarter turns. */
function rootOfUnity(k: number, n: number): [re: number, im: number] {
  const quarters = Math.round((4 * k) / n);
  const angle = (Math.PI / 2) * ((4 * k - quarters * n) / n);
  const [c, s] = [Math.cos(angle), Math.sin(angle)];
  return quarters & 2 ? (quarters & 1 ? [s, c] : [-c, s]) : quarters & 1 ? [0 - s, -c] : [c, 0 - s];
}

/** As pairs, the roots of order n to the powers `powerOf(0)`, `powerOf(1)` and so on. */
export function rootTable(n: number, count: number, powerOf: (k: number) => number): Float64Array {
  const table = new Float64Array(2 * count);
  for (let k = 0; k < count; k++) [table[2 * k], table[2 * k + 1]] = rootOfUnity(powerOf(k), n);
  return table;
}

export function recalled(key: string): Float64Array | undefined {
  return tables.get(key);
}

/** Keeps the latest few, as far as they fit. */
export function remembered(key: string, make: () => Float64Array): Float64Array {
  const table = tables.get(key) ?? make();
  const isNew = !tables.delete(key);
  if (table.byteLength <= MAX_BYTES) tables.set(key, table);
  if (!isNew) return table;
  let bytes = [...tables.values()].reduce((sum, { byteLength }) => sum + byteLength, 0);
  for (const [oldest, { byteLength }] of tables) {
    if (tables.size <= MAX_TABLES && bytes <= MAX_BYTES) break;
    tables.delete(oldest);
    bytes -= byteLength;
  }
  return table;
}

/** Any root of order n is the product of one of the first 2^bits and one of the rest, so the table is short. */
export function splitRoots(n: number): { bits: number; table: Float64Array } {
  const bits = Math.ceil(Math.log2(n) / 2);
  const fine = 2 ** bits;
  return {
    bits,
    table: remembered(`split ${n}`, () =>
      rootTable(n, fine + Math.ceil(n / fine), (k) => (k < fine ? k % n : (k - fine) * fine)),
    ),
  };
}

/** Calls `visit` with the powers 0, step, 2·step and so on of the root of order n. */
export function forEachRoot(
  n: number,
  step: number,
  count: number,
  visit: (k: number, re: number, im: number) => void,
): void {
  const { bits, table } = splitRoots(n);
  for (let k = 0, power = 0; k < count; k++, power = (power + step) % n) {
    const [p, q] = [2 * (power & (2 ** bits - 1)), 2 * (2 ** bits + (power >> bits))];
    visit(
      k,
      table[p] * table[q] - table[p + 1] * table[q + 1],
      table[p] * table[q + 1] + table[p + 1] * table[q],
    );
  }
}
