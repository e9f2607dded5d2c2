// The leaves of TRSM for each kind of scalar, with T in the buffer of B or not, and NaN all around both.
import { expect, test } from 'vitest';
import { Matrix } from 'trilith';
import { ComplexBackend } from '../../../src/backend/complex/complex-backend.js';
import { Block, planarStorage } from '../../../src/matrix/block.js';
import { inTriangle, read, useBackend } from '../../support/blocks.js';
import { CHOSEN_KIND, IS_DEVICE_RUN } from '../../support/devices.js';
import { GPU, GPU_DOUBLE, HARDWARE_TILES, inModes } from '../../support/modes.js';
import { randomMatrix } from '../../support/reference.js';

/** The rows of T·X = B are scaled by up to this power of two, either way. */
const RANGE = { f32: 100, f64: 900 };
const [MARGIN, FLAGS] = [3, [false, true]];

/** The planes of T and B, as functions of (i, j). What must not be read is NaN. */
function problemOf({ dtype }, { order, cols, parts, triangle, unitDiagonal }) {
  const scale = (i) => (unitDiagonal ? 1 : 2 ** (RANGE[dtype] * ((i % 3) - 1)));
  const planes = (width, seed, entry) =>
    Array.from({ length: parts }, (_, part) => {
      const random = randomMatrix(order, width, seed + part, dtype);
      return (i, j) => scale(i) * entry(random.get(i, j), i, j);
    });
  const t = planes(order, 1, (value, i, j) => {
    if (i === j) return unitDiagonal ? NaN : Math.fround(2 + value);
    return inTriangle(triangle, i, j) ? value / 16 : NaN;
  });
  return { t, b: planes(cols, 3, (value) => value) };
}

/** A matrix of NaN with room for T and B, one plane above the other. */
function sheetOf(ops, side, parts) {
  const entries = Matrix.fromFunction(parts * side, 2 * side, () => NaN, ops);
  const whole = ops.allocate(entries.rows, entries.cols);
  const planes = Array.from({ length: parts }, (_, k) => whole.view(k * side, 0, side));
  const block = parts > 1 ? Block.of(planarStorage(planes)) : whole;
  /** Gives the view that holds these planes, and where each of their entries lies. */
  const put = (values, rows, cols, left, isTransposed) => {
    const indexOf = (part, i, j) =>
      part * side +
      MARGIN +
      (isTransposed ? j : i) +
      (left + (isTransposed ? i : j)) * entries.rows;
    values.forEach((value, part) => {
      for (let i = 0; i < rows; i++)
        for (let j = 0; j < cols; j++) entries.data[indexOf(part, i, j)] = value(i, j);
    });
    ops.write(entries, whole);
    const view = isTransposed
      ? block.view(MARGIN, left, cols, rows).transposed
      : block.view(MARGIN, left, rows, cols);
    return { view, indexOf };
  };
  return { entries, whole, put };
}

/** The largest residual of a row of T·X = B, over the sum of the sizes of its terms. */
function backwardError({ order, cols, triangle, unitDiagonal }, t, x, b) {
  let worst = 0;
  for (let i = 0; i < order; i++)
    for (let j = 0; j < cols; j++) {
      const entryOf = (planes, ...at) => [planes[0](...at), planes[1]?.(...at) ?? 0];
      let [[re, im], size] = [entryOf(b, i, j), 0];
      for (let k = 0; k < order; k++) {
        if (!inTriangle(triangle, i, k)) continue;
        const [p, q] = k === i && unitDiagonal ? [1, 0] : entryOf(t, i, k);
        const [u, v] = entryOf(x, k, j);
        [re, im] = [re - (p * u - q * v), im - (p * v + q * u)];
        size += Math.hypot(p, q) * Math.hypot(u, v);
      }
      worst = Math.max(worst, Math.hypot(re, im) / size);
    }
  return worst;
}

async function check(env, shape) {
  const { ops, eps } = env;
  const { order, cols, parts, triangle, unitDiagonal, isShared, flipsT, flipsB } = shape;
  const { t, b } = problemOf(env, shape);
  const side = Math.max(order, cols) + 2 * MARGIN;
  const sheet = sheetOf(ops, side, parts);
  const stored = (isShared ? sheet : sheetOf(ops, side, parts)).put(t, order, order, 1, flipsT);
  const { view, indexOf } = sheet.put(b, order, cols, side, flipsB);
  (parts > 1 ? new ComplexBackend(ops) : ops).trsm(stored.view, view, { triangle, unitDiagonal });

  const { data } = await read(ops, sheet.whole);
  const x = b.map((_, part) => (i, j) => data[indexOf(part, i, j)]);
  expect(backwardError(shape, t, x, b), JSON.stringify(shape)).toBeLessThanOrEqual(3 * eps);
  const changed = data.filter((value, at) => !Object.is(value, sheet.entries.data[at]));
  // With a unit diagonal the first row of X is that of B.
  expect(changed.length).toBe(parts * (order - unitDiagonal) * cols);
}

/** A chosen kind of device gets hardware's kernels by itself. */
const HARDWARE_KERNELS =
  IS_DEVICE_RUN && !CHOSEN_KIND
    ? [HARDWARE_TILES, { ...HARDWARE_TILES, ...GPU_DOUBLE, name: 'GPU f64, workgroup tiles' }]
    : [];

inModes('trsm', [GPU, GPU_DOUBLE, ...HARDWARE_KERNELS], (env) => {
  useBackend(env);

  for (const [field, parts] of Object.entries({ real: 1, complex: 2 })) {
    const isRealSingle = parts === 1 && env.dtype === 'f32';
    // One leaf, ragged and whole, and several that the kernel joins by itself.
    const shapes = isRealSingle
      ? [
          [51, 35],
          [64, 32],
          [150, 3],
        ]
      : [
          [19, 35],
          [32, 4],
        ];

    test.each(shapes)(
      `solves %i ${field} rows in %i columns, however they lie`,
      async (order, cols) => {
        let count = 0;
        for (const triangle of ['lower', 'upper'])
          for (const isShared of FLAGS)
            for (const flipsT of FLAGS)
              for (const flipsB of FLAGS) {
                const unitDiagonal = count++ % 3 === 0;
                await check(env, {
                  order,
                  cols,
                  parts,
                  triangle,
                  unitDiagonal,
                  isShared,
                  flipsT,
                  flipsB,
                });
              }
      },
    );
  }
});
