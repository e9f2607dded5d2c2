// The report as text to paste into a bug.

import { RATIO_LIMIT, type Check, type Report, type RoutineCheck, type Speed } from './report.js';

const WIDTH = 80;
/** A fault in a kernel that all others use would otherwise fill pages. */
const MOST_NAMES = 6;

export function formatReport(report: Report): string {
  const { version, runtime, adapter, kernels, routines, speed, notRun, seconds } = report;
  const sections: [title: string, lines: string[]][] = [
    ['Verdict', report.verdict.flatMap((sentence) => wrapped(sentence))],
    ['Faults', faultLines([...kernels, ...routines.map(named)])],
    [
      'Adapter',
      table([
        ['name', `${adapter.name}${adapter.isSoftware ? ' (software)' : ''}`],
        ...Object.entries({ ...adapter.details, ...adapter.limits }).map((pair) =>
          pair.map(String),
        ),
        ['features', adapter.features.join(', ') || 'none'],
      ]),
    ],
    ['Known answers', kernelLines(report)],
    [`Accuracy, in units of rounding; below ${RATIO_LIMIT} passes`, accuracyLines(routines)],
    ['Speed', speed ? table(speedFacts(speed)) : []],
    ['Solves, in milliseconds', speed ? solveLines(speed) : []],
    ['Not run', notRun.flatMap((sentence) => wrapped(sentence, '- '))],
  ];
  return [
    `Trilith ${version} doctor, ${seconds.toFixed(1)} s\n${runtime}`,
    ...sections
      .filter(([, lines]) => lines.length > 0)
      .map(([title, lines]) => [title, ...lines].join('\n  ')),
  ].join('\n\n');
}

function named({ name, order, panels, fault }: RoutineCheck): Check {
  const details = [order && `order ${order}`, panels && `${panels.toUpperCase()} panels`];
  return { name: [name, ...details.filter(Boolean)].join(', '), fault };
}

/** Each fault once, with the checks that met it. */
function faultLines(checks: Check[]): string[] {
  const faults = new Set(checks.flatMap(({ fault }) => fault ?? []));
  return [...faults].flatMap((text) => {
    const names = checks.filter(({ fault }) => fault === text).map(({ name }) => `    ${name}`);
    const rest = names.splice(MOST_NAMES).length;
    return [...wrapped(text, '- '), ...names, ...(rest ? [`    and ${rest} more`] : [])];
  });
}

function kernelLines({ kernels }: Report): string[] {
  const tested = kernels.filter(({ hasOwnTest }) => hasOwnTest);
  const others = kernels.filter(({ hasOwnTest }) => !hasOwnTest);
  const share = (checks: Check[], words: string): string[] =>
    checks.length > 0
      ? [`${checks.filter(({ fault }) => !fault).length} of ${checks.length} ${words}`]
      : [];
  return [
    ...share(tested, 'kernels gave the right answer'),
    ...share(others, 'more, which only ever run with those, compiled'),
  ];
}

function accuracyLines(checks: RoutineCheck[]): string[] {
  const rows = new Map<string, string[]>();
  for (const { name, order, panels, ratio, fault } of checks) {
    const row = rows.get(name + order) ?? [name, String(order || '')];
    const figure = ratio === null ? '' : String(+ratio.toPrecision(2));
    row[panels === 'gpu' ? 3 : 2] = fault ? `FAILED ${figure}` : figure;
    rows.set(name + order, row);
  }
  if (rows.size === 0) return [];
  return [
    ...(checks.some(({ panels }) => panels)
      ? wrapped(
          'A panel is the few columns that a factorization takes at once. Of two ratios, the first is with panels on the CPU.',
        )
      : []),
    ...table([['routine', 'order', 'ratio', 'with GPU panels'], ...rows.values()]),
  ];
}

export function speedFacts(speed: Speed): [label: string, value: string][] {
  const { gemm, cpuThreads } = speed;
  return [
    ['GEMM', `${figure(gemm.gflops)} GFLOP/s, in an update of order ${gemm.order}`],
    [
      'GEMM on the CPU',
      `${figure(gemm.cpuGflops)} GFLOP/s, on ${cpuThreads} thread${cpuThreads > 1 ? 's' : ''}`,
    ],
    ['Arithmetic peak', `${figure(speed.peakGflops)} GFLOP/s`],
    ['Bandwidth', `${figure(speed.bandwidthGBs)} GB/s`],
    ['Upload', `${figure(speed.uploadGBs)} GB/s`],
    ['Readback', `${figure(speed.readbackMs)} ms`],
    ['Dispatch', `${figure(speed.dispatchMicroseconds)} µs`],
  ];
}

function solveLines({ solves }: Speed): string[] {
  return [
    ...table([
      ['order', 'panels', 'measured', 'model', 'untuned model', 'on the CPU'],
      ...solves.map(({ order, panels, gpuMs, modelMs, assumedMs, cpuMs }) => [
        String(order),
        panels?.toUpperCase() ?? '',
        ...[gpuMs, modelMs, assumedMs, cpuMs].map(figure),
      ]),
    ]),
    ...wrapped(
      "The model has the speeds above, and the untuned one those assumed of hardware. Both leave out the host's own work.",
    ),
  ];
}

function figure(value: number): string {
  return String(+value.toPrecision(3));
}

function table(rows: string[][]): string[] {
  const widthOf = (k: number): number => Math.max(...rows.map((row) => row[k]?.length ?? 0));
  return rows.map((row) =>
    row
      .map((cell, k) => cell.padEnd(widthOf(k) + 2))
      .join('')
      .trimEnd(),
  );
}

function wrapped(text: string, bullet = ''): string[] {
  const lines = text.match(new RegExp(`\\S.{0,${WIDTH - 3 - bullet.length}}(?=\\s|$)|\\S+`, 'g'))!;
  return lines.map((line, k) => (k === 0 ? bullet : ' '.repeat(bullet.length)) + line);
}
