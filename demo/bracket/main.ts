import { Demo } from '../shared/demo.js';
import { box, button, choice, hint, slider } from '../shared/dom.js';
import { nearest, onGestures, type Point } from '../shared/gestures.js';
import { legend, onThemeChange, SEQUENTIAL, view } from '../shared/paint.js';
import {
  drawBracket,
  largestMove,
  NEWTONS_PER_MM,
  ORIGIN,
  paintShape,
  SCENE,
  stressScale,
} from './picture.js';
import type { Load } from './plate.js';
import { DEPTH, LENGTH, type Hole } from './shape.js';
import type { Loaded, Modes, Service } from './worker.js';
import source from './worker.ts?raw';

const FIRST_HOLES: Hole[] = [
  { centre: [32, 62], radius: 15 },
  { centre: [72, 72], radius: 10 },
  { centre: [104, 79], radius: 6 },
];
const DOWNWARDS: Point = [0, -4000];
const FIRST_LOADS: Load[] = [{ at: [148, 84], force: DOWNWARDS }];
const KEY_STEP = 4;

let [holes, loads] = [FIRST_HOLES, FIRST_LOADS];
/** The holes that `loaded` and `modes` are for. */
let solvedHoles = holes;
let loaded: Loaded | undefined;
let modes: Modes | undefined;
let picture: HTMLCanvasElement | undefined;
let cursor: Point = [128, 84];
/** −1 for the stress under the loads. */
let shownMode = -1;
let beamError = '';

const demo = await Demo.start<Service>(
  new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }),
);
const stage = view(
  1152,
  768,
  'The stress in a bracket. The arrow keys move a cursor, and Enter uses the tool there.',
  'interactive',
);
const tool = choice(
  'Tool',
  { drill: 'Drill holes', fill: 'Fill holes', load: 'Add a load', unload: 'Remove a load' },
  draw,
);
const radius = slider('Radius of the drill, mm', { min: 2, max: 12, value: 4 }, draw, true);
const direction = slider(
  'Direction of the last load, degrees',
  { min: -180, max: 180, step: 5, value: -90 },
  turnLastLoad,
);
const cols = slider(
  'Cells along the bracket',
  { min: 288, max: 480, step: 16, value: 304 },
  () => void compute(),
);
const [views, scale] = [box('row'), box('stack')];

function draw(): void {
  drawBracket(stage, picture, {
    holes: holes.filter((hole) => !solvedHoles.includes(hole)),
    loads: shownMode < 0 ? loads : [],
    cursor: stage.canvas.matches(':focus-visible')
      ? { centre: cursor, radius: tool.value === 'drill' ? radius.value : 1.5 }
      : undefined,
  });
}

function show(mode = modes ? shownMode : -1): void {
  if (!loaded) return;
  shownMode = mode;
  [...views.children].forEach((child, k) => (child.ariaPressed = String(k - 1 === mode)));
  picture = paintShape(modes?.shapes[mode] ?? loaded.shape, stage.canvas);
  scale.replaceChildren(
    legend(
      SEQUENTIAL,
      '0',
      mode < 0 ? `${stressScale(loaded.shape).toFixed(0)} MPa` : 'most stress',
    ),
  );
  draw();
  demo.show(
    loaded.stats,
    ['Error bound', loaded.errorBound.toExponential(1)],
    ['Factors', loaded.wasFactored ? 'new' : 'reused'],
    ['Most movement', `${largestMove(loaded.shape).toFixed(4)} mm`],
    ['Modes took', modes ? `${Math.round(modes.ms)} ms` : '…'],
    ['Beam off by', beamError],
  );
}

function listViews(): void {
  const names = [
    'Under load',
    ...(modes?.hertz ?? []).map((hertz, k) => `Mode ${k + 1}: ${hertz.toFixed(0)} Hz`),
  ];
  views.replaceChildren(...names.map((name, k) => button(name, () => show(k - 1))));
}

async function compute(): Promise<void> {
  const design = { holes, cols: cols.value };
  demo.cancel();
  draw();
  const found = await demo.call('stress', { design, loads }, true);
  if (!found) return;
  if (design.holes !== solvedHoles || found.shape.cols !== loaded?.shape.cols) modes = undefined;
  [loaded, solvedHoles] = [found, design.holes];
  listViews();
  show(-1);
  if (modes || holes !== design.holes) return;
  modes = await demo.call('modes', design, true);
  if (!modes) return;
  listViews();
  show();
}

function turnLastLoad(): void {
  const [last, angle] = [loads.at(-1), (direction.value * Math.PI) / 180];
  if (!last) return;
  const size = Math.hypot(...last.force);
  loads = loads.with(-1, { ...last, force: [size * Math.cos(angle), size * Math.sin(angle)] });
  void compute();
}

function useTool(at: Point): void {
  const distanceTo = ({ centre }: Hole): number => Math.hypot(centre[0] - at[0], centre[1] - at[1]);
  cursor = at;
  if (tool.value === 'drill' && holes.every((hole) => distanceTo(hole) > radius.value / 4))
    holes = [...holes, { centre: at, radius: radius.value }];
  if (tool.value === 'fill') holes = holes.filter((hole) => distanceTo(hole) > hole.radius + 1);
  if (tool.value === 'unload')
    loads = loads.toSpliced(
      nearest(
        at,
        loads.map((load) => load.at),
      ),
      1,
    );
  if (tool.value === 'load') [loads, direction.value] = [[...loads, { at, force: DOWNWARDS }], -90];
  draw();
}

/** A drag goes on drilling or filling, or pulls the new load's arrow. */
function dragTo(to: Point): void {
  if (tool.value === 'unload') return;
  if (tool.value !== 'load') {
    const [from, steps] = [cursor, Math.ceil(Math.hypot(to[0] - cursor[0], to[1] - cursor[1]))];
    for (let k = 1; k <= steps; k++)
      useTool([
        from[0] + ((to[0] - from[0]) * k) / steps,
        from[1] + ((to[1] - from[1]) * k) / steps,
      ]);
    return;
  }
  const [right, up] = [to[0] - cursor[0], to[1] - cursor[1]];
  if (Math.hypot(right, up) < 3) return;
  loads = loads.with(-1, { at: cursor, force: [right * NEWTONS_PER_MM, up * NEWTONS_PER_MM] });
  direction.value = (Math.atan2(up, right) * 180) / Math.PI;
  draw();
}

const onBracket = ([x, y]: Point): Point => [x - ORIGIN[0], y - ORIGIN[1]];
const within = (value: number, most: number): number => Math.max(0, Math.min(most, value));

onGestures(stage, SCENE, {
  press: (at) => useTool(onBracket(at)),
  drag: (to) => dragTo(onBracket(to)),
  release: () => void compute(),
  arrow([right, up]) {
    cursor = [
      within(cursor[0] + KEY_STEP * right, LENGTH),
      within(cursor[1] + KEY_STEP * up, DEPTH),
    ];
    draw();
  },
  enter() {
    useTool(cursor);
    void compute();
  },
});
stage.canvas.onfocus = stage.canvas.onblur = draw;

const startOver = button('Start over', () => {
  [holes, loads, direction.value] = [FIRST_HOLES, FIRST_LOADS, -90];
  void compute();
});

onThemeChange(draw);
demo.onBackend = () => void compute();
demo.mount(
  'demo/bracket/',
  source,
  [
    stage.canvas,
    scale,
    views,
    hint(
      'Steel, 160 × 100 × 5 mm, clamped at the wall, and moving only in its plane. The colours are the von Mises stress, and movements are drawn far larger than they are.',
    ),
  ],
  [
    tool.node,
    hint(
      'Tap or drag on the picture. Or focus it, move the cursor with the arrow keys, and press Enter.',
    ),
    radius.node,
    direction.node,
    cols.node,
    startOver,
  ],
);
const beam = await demo.call('beam', 16);
if (beam) beamError = `${(100 * beam.error).toFixed(2)}%`;
await compute();
