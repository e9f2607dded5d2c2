import { createContext } from 'trilith';
import { box, button, choice, describe, element, hint, save } from '../demo/shared/dom.js';
import { adapterWarning, mountListed, ProgressBar } from '../demo/shared/frame.js';
import { CASES } from './cases.js';
import { RateCharts, Timeline } from './charts.js';
import { isOurs, OURS, PEERS } from './contenders/index.js';
import { PLANS, trialsOf } from './plans.js';
import { PROJECTION_NOTE } from './projection.js';
import { runSuite, type Report } from './suite.js';
import { limitsOf, notesOf, tableOf } from './table.js';

const context = await createContext();
const { adapter } = context;
context.dispose();

let controller = new AbortController();
let report: Report | undefined;
const plan = choice(
  'Length',
  {
    quick: 'Quick: about a minute',
    ceilings: 'Large calls: what a GPU could gain',
    cpu: 'Large calls on the CPU: one thread and all',
    replay: 'Plans: what a replay saves, and what fits in a frame',
    full: 'Full: several minutes',
  },
  () => undefined,
);
const field = choice(
  'Libraries',
  { ours: 'Trilith alone', all: 'With other libraries (loads about 30 MB)' },
  () => undefined,
);
const run = button('Run', () => void start(), 'primary');
const exporter = Object.assign(
  button('Export JSON', () => save('trilith-benchmark.json', JSON.stringify(report, null, 1))),
  { disabled: true },
);
const progress = new ProgressBar(() => controller.abort());
const [status, limits, table, notes] = [
  element('p', { className: 'hint', role: 'status' }),
  element('dl', { id: 'limits' }),
  element('table'),
  box('stack'),
];
const [rates, timeline] = [new RateCharts(), new Timeline()];
const projection = hint(
  `${PROJECTION_NOTE} ` +
    'Host time here is the time not spent waiting for the device. The ceiling is the CPU backend’s time over it: the most that any GPU could gain.',
);
const details = box(
  'card',
  element('h2', {}, 'All figures'),
  element('div', { className: 'scroll', tabIndex: 0 }, table),
  projection,
  notes,
);

function show(latest: Report): void {
  const isNew = report !== latest;
  report = latest;
  details.hidden = exporter.disabled = false;
  timeline.node.hidden = !report.timeline;
  if (isNew && report.timeline) timeline.show(report.timeline);
  describe(limits, limitsOf(report));
  rates.show(report.results);
  const rows = tableOf(report.results).map((cells, k) =>
    element('tr', {}, ...cells.map((cell) => element(k ? 'td' : 'th', {}, cell))),
  );
  table.replaceChildren(...rows);
  notes.replaceChildren(...notesOf(report).map(hint));
}

async function start(): Promise<void> {
  const { signal } = (controller = new AbortController());
  const trials = PLANS[plan.value].trials.filter(
    ({ contender }) => field.value === 'all' || isOurs(contender),
  );
  run.disabled = true;
  progress.show(0);
  status.textContent = 'Measuring the device’s own limits…';
  try {
    const finished = await runSuite(
      { ...PLANS[plan.value], trials },
      {
        signal,
        onProgress(fraction, { name, order, contender }, soFar) {
          progress.show(fraction);
          status.textContent = `${name} of order ${order}, ${contender}…`;
          show(soFar);
        },
      },
    );
    show(finished);
    const wrong = finished.results.filter(({ timing }) => timing && !timing.isRight).length;
    status.textContent =
      wrong > 0 ? `Failed: ${wrong} result(s) were wrong.` : 'Finished. Every result was right.';
  } catch (error) {
    status.textContent = signal.aborted ? 'Cancelled.' : `Failed: ${(error as Error).message}`;
  }
  progress.show(signal.aborted ? 0 : 1, false);
  run.disabled = false;
}

details.hidden = timeline.node.hidden = true;
const device = box(
  'card',
  element('h2', {}, adapter?.name ?? 'No GPU'),
  element('p', { className: 'warning' }, adapterWarning(adapter)),
  limits,
);
const controls = box('card', plan.node, field.node, box('row', run, exporter));
mountListed(
  'bench/',
  box(
    'stack',
    box(
      'tiles',
      controls,
      device,
      box('card', element('h2', {}, 'Progress'), progress.node, status),
    ),
    timeline.node,
    rates.node,
    details,
  ),
);
status.textContent = 'Close other busy tabs, then press Run.';

// What scripts/bench.js drives.
const names = { cases: Object.keys(CASES), contenders: Object.keys({ ...OURS, ...PEERS }) };
Object.assign(window, { bench: { names, PLANS, trialsOf, runSuite, tableOf, notesOf, limitsOf } });
