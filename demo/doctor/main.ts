import type { Check, Report } from '../../src/doctor/report.js';
import { formatReport, speedFacts } from '../../src/doctor/text.js';
import { box, button, describe, element, hint, save } from '../shared/dom.js';
import { mountListed, ProgressBar } from '../shared/frame.js';
import type { Reply } from './worker.js';

type State = 'idle' | 'working' | 'sound' | 'faulty' | 'failed';

/** As the names after `trilith doctor`: ?only=gemm,lu */
const only = new URLSearchParams(location.search).get('only')?.split(',').filter(Boolean) ?? [];

let worker: Worker | undefined;

const run = button('Run', start, 'primary');
const progress = new ProgressBar(() => end('idle', 'Cancelled', ['Press Run to start again.']));
const step = hint();
const words = element('div', { className: 'stack', role: 'status' });
const verdict = box('card verdict', words, box('row', run), progress.node, step);

const [checks, speeds] = [element('dl'), element('dl')];
const speedCard = box('card', element('h2', {}, 'Speed'), speeds);
const tiles = box('columns', box('card', element('h2', {}, 'Checks'), checks), speedCard);

const text = element('pre', { id: 'report', tabIndex: 0, role: 'region', ariaLabel: 'Report' });
const json = element('pre', {
  id: 'json',
  className: 'scroll',
  tabIndex: 0,
  role: 'region',
  ariaLabel: 'JSON',
});
const copied = element('span', { className: 'hint', ariaLive: 'polite' });
const details = box(
  'card',
  element('h2', {}, 'Report'),
  hint('Paste it into a bug. It names your GPU and your browser, and nothing about you.'),
  box(
    'row',
    button('Copy report', () => void copy()),
    button('Save JSON', () => save('trilith-doctor.json', json.textContent)),
    copied,
  ),
  text,
  element('details', {}, element('summary', {}, 'The same as JSON'), json),
);

function say(state: State, heading: string, sentences: string[]): void {
  verdict.dataset.state = state;
  words.replaceChildren(
    element('h2', {}, heading),
    ...sentences.map((sentence) => element('p', {}, sentence)),
  );
}

function start(): void {
  tiles.hidden = details.hidden = true;
  say('working', 'Checking…', ['Keep this tab in front, so that the times are true.']);
  step.textContent = 'Compiling shaders';
  setBusy(true);
  worker = new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' });
  worker.onerror = ({ message }) => fail(message ?? 'Its script did not load. Try again.');
  worker.onmessage = ({ data }: MessageEvent<Reply>) => {
    if ('error' in data) return fail(data.error);
    if ('report' in data) return show(data.report);
    progress.show(data.fraction);
    step.textContent = data.step;
  };
  worker.postMessage(only);
}

/** Run and the progress bar take each other's place, and the keyboard's focus goes along. */
function setBusy(isBusy: boolean): void {
  const hadFocus = verdict.contains(document.activeElement);
  progress.show(0, isBusy);
  progress.node.hidden = step.hidden = !isBusy;
  run.parentElement!.hidden = isBusy;
  if (hadFocus) (isBusy ? progress.node.querySelector('button')! : run).focus();
}

function end(...outcome: Parameters<typeof say>): void {
  if (worker) worker.onmessage = null;
  worker?.terminate();
  say(...outcome);
  setBusy(false);
}

function fail(message: string): void {
  end('failed', 'The check could not run', [message]);
}

function show(report: Report): void {
  const { adapter, kernels, routines, speed, isSound, isPartial, seconds } = report;
  const passed = (all: Check[]): string =>
    `${all.filter(({ fault }) => !fault).length} of ${all.length} passed`;
  describe(checks, [
    ['Adapter', adapter.name],
    ['Kind', adapter.isSoftware ? 'software' : 'hardware'],
    ['Kernels', passed(kernels)],
    ['Routines', passed(routines)],
    ['Time', `${seconds.toFixed(1)} s`],
  ]);
  describe(speeds, speed ? speedFacts(speed) : []);
  text.textContent = formatReport(report);
  json.textContent = JSON.stringify(report, null, 2);
  copied.textContent = '';
  speedCard.hidden = !speed;
  tiles.hidden = details.hidden = false;
  if (isSound) end('sound', isPartial ? 'No fault found' : 'Sound', report.verdict);
  else end('faulty', 'Faulty', report.verdict);
}

async function copy(): Promise<void> {
  try {
    // The fence keeps the columns in line in a bug tracker.
    await navigator.clipboard.writeText(`\`\`\`\n${text.textContent}\n\`\`\`\n`);
    copied.textContent = 'Copied.';
  } catch {
    getSelection()!.selectAllChildren(text);
    copied.textContent = 'The browser would not copy it. It is selected: copy it by hand.';
  }
}

const findings = box('stack', verdict, tiles);
findings.id = 'findings';
tiles.hidden = details.hidden = true;
mountListed('demo/doctor/', box('stack', findings, details));
end('idle', 'Ready', [
  only.length > 0
    ? `This runs only the checks that begin with ${only.join(' or ')}.`
    : 'This tests every kernel and routine on your GPU, and then times it. Close other busy tabs first.',
]);
