import { schemeCategory10, schemeObservable10 } from 'd3-scale-chromatic';
import { Chart, POWER_LABELS } from '../demo/shared/chart.js';
import { box, element, hint } from '../demo/shared/dom.js';
import { themeColour } from '../demo/shared/paint.js';
import { uPlot } from '../demo/shared/uplot.js';
import { OURS, PEERS } from './contenders/index.js';
import type { Span } from './probe.js';
import type { Report, Result } from './suite.js';

const CONTENDERS = Object.keys({ ...OURS, ...PEERS });
const COLOURS = [...schemeObservable10, ...schemeCategory10];

/** One chart for each case: the rate against the order, a line for each library. */
export class RateCharts {
  readonly node = box('tiles');
  private readonly charts = new Map<string, { chart: Chart; count: number }>();

  show(results: Result[]): void {
    if (results.length === 0) {
      this.node.replaceChildren();
      this.charts.clear();
    }
    for (const name of new Set(results.map((result) => result.name))) {
      const own = results.filter((result) => result.name === name && result.timing);
      if (own.length === (this.charts.get(name)?.count ?? 0)) continue;
      const chart = this.charts.get(name)?.chart ?? new Chart(`GFLOP/s of ${name} by order`, 190);
      if (!this.charts.has(name))
        this.node.append(box('card', element('h2', {}, name), chart.node));
      this.charts.set(name, { chart, count: own.length });
      const orders = [...new Set(own.map(({ order }) => order))].sort((x, y) => x - y);
      const contenders = [...new Set(own.map(({ contender }) => contender))];
      const rate = (contender: string, order: number): number | null =>
        own.find((result) => result.contender === contender && result.order === order)?.timing
          ?.gflops ?? null;
      chart.draw(() => ({
        data: [
          orders,
          ...contenders.map((contender) => orders.map((order) => rate(contender, order))),
        ],
        series: contenders.map((label) => {
          const stroke = COLOURS[CONTENDERS.indexOf(label)];
          return {
            label,
            stroke,
            width: 2,
            spanGaps: true,
            dash: label in PEERS ? [5, 4] : [],
            points: { show: true, size: 6, fill: stroke },
          };
        }),
        x: { label: 'order', splits: () => orders, filter: (_, ticks) => ticks },
        y: { label: 'GFLOP/s', values: POWER_LABELS, size: 42, grid: { show: false } },
        options: {
          legend: { live: false },
          scales: {
            x: { distr: 3, range: (_, min, max) => [min / 1.15, max * 1.15] },
            y: { distr: 3 },
          },
        },
      }));
    }
  }
}

/** Two lanes that are filled while the CPU and the GPU work. */
export class Timeline {
  private readonly chart = new Chart(
    'When the CPU and the GPU work during one LU factorization',
    170,
  );
  private readonly caption = hint();
  readonly node = box(
    'card',
    element('h2', {}, 'One LU, on both processors'),
    this.chart.node,
    this.caption,
  );

  show({ order, cpu, gpu }: NonNullable<Report['timeline']>): void {
    const times = [...new Set([...cpu, ...gpu].flat())].sort((x, y) => x - y);
    const isBusy = (spans: Span[], time: number): boolean =>
      spans.some(([start, end]) => time >= start && time < end);
    const during = (test: (time: number) => boolean): number =>
      times.reduce((sum, time, k) => sum + (test(time) ? times[k + 1] - time : 0), 0);
    const [host, both] = [
      during((time) => isBusy(cpu, time)),
      during((time) => isBusy(cpu, time) && isBusy(gpu, time)),
    ];
    this.caption.textContent = `Order ${order}. The CPU works for ${host.toFixed(1)} ms, ${both.toFixed(1)} ms of it while the GPU works too.`;
    const lane = (label: string, colour: 'warm' | 'accent', base: number): uPlot.Series => ({
      label,
      stroke: themeColour(colour),
      fill: themeColour(colour),
      width: 0,
      fillTo: base,
      paths: uPlot.paths.stepped!({ align: 1 }),
      points: { show: false },
    });
    this.chart.draw(() => ({
      data: [
        times,
        times.map((time) => 1.2 + +isBusy(cpu, time)),
        times.map((time) => +isBusy(gpu, time)),
      ],
      series: [lane('CPU', 'warm', 1.2), lane('GPU', 'accent', 0)],
      x: { label: 'milliseconds' },
      y: { show: false },
      options: { scales: { y: { range: [0, 2.2] } } },
    }));
  }
}
