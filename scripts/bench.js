// Runs the benchmark page in Chromium and prints its results.
import os from 'node:os';
import { parseArgs } from 'node:util';
import { openPage } from './chromium.js';

const { values } = parseArgs({
  options: {
    cases: { type: 'string' },
    contenders: { type: 'string' },
    orders: { type: 'string', default: '1024' },
  },
});

function formatResult({ name, order, contender, timing, failure }) {
  const head = `${name.padEnd(10)}${String(order).padStart(6)}  ${contender.padEnd(10)}`;
  if (!timing) return `${head}  ${failure}`;
  const { medianMs, gflops, residual, isRight } = timing;
  const figures = `${medianMs.toFixed(1).padStart(9)} ms${gflops.toFixed(2).padStart(8)} GFLOP/s`;
  return `${head}${figures}  residual ${residual.toExponential(1)}${isRight ? '' : '  WRONG'}`;
}

const { page, close } = await openPage('bench/index.html');
try {
  await page.waitForFunction('window.bench');
  const { adapter, ...known } = await page.evaluate(() => ({ ...window.bench, runSuite: null }));
  const [cases, contenders] = ['cases', 'contenders'].map(
    (key) => values[key]?.split(',') ?? known[key],
  );
  const trials = cases.flatMap((name) =>
    values.orders
      .split(',')
      .flatMap((order) => contenders.map((contender) => ({ name, order: +order, contender }))),
  );
  console.log(`${os.cpus().length} × ${os.cpus()[0].model}; adapter: ${adapter?.name ?? 'none'}`);
  if (adapter?.isSoftware)
    console.log('A software adapter: its figures say nothing about a real GPU.');
  const results = await page.evaluate(
    (all) => window.bench.runSuite(all, { limitMs: 60_000 }),
    trials,
  );
  results.sort((x, y) => cases.indexOf(x.name) - cases.indexOf(y.name) || x.order - y.order);
  console.log(results.map(formatResult).join('\n'));
  if (results.some(({ timing }) => timing && !timing.isRight)) process.exitCode = 1;
} finally {
  await close();
}
