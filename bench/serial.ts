// What a dispatch costs on hardware beside its arithmetic: the steps that one invocation has to take
// one after another, for as many waves as the device needs to hold all invocations.

import { PRODUCTS } from '../src/backend/gpu/double-gemm.js';
import { gridOf, kernelOf, STAGED_TERMS, suitsTeams } from '../src/backend/gpu/gemm-kernels.js';
import { slicesToFill } from '../src/backend/gpu/gemm.js';
import type { ShaderParams } from '../src/backend/gpu/shader.js';
import { teamSizeFor, THREADS } from '../src/backend/gpu/teams.js';
import { HARDWARE_TUNING, tileFor } from '../src/backend/gpu/tuning.js';

/** Loads whose addresses are known beforehand overlap, this many at a time. */
export const SERIAL = { stepMs: 0.00025, overlap: 4, resident: 16384 };

type Params = Record<string, number>;

/** The dependent trips to memory and the barriers of one invocation, and the invocations of one workgroup. */
type Shape = (params: Params) => [steps: number, invocations: number];

const loads = (count: number): number => Math.ceil(count / SERIAL.overlap);

/** Of a sum over a workgroup, without subgroups. */
const sumSteps = (invocations: number): number => loads(invocations / 8) + loads(8) + 2;

/** Of a sum along each line of a matrix: an invocation's own terms and those of its team, or else the chunks. */
function termsInTurn({ span, firstTerm, endTerm, teamSize, chunk }: Params): number {
  return span ? Math.min(span, endTerm - firstTerm) / teamSize + teamSize : chunk;
}

const SHAPES: Record<string, Shape> = {
  copy: () => [2, 64],
  fill: () => [1, 64],
  accumulate: ({ slices }) => [4 * (loads(slices) + 1), 64],
  'copy-columns': () => [3, 64],
  chain: ({ count }) => [count, 64],

  'complex-chain': ({ count }) => [count, 64],
  'sparse-product': () => [8, 256],
  'sparse-cg': ({ order }) => [2 * Math.ceil(order / 32768) + 12, 128],
  // For a solve; the other calls take up to 20 times as many steps.
  'batch-lone': ({ rows, cols }) => [loads(3 * rows * cols) + rows ** 3 / 100, 64],
  'batch-tiny': ({ rows, cols }) => [loads(rows * cols) + rows ** 3 / 100, 64],
  'batch-team': ({ rows }) => [rows * (loads(2 * rows) + 4), 64],
  fft: () => [4, 64],
  modulate: () => [2, 64],
  // A step of a panel has two barriers, and arithmetic that takes about as long as two more.
  'cholesky-block': ({ cols }) => [loads(cols) + 4 * cols, 64],
  tournament: ({ cols }) => [loads(cols) + 1 + 4 * cols, 256],
  multipliers: ({ cols }) => [loads(cols + 16) + 1 + cols, 64],
  'tsqr-up': ({ cols }) => [loads(32) + 6 * cols, 256],
  'tsqr-down': ({ cols }) => [loads(32) + 4 * cols, 256],
  reconstruct: ({ cols }) => [loads(32) + 5 * cols, 32],
  // A reflector waits for one entry. Its staging is 16 loads, and the window's first fill 32.
  sweeps: () => [loads(16) + 1 + loads(32) + 64 + 1, 128],
  mixing: () => [loads(5) + 1, 64],
  skew: () => [loads(64) + 1, 64],

  survey: ({ rows }) => [loads(rows / 64) + sumSteps(64), 64],
  fingerprint: ({ rows }) => [loads(rows / 32) + loads(32), 32],
  round: () => [4, 64],
  correct: () => [3, 64],
  measure: ({ rows, span, depth }) => [2 * depth * Math.ceil(Math.min(rows, span) / 128) + 25, 128],
  permute: () => [3, 64],
  'invert-blocks': ({ size }) => [2 * size + 2, 64],
  'narrow-product': ({ sliceTerms, teamSize }) => [teamSteps(sliceTerms, teamSize), 128],
  rescale: () => [3, 64],
  combine: () => [2, 128],
  reduce: ({ rows, span, height }) => [loads(Math.min(rows, span) / height) + 9, 128],
  extremes: () => [loads(32) + 3, 64],
  arrange: () => [2, 64],
  'log-det': ({ order }) => [loads(order / 64) + sumSteps(64), 64],
  'member-failures': () => [3, 64],
  'line-exponents': ({ rows, span, teamSize, halvings }) => [
    loads(halvings ? 1 : Math.min(rows, span) / teamSize) + 4,
    128,
  ],
  'least-list': ({ count }) => [2 * loads(count / 128) + 3, 128],
  'probe-error': ({ rows, cols }) => [loads((rows * cols) / 128) + sumSteps(128) + 2, 128],
  climb: ({ rows }) => [2 * loads(rows / 128) + sumSteps(128) + 4, 128],
  'line-survey': (params) => [loads(termsInTurn(params)) + 2, 128],
  // An operation in software takes about as long as a trip to memory.
  residual: (params) => [termsInTurn(params) + 2, 128],
  'double-combine': () => [4, 128],
  'double-reduce': ({ rows, span, height }) => [(2 * Math.min(rows, span)) / height + 16, 128],
  'double-accumulate': ({ slices }) => [4 * (slices + 3), 64],
  'double-gemm': ({ terms, depth }) => [4 * Math.min(terms, depth), 64],
  'double-split': ({ depth }) => [3 * Math.ceil(depth / 8) + 4, 64],
  'double-rebuild': () => [4 * (loads(22) + 4), 64],
  'double-chain': ({ count }) => [5 * count, 64],
  'double-survey': ({ rows }) => [rows / 64 + 64, 64],
  'double-fingerprint': ({ rows }) => [rows / 8 + 16, 64],
  'double-hessenberg-column': ({ rows, column }) => [
    (4 * Math.max(column, 8) + 4) * Math.ceil(rows / 128) + 3 * column + 80,
    128,
  ],
  'hessenberg-column': ({ rows, column }) => [
    2 * loads((rows * Math.max(column, 8)) / 128) +
      (2 * loads(column) + 4) * Math.ceil(rows / 128) +
      2 * loads(24) +
      3 * loads(column) +
      21,
    128,
  ],
};

function teamSteps(terms: number, teamSize: number): number {
  return loads(terms / teamSize) + loads(teamSize) + 3;
}

/** A product is counted as hardware's default kernels run it, whatever this adapter prefers. */
function productSteps({ size, terms, sliceTerms }: ShaderParams, isDouble: boolean): number {
  const [m, n] = size as number[];
  const [planes, k] = isDouble ? [PRODUCTS, sliceTerms as number] : [1, terms as number];
  const slicesFor = (groups: number, team: number): number =>
    Math.max(1, Math.floor(slicesToFill(HARDWARE_TUNING, groups, k / team)));
  if (suitsTeams(m, n, k)) {
    // As for an A that is stored by columns.
    const team = teamSizeFor(Infinity);
    const groups = Math.ceil((Math.max(m, n) * team) / THREADS);
    const slices = slicesFor(groups, team);
    return teamSteps(k / slices, team) * wavesOf(groups * slices * THREADS);
  }
  const tile = tileFor(HARDWARE_TUNING, m, n, planes);
  const [down, across] = gridOf(kernelOf(tile, 'f32', false), m, n);
  const [tiles, invocations] = [planes * down * across, tile.threads[0] * tile.threads[1]];
  const slices = slicesFor(tiles, 1);
  // Each lot of terms takes two barriers, behind which the loads of the next lot hide.
  return (2 * Math.ceil(k / slices / STAGED_TERMS) + 2) * wavesOf(tiles * slices * invocations);
}

/** Likewise, as the kernel for hardware runs it. */
function substitutionSteps({ order, cols, start }: Params): number {
  // A strip of 16 rows has two barriers. Its loads overlap the strip before, and its sums take about as
  // long as two trips to memory. Solving it takes four more.
  const steps = (start ? 4 * 4 : 0) + 8 * Math.ceil(Math.min(64, order - start) / 16) + 2;
  return (
    steps * wavesOf(128 * Math.ceil(cols / 32) * (start ? Math.ceil((order - start) / 64) : 1))
  );
}

/** The same for complex or f64 entries. A row has a barrier, and in f64 four operations in software. */
function scalarSubstitutionSteps({ order, cols, apart }: Params, isDouble: boolean): number {
  const [first, each] = isDouble ? (apart ? [24, 17] : [10, 5]) : [0, 2];
  return (loads(apart ? 18 : 9) + 2 + first + each * order) * wavesOf(128 * Math.ceil(cols / 4));
}

/** Likewise. Tracing a row through eight exchanges takes about as long as a trip to memory. */
function exchangeSteps({ count, cols }: Params): number {
  return (Math.ceil(count / 8) + loads(32) + 3) * wavesOf(128 * Math.ceil(cols / 16));
}

function wavesOf(invocations: number): number {
  return Math.ceil(invocations / SERIAL.resident);
}

export function serialMs(
  shader: string,
  params: ShaderParams,
  workgroups: number,
  isDouble: boolean,
): number {
  if (shader.startsWith('gemm')) return SERIAL.stepMs * productSteps(params, isDouble);
  if (shader.startsWith('trsm')) return SERIAL.stepMs * substitutionSteps(params as Params);
  if (shader.includes('-trsm'))
    return SERIAL.stepMs * scalarSubstitutionSteps(params as Params, isDouble);
  if (shader.startsWith('swap-rows')) return SERIAL.stepMs * exchangeSteps(params as Params);
  const [steps, invocations] = (SHAPES[shader] ?? SHAPES[shader.replace('complex-', '')])(
    params as Params,
  );
  return SERIAL.stepMs * steps * wavesOf(workgroups * invocations);
}
