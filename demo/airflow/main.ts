import { Chart } from '../shared/chart.js';
import { Demo } from '../shared/demo.js';
import { choice, element, hint, slider } from '../shared/dom.js';
import { nearest, onGestures } from '../shared/gestures.js';
import { DIVERGING, legend, themeColour, view } from '../shared/paint.js';
import { HEIGHT, touches, WIDTH, type Body, type Point } from './bodies.js';
import { drawFlow } from './picture.js';
import type { Service } from './worker.js';
import source from './worker.ts?raw';

let bodies: Body[] = [
  { kind: 'wing', centre: [2.7, 3.1], size: 2.8, angle: 8 },
  { kind: 'wing', centre: [4.65, 2.45], size: 1.1, angle: 25 },
  { kind: 'cylinder', centre: [6.2, 3.7], size: 0.9, angle: 0 },
];
let grip: Point = [0, 0];
let cylinderError = '';

const demo = await Demo.start<Service>(
  new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }),
);
const stage = view(
  1440,
  900,
  'Streamlines and pressure around the bodies. The arrow keys move the chosen body.',
  'interactive',
);
const chart = new Chart('The pressure around a cylinder, computed and exact', 190);
const chosen = choice<string>('Body', { 0: 'Wing', 1: 'Flap', 2: 'Cylinder' }, () =>
  choose(+chosen.value),
);
const angle = slider(
  'Its angle, degrees',
  { min: -40, max: 40, value: bodies[0].angle },
  () => change({ angle: angle.value }),
  true,
);
const wind = slider(
  'Wind angle, degrees',
  { min: -20, max: 20, value: 0 },
  () => void flow(),
  true,
);
const count = slider(
  'Panels on each body',
  { min: 64, max: 1024, step: 64, value: demo.hasHardware ? 256 : 128 },
  () => void restart(),
);

async function flow(): Promise<void> {
  const result = await demo.call('flow', { bodies, count: count.value, wind: wind.value }, true);
  if (!result) return;
  drawFlow(stage, result.stream, result.bodies, +chosen.value);
  const facts: [string, string][] = [
    ['Factors', result.wasFactored ? 'new' : 'reused'],
    ['Lift coefficient', result.lift.toFixed(3)],
  ];
  demo.show(result.stats, ...facts, ['Cylinder off by', cylinderError]);
}

async function restart(): Promise<void> {
  const check = await demo.call('cylinder', count.value);
  if (!check) return;
  const exact = check.degrees.map((degrees) => 1 - 4 * Math.sin((degrees * Math.PI) / 180) ** 2);
  cylinderError = Math.max(
    ...exact.map((value, k) => Math.abs(value - check.pressure[k])),
  ).toExponential(1);
  const sparse = check.pressure.map((value, k) => (k % (exact.length / 32) ? null : value));
  chart.draw(() => ({
    data: [check.degrees, exact, sparse],
    series: [
      { label: '1 − 4sin²θ', stroke: themeColour('accent'), width: 2, points: { show: false } },
      {
        label: 'panels',
        stroke: themeColour('warm'),
        paths: () => null,
        points: { show: true, size: 6, fill: themeColour('warm') },
      },
    ],
    x: { label: 'θ, degrees' },
    y: { label: 'pressure', size: 36 },
  }));
  await flow();
}

function choose(index: number): void {
  [chosen.value, angle.value] = [String(index), bodies[index].angle];
  void flow();
}

/** A body stays in view, and is never pushed into another. */
function change(changes: Partial<Body>): void {
  const index = +chosen.value;
  const moved = { ...bodies[index], ...changes };
  const [x, y] = moved.centre;
  const isFree =
    x > 0 &&
    x < WIDTH &&
    y > 0 &&
    y < HEIGHT &&
    bodies.every((other, k) => k === index || !touches(moved, other));
  if (isFree) bodies = bodies.with(index, moved);
  angle.value = bodies[index].angle;
  if (isFree) void flow();
}

onGestures(stage, [WIDTH, HEIGHT], {
  press(at) {
    const index = nearest(
      at,
      bodies.map(({ centre }) => centre),
      bodies.map(({ size }) => size),
    );
    grip = [bodies[index].centre[0] - at[0], bodies[index].centre[1] - at[1]];
    choose(index);
  },
  drag: ([x, y]) => change({ centre: [x + grip[0], y + grip[1]] }),
  arrow([right, up]) {
    const [x, y] = bodies[+chosen.value].centre;
    change({ centre: [x + 0.1 * right, y + 0.1 * up] });
  },
});

demo.onBackend = () => void restart();
demo.mount(
  'demo/airflow/',
  source,
  [
    stage.canvas,
    legend(DIVERGING, 'suction', 'pressure'),
    element('h2', {}, 'A check: one cylinder, alone'),
    chart.node,
  ],
  [
    chosen.node,
    angle.node,
    hint('Drag a body, or focus the picture and use the arrow keys.'),
    wind.node,
    count.node,
  ],
);
void restart();
