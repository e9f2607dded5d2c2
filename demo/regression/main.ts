import type uPlot from 'uplot';
import { Chart, type ChartSpec } from '../shared/chart.js';
import { Demo } from '../shared/demo.js';
import { box, button, hint, slider } from '../shared/dom.js';
import { themeColour } from '../shared/paint.js';
import type { Fit, Service } from './worker.js';
import source from './worker.ts?raw';

const demo = await Demo.start<Service>(
  new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }),
);
const chart = new Chart('The points, with the mean of the process and its uncertainty', 420);
const count = slider(
  'Points at the start',
  { min: 100, max: 6000, step: 100, value: demo.hasHardware ? 3000 : 2000 },
  start,
);
const x = slider('x', { min: 0, max: 10, step: 0.1, value: 6.7 }, () => chart.draw(), true);
const y = slider('y', { min: -3, max: 3, step: 0.1, value: -1.5 }, () => chart.draw(), true);
let factoringMs = 0;
let original = new Set<number>();

function specOf({ xs, ys, grid, mean, deviation }: Fit): ChartSpec {
  const [accent, muted, warm] = (['accent', 'muted', 'warm'] as const).map(themeColour);
  const edge = (side: number): number[] => mean.map((value, k) => value + 2 * side * deviation[k]);
  const drawPoints = (plot: uPlot): void => {
    const dot = (px: number, py: number, radius: number): void => {
      plot.ctx.beginPath();
      plot.ctx.arc(
        plot.valToPos(px, 'x', true),
        plot.valToPos(py, 'y', true),
        radius * devicePixelRatio,
        0,
        2 * Math.PI,
      );
    };
    plot.ctx.save();
    xs.forEach((px, i) => {
      const isAdded = !original.has(px);
      dot(px, ys[i], isAdded ? 4 : 1.3);
      Object.assign(plot.ctx, {
        fillStyle: isAdded ? warm : muted,
        globalAlpha: isAdded ? 1 : 0.5,
      }).fill();
    });
    dot(x.value, y.value, 7);
    Object.assign(plot.ctx, {
      strokeStyle: warm,
      globalAlpha: 1,
      lineWidth: devicePixelRatio,
    }).stroke();
    plot.ctx.restore();
  };
  const line = { stroke: accent, points: { show: false } };
  return {
    data: [grid, edge(1), edge(-1), mean],
    series: [
      { ...line, width: 0.5 },
      { ...line, width: 0.5 },
      { ...line, width: 2.5 },
    ],
    x: {},
    y: { size: 32 },
    options: {
      scales: { y: { range: [-3, 3] } },
      legend: { show: false },
      bands: [{ series: [1, 2], fill: accent.replace(')', ', 0.16)') }],
      hooks: { drawAxes: [drawPoints] },
    },
  };
}

function show(fit: Fit): void {
  const nearest = Math.round(10 * x.value);
  chart.draw(() => specOf(fit));
  const prediction = `${fit.mean[nearest].toFixed(2)} ± ${(2 * fit.deviation[nearest]).toFixed(2)}`;
  demo.show(
    fit.stats,
    ['Factoring took', `${Math.round(factoringMs)} ms`],
    [`At x = ${x.value}`, prediction],
  );
}

function start(): void {
  demo.cancel();
  void demo.call('start', count.value).then((fit) => {
    if (!fit) return;
    factoringMs = fit.stats.ms;
    original = new Set(fit.xs);
    show(fit);
  });
}

function change(method: 'add' | 'remove'): void {
  void demo.call(method, [x.value, y.value]).then((fit) => fit && show(fit));
}

function changeAt(event: MouseEvent, method: 'add' | 'remove'): void {
  const { plot } = chart;
  if (!plot || event.target !== plot.over) return;
  event.preventDefault();
  [x.value, y.value] = [plot.posToVal(event.offsetX, 'x'), plot.posToVal(event.offsetY, 'y')];
  change(method);
}

chart.node.onclick = (event) => changeAt(event, event.shiftKey ? 'remove' : 'add');
chart.node.oncontextmenu = (event) => changeAt(event, 'remove');
demo.onBackend = start;
demo.mount(
  'demo/regression/',
  source,
  [
    chart.node,
    hint(
      'Click to add a point; shift-click to remove the nearest. The band is two standard deviations to each side.',
    ),
  ],
  [
    x.node,
    y.node,
    box(
      'row',
      button('Add', () => change('add'), 'primary'),
      button('Remove nearest', () => change('remove')),
    ),
    count.node,
    button('Start afresh', start),
  ],
);
start();
