// The results as rows of text, for the page and the command line alike.
import { FRAME_MS, type FrameFit } from './frame.js';
import type { Report, Result } from './suite.js';

const significant = (value?: number): string =>
  value === undefined ? '' : String(+value.toPrecision(3));
const percent = (share?: number): string =>
  share === undefined ? '' : `${Math.round(100 * share)}%`;
const megabytes = (bytes?: number): string => (bytes ? significant(bytes / 1e6) : '');

const COLUMNS: [heading: string, cell: (result: Result) => string][] = [
  ['case', ({ name }) => name],
  ['order', ({ order }) => String(order)],
  ['library', ({ contender }) => contender],
  ['ms', ({ timing, failure }) => failure ?? significant(timing?.medianMs)],
  ['spread', ({ timing }) => percent(timing?.spread)],
  ['first ms', ({ timing }) => significant(timing?.firstMs)],
  ['GFLOP/s', ({ timing }) => significant(timing?.gflops)],
  [
    'residual',
    ({ timing }) =>
      timing ? timing.residual.toExponential(0) + (timing.isRight ? '' : ' WRONG') : '',
  ],
  ['of GEMM', ({ shares }) => percent(shares?.ofGemm)],
  ['of peak', ({ shares }) => percent(shares?.ofPeak)],
  ['host ms', ({ costs }) => significant(costs?.hostMs)],
  ['ceiling', ({ ceiling }) => (ceiling ? `${significant(ceiling)}×` : '')],
  ['GPU ms', ({ costs }) => significant(costs?.gpuMs)],
  ['GPU flops', ({ costs }) => percent(costs?.gpuShare || undefined)],
  ['readbacks', ({ costs }) => significant(costs?.readbacks || undefined)],
  ['dispatches', ({ costs }) => significant(costs?.dispatches || undefined)],
  ['serial ms', ({ costs }) => significant(costs?.serialMs || undefined)],
  ['moved MB', ({ costs }) => megabytes(costs?.bytesMoved)],
  ['traffic MB', ({ costs }) => megabytes(costs?.traffic)],
  ['GPU MB', ({ costs }) => megabytes(costs?.peakDeviceBytes)],
  ['wasm MB', ({ costs }) => megabytes(costs?.peakWasmBytes)],
  [
    'projected ms, 2 / 15 TFLOP/s',
    ({ costs }) =>
      Object.values(costs?.projectedMs ?? {})
        .map(significant)
        .join(' / '),
  ],
  ['note', ({ timing }) => timing?.note ?? ''],
];

/** Headings first; the results by case in the order of their appearance, then by order. */
export function tableOf(results: Result[]): string[][] {
  const names = results.map(({ name }) => name);
  const sorted = results.toSorted(
    (x, y) => names.indexOf(x.name) - names.indexOf(y.name) || x.order - y.order,
  );
  return [
    COLUMNS.map(([heading]) => heading),
    ...sorted.map((result) => COLUMNS.map(([, cell]) => cell(result))),
  ];
}

/** The lines below the table. */
export function notesOf({ results, frame }: Pick<Report, 'results' | 'frame'>): string[] {
  return [...stagesOf(results), ...replayShares(results), ...(frame ? frameFits(frame) : [])];
}

/** Each replay on the GPU against the form of the awaited calls that took the least host time. */
function replayShares(results: Result[]): string[] {
  const onGpu = results.filter(({ costs }) => costs?.gpuFlops);
  return onGpu.flatMap(({ name, order, costs }) => {
    const [best] = onGpu
      .filter((other) => other.name.startsWith('awaited') && other.order === order)
      .sort((x, y) => x.costs!.hostMs - y.costs!.hostMs);
    if (name !== 'replay' || !best) return [];
    const [own, theirs] = [costs!.hostMs, best.costs!.hostMs];
    return [
      `replay ${order}: ${significant(own)} ms of host time, ${percent(own / theirs)} of the ${significant(theirs)} ms ` +
        `of the fastest awaited calls (${best.name}, ${best.contender})`,
    ];
  });
}

function frameFits(largest: FrameFit): string[] {
  return (['at2Tflops', 'at15Tflops'] as const).map((gpu) => {
    const start = `A projection, not a measurement: at ${/\d+/.exec(gpu)![0]} TFLOP/s, a frame of ${FRAME_MS} ms fits`;
    if (!largest[gpu]) return `${start} no replay`;
    const { order, costs } = largest[gpu];
    return (
      `${start} a replay of order ${order} (${significant(costs.projectedMs![gpu])} ms; host ${significant(costs.hostMs)} ms, ` +
      `${costs.dispatches} dispatches, serial ${significant(costs.serialMs)} ms, traffic ${megabytes(costs.traffic)} MB)`
    );
  });
}

function stagesOf(results: Result[]): string[] {
  return results.flatMap(({ name, order, contender, costs, scaling }) => {
    if (scaling) {
      const projections = scaling.map(
        ({ cores, projectedMs }) => `${significant(projectedMs)} ms on ${cores}`,
      );
      return [
        `${name} ${order}: serial share ${percent(scaling[0].serialShare)}; a projection gives ${projections.join(' and ')} cores`,
      ];
    }
    const stages = Object.entries(costs?.stages ?? {}).map(
      ([stage, ms]) => `${stage} ${significant(ms)}`,
    );
    return stages.length > 0 ? [`${name} ${order} ${contender}, ms: ${stages.join(', ')}`] : [];
  });
}

export function limitsOf({ limits }: Pick<Report, 'limits'>): [label: string, value: string][] {
  if (!limits) return [];
  return [
    ['Arithmetic peak', `${significant(limits.peakGflops)} GFLOP/s`],
    ['Bandwidth', `${significant(limits.bandwidthGBs)} GB/s`],
    ['Readback', `${significant(limits.readbackMs)} ms`],
    ['Dispatch', `${significant(limits.dispatchMicroseconds)} µs`],
  ];
}
