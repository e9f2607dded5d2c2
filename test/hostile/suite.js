// Runs a table of routines through the hostile families. A row of a table is:
//   check(draw, order, env)  one case, which throws unless the call passes
//   orders                   those on both sides of its thresholds; tiny ones are always run
//   weight                   its share of the usual number of cases, where one case is many calls
//   takesDouble, onlyIn      whether it uses the GPU for f64 input; its only dtype
//   field                    'real' or 'complex', if it is not for both; draw.isComplex tells which
// A failure names its seed. To run that case alone, set TRILITH_SEED to it.
import { expect, test, vi } from 'vitest';
import { IS_LONG_RUN } from '../support/long.js';
import {
  AS_IF_LARGE,
  CPU_DOUBLE,
  CPU_SINGLE,
  DOUBLE_MODES,
  GPU,
  GPU_DOUBLE,
  inModes,
  THREADS,
} from '../support/modes.js';
import { Draw } from './families.js';

/** Panels of two columns bring tiny matrices to the device's kernels, and past every seam. */
const MODES = [
  { ...CPU_DOUBLE, cases: [24, 1500] },
  { ...CPU_SINGLE, blockSize: 3, cases: [24, 1500] },
  { ...CPU_DOUBLE, name: 'CPU f64, block size 2', blockSize: 2, cases: [8, 700] },
  { ...CPU_SINGLE, name: 'CPU f32, default blocks', cases: [8, 700] },
  { ...GPU, blockSize: 2, cases: [3, 120] },
  { ...DOUBLE_MODES[0], blockSize: 2, cases: [4, 120] },
  { ...GPU, name: 'GPU f32, default blocks', cases: [0, 60] },
  { ...AS_IF_LARGE, blockSize: 3, cases: [2, 60] },
  // With panels of one column, orders from 5 on are reduced in one stage.
  { ...THREADS, blockSize: 1, cases: [8, 400] },
  { ...CPU_SINGLE, name: 'CPU f32, threads', blockSize: 2, threads: 2, cases: [8, 400] },
  ...[
    { ...CPU_DOUBLE, cases: [12, 600] },
    { ...CPU_SINGLE, blockSize: 3, cases: [12, 600] },
    { ...GPU, blockSize: 2, cases: [2, 50] },
    { ...DOUBLE_MODES[0], blockSize: 2, cases: [2, 50] },
    { ...GPU, name: 'GPU f32, default blocks', cases: [0, 25] },
    { ...THREADS, blockSize: 1, cases: [6, 300] },
    { ...CPU_SINGLE, name: 'CPU f32, threads', blockSize: 2, threads: 2, cases: [0, 200] },
  ].map((mode) => ({ ...mode, name: `${mode.name}, complex`, isComplex: true })),
  { ...GPU_DOUBLE, blockSize: 2, cases: [2, 80] },
  { ...GPU_DOUBLE, name: 'GPU f64, complex', blockSize: 2, isComplex: true, cases: [0, 25] },
  { ...GPU_DOUBLE, name: 'GPU f64, default blocks', cases: [0, 25] },
  // Products go by residues only if no side is shorter than 5.
  { ...GPU_DOUBLE, name: 'GPU f64, residues', blockSize: 5, orders: [11, 12, 16], cases: [0, 40] },
];
const TINY_ORDERS = [1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 9];
/** In the long run, one case in this many has a larger order. */
const LARGE_PERIOD = 25;
const ONLY_SEED = process.env.TRILITH_SEED;

const takes = ({ takesDouble, onlyIn, field }, { backend, dtype, isComplex, double }) =>
  field !== (isComplex ? 'real' : 'complex') &&
  (onlyIn ?? dtype) === dtype &&
  (takesDouble || double || backend === 'cpu' || dtype === 'f32');
const countOf = ({ weight = 1 }, { cases }, isLong) => Math.ceil(weight * cases[+isLong]);

export function longRunCases(table) {
  const counts = MODES.flatMap((mode) =>
    Object.values(table)
      .filter((row) => takes(row, mode))
      .map((row) => countOf(row, mode, true)),
  );
  return counts.reduce((sum, count) => sum + count);
}

function orderOf({ orders }, { backend, blockSize, orders: usual = TINY_ORDERS }, seed, draw) {
  const allowed = orders.filter((order) => order < 100 || (IS_LONG_RUN && !blockSize));
  const isLarge =
    seed % LARGE_PERIOD === 7 && allowed.length > 0 && (backend === 'cpu' || !blockSize);
  return draw.pick(isLarge ? allowed : usual);
}

export function runHostile(title, table) {
  const modes = MODES.filter(
    (mode) => mode.cases[+IS_LONG_RUN] > 0 && Object.values(table).some((row) => takes(row, mode)),
  );
  inModes(title, modes, (env) => {
    const { mode } = env;
    test.each(Object.keys(table).filter((name) => takes(table[name], mode)))('%s', async (name) => {
      const row = table[name];
      // Every failed check of a device's result ends in a retest.
      const alarms = env.gpu && vi.spyOn(env.gpu.kernels, 'retest');
      const first = 100_000 * MODES.indexOf(mode);
      const failures = [];
      for (let seed = first; seed < first + countOf(row, mode, IS_LONG_RUN); seed++) {
        if (ONLY_SEED && seed !== +ONLY_SEED) continue;
        const draw = new Draw(seed, mode.dtype, mode.isComplex);
        const order = orderOf(row, mode, seed, draw);
        await row
          .check(draw, order, env)
          .catch((error) =>
            failures.push(`seed ${seed}, order ${order}: ${ONLY_SEED ? error.stack : error}`),
          );
        if (alarms?.mock.calls.length) failures.push(`seed ${seed}, order ${order}: a false alarm`);
        alarms?.mockClear();
      }
      alarms?.mockRestore();
      expect(failures.length, failures.slice(0, 5).join('\n')).toBe(0);
    });
  });
}
