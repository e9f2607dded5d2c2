import { Demo } from '../shared/demo.js';
import { box, button, choice, element, hint, slider } from '../shared/dom.js';
import {
  DIVERGING,
  legend,
  outline,
  paintField,
  pointerAt,
  themeColour,
  view,
} from '../shared/paint.js';
import type { Polygon } from './membrane.js';
import { discFrequencies, SHAPES } from './shapes.js';
import type { Modes, Service } from './worker.js';
import source from './worker.ts?raw';

/** The square from −1 to 1 fills this share of a canvas. */
const FILL = 0.94;
const RADIANS_PER_MS = 0.003;

const demo = await Demo.start<Service>(
  new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }),
);
const stage = view(720, 720, 'The drum, vibrating in the chosen mode', 'square interactive');
const thumbnails = box('thumbnails');
const names = Object.fromEntries(Object.entries(SHAPES).map(([key, { name }]) => [key, name]));
const shape = choice(
  'Shape',
  names as Record<keyof typeof SHAPES, string>,
  () => void compute(SHAPES[shape.value].polygon),
);
const unknowns = slider(
  'Grid points',
  { min: 200, max: 4000, step: 100, value: demo.hasHardware ? 2000 : 1000 },
  () => void compute(),
);
let isMoving = !matchMedia('(prefers-reduced-motion: reduce)').matches;
const motion = button(isMoving ? 'Pause' : 'Play', () => {
  isMoving = !isMoving;
  motion.textContent = isMoving ? 'Pause' : 'Play';
});

let requested = SHAPES.disc.polygon;
let drum: { polygon: Polygon; modes: Modes } | undefined;
let sketch: Polygon | undefined;
let [chosen, phase, lastFrame] = [7, 0, 0];

function draw(
  context: CanvasRenderingContext2D,
  polygon: Polygon,
  mode?: { modes: Modes; index: number; amplitude: number },
): void {
  const half = context.canvas.width / 2;
  const rim = outline(polygon);
  context.reset();
  context.setTransform(FILL * half, 0, 0, FILL * half, half, half);
  if (mode) {
    const {
      modes: { side, heights },
      index,
      amplitude,
    } = mode;
    context.save();
    context.clip(rim);
    context.imageSmoothingQuality = 'high';
    context.drawImage(
      paintField(
        side,
        side,
        DIVERGING,
        (x, y) => 0.5 + 0.5 * amplitude * heights[index][x + y * side],
      ),
      -1,
      -1,
      2,
      2,
    );
    context.restore();
  }
  Object.assign(context, {
    strokeStyle: themeColour('muted'),
    lineWidth: 3 / half,
    lineJoin: 'round',
  }).stroke(rim);
}

function choose(index: number): void {
  [chosen, phase] = [index, 0];
  [...thumbnails.children].forEach((child, k) => (child.ariaPressed = String(k === index)));
}

async function compute(polygon = requested): Promise<void> {
  demo.cancel();
  const modes = await demo.call(
    'modes',
    { polygon: (requested = polygon), unknowns: unknowns.value },
    true,
  );
  if (!modes) return;
  drum = { polygon, modes };
  const buttons = modes.frequencies.map((frequency, index) => {
    const canvas = element('canvas', { width: 128, height: 128 });
    draw(canvas.getContext('2d')!, polygon, { modes, index, amplitude: 1 });
    const ariaLabel = `Mode ${index + 1}, frequency ${frequency.toFixed(3)}`;
    return element(
      'button',
      { type: 'button', ariaLabel, onclick: () => choose(index) },
      canvas,
      frequency.toFixed(3),
    );
  });
  thumbnails.replaceChildren(...buttons);
  choose(chosen);
  if (polygon !== SHAPES.disc.polygon) return demo.show(modes.stats);
  const errors = discFrequencies(buttons.length).map((exact, k) =>
    Math.abs(modes.frequencies[k] / exact - 1),
  );
  demo.show(modes.stats, ['Off the Bessel zeros by', `${(100 * Math.max(...errors)).toFixed(2)}%`]);
}

function animate(now: number): void {
  const speed = drum && isMoving ? drum.modes.frequencies[chosen] / drum.modes.frequencies[0] : 0;
  phase += 0.5 * RADIANS_PER_MS * speed * Math.min(50, now - lastFrame);
  lastFrame = now;
  if (sketch) draw(stage, sketch);
  else if (drum)
    draw(stage, drum.polygon, { modes: drum.modes, index: chosen, amplitude: Math.cos(phase) });
  requestAnimationFrame(animate);
}

stage.canvas.onpointerdown = ({ pointerId }) => {
  stage.canvas.setPointerCapture(pointerId);
  sketch = [];
};
stage.canvas.onpointermove = (event) => {
  const [x, y] = pointerAt(stage, event).map((share) =>
    Math.max(-0.999, Math.min(0.999, (2 * share - 1) / FILL)),
  );
  sketch?.push([x, y]);
};
stage.canvas.onpointercancel = () => (sketch = undefined);
stage.canvas.onpointerup = () => {
  if (sketch && sketch.length > 2) void compute(sketch);
  sketch = undefined;
};

demo.onBackend = () => void compute();
demo.mount(
  'demo/drum/',
  source,
  [stage.canvas, legend(DIVERGING, 'down', 'up'), thumbnails],
  [
    shape.node,
    hint(
      'Or draw a loop on the drum. The buttons below it are its twelve lowest modes, with their frequencies.',
    ),
    unknowns.node,
    motion,
  ],
);
requestAnimationFrame(animate);
void compute();
