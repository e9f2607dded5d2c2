// Runs bench/small-calls in Node and in a page, from one bundle, as an app would have it.
import { execFileSync } from 'node:child_process';
import { build } from 'esbuild';
import { root } from './paths.js';

/** The timings by engine. Without `names` or `orders`, it takes all. */
export async function timeSmallCalls(page, names, orders) {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: ['bench/small-calls/race.ts'],
    bundle: true,
    format: 'esm',
    target: 'es2022',
    write: false,
    logLevel: 'error',
  });
  const bundle = `data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString('base64')}`;
  const given = { bundle, names, orders };
  return {
    [`Node ${process.versions.node}`]: runInNewProcess(given),
    [`Chromium ${page.context().browser().version()}`]: await page.evaluate(run, given),
  };
}

/** Each call gets a fresh copy of both libraries, since what an engine learnt from another would slow them. */
async function run({ bundle, names, orders }) {
  const timings = [];
  for (const name of names ?? (await import(bundle)).NAMES)
    timings.push(...(await (await import(`${bundle}#${name}`)).timeOrders(name, orders)));
  return timings;
}

/** In this one, Playwright has set hooks on promises, which add a microsecond to each `await`. */
function runInNewProcess(given) {
  const input = `console.log(JSON.stringify(await (${run})(${JSON.stringify(given)})))`;
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module'], { input }));
}

/** A row for each call and order, under a heading. */
export function smallCallsTable(timings) {
  const micros = (time) => (time === undefined ? '' : String(+time.toPrecision(3)));
  return [
    ['Call', 'Order', 'ml-matrix, µs', 'trilith/sync, µs', 'Ratio', 'Awaited, µs', ''],
    ...timings.map(({ name, order, ml, sync, awaited, isRight }) => [
      name,
      String(order),
      micros(ml),
      micros(sync),
      (sync / ml).toFixed(2),
      micros(awaited),
      isRight ? '' : 'WRONG',
    ]),
  ];
}
