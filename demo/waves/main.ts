import { Demo } from '../shared/demo.js';
import { box, button, choice, hint, slider } from '../shared/dom.js';
import { nearest, onGestures, type Point } from '../shared/gestures.js';
import {
  DIVERGING,
  legend,
  onThemeChange,
  outline,
  paintField,
  SEQUENTIAL,
  themeColour,
  view,
} from '../shared/paint.js';
import { areClose, HEIGHT, rimOf, WIDTH, type Obstacle } from './obstacles.js';
import type { Scene, Service, Wave } from './worker.js';
import source from './worker.ts?raw';

const RADIANS_PER_MS = 0.004;

let obstacles: Obstacle[] = [
  { centre: [2.7, 3.2], radius: 0.6, lobes: 0, ripple: 0 },
  { centre: [3.4, 1.4], radius: 0.55, lobes: 3, ripple: 0.25 },
  { centre: [5.5, 3.1], radius: 0.5, lobes: 5, ripple: 0.2 },
];
let wave: Wave | undefined;
let grip: Point | undefined;
let [circleError, phase, lastFrame] = ['', 0, 0];
let isMoving = !matchMedia('(prefers-reduced-motion: reduce)').matches;

const demo = await Demo.start<Service>(
  new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }),
);
const stage = view(
  1200,
  750,
  'A wave among three obstacles. The arrow keys move the chosen one.',
  'interactive',
);
const chosen = choice<string>('Obstacle', { 0: 'Circle', 1: 'Trefoil', 2: 'Star' }, draw);
const wavelength = slider(
  'Wavelength',
  { min: 0.25, max: 2, step: 0.05, value: 0.6 },
  () => void restart(),
);
const heading = slider(
  'Heading, degrees',
  { min: -180, max: 180, step: 5, value: 0 },
  () => void compute(),
);
const points = slider(
  'Points to a wavelength',
  { min: 4, max: 40, step: 2, value: demo.hasHardware ? 20 : 10 },
  () => void restart(),
);
const shown = choice('Show', { height: 'The wave', amplitude: 'Its amplitude' }, draw);
const legends = {
  height: legend(DIVERGING, 'trough', 'crest'),
  amplitude: legend(SEQUENTIAL, 'calm', 'twice the incoming'),
};
const motion = button(isMoving ? 'Pause' : 'Play', () => {
  isMoving = !isMoving;
  motion.textContent = isMoving ? 'Pause' : 'Play';
});

function scene(): Scene {
  return {
    obstacles,
    wavelength: wavelength.value,
    pointsPerWave: points.value,
    heading: heading.value,
  };
}

function draw(): void {
  for (const [key, node] of Object.entries(legends)) node.hidden = key !== shown.value;
  if (!wave) return;
  const [{ re, im, cols, rows }, cos, sin] = [wave, Math.cos(phase), Math.sin(phase)];
  const field =
    shown.value === 'height'
      ? paintField(
          cols,
          rows,
          DIVERGING,
          (x, y) => 0.5 + (re[x + y * cols] * cos + im[x + y * cols] * sin) / 4,
        )
      : paintField(
          cols,
          rows,
          SEQUENTIAL,
          (x, y) => Math.hypot(re[x + y * cols], im[x + y * cols]) / 2.2,
        );
  const { width, height } = stage.canvas;
  stage.reset();
  stage.drawImage(field, 0, 0, width, height);
  stage.setTransform(width / WIDTH, 0, 0, -height / HEIGHT, 0, height);
  // The thick rim hides where the sum over its points is poor.
  Object.assign(stage, { fillStyle: themeColour('card'), lineWidth: 0.06, lineJoin: 'round' });
  obstacles.forEach((obstacle, k) => {
    const rim = outline(rimOf(obstacle, 120).map(({ x, y }) => [x, y]));
    stage.fill(rim);
    stage.strokeStyle = themeColour(k === +chosen.value ? 'warm' : 'muted');
    stage.stroke(rim);
  });
}

function animate(now: number): void {
  if (isMoving && shown.value === 'height') {
    phase += RADIANS_PER_MS * Math.min(50, now - lastFrame);
    draw();
  }
  lastFrame = now;
  requestAnimationFrame(animate);
}

async function compute(): Promise<void> {
  const found = await demo.call('wave', { ...scene(), isDraft: !!grip }, true);
  if (!found) return;
  wave = found;
  draw();
  demo.show(
    found.stats,
    ['Error bound', found.errorBound.toExponential(1)],
    ['Factors', found.wasFactored ? 'new' : 'reused'],
    ['Circle off by', circleError],
  );
}

async function restart(): Promise<void> {
  void demo
    .call('circle', scene())
    .then((check) => (circleError = check?.error.toExponential(1) ?? ''));
  await compute();
}

/** An obstacle stays in view, and is never pushed into another. */
function move([x, y]: Point): void {
  const index = +chosen.value;
  const moved = { ...obstacles[index], centre: [x, y] as const };
  if (
    !(x > 0 && x < WIDTH && y > 0 && y < HEIGHT) ||
    obstacles.some((other, k) => k !== index && areClose(moved, other))
  )
    return;
  obstacles = obstacles.with(index, moved);
  draw();
  void compute();
}

onGestures(stage, [WIDTH, HEIGHT], {
  press(at) {
    const index = nearest(
      at,
      obstacles.map(({ centre }) => centre),
    );
    grip = [obstacles[index].centre[0] - at[0], obstacles[index].centre[1] - at[1]];
    chosen.value = String(index);
    draw();
  },
  drag: ([x, y]) => move([x + grip![0], y + grip![1]]),
  release() {
    grip = undefined;
    void compute();
  },
  arrow([right, up]) {
    const [x, y] = obstacles[+chosen.value].centre;
    move([x + 0.1 * right, y + 0.1 * up]);
  },
});

onThemeChange(draw);
demo.onBackend = () => void restart();
demo.mount(
  'demo/waves/',
  source,
  [stage.canvas, ...Object.values(legends)],
  [
    chosen.node,
    hint('Drag an obstacle, or focus the picture and use the arrow keys.'),
    wavelength.node,
    heading.node,
    points.node,
    shown.node,
    box('row', motion),
  ],
);
draw();
requestAnimationFrame(animate);
void restart();
