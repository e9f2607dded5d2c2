// Runs the benchmark page in Chromium and prints its results. A wrong result fails the run.
import { spawnSync } from 'node:child_process';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { smallCallsTable, timeSmallCalls } from './bench-small.js';
import { openPage } from './chromium.js';
import { root } from './paths.js';

const USAGE =
  'npm run bench -- [--quick | --headlines | --ceilings | --cpu | --complex | --sparse | --drivers | --small | --double | --replay] [--json] [--cases a,b] [--orders 512,1024] [--contenders x,y] [--calls inv,det]';
const list = { type: 'string' };
const { values } = parseArgs({
  options: {
    quick: { type: 'boolean' },
    headlines: { type: 'boolean' },
    ceilings: { type: 'boolean' },
    cpu: { type: 'boolean' },
    complex: { type: 'boolean' },
    sparse: { type: 'boolean' },
    drivers: { type: 'boolean' },
    small: { type: 'boolean' },
    double: { type: 'boolean' },
    replay: { type: 'boolean' },
    json: { type: 'boolean' },
    cases: list,
    orders: list,
    contenders: list,
    calls: list,
  },
});

async function choosePlan(page) {
  const { names, PLANS } = await page.evaluate(() => ({
    names: window.bench.names,
    PLANS: window.bench.PLANS,
  }));
  if (values.calls) return { ...PLANS.small, trials: [] };
  if (!(values.cases ?? values.orders ?? values.contenders))
    return PLANS[Object.keys(PLANS).find((name) => values[name]) ?? 'full'];
  const [cases, contenders] = ['cases', 'contenders'].map((key) => {
    const chosen = values[key]?.split(',') ?? names[key];
    if (chosen.every((name) => names[key].includes(name))) return chosen;
    throw new Error(`The ${key} are ${names[key].join(', ')}.\n${USAGE}`);
  });
  const orders = (values.orders ?? '1024').split(',').map(Number);
  const trials = await page.evaluate(
    (args) => window.bench.trialsOf(...args),
    [cases, orders, contenders],
  );
  return { ...PLANS.full, trials };
}

/**
 * Native LAPACK and SuperLU on one thread, for the trials that the CPU backend ran on one.
 */
function runOpenBlas(results) {
  const ours = results.filter(({ contender, timing }) => contender === 'cpu-f64' && timing);
  const trials = ours.map(({ name, order, timing }) => [
    name,
    order,
    timing.gflops * timing.medianMs * 1e6,
  ]);
  const python = ['python3', '/usr/bin/python3'].find(
    (name) => spawnSync(name, ['-c', 'import scipy']).status === 0,
  );
  if (
    !python ||
    values.contenders ||
    values.ceilings ||
    values.cpu ||
    values.complex ||
    values.double
  )
    return [];
  const script = path.join(root, 'scripts/openblas.py');
  const options = {
    env: { ...process.env, OPENBLAS_NUM_THREADS: '1' },
    stdio: ['ignore', 'pipe', 'inherit'],
  };
  return JSON.parse(spawnSync(python, [script, JSON.stringify(trials)], options).stdout);
}

function printTable(table) {
  const widths = table[0].map((_, k) => Math.max(...table.map((row) => row[k].length)));
  for (const row of table)
    console.log(
      row
        .map((cell, k) => cell.padStart(widths[k]))
        .join(' ')
        .trimEnd(),
    );
}

function print({ machine, adapter }, { table, notes, limits }) {
  console.log(`${machine}; adapter: ${adapter?.name ?? 'none'}`);
  if (adapter?.isSoftware)
    console.log('A software adapter: its figures say nothing about a real GPU.');
  console.log(limits.map((limit) => limit.join(' ')).join('; '));
  printTable(table);
  for (const line of notes) console.log(line);
}

const { page, close } = await openPage('bench/index.html');
try {
  await page.waitForFunction('window.bench');
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('Performance.enable');
  await page.exposeFunction('threadClock', async () => {
    const { metrics } = await devtools.send('Performance.getMetrics');
    return 1000 * metrics.find(({ name }) => name === 'ThreadTime').value;
  });
  await page.exposeFunction(
    'showProgress',
    (text) => process.stderr.isTTY && process.stderr.write(`\r\x1b[K${text}`),
  );
  const report = await page.evaluate(
    (plan) =>
      window.bench
        .runSuite(plan, {
          threadClock: window.threadClock,
          onProgress: (fraction, next) =>
            window.showProgress(`${Math.round(100 * fraction)}% ${Object.values(next).join(' ')}`),
        })
        .finally(() => window.showProgress('')),
    await choosePlan(page),
  );
  report.machine = `${os.cpus().length} × ${os.cpus()[0].model}`;
  report.results.push(...runOpenBlas(report.results));
  const format = (whole) => {
    const { tableOf, notesOf, limitsOf } = window.bench;
    return {
      table: tableOf(whole.results),
      notes: notesOf(whole),
      limits: limitsOf(whole),
    };
  };
  if (values.small || values.calls) {
    const orders = values.orders?.split(',').map(Number);
    report.smallCalls = await timeSmallCalls(page, values.calls?.split(','), orders);
  }
  const smallCalls = Object.entries(report.smallCalls ?? {});
  if (values.json) console.log(JSON.stringify(report));
  else {
    print(report, await page.evaluate(format, report));
    for (const [engine, timings] of smallCalls) {
      console.log(`\nSmall calls in ${engine}`);
      printTable(smallCallsTable(timings));
    }
  }
  if (smallCalls.some(([, timings]) => timings.some(({ isRight }) => !isRight)))
    process.exitCode = 1;
  if (report.results.some(({ timing }) => timing && !timing.isRight)) process.exitCode = 1;
} finally {
  await close();
}
