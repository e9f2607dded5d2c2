import { element } from './dom.js';
import { onThemeChange, themeColour } from './paint.js';
import { uPlot } from './uplot.js';

export interface ChartSpec {
  data: uPlot.AlignedData;
  series: uPlot.Series[];
  x: uPlot.Axis;
  y: uPlot.Axis;
  options?: Partial<uPlot.Options>;
}

/** Short labels for an axis over many powers of ten. */
export const POWER_LABELS: uPlot.Axis['values'] = (_, ticks) =>
  ticks.map((tick) =>
    tick == null
      ? ''
      : tick >= 0.01 && tick < 1e5
        ? String(+tick.toPrecision(2))
        : tick.toExponential(0),
  );

/** A uPlot chart that follows the width of its place and the colour scheme. */
export class Chart {
  readonly node: HTMLElement;
  plot?: uPlot;
  private spec?: () => ChartSpec;

  constructor(
    label: string,
    private readonly height = 220,
  ) {
    this.node = element('figure', { role: 'img', ariaLabel: label });
    new ResizeObserver(() =>
      requestAnimationFrame(() => this.plot?.setSize({ width: this.node.clientWidth, height })),
    ).observe(this.node);
    onThemeChange(() => this.draw());
  }

  /** `spec` is a function so that its colours are read again when the scheme changes. */
  draw(spec = this.spec): void {
    if (!(this.spec = spec)) return;
    const { data, series, x, y, options } = this.spec();
    const lines = { stroke: themeColour('line'), width: 1 };
    const font = '12px system-ui, "Open Sans", sans-serif';
    const axes = [{ size: 30, ...x }, y].map((axis) => ({
      stroke: themeColour('muted'),
      grid: lines,
      ticks: lines,
      font,
      labelFont: font,
      labelSize: 18,
      ...axis,
    }));
    const scales = { ...options?.scales, x: { time: false, ...options?.scales?.x } };
    const size = { width: this.node.clientWidth, height: this.height };
    const still = { cursor: { show: false }, legend: { show: series.length > 1, live: false } };
    this.plot?.destroy();
    this.plot = new uPlot(
      { ...size, ...still, series: [{}, ...series], axes, ...options, scales },
      data,
      this.node,
    );
  }
}
