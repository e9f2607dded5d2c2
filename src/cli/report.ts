import type { AdapterInfo } from '../backend/gpu/adapter.js';
import type { Meter } from '../backend/gpu/meter.js';
import type { Scalar } from '../matrix/scalar.js';
import type { Outcome } from './command.js';

const [SHOWN_ROWS, SHOWN_COLS] = [8, 4];

export interface Report extends Outcome {
  adapter: AdapterInfo | undefined;
  meter: Meter;
  seconds: number;
}

export function formatJson(report: Report): string {
  const { problem, info, adapter = null, seconds, flops, figures, result, resultName } = report;
  // JSON has no number for the infinite eigenvalue of a pencil.
  const entries = result
    .toArray()
    .map((row) =>
      row.map((entry) => (entry === Infinity && resultName === 'values' ? 'Infinity' : entry)),
    );
  return JSON.stringify({
    problem,
    info,
    adapter,
    seconds,
    gflops: flops === undefined ? null : flops / seconds / 1e9,
    readbacks: report.meter.readbacks,
    dispatches: report.meter.dispatches,
    ...Object.fromEntries(figures.map(({ key, value }) => [key, value])),
    [resultName]: result.cols === 1 ? entries.flat() : entries,
    ...Object.fromEntries(
      Object.entries(report.vectors ?? {}).map(([name, matrix]) => [name, matrix.toArray()]),
    ),
  });
}

export function formatText(report: Report, savedTo?: string): string {
  const { problem, info, seconds, flops, figures, resultName } = report;
  const rows = [
    ['Problem', problem],
    ['Adapter', describeAdapter(report)],
    ['Method', `${info.method} on the ${info.backend.toUpperCase()}, ${info.precision} precision`],
    ...(info.panels ? [['Panels', `on the ${info.panels.toUpperCase()}`]] : []),
    ...(info.fallback ? [['Fallback', info.fallback]] : []),
    [
      'Time',
      `${seconds.toFixed(3)} s${flops === undefined ? '' : `, ${(flops / seconds / 1e9).toPrecision(3)} GFLOP/s`}`,
    ],
    ...describeCounts(report),
    ...(info.factorNonzeros ? [['Factors', `${info.factorNonzeros} entries`]] : []),
    ...figures.map(({ label, value }) => [label, formatFigure(value)]),
    ...(savedTo === undefined ? preview(report) : [`written to ${savedTo}`]).map((line, i) => [
      i === 0 ? resultName : '',
      line,
    ]),
  ];
  const width = Math.max(...rows.map(([label]) => label.length)) + 2;
  return rows.map(([label, text]) => label.padEnd(width) + text).join('\n');
}

function describeAdapter({ adapter, info }: Report): string {
  if (!adapter) return 'none in use';
  const kind = adapter.isSoftware
    ? ' (a software adapter: its speed says nothing about a real GPU)'
    : '';
  return `${adapter.name}${kind}${info.backend === 'cpu' ? ', not used for this answer' : ''}`;
}

function describeCounts({ meter: { readbacks, bytesDownloaded, dispatches } }: Report): string[][] {
  if (readbacks + dispatches === 0) return [];
  return [
    ['Readbacks', `${readbacks}, of ${+(bytesDownloaded / 1e6).toPrecision(3)} MB in all`],
    ['Dispatches', String(dispatches)],
  ];
}

function formatFigure(value: number): string {
  if (Number.isInteger(value) && Math.abs(value) < 1e9) return String(value);
  return Math.abs(value) < 1e-3 ? value.toExponential(1) : value.toPrecision(7);
}

function preview({ result }: Report): string[] {
  const [rows, cols] = [Math.min(result.rows, SHOWN_ROWS), Math.min(result.cols, SHOWN_COLS)];
  const digits = result.dtype === 'f32' ? 7 : 15;
  const rounded = (value: number): number => +value.toPrecision(digits);
  const cellOf = (entry: Scalar): string =>
    typeof entry === 'number'
      ? String(rounded(entry)).padEnd(24)
      : `${rounded(entry.re)}${entry.im < 0 ? '' : '+'}${rounded(entry.im)}i`.padEnd(46);
  const lines = Array.from({ length: rows }, (_, i) =>
    Array.from({ length: cols }, (_, j) => cellOf(result.get(i, j)))
      .join('')
      .trimEnd(),
  );
  const isCut = rows < result.rows || cols < result.cols;
  return isCut
    ? [...lines, `… (${result.rows}×${result.cols} in all; --out FILE saves it)`]
    : lines;
}
