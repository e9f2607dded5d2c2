import { Demo } from '../shared/demo.js';
import { box, button, choice, element, hint, slider } from '../shared/dom.js';
import { drawHeatMap, heatMapLegend } from '../shared/heat-map.js';
import { view } from '../shared/paint.js';
import type { Method } from './steps.js';
import stepsSource from './steps.ts?raw';
import { strategiesOf } from './strategies.js';
import traceSource from './trace.ts?raw';
import type { Scene, Service } from './worker.js';

const SIDE = 960;
const PLAY_MS = 700;
const WORDS: Record<Method, [panel: string, update: string]> = {
  lu: [
    'The CPU factors a narrow panel, picking the largest pivot in each column.',
    'exchanges the rows, and subtracts the panel’s share from all the rest in one product.',
  ],
  cholesky: [
    'The CPU factors one small diagonal block.',
    'solves for the columns below it, and updates one triangle of the rest.',
  ],
  qr: [
    'The CPU finds the reflections that clear a panel below its diagonal.',
    'applies them to all the columns on the right.',
  ],
};

const demo = await Demo.start<Service>(
  new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }),
);
const stage = view(SIDE, SIDE, 'The matrix as the factorization overwrites it', 'square');
const caption = element('p', { id: 'caption', ariaLive: 'polite' });
const method = choice<Method>('Factorization', { lu: 'LU', cholesky: 'Cholesky', qr: 'QR' }, start);
const order = slider(
  'Order',
  { min: 64, max: 2048, step: 64, value: demo.hasHardware ? 768 : 256 },
  start,
);
const step = button('Step', () => void advance(false), 'primary');
const play = button('Play', () => setPlaying(!isPlaying));
const finish = button('Finish', () => void advance(true));
const strategies = box('stack');
let isPlaying = false;
let timer: ReturnType<typeof setTimeout> | undefined;

function frame(
  label: string,
  colour: string,
  left: number,
  top: number,
  right: number,
  bottom: number,
): void {
  const [x, y, width, height] = [left, top, right - left, bottom - top].map(
    (share) => share * SIDE,
  );
  Object.assign(stage, {
    strokeStyle: colour,
    fillStyle: colour,
    lineWidth: 8,
    font: 'bold 36px system-ui, sans-serif',
  });
  stage.strokeRect(x + 4, y + 4, width - 8, height - 8);
  stage.fillRect(x, y + height - 52, 104, 52);
  Object.assign(stage, { fillStyle: '#14161c' }).fillText(label, x + 12, y + height - 13);
}

function show(scene: Scene | undefined): void {
  if (!scene) return setPlaying(false);
  const { phase, from, to, stats } = scene;
  const device = stats.info.backend.toUpperCase();
  drawHeatMap(stage, scene.map);
  if (phase === 'panel')
    frame('CPU', '#ff9d4d', from, from, to, scene.method === 'cholesky' ? to : 1);
  if (phase === 'update')
    frame(
      device,
      '#ffffff',
      scene.method === 'cholesky' ? from : to,
      scene.method === 'cholesky' ? to : from,
      1,
      1,
    );
  const [panel, update] = WORDS[scene.method];
  const words = {
    start: 'This is the matrix. Press Step.',
    panel,
    update: `The ${device} ${update}`,
    done: 'Done: the factors have taken the place of the matrix.',
  };
  caption.textContent = words[phase];
  for (const control of [step, play, finish]) control.disabled = phase === 'done';
  demo.show(stats);
  if (phase === 'done') setPlaying(false);
}

async function advance(toEnd: boolean): Promise<void> {
  show(await demo.call('advance', toEnd));
  clearTimeout(timer);
  if (isPlaying) timer = setTimeout(() => void advance(false), PLAY_MS);
}

function setPlaying(playing: boolean): void {
  isPlaying = playing;
  play.textContent = playing ? 'Pause' : 'Play';
  clearTimeout(timer);
  if (playing) void advance(false);
}

async function compare(): Promise<void> {
  const traces = await demo.call('compare', { method: method.value, order: order.value });
  if (traces) strategies.replaceChildren(...strategiesOf(traces));
  else offerComparison();
}

/** It waits to be asked for, since it compiles the kernels of both strategies. */
function offerComparison(): void {
  strategies.replaceChildren(
    hint('Above, the CPU factors the panels. The library can also factor them on the GPU.'),
    box(
      'row',
      button('Compare both strategies', () => void compare()),
    ),
  );
}

function start(): void {
  setPlaying(false);
  demo.cancel();
  void demo.call('start', { method: method.value, order: order.value }).then((scene) => {
    show(scene);
    if (scene?.stats.info.backend !== 'cpu') offerComparison();
    else strategies.replaceChildren(hint('Both strategies need a GPU.'));
  });
}

demo.onBackend = start;
demo.mount(
  'demo/inside/',
  stepsSource + traceSource,
  [
    stage.canvas,
    heatMapLegend(),
    caption,
    box('row', step, play, finish, button('Reset', start)),
    element('h2', {}, 'Two strategies'),
    strategies,
  ],
  [method.node, order.node],
);
start();
