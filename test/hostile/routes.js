// Products on both sides of each threshold between kernels, and the factorizations through the large tile.
// The meter tells which kernels ran, so a threshold that moves fails its rows.
import { matmul } from 'trilith';
import { DeviceMatrix, gemm, syrk } from 'trilith/blas';
import { BY_TERMS } from '../../src/backend/gpu/double-gemm.js';
import { HARDWARE_TUNING } from '../../src/backend/gpu/tuning.js';
import { AS_HARDWARE, COMPATIBILITY, CPU_DOUBLE, CPU_SINGLE, THREADS } from '../support/modes.js';
import { FACTORIZATIONS } from './factorizations.js';
import { negated, rescaled } from './families.js';
import { demand, judgements } from './judging.js';
import { grid, product, transposed } from './numbers.js';
import { SOLVERS } from './solvers.js';

const [SMALL, LARGE] = ['gemm-workgroup 32×32', 'gemm-workgroup 64×64'];
const [VECTOR, VECTORS] = ['narrow-product 128×1', 'narrow-product 128×4'];
const split = (route) => `${route}, split`;

/** The product kernels that run for a call: a spare goes by its own name. */
async function routesOf({ context: { meter } }, call) {
  const [asked, sliced] = [new Map(), new Map()];
  meter.onKernel = (kernel, kernels) =>
    (kernel.extent || kernel === BY_TERMS) && asked.set(kernel, kernels);
  meter.onDispatch = (label, { terms, sliceTerms }) =>
    sliced.set(label, sliced.get(label) || sliceTerms < terms);
  await call().finally(() => (meter.onKernel = meter.onDispatch = undefined));
  return [...asked].flatMap(([kernel, kernels]) => {
    const { shader, extent } = kernels.inUse(kernel);
    const route = extent ? `${shader.label} ${extent.join('×')}` : shader.label;
    return !sliced.has(shader.label) ? [] : sliced.get(shader.label) ? split(route) : route;
  });
}

/** Entries above this hold a penalty. */
const HUGE = 1e9;

/** Exactly, but for the rounding of a penalty. */
function judge(found, expected, { eps }, what) {
  const isWrong = (value, truth) =>
    !(Math.abs(value - truth) <= (Math.abs(truth) > HUGE ? 2 * eps * Math.abs(truth) : 0));
  const firstWrong = (row, i) => row.findIndex((truth, j) => isWrong(found[i][j], truth));
  const i = expected.findIndex((row, at) => firstWrong(row, at) >= 0);
  const j = i < 0 ? -1 : firstWrong(expected[i], i);
  demand(i < 0, `${what}: ${found[i]?.[j]} in place of ${expected[i]?.[j]} at (${i}, ${j})`);
}

/** A and B, either with a penalty in one of them, or with units for the rows, terms and columns. */
function operands(draw, [m, n, k], penalties, reach) {
  const [a, b] = [draw.integers(m, k), draw.integers(k, n)];
  const hasPenalty = draw.below(3) === 0;
  if (hasPenalty) {
    const line = draw.pick(draw.pick([a, b]));
    line[draw.below(line.length)] = Math.fround(draw.pick(penalties));
  }
  const [rows, inner, cols] = [m, k, n].map((length) => draw.units(length, hasPenalty ? 0 : reach));
  return { a, b, rows, inner, cols };
}

/** What lies around an operand. It spoils any sum that it gets into. */
const JUNK = 2 ** 126;

/** A matrix within a larger one, which may be stored transposed. */
function framed(draw, entries, isFlipped = draw.below(2) === 1) {
  const [m, n, top, left] = [entries.length, entries[0].length, draw.below(4), draw.below(4)];
  const around = (inside) =>
    grid(top + m + 1, left + n + 1, (i, j) => inside[i - top]?.[j - left] ?? JUNK);
  const whole = around(entries);
  return {
    m,
    n,
    top,
    left,
    around,
    isFlipped,
    stored: draw.inUnits(isFlipped ? transposed(whole) : whole),
  };
}

function strided({ m, n, top, left, isFlipped, stored: { data, rows } }) {
  const stride = isFlipped ? [rows, 1] : [1, rows];
  return { data, shape: [m, n], stride, offset: top * stride[0] + left * stride[1] };
}

/** Calls `operation` on views of the frames, and gives the last one's entries afterwards. */
async function onDevice(frames, env, operation) {
  const { context, dtype } = env;
  const held = await Promise.all(
    frames.map(({ stored }) => DeviceMatrix.upload(stored, { context, dtype })),
  );
  try {
    const wholes = held.map((matrix, at) => (frames[at].isFlipped ? matrix.transposed : matrix));
    await operation(...frames.map(({ top, left, m, n }, at) => wholes[at].view(top, left, m, n)));
    const { top, left, m, n, around } = frames.at(-1);
    const found = (await wholes.at(-1).download()).toArray();
    const inside = found.slice(top, top + m).map((row) => row.slice(left, left + n));
    judge(found, around(inside), { eps: 0 }, 'around the result');
    return inside;
  } finally {
    for (const matrix of held) matrix.dispose();
  }
}

/** Draws alpha, beta and C, and judges what `run` makes of them. Where beta is 0, C must not be read. */
async function update(draw, env, { sums, rows, cols, triangle }, frames, run) {
  const [alpha, beta] = [draw.pick([1, -1, 2]), draw.pick([0, 1, -2])];
  const c = draw.integers(rows.length, cols.length);
  const isWanted = (i, j) => !triangle || (triangle === 'lower' ? i >= j : i <= j);
  const before = rescaled(c, rows, cols).map((row, i) =>
    row.map((entry, j) => (beta === 0 && isWanted(i, j) ? JUNK : entry)),
  );
  const found = await onDevice([...frames, framed(draw, before)], env, (...views) =>
    run(...views, { alpha, beta, ...(triangle && { triangle }) }),
  );
  const expected = c.map((row, i) =>
    row.map((entry, j) => (isWanted(i, j) ? alpha * sums[i][j] + beta * entry : entry)),
  );
  judge(rescaled(found, negated(rows), negated(cols)), expected, env, 'C');
}

/** Each makes one product of a shape. `isFlipped` fixes how A is stored. */
const CALLS = {
  // An f32 matrix that spreads any further is multiplied on the CPU.
  async matmul(draw, env, shape, isFlipped) {
    const { a, b, rows, inner, cols } = operands(draw, shape, [1e12], 14);
    const size = draw.pick([0, 0, 45, -45]);
    const shifted = inner.map((exponent) => exponent + size);
    const found = await matmul(
      strided(framed(draw, rescaled(a, rows, shifted), isFlipped)),
      strided(framed(draw, rescaled(b, negated(shifted), cols))),
      env.options,
    );
    judge(rescaled(found, negated(rows), negated(cols)), product(a, b), env, 'A·B');
  },

  gemm(draw, env, shape, isFlipped) {
    const { a, b, rows, inner, cols } = operands(draw, shape, [1e20, 1e30]);
    const frames = [
      framed(draw, rescaled(a, rows, inner), isFlipped),
      framed(draw, rescaled(b, negated(inner), cols)),
    ];
    return update(draw, env, { sums: product(a, b), rows, cols }, frames, gemm);
  },

  syrk(draw, env, [n, , k]) {
    const { a, rows } = operands(draw, [n, 1, k], [1e12]);
    const [sums, triangle] = [product(a, transposed(a)), draw.pick(['lower', 'upper'])];
    return update(
      draw,
      env,
      { sums, rows, cols: rows, triangle },
      [framed(draw, rescaled(a, rows))],
      syrk,
    );
  },
};

/**
 * A row for each call and threshold, whose every case goes to both sides. A side is the shape [rows, columns, terms],
 * the route that it has to take, and perhaps whether A is stored transposed.
 */
function rowsFor(calls, thresholds) {
  const rowOf = (call, sides) => ({
    orders: [],
    async check(draw, _, env) {
      for (const [shape, route, isFlipped] of sides) {
        const routes = await routesOf(env, () => call(draw, env, shape, isFlipped));
        demand(routes.join() === route, `${shape.join('×')} ran as "${routes}", not as "${route}"`);
      }
    },
  });
  return Object.fromEntries(
    Object.entries(thresholds).flatMap(([title, sides]) =>
      calls.map((name) => [`${name}, ${title}`, rowOf(CALLS[name], sides)]),
    ),
  );
}

const bothWays = (sides) => [...sides, ...sides.map(([[m, n, k], route]) => [[n, m, k], route])];
const onBothKinds = (...modes) =>
  [AS_HARDWARE, COMPATIBILITY].flatMap((device) =>
    modes.map(([title, mode]) => ({ ...device, ...mode, name: device.name.replace('f32', title) })),
  );
const fullAt = (minWorkgroups) => ({ ...HARDWARE_TUNING, minWorkgroups });
const GENERAL = ['matmul', 'gemm'];

// prettier-ignore
const AS_TUNED = {
  ...rowsFor(GENERAL, {
    '1 and 2 vectors': bothWays([[[131, 1, 37], VECTOR], [[131, 2, 37], VECTORS]]),
    '4 and 5 vectors': bothWays([[[67, 4, 37], VECTORS], [[67, 5, 37], SMALL]]),
    '31 and 32 terms': bothWays([
      [[35, 1, 31], SMALL], [[35, 1, 32], VECTOR], [[35, 4, 31], SMALL], [[35, 4, 32], VECTORS],
    ]),
    'a sum that is split among teams of 8': [
      [[9, 3, 4095], VECTORS, false], [[9, 3, 4096], split(VECTORS), false],
    ],
  }),
  ...rowsFor(['gemm'], {
    'a sum that is split among teams of 32': [
      [[3, 1, 16383], VECTOR, true], [[3, 1, 16384], split(VECTOR), true],
    ],
  }),
  ...rowsFor([...GENERAL, 'syrk'], {
    'a sum that is split among tiles': [[[33, 33, 511], SMALL], [[33, 33, 512], split(SMALL)]],
  }),
};

// prettier-ignore
const AT_FULL_SIZE = {
  ...rowsFor([...GENERAL, 'syrk'], {
    '121 and 144 tiles': [[[704, 704, 9], SMALL], [[705, 705, 9], LARGE]],
  }),
  ...rowsFor(GENERAL, {
    '127 and 128 tiles': bothWays([[[33, 8128, 9], SMALL], [[33, 8129, 9], LARGE]]),
    'a quarter of the tiles idle, and less': bothWays([[[96, 4096, 9], SMALL], [[97, 4096, 9], LARGE]]),
  }),
};

/** The same thresholds where three workgroups fill the device. */
// prettier-ignore
const IN_SMALL = {
  ...rowsFor(GENERAL, {
    '2 and 3 tiles': bothWays([[[33, 128, 13], SMALL], [[33, 129, 13], LARGE]]),
    'a quarter of the tiles idle, and less': bothWays([[[96, 127, 21], SMALL], [[97, 127, 21], LARGE]]),
  }),
  ...rowsFor(['syrk'], {
    '1 and 4 tiles': [[[64, 64, 13], SMALL], [[97, 97, 13], LARGE]],
    'a quarter of the tiles idle, and less': [[[160, 160, 21], SMALL], [[161, 161, 21], LARGE]],
  }),
};

/** A result that fills the device has its sums split only for their length. */
// prettier-ignore
const LONG_SUMS = {
  ...rowsFor(GENERAL, {
    '4096 and 4097 terms': [[[33, 129, 4096], LARGE], [[33, 129, 4097], split(LARGE)]],
  }),
  ...rowsFor(['syrk'], {
    '4096 and 4097 terms': [[[97, 97, 4096], LARGE], [[97, 97, 4097], split(LARGE)]],
  }),
};

/** The 15 planes of residues are slices, and count as tiles. */
// prettier-ignore
const IN_DOUBLE = {
  ...rowsFor(GENERAL, {
    '8 and 9 tiles': bothWays([[[33, 512, 13], split(SMALL)], [[33, 513, 13], split(LARGE)]]),
    '4 and 5 vectors': bothWays([[[67, 4, 37], 'double-gemm'], [[67, 5, 37], split(SMALL)]]),
  }),
  ...rowsFor(['syrk'], {
    '4 and 9 tiles': [[[128, 128, 13], split(SMALL)], [[161, 161, 13], split(LARGE)]],
  }),
};

// prettier-ignore
const ON_CPU = {
  ...rowsFor(GENERAL, {
    '1023 and 1024 terms': [1, 3, 4].flatMap((n) =>
      [1023, 1024].flatMap((k) => [[[19, n, k], '', false], [[n, 19, k], '']]),
    ),
  }),

  // No meter sees into a kernel, but only a sum that starts from zero passes this.
  'gemm, 1024 terms of which each would be lost in C': {
    orders: [],
    async check(draw, m, env) {
      const [n, size] = [1 + draw.below(3), 64 / env.eps];
      const [a, b] = [grid(m, 1024, () => draw.below(2)), grid(1024, n, () => 1 + draw.below(2))];
      const frames = [a, b, grid(m, n, () => size)].map((entries) => framed(draw, entries, false));
      const found = await onDevice(frames, env, (...views) => gemm(...views, { beta: 1 }));
      const rounded = env.dtype === 'f32' ? Math.fround : Number;
      const expected = product(a, b).map((row) => row.map((sum) => rounded(size + sum)));
      judge(found, expected, { eps: 0 }, 'C');
    },
  },
};

/** A case of this row counts only if the large tile ran in it. */
const throughLargeTile = (row) => ({
  ...row,
  orders: [],
  async check(draw, n, env) {
    const before = judgements.count;
    const routes = await routesOf(env, () => row.check(draw, n, env));
    if (!routes.some((route) => route.startsWith(LARGE))) judgements.count = before;
  },
});

const rowsNamed = (...names) =>
  Object.fromEntries(
    names.map((name) => [name, throughLargeTile(FACTORIZATIONS[name] ?? SOLVERS[name])]),
  );

const FACTORING = rowsNamed(
  ...['lu', 'lu by tournament', 'qr', 'cholesky', 'pivoted cholesky', 'ldl'],
  ...['solve', 'solve, with a hidden dependence'],
  ...['solve, for many right-hand sides', 'factorize', 'inv', 'det and logDet'],
);

/** The first update then has 33 to 64 rows and columns, with or without the next panel. */
const NARROW_PANELS = { tuning: fullAt(1), blockSize: 12, orders: [65, 67, 70] };

/** The title, table and modes of each suite. */
export const ROUTES = [
  ['hostile products', AS_TUNED, onBothKinds(['f32', { cases: [2, 20] }])],
  ['hostile large products', AT_FULL_SIZE, onBothKinds(['f32', { cases: [0, 2] }])],
  ['hostile tiles', IN_SMALL, onBothKinds(['f32', { tuning: fullAt(3), cases: [2, 20] }])],
  ['hostile long sums', LONG_SUMS, onBothKinds(['f32', { tuning: fullAt(3), cases: [0, 3] }])],
  [
    'hostile residues',
    IN_DOUBLE,
    onBothKinds(['f64', { dtype: 'f64', double: 'gpu', cases: [0, 4] }]),
  ],
  [
    'hostile narrow products',
    ON_CPU,
    [CPU_SINGLE, CPU_DOUBLE, THREADS].map((mode) => ({ ...mode, cases: [1, 15] })),
  ],
  [
    'hostile input through the large tile',
    FACTORING,
    onBothKinds(
      ['f32, GPU panels', { ...NARROW_PANELS, panels: 'gpu', cases: [1, 4] }],
      ['f32, CPU panels', { ...NARROW_PANELS, panels: 'cpu', cases: [0, 3] }],
      ['f64 input, GPU panels', { ...NARROW_PANELS, panels: 'gpu', dtype: 'f64', cases: [0, 3] }],
      ['f32, default panels', { tuning: fullAt(1), orders: [161, 165], cases: [0, 1] }],
    ),
  ],
  // Their exact answers are slow. `solve` would take most models for bands, which need no tile.
  [
    'hostile fits and models through the large tile',
    rowsNamed('lstsq', 'lu, as engineers write it', 'cholesky, as engineers write it'),
    onBothKinds(['f32', { ...NARROW_PANELS, cases: [0, 2] }]),
  ],
];
