// Runs the error-bound study and prints its table.
// Usage: npm run study -- [--systems N] [--large N] [--spread N] [--complex N] [--tame N] [--hidden N] [--gpu-period N] [--dtypes f32,f64]
import { parseArgs } from 'node:util';
import { createContext } from 'trilith';
import '../test/support/patient-polling.js';
import { LARGEST_ORDERS, studyHidden } from '../test/support/hidden-study.js';
import { brokenGroups, studySystem } from '../test/support/study.js';

const { values } = parseArgs({
  options: {
    systems: { type: 'string', default: '5000' },
    spread: { type: 'string', default: '1000' },
    complex: { type: 'string', default: '500' },
    tame: { type: 'string', default: '1000' },
    hidden: { type: 'string', default: '200' },
    large: { type: 'string', default: '3' },
    'gpu-period': { type: 'string', default: '7' },
    dtypes: { type: 'string', default: 'f32,f64' },
  },
});
const orders = Array.from({ length: +values.systems }, (_, index) => 5 + (index % 96));
orders.push(...new Array(+values.large).fill(1000));

// With its usual panel width, the GPU would leave systems this small wholly to the host.
const [hybrid, noHost] = await Promise.all(
  ['cpu', 'gpu'].map((panels) => createContext({ backend: 'gpu', panels, blockSize: 16 })),
);
const cpu = await createContext({ backend: 'cpu' });
/** A software adapter is slow, so it may be given only one system in every few. */
const contextsFor = (seed) => (seed % +values['gpu-period'] ? [cpu] : [hybrid, noHost, cpu]);
const tallies = new Map();
for (const [seed, order] of orders.entries()) {
  for (const dtype of values.dtypes.split(','))
    await studySystem(tallies, contextsFor(order > 100 ? 0 : seed), dtype, order, seed);
  if (seed % 1000 === 999) console.error(`${seed + 1} of ${orders.length} systems`);
}
for (let seed = 0; seed < +values.spread; seed++) {
  for (const dtype of values.dtypes.split(','))
    await studySystem(tallies, contextsFor(seed), dtype, 5 + (seed % 96), seed, 'spread');
}
for (let seed = 0; seed < +values.complex; seed++) {
  const family = seed % 4 ? 'complex-paper' : 'complex-spread';
  for (const dtype of values.dtypes.split(','))
    await studySystem(tallies, contextsFor(seed), dtype, 5 + (seed % 47), seed, family);
}
for (let seed = 0; seed < +values.tame; seed++) {
  for (const dtype of values.dtypes.split(','))
    await studySystem(tallies, [noHost], dtype, 8 + (seed % 93), seed, 'tame');
}
for (const [solver, largest] of Object.entries(LARGEST_ORDERS)) {
  for (let seed = 0; seed < +values.hidden; seed++) {
    // The orders are spread evenly on a logarithmic scale, from 8 to the largest.
    const order = Math.round(8 * (largest / 8) ** ((seed % 50) / 49));
    const used = solver === 'dense' && order <= 100 ? contextsFor(0) : [cpu];
    for (const dtype of values.dtypes.split(','))
      await studyHidden(tallies, used, dtype, order, seed, solver);
  }
}
console.table(Object.fromEntries([...tallies].sort()));
process.exitCode = brokenGroups(tallies).length > 0 ? 1 : 0;
