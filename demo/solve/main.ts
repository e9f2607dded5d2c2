import { Demo } from '../shared/demo.js';
import {
  box,
  button,
  choice,
  element,
  field,
  filePicker,
  hint,
  save,
  slider,
} from '../shared/dom.js';
import { drawHeatMap, heatMapLegend } from '../shared/heat-map.js';
import { view } from '../shared/paint.js';
import type { Sample, Service, Task } from './worker.js';
import source from './worker.ts?raw';

const SAMPLES: Record<Sample, string> = {
  smooth: 'A smooth kernel',
  random: 'Random entries',
  illConditioned: 'Condition number 10¹⁰',
  hilbert: "Hilbert's matrix",
  wilkinson: "Wilkinson's matrix",
  cubic: 'Noisy points on a cubic',
};
const TASKS: Record<Task, string> = {
  solve: 'Solve A·x = b',
  fit: 'Fit the last column',
  eigenvalues: 'Eigenvalues',
  singularValues: 'Singular values',
};

const demo = await Demo.start<Service>(
  new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }),
);
const map = view(720, 720, 'The sizes of the entries, as a heat map', 'square');
const [title, notices, words, preview] = [
  element('h2', { id: 'name' }),
  box('stack'),
  box('stack'),
  element('pre', { id: 'result' }),
];
const download = button('Download the result', () => undefined, 'primary');
const answer = box('stack', words, preview, box('row', download));
const text = element('textarea', { rows: 3, placeholder: '4, 1\n1, 3', spellcheck: false });
const sample = choice('Sample', SAMPLES, loadSample);
const order = slider(
  'Order of the sample',
  { min: 10, max: 4000, step: 10, value: demo.hasHardware ? 2000 : 500 },
  loadSample,
);
const task = choice('Task', TASKS, () => void run());

function loadSample(): void {
  void load({ sample: sample.value, order: order.value }, SAMPLES[sample.value]);
}

async function load(input: Parameters<Service['load']>[0], name: string): Promise<void> {
  demo.cancel();
  answer.hidden = true;
  const loaded = await demo.call('load', input);
  if (!loaded) return;
  const { rows, cols } = loaded;
  title.textContent = `${name}: ${rows} × ${cols}`;
  notices.replaceChildren(...loaded.notices.map(hint));
  notices.hidden = loaded.notices.length === 0;
  map.canvas.height = Math.max(120, Math.min(720, (720 * rows) / cols));
  drawHeatMap(map, loaded.map);
  const suits = {
    solve: cols === rows || cols === rows + 1,
    eigenvalues: cols === rows,
    fit: true,
    singularValues: true,
  };
  if (!suits[task.value]) task.value = 'fit';
  await run();
}

async function run(): Promise<void> {
  demo.cancel();
  const outcome = await demo.call('run', task.value, true);
  answer.hidden = !outcome;
  if (!outcome) return;
  const [verdict, ...others] = outcome.words;
  words.replaceChildren(element('h2', { id: 'verdict' }, verdict), hint(others.join(' ')));
  const lines = outcome.preview.map((row) =>
    row
      .map((value) => String(value).padEnd(25))
      .join('')
      .trimEnd(),
  );
  preview.textContent = [
    ...lines,
    ...(outcome.count > lines.length ? [`… ${outcome.count} rows in all`] : []),
  ].join('\n');
  download.onclick = () => save(`${task.value}.csv`, outcome.file);
  demo.show(outcome.stats);
}

demo.onBackend = () => void run();
demo.mount(
  'demo/solve/',
  source,
  [title, notices, map.canvas, heatMapLegend(), answer],
  [
    task.node,
    sample.node,
    order.node,
    filePicker(
      'Or drop a file: .mtx, .csv, .npy, .mat',
      '.mtx,.rb,.hb,.rua,.rsa,.csv,.tsv,.txt,.dat,.json,.npy,.npz,.mat,.gz,.tgz,.tar,.zip',
      (file) => void load(file, file.name),
    ),
    field('Or paste rows', text),
    button('Use the pasted matrix', () => void load(text.value, 'Pasted matrix')),
  ],
);
loadSample();
