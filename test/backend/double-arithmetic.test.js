// The GPU's f64 arithmetic, against the engine's own and against exact sums.
import { expect, test } from 'vitest';
import { Matrix } from 'trilith';
import { place, read, useBackend } from '../support/blocks.js';
import { GPU_DOUBLE, HARDWARE_TILES, inModes } from '../support/modes.js';
import { randomMatrix } from '../support/reference.js';

/** x·2²²⁰⁰, which is a whole number for any product of two. */
function exact(x, scale = 2200) {
  const bits = new BigUint64Array(Float64Array.of(Math.abs(x)).buffer)[0];
  const field = bits >> 52n;
  const digits = (bits & ((1n << 52n) - 1n)) | (field ? 1n << 52n : 0n);
  return BigInt(Math.sign(x)) * (digits << ((field || 1n) + BigInt(scale - 1075)));
}

const size = (x) => (x < 0n ? -x : x);
const spread = (a, bits, seed) => {
  const exponents = randomMatrix(a.rows, a.cols, seed);
  return a.map((x, i, j) => x * 2 ** Math.round(bits * exponents.get(i, j)));
};
const gaussian = (rows, cols) =>
  Matrix.fromFunction(rows, cols, (i, j) => Math.exp(-((i - j) ** 2) / 3));
const [A, B] = [randomMatrix(21, 40, 1), randomMatrix(40, 19, 2)];

const PRODUCTS = {
  random: [A, B],
  'a Gaussian kernel times itself': [gaussian(33, 33), gaussian(33, 33)],
  'an inner dimension in bad units': [
    A.map((x, _, j) => x * 2 ** (9 * j)),
    B.map((x, i) => x * 2 ** (-9 * i)),
  ],
  'outer dimensions in bad units': [
    A.map((x, i) => x * 2 ** (45 * i - 450)),
    B.map((x, _, j) => x * 2 ** (450 - 50 * j)),
  ],
  ...Object.fromEntries(
    [6, 12, 30, 500].map((bits) => [
      `entries spread over ±${bits} bits`,
      [spread(A, bits, 3), spread(B, bits, 4)],
    ]),
  ),
  triangles: [A.map((x, i, j) => (i > j ? x : 0)), B.map((x, i, j) => (i > j ? x : 0))],
  'subnormal entries': [A.scale(2 ** -1060), B.scale(2 ** 1000)],
  'a long sum of like terms': [
    Matrix.zeros(6, 1100).add(1 - 2 ** -53),
    Matrix.zeros(1100, 5).add(-0.1),
  ],
  'one column': [spread(A, 100, 3), B.slice(undefined, [0, 1])],
};
const WORKGROUP_TILES = {
  ...GPU_DOUBLE,
  name: 'GPU f64, workgroup tiles',
  tuning: HARDWARE_TILES.tuning,
};

inModes('double arithmetic', [GPU_DOUBLE, WORKGROUP_TILES], (env) => {
  useBackend(env);
  const productOf = async (a, b) => {
    const [left, right, result] = [a, b, Matrix.zeros(a.rows, b.cols)].map(
      (given) => place(env.ops, given).block,
    );
    env.ops.gemm(1, left, right, 0, result);
    return read(env.ops, result);
  };

  test.each(Object.keys(PRODUCTS))(
    'each entry is within 6 roundoffs of its terms: %s',
    async (name) => {
      const [a, b] = PRODUCTS[name];
      const found = await productOf(a, b);
      const wrong = found.map((value, i, j) => {
        const terms = Array.from(a.row(i), (x, k) => exact(x, 1100) * exact(b.get(k, j), 1100));
        const error = size(terms.reduce((rest, term) => rest - term, exact(value)));
        const allowed = (6n * terms.reduce((sum, term) => sum + size(term), 0n)) >> 53n;
        return +(error > allowed + exact(Number.MIN_VALUE));
      });
      expect(wrong.sum()).toBe(0);
    },
  );

  test('what is not finite stays so, and an overflow is no number', async () => {
    const a = Matrix.from(A);
    a.set(0, 0, NaN);
    a.set(1, 1, 1e308);
    const found = await productOf(
      a,
      B.map((x, i) => (i === 1 ? 4 : x)),
    );
    expect([0, 1, 2].map((i) => found.get(i, 3)).map(Number.isFinite)).toEqual([
      false,
      false,
      true,
    ]);
  });

  test('sums, products and quotients round as f64 does', async () => {
    const edges = [
      0,
      1,
      1 + 2 ** -52,
      2 ** -53,
      3 * 2 ** -53,
      -1,
      5e-324,
      2 ** -1022,
      Number.MAX_VALUE,
      2 - 2 ** -52,
    ];
    const xs = [...edges, ...spread(randomMatrix(54, 1), 40, 2).data];
    const grid = (entry) =>
      Matrix.fromFunction(xs.length, xs.length, (i, j) => entry(xs[i], xs[j]));
    const [sums, products, quotients] = [grid((x) => x), grid(() => 0), grid((x) => x)].map(
      (given) => place(env.ops, given).block,
    );
    const [column, transposed] = [Matrix.from(xs), grid((_, y) => y)].map(
      (given) => place(env.ops, given).block,
    );
    env.ops.add(1, transposed, 1, sums);
    env.ops.gemm(1, column, column.transposed, 0, products);
    for (let j = 1; j < xs.length; j++)
      env.ops.trsm(column.view(j, 0, 1, 1), quotients.colRange(j, j + 1), {
        side: 'right',
        triangle: 'lower',
      });
    for (const [block, expected] of [
      [sums, grid((x, y) => x + y)],
      [products, grid((x, y) => x * y)],
      [quotients, grid((x, y) => (y ? x / y : x))],
    ]) {
      // Cut off at 61 bits, a result near a tie may round the other way.
      const other = [...(await read(env.ops, block)).data].flatMap((x, at) =>
        x === expected.data[at] || ![x, expected.data[at]].some(Number.isFinite)
          ? []
          : [[x, expected.data[at]]],
      );
      expect(
        other.filter(([x, y]) => !(Math.abs(x - y) <= Math.max(2 ** -52 * Math.abs(y), 5e-324))),
      ).toEqual([]);
      expect(other.length).toBeLessThan(expected.data.length / 50);
    }
  });
});
