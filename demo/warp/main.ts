import { createContext } from 'trilith';
import { milliseconds, mountDemo } from '../shared/demo.js';
import { box, button, choice, describe, element, hint, slider } from '../shared/dom.js';
import { onGestures, type Point } from '../shared/gestures.js';
import { view } from '../shared/paint.js';
import { stopwatch } from '../shared/service.js';
import { CpuStage } from './cpu-stage.js';
import { GpuStage } from './gpu-stage.js';
import source from './gpu-stage.ts?raw';
import { Handles, within } from './handles.js';
import { HEIGHT, SIZES, WIDTH, type Size } from './model.js';
import { Pace, SLOW_MS } from './pace.js';
import { drawHandles } from './picture.js';
import type { Scene, Stage } from './stage.js';

const TWIST = 0.9;
const KEY_STEP = 0.02;

const probe = await createContext();
const { adapter } = probe;
probe.dispose();

const handles = new Handles();
const counts = { frames: 0, readbacks: 0, setupReadbacks: 0 };
let [stage, scene]: [Stage?, Scene?] = [];
let pace = new Pace();
let [isStale, isDrawing, isPreparing, isPlaying, hasFailed] = [false, false, false, false, false];
let [pointer, phase]: [Point, number] = [[0, 0], 0];

const overlay = view(
  1440,
  900,
  'A picture that its handles deform. The arrow keys move the chosen handle, and Enter chooses the next.',
  'interactive',
);
const ground = box('ground');
const message = element('p', { className: 'warning', role: 'alert' });
const facts = element('dl', { id: 'stats' });
const note = hint();
const reach = slider('Reach', { min: 0, max: 0.6, step: 0.02, value: 0.3 }, redraw, true);
const play = button('Play', () => setPlaying(!isPlaying));
const reset = button('Reset', () => (handles.reset(), setPlaying(false)));
const size = choice<string>(
  'Size',
  Object.fromEntries([
    ['auto', 'Automatic'],
    ...SIZES.map(({ count }) => [`${count} handles`, `${count} handles`]),
  ]) as Record<string, string>,
  restart,
);
const backend = choice<string>(
  'Backend',
  adapter ? { gpu: 'GPU', cpu: 'CPU' } : { cpu: 'CPU' },
  restart,
);

function setPlaying(is: boolean): void {
  isPlaying = is;
  play.textContent = is ? 'Pause' : 'Play';
  redraw();
}

function restart(): void {
  [pace, hasFailed, message.textContent] = [new Pace(), false, ''];
  redraw();
}

function redraw(): void {
  isStale = true;
  document.body.ariaBusy = String(!isPlaying);
  if (!isDrawing) void drawWhileStale();
}

/** One frame at a time, so that a slow device never falls behind the pointer. */
async function drawWhileStale(): Promise<void> {
  isDrawing = true;
  let last = await new Promise(requestAnimationFrame);
  while (isStale) {
    isStale = isPlaying;
    await drawFrame().catch(recover);
    const now = await new Promise(requestAnimationFrame);
    if (isPlaying) sway(Math.min(now - last, 100) / 800);
    last = now;
  }
  isDrawing = false;
  document.body.ariaBusy = 'false';
}

function sway(step: number): void {
  handles.twist(TWIST * (Math.cos(phase + step) - Math.cos(phase)));
  phase += step;
}

async function drawFrame(): Promise<void> {
  const fixed = SIZES.find(({ count }) => count === parseInt(size.value));
  const [judge, wanted] = [fixed ? undefined : pace, fixed ?? pace.size];
  if (stage?.backend !== backend.value) close();
  if (scene?.size !== wanted) await prepare(wanted);
  drawHandles(overlay, handles, reach.value);
  const elapsed = stopwatch();
  await scene!.draw(handles.entries);
  const ms = elapsed();
  if (judge?.judge(ms)) isStale = true;
  counts.frames++;
  describe(facts, [
    ['Readbacks', `${counts.readbacks}`],
    ['Frames', `${counts.frames}`],
    ['Problem', `${wanted.count} × ${wanted.count}`],
    ['Mesh', `${wanted.cols} × ${wanted.rows}`],
    ['Backend', `${stage!.backend.toUpperCase()}, single`],
    ['Time of a frame', milliseconds(ms)],
    ['Readbacks to set up', `${counts.setupReadbacks}`],
  ]);
  note.textContent =
    judge && wanted !== SIZES[0] ? `Scaled down, since frames took over ${SLOW_MS}\u00a0ms.` : '';
}

async function prepare(wanted: Size): Promise<void> {
  note.textContent = `Recording the plan for ${wanted.count} handles…`;
  isPreparing = true;
  scene = void scene?.dispose();
  const onReadback = (): void => void counts[isPreparing ? 'setupReadbacks' : 'readbacks']++;
  stage ??= await (backend.value === 'gpu'
    ? GpuStage.open({ onReadback, onLoss: redraw })
    : CpuStage.open());
  scene = await stage.prepare(wanted);
  isPreparing = false;
  ground.replaceChildren(stage.canvas);
  handles.use(wanted.count);
}

function close(): void {
  scene = void scene?.dispose();
  stage = void stage?.dispose();
}

/** The handles live on the host, so nothing is lost. The GPU gets a second chance, and then the CPU takes over. */
function recover({ message: cause }: Error): void {
  const wasOnCpu = (stage?.backend ?? backend.value) === 'cpu';
  close();
  for (const stale of [ground, facts, note]) stale.replaceChildren();
  if (wasOnCpu) {
    [isStale, isPlaying, play.textContent, message.textContent] = [false, false, 'Play', cause];
    return;
  }
  if (hasFailed) [backend.value, pace] = ['cpu', new Pace()];
  message.textContent = `The GPU failed, so the page went on with ${hasFailed ? 'the CPU' : 'a new device'}. ${cause}`;
  hasFailed = isStale = true;
}

function move(by: Point): void {
  handles.move(by, reach.value);
  redraw();
}

onGestures(overlay, [WIDTH, HEIGHT], {
  press(at) {
    handles.chooseNear((pointer = at));
    redraw();
  },
  drag(at) {
    const to = within(at);
    move([to[0] - pointer[0], to[1] - pointer[1]]);
    pointer = to;
  },
  arrow: ([right, up]) => move([KEY_STEP * right, KEY_STEP * up]),
  enter: () => (handles.chooseNext(), redraw()),
});

mountDemo('demo/warp/', source, adapter, {
  stage: [
    box('layers', ground, overlay.canvas),
    message,
    hint(
      'Each handle holds one point of the picture. Between them it follows radial basis functions, 1 / (1 + r²/ℓ²), where ℓ is 1.3 times the mean spacing. ' +
        'These are centred where the handles are now, so each move gives a new dense matrix. A shift of 1/256 on its diagonal lets handles meet. ' +
        'If a factorization failed, the shader would see the plan’s status and turn the picture red.',
    ),
  ],
  controls: [
    hint(
      'Drag a handle, and those within reach follow. Or focus the picture: the arrow keys move the handle, and Enter chooses the next.',
    ),
    reach.node,
    box('row', play, reset),
    size.node,
    backend.node,
  ],
  figures: [facts, hint('Setting up reads back because Trilith tests each kernel once.'), note],
});
handles.twist(TWIST);
redraw();
