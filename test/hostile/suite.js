// Runs a table of routines through the hostile families. A row of a table is:
//   check(draw, order, env)  one case, which throws unless the call passes
//   orders                   those on both sides of its thresholds; tiny ones are always run
//   weight                   its share of the usual number of cases, where one case is many calls
//   takesDouble, onlyIn      whether it uses the GPU for f64 input; its only dtype
//   needsPanels              whether it is only for the modes that can have their panels on the GPU
//   compilesPanels           whether it always has them there, which a quick run leaves to the kinds of device
//   needsShortWay            whether it is only for the modes whose small calls take the short way
//   field                    'real' or 'complex', if it is not for both; draw.isComplex tells which
// A case counts only if it reaches `demand`; another is drawn for each that returns before that.
// A failure names its seed. To run that case alone, set TRILITH_SEED to it.
import { expect, test, vi } from 'vitest';
import { CHOSEN_KIND } from '../support/devices.js';
import { IS_LONG_RUN } from '../support/long.js';
import {
  AS_HARDWARE,
  AS_IF_LARGE,
  COMPATIBILITY,
  CPU_DOUBLE,
  CPU_SINGLE,
  DOUBLE_MODES,
  GPU,
  GPU_DOUBLE,
  inModes,
  THREADS,
} from '../support/modes.js';
import { Draw } from './families.js';
import { judgements } from './judging.js';

/** The largest orders at which a family is dense and unstructured. */
const PAST_TINY = [10, 11, 12];
/** At these orders hardware's panels have 64 columns in f32, and 128 in f64. */
const PAST_A_PANEL = [65, 67, 70];
const PAST_TWO_PANELS = [129, 131];

/** The modes of one kind of device. Those with `isLarge` leave out the rows that have only tiny orders. */
function modesOn({ name, ...device }) {
  const [narrow, wide] = [
    { blockSize: 5, orders: PAST_TINY },
    { isLarge: true, orders: PAST_A_PANEL },
  ];
  const wider = { isLarge: true, orders: PAST_TWO_PANELS };
  const double = { dtype: 'f64', double: 'gpu' };
  return [
    ['f32, narrow panels', { ...narrow, cases: [2, 30] }],
    ['f64 input, narrow panels', { ...narrow, dtype: 'f64', cases: [3, 30] }],
    ['f32, past a panel', { ...wide, cases: [1, 6] }],
    ['f64 input, past a panel', { ...wide, dtype: 'f64', cases: [1, 6] }],
    ['f32, past two panels', { ...wider, cases: [0, 2] }],
    // The width that hardware gets from order 1024 on.
    ['f32, past a panel of 128', { ...wider, blockSize: 128, cases: [0, 1] }],
    ['f32, complex, narrow panels', { ...narrow, isComplex: true, cases: [0, 8] }],
    ['f32, complex, past a panel', { ...wide, isComplex: true, cases: [0, 1] }],
    ['f64, narrow panels', { ...narrow, ...double, cases: [0, 4] }],
  ].map(([title, mode]) => ({ ...device, ...mode, name: name.replace('f32', title) }));
}

/** The modes above leave the panels to the cost model, which keeps those of tiny matrices on the CPU, and no others. */
function panelModesOn({ name, ...device }) {
  const [onGpu, onCpu] = [{ panels: 'gpu' }, { panels: 'cpu' }];
  return [
    ['f32, tiny, GPU panels', { ...onGpu, cases: [2, 40] }],
    ['f64 input, tiny, GPU panels', { ...onGpu, dtype: 'f64', cases: [1, 20] }],
    ['f32, complex, tiny, GPU panels', { ...onGpu, isComplex: true, cases: [1, 20] }],
    // A leaf of a panel has 32 columns.
    ['f32, past a leaf, GPU panels', { ...onGpu, isLarge: true, orders: [32, 33], cases: [0, 3] }],
    ['f32, narrow CPU panels', { ...onCpu, blockSize: 5, orders: PAST_TINY, cases: [1, 15] }],
    ['f32, past a CPU panel', { ...onCpu, isLarge: true, orders: PAST_A_PANEL, cases: [0, 3] }],
  ].map(([title, mode]) => ({ ...device, ...mode, name: name.replace('f32', title) }));
}

/** From order 8 on, solves then stay on the device. Their inverted blocks are four times as wide as a panel. */
function residentModesOn({ name, ...device }) {
  const narrow = { panels: 'gpu', blockSize: 2, orders: [7, 8, ...PAST_TINY] };
  const wide = { panels: 'gpu', blockSize: 16, isLarge: true, orders: PAST_A_PANEL };
  return [
    ['f32, no host', { ...narrow, cases: [0, 20] }],
    ['f64 input, no host', { ...narrow, dtype: 'f64', cases: [2, 40] }],
    ['f64 input, past a block, no host', { ...wide, dtype: 'f64', cases: [0, 4] }],
  ].map(([title, mode]) => ({ ...device, ...mode, name: name.replace('f32', title) }));
}

/**
 * Panels of two columns bring tiny matrices to the device's kernels, and past every seam. `cases` has
 * the counts of the quick run and the long one. Seeds go by the place in this list, so add at its end.
 */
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
  ...modesOn(AS_HARDWARE),
  ...modesOn(COMPATIBILITY),
  ...panelModesOn(AS_HARDWARE),
  ...panelModesOn(COMPATIBILITY),
  ...residentModesOn(AS_HARDWARE),
  ...residentModesOn(COMPATIBILITY),
];
const TINY_ORDERS = [1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 9];
/** In the long run, one case in this many has a larger order. */
const LARGE_PERIOD = 25;
const ONLY_SEED = process.env.TRILITH_SEED;

const takes = (
  { takesDouble, onlyIn, field, orders, needsPanels, compilesPanels, needsShortWay },
  { backend, dtype, isComplex, double, isLarge, device, panels, blockSize },
) =>
  (!needsShortWay || (backend === 'cpu' && !blockSize)) &&
  (!needsPanels || (device && !double && panels !== 'cpu')) &&
  (!compilesPanels || backend === 'cpu' || (device && panels !== 'cpu') || IS_LONG_RUN) &&
  (!isLarge || orders.length > 0) &&
  field !== (isComplex ? 'real' : 'complex') &&
  (onlyIn ?? dtype) === dtype &&
  (takesDouble || double || backend === 'cpu' || dtype === 'f32');
const countOf = ({ weight = 1 }, { cases }, isLong) => Math.ceil(weight * cases[+isLong]);
/** A row fails unless about half of its draws come to a judgement. */
const mostDraws = (wanted) => 2 * wanted + 10;
/** A quick run has the modes of the chosen kind of device, or with none chosen, all the others. */
const isDue = ({ cases, device }) =>
  cases[+IS_LONG_RUN] > 0 && (IS_LONG_RUN || device === CHOSEN_KIND);

/** How many cases the long run has to judge. */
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

/** Runs one case. Tells whether it came to a judgement, and what failed, if anything did. */
async function runCase(row, seed, env, alarms) {
  const { mode } = env;
  const draw = new Draw(seed, mode.dtype, mode.isComplex);
  const order = orderOf(row, mode, seed, draw);
  const [before, faults] = [judgements.count, []];
  try {
    await row.check(draw, order, env);
  } catch (error) {
    faults.push(ONLY_SEED ? error.stack : error);
  }
  if (alarms?.mock.calls.length) faults.push('a false alarm');
  alarms?.mockClear();
  return {
    isJudged: judgements.count > before || faults.length > 0,
    failures: faults.map((fault) => `seed ${seed}, order ${order}: ${fault}`),
  };
}

/** Draws cases from the seed `first` on, until `wanted` of them are judged. Fails if any does, or if too few are. */
export async function runRow(row, env, first, wanted) {
  // Every failed check of a device's result ends in a retest.
  const alarms = env.gpu && vi.spyOn(env.gpu.kernels, 'retest');
  const failures = [];
  let judged = 0;
  for (let seed = first; seed < first + mostDraws(wanted) && judged < wanted; seed++) {
    if (ONLY_SEED && seed !== +ONLY_SEED) continue;
    const outcome = await runCase(row, seed, env, alarms);
    judged += +outcome.isJudged;
    failures.push(...outcome.failures);
  }
  alarms?.mockRestore();
  expect(failures.length, failures.slice(0, 5).join('\n')).toBe(0);
  if (!ONLY_SEED) expect(judged, `cases judged in ${mostDraws(wanted)} draws`).toBe(wanted);
  return judged;
}

/** Declares the tests, in the usual modes or in a table's own. The count that it returns grows as they pass. */
export function runHostile(title, table, allModes = MODES) {
  const tally = { judged: 0 };
  const namesIn = (mode) => Object.keys(table).filter((name) => takes(table[name], mode));
  const modes = allModes.filter((mode) => isDue(mode) && namesIn(mode).length > 0);
  inModes(title, modes, (env) => {
    const { mode } = env;
    const first = 100_000 * allModes.indexOf(mode);
    test.each(namesIn(mode))('%s', async (name) => {
      const row = table[name];
      tally.judged += await runRow(row, env, first, countOf(row, mode, IS_LONG_RUN));
    });
  });
  return tally;
}
