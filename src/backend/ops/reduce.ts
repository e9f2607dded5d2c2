// Sums and norms, as trees. Each pass folds patches into partial results, which the next takes as its matrix.
import type { Block } from '../../matrix/block.js';
import type { Backend } from '../backend.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { stepOf } from '../cpu/step.js';
import { passTiles } from '../cpu/tiling.js';
import { stridedKernels } from '../cpu/wasm/strided.generated.js';
import type { GpuBackend } from '../gpu/gpu-backend.js';
import { doubleReduceShader, reduceShader } from '../gpu/shaders.generated.js';
import { columnParts, MAX_GRID, rowParts } from '../gpu/storage.js';
import { hostBlocks, operation } from './operation.js';
import {
  backendFor,
  isAnyComplex,
  isByRows,
  kernelFor,
  kernelPair,
  onDevice,
  onHost,
  powerOfTwoFrom,
  THREADS,
  withStrided,
} from './strided.js';

/**
 * The sum of the entries, or of the products of two matrices' entries; their Euclidean length; the sum of their moduli; and
 * the largest modulus. The kernels number them in this order.
 */
const FOLDS = ['sum', 'dot', 'length', 'moduli', 'largest'] as const;
export type Fold = (typeof FOLDS)[number];

/** Each column is folded, into a row of results. With `across` these are folded in turn: alike, or to their largest. */
export interface Reduction {
  readonly down: Fold;
  readonly across?: 'alike' | 'largest';
}

/** The longest serial sum on the CPU. */
const CPU_SPAN = 128;
/** The terms that an invocation should take, and the most that it takes to spare a third pass. */
const [TERMS, LAST_TERMS] = [16, 128];
/** So many workgroups fill any device. */
const MOST_PATCHES = 4096;
/** Where rows are contiguous, a patch has at least so many columns, and uses whole cache lines. */
const CROSSED_WIDTH = 16;

export const REDUCE = /* @__PURE__ */ kernelPair(reduceShader, doubleReduceShader, trial);

function trial(backend: Backend, a: Block, c: Block): void {
  const [x, y] = [a.view(1, 2, 133, 3), a.view(5, 1, 3, 133).adjoint];
  const entry = (k: number): Block => c.view(k, 0, 1, 1);
  reduce(backend, { down: 'sum' }, [a.view(0, 1, 19, 70).adjoint], c.view(9, 1, 1, 19));
  reduce(backend, { down: 'dot', across: 'alike' }, [x, y], entry(0).conjugate);
  reduce(backend, { down: 'length', across: 'alike' }, [x], entry(1));
  reduce(backend, { down: 'moduli', across: 'largest' }, [y], entry(2));
}

/** `operands` has two blocks of one shape for `'dot'`, and otherwise one. A fold of nothing is 0. */
export function reduce(backend: Backend, how: Reduction, operands: Block[], result: Block): void {
  if (result.isEmpty) return;
  if (operands[0].isEmpty) return backendFor(backend, result.storage).fill(result, 0);
  withStrided(backend, { result, isRead: false }, operands, (target, blocks) => {
    const isFlipped = how.across === 'alike' && blocks[0].cols > blocks[0].rows;
    reduceStrided(
      backend,
      how,
      isFlipped ? blocks.map((block) => block.transposed) : blocks,
      target,
    );
  });
}

const reduceStrided = /* @__PURE__ */ operation({ cpu: reduceOnCpu, gpu: reduceOnGpu });

/** What joins the partial results of a fold. */
function sequelOf(fold: Fold): Fold {
  return fold === 'dot' ? 'sum' : fold;
}

function foldAcross({ down, across }: Reduction): Fold {
  return across === 'largest' ? across : sequelOf(down);
}

function allocatePartials(
  backend: Backend,
  fold: Fold,
  operands: Block[],
  [rows, cols]: number[],
): Block {
  const isComplex = sequelOf(fold) === 'sum' && isAnyComplex(...operands);
  return backendFor(backend, { dtype: backend.dtype, isComplex }).allocate(rows, cols);
}

function reduceOnCpu(cpu: CpuBackend, how: Reduction, operands: Block[], result: Block): void {
  const [{ rows, cols }] = operands;
  const groups = Math.ceil(rows / CPU_SPAN);
  const isLast = groups === 1 && (!how.across || cols === 1);
  const target = isLast ? result : allocatePartials(cpu, how.down, operands, [groups, cols]);
  const [kernel, mode] = [stridedKernels(cpu.dtype).reduceRows, FOLDS.indexOf(how.down)];
  const isTall = groups > cols;
  passTiles(cpu.queue, rows * cols, isTall ? groups : cols, (from, to) => {
    const [x, y = x] = operands.map((block) =>
      isTall
        ? block.rowRange(from * CPU_SPAN, Math.min(rows, to * CPU_SPAN))
        : block.colRange(from, to),
    );
    const part = isTall ? target.rowRange(from, to) : target.colRange(from, to);
    return [
      stepOf(kernel, x.rows, x.cols, mode, CPU_SPAN, ...onHost(x), ...onHost(y), ...onHost(part)),
    ];
  });
  if (isLast) return;
  if (groups > 1) reduceOnCpu(cpu, { ...how, down: sequelOf(how.down) }, [target], result);
  else reduceOnCpu(cpu, { down: foldAcross(how) }, [target.transposed], result);
  cpu.free(...hostBlocks(target));
}

/** A workgroup takes `span` rows of `width` columns, with `height` invocations to each column. */
function patchFor(x: Block, terms: number): { height: number; width: number; span: number } {
  const widest = Math.min(THREADS, powerOfTwoFrom(x.cols));
  const narrowest = isByRows(x) ? Math.min(widest, CROSSED_WIDTH) : 1;
  const width = Math.min(widest, Math.max(narrowest, THREADS / powerOfTwoFrom(x.rows / TERMS)));
  const height = THREADS / width;
  const mostGroups = Math.ceil(MOST_PATCHES / Math.ceil(x.cols / width));
  return { height, width, span: height * Math.max(terms, Math.ceil(x.rows / mostGroups / height)) };
}

/** The parts between seams, each with the number of its first patch and that of the next part's. */
function numbered(parts: [number, number][], size: number): number[][] {
  let count = 0;
  return parts.map(([from, to]) => [from, to, count, (count += Math.ceil((to - from) / size))]);
}

function reduceOnGpu(
  gpu: GpuBackend,
  how: Reduction,
  operands: Block[],
  result: Block,
  terms: number = TERMS,
): void {
  const { work } = gpu;
  const [x] = operands;
  const planes = operands.map(({ planes: [re] }) => re);
  const { height, width, span } = patchFor(x, terms);
  const bands = numbered(rowParts(x.rows, ...planes), span);
  const groups = bands.at(-1)![3];
  // The largest of the columns' results needs those to be complete.
  const isMerged = how.across === 'alike' || (how.across === 'largest' && groups === 1);
  const partials = (...shape: number[]): Block => allocatePartials(gpu, how.down, operands, shape);
  const isLast = groups === 1 && !how.across;
  const lines = isMerged ? undefined : isLast ? result : partials(groups, x.cols);
  const seamed = lines ? [...planes, lines.planes[0]] : planes;
  const strips = numbered(columnParts(MAX_GRID * width, ...seamed), width);
  const patches = groups * strips.at(-1)![3];
  const target = lines ?? (patches === 1 ? result : partials(patches, 1));
  const shared = {
    mode: FOLDS.indexOf(how.down),
    modeAcross: FOLDS.indexOf(foldAcross(how)),
    span,
    height,
    isMerged: +isMerged,
    isByRows: +isByRows(x),
  };
  let done = 0;
  for (const [left, right, firstStrip, endStrip] of strips) {
    for (const [top, bottom, firstGroup, endGroup] of bands) {
      const [rows, cols] = [bottom - top, right - left];
      const workgroups: [number, number] = [endGroup - firstGroup, endStrip - firstStrip];
      const part = isMerged
        ? target.rowRange(done, (done += workgroups[0] * workgroups[1]))
        : target.view(firstGroup, left, workgroups[0], cols);
      const tiles = operands.map((block) => block.view(top, left, rows, cols));
      const { params, buffers } = onDevice(work, part, tiles);
      const entries = rows * cols * tiles.flatMap((tile) => tile.planes).length;
      work.stream.dispatch(
        kernelFor(REDUCE, [part, ...tiles]),
        { ...params, ...shared, rows, cols },
        buffers,
        { workgroups, entries, traffic: work.entryBytes * entries },
      );
    }
  }
  if (target === result) return;
  const rest = isMerged ? { down: foldAcross(how) } : { ...how, down: sequelOf(how.down) };
  reduceOnGpu(gpu, rest, [target], result, LAST_TERMS);
  gpu.free(target);
}
