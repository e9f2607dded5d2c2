// A call on all members of a batch. Each member is a column of its operands and of the results, whose last row gets
// `stamp` plus its flags.

import { CheckFailure, type Backend } from '../backend/backend.js';
import { hostWork, stepOf } from '../backend/cpu/step.js';
import { evenRanges } from '../backend/cpu/tiling.js';
import { batchKernels } from '../backend/cpu/wasm/batch.generated.js';
import type { Kernel } from '../backend/gpu/kernels.js';
import {
  batchLoneShader,
  batchTeamShader,
  batchTinyShader,
} from '../backend/gpu/shaders.generated.js';
import { columnParts, MAX_GRID, regionOf } from '../backend/gpu/storage.js';
import { locatedAll, operation } from '../backend/ops/operation.js';
import { Block } from '../matrix/block.js';
import { roundDown, roundUp, zeros } from '../matrix/dense.js';
import { tabulated } from '../matrix/planes.js';
import { readBack } from '../transfer/download.js';
import { CALL_NAMES, memberFlops, resultCount, type Task } from './task.js';

/** The largest order that one invocation takes, where barriers are cheap and where they are not. */
export const LONE_ORDER = { hardware: 5, software: 24 };
/** These work on A or its transpose, whichever is tall. */
const SINGULAR_CALLS = ['svd', 'polar'];
const ELIMINATIONS = ['solve', 'inv', 'det'];
/** Those have a kernel with no variable index. This is the largest order that then fits in registers. */
const TINY_ORDER = 5;
/** What fits in workgroup memory on any device. */
const SHARED_CELLS = 4000;
const STEP_FLOPS = 2e7;

type BatchKernel = Kernel<typeof batchTeamShader>;

const kernels = new Map<string, BatchKernel>();

/** The columns that a call works on. */
function widthOf({ name, rows, cols, depth }: Task): number {
  const k = Math.min(rows, cols);
  return {
    matmul: cols,
    solve: cols + depth + 1,
    inv: 2 * cols + 1,
    det: cols + 1,
    cholesky: cols,
    qr: cols + k,
    eigh: 2 * k,
    svd: 3 * k,
    polar: 3 * k,
  }[name];
}

/** THREADS is the number of members in a workgroup, where that is more than one. */
function variantFor(
  task: Task,
  hasCheapBarriers: boolean,
): Pick<BatchKernel, 'shader' | 'constants'> {
  const { name, rows, cols, depth } = task;
  const [CALL, order] = [CALL_NAMES.indexOf(name), Math.max(rows, cols, depth)];
  const shape = { CALL, ROWS: rows, COLS: cols, DEPTH: depth };
  if (order <= TINY_ORDER && ELIMINATIONS.includes(name))
    return { shader: batchTinyShader, constants: { ...shape, WIDTH: widthOf(task), THREADS: 64 } };
  const cells =
    5 * (order + 1) +
    widthOf(task) * ((SINGULAR_CALLS.includes(name) ? Math.max(rows, cols) : rows) | 1);
  if (order <= LONE_ORDER[hasCheapBarriers ? 'hardware' : 'software']) {
    const THREADS = hasCheapBarriers && 64 * cells > SHARED_CELLS ? 32 : 64;
    const constants = { ...shape, CELLS: cells, THREADS, SHARED: +hasCheapBarriers };
    return { shader: batchLoneShader, constants };
  }
  const CELLS = [500, 1500, SHARED_CELLS].find((room) => room >= cells) ?? roundUp(cells, 4400);
  return { shader: batchTeamShader, constants: { CALL, CELLS, SHARED: +(CELLS <= SHARED_CELLS) } };
}

export function kernelFor(task: Task, hasCheapBarriers: boolean): BatchKernel {
  const { shader, constants } = variantFor(task, hasCheapBarriers);
  const key = shader.label + Object.values(constants!).join();
  if (!kernels.has(key))
    kernels.set(key, {
      shader,
      constants,
      trial: (backend, _, __, c) => trial(backend, task, kernels.get(key)!, c),
    });
  return kernels.get(key)!;
}

/** On members whose results are well conditioned, so that both backends give the same. */
async function trial(
  backend: Backend,
  task: Task,
  kernel: BatchKernel,
  target: Block,
): Promise<void> {
  const { name, rows, cols, depth } = task;
  const count = kernel.constants!.THREADS ? 66 : 2;
  const rise = name === 'eigh' || SINGULAR_CALLS.includes(name) ? 1 : 0.01;
  // The pivots lie off the diagonal, so that a search has to find them.
  const isReversed = ELIMINATIONS.includes(name);
  // These members are reflections, which the kernel has to notice.
  const isProper = name === 'polar' && rows === cols;
  const [a, b] = [
    [rows, cols],
    [cols, depth],
  ].map(([m, n]) => {
    const entry = (i: number, j: number, member: number): number =>
      ((isReversed ? m - 1 - i : i) === j
        ? (isProper && i === m - 1 ? -1 : 1) * (1 + rise * i)
        : 0) +
      (1 + ((i * j + i + j + member) % 7)) / 512;
    const block = allocatePacked(backend, m * n, count);
    backend.write(
      tabulated(m * n, count, backend, (at, member) => entry(at % m, Math.floor(at / m), member)),
      block,
    );
    return block;
  });
  const results = allocatePacked(backend, resultCount(task) + 1, count);
  runBatch(backend, { ...task, byRows: [], isProper }, [a, b], results, 0, kernel);
  const [last, entries] = [
    (await readBack(backend, results)).data.subarray(-target.rows * target.cols),
    zeros(target.rows, target.cols, backend),
  ];
  entries.data.set(last);
  backend.write(entries, target);
}

/** With no gap between its columns. */
export const allocatePacked = /* @__PURE__ */ operation({
  cpu: (cpu, rows: number, cols: number): Block => cpu.allocate(rows, cols),
  gpu: (gpu, rows: number, cols: number): Block =>
    Block.of(gpu.scope.own(gpu.work.allocate(rows, cols, rows || 1))),
});

function orderBits({ byRows: [a, b], given, isProper }: Task): number {
  return (a ? 5 : 0) + (b ? 2 : 0) + (given === 'f32' ? 8 : 0) + (isProper ? 16 : 0);
}

export const runBatch = /* @__PURE__ */ operation<
  [task: Task, operands: Block[], results: Block, stamp: number, onTrial?: BatchKernel],
  void
>({
  cpu({ queue, dtype }, task, [a, b], results, stamp): void {
    const { name, rows, cols, depth } = task;
    const flops = memberFlops(task) * results.cols;
    const tiles = Math.max(Math.ceil(flops / STEP_FLOPS), queue.sharesOf(8 * flops));
    hostWork.flops += flops;
    queue.spread(
      evenRanges(results.cols, tiles, 4).map(([from, to]) => {
        const [[aAt], [bAt], [resultsAt, , stride]] = locatedAll(
          ...[a, b, results].map((block) => block.colRange(from)),
        );
        return [
          stepOf(
            batchKernels(dtype).runMembers,
            CALL_NAMES.indexOf(name),
            to - from,
            rows,
            cols,
            depth,
            orderBits(task),
            stamp,
            aAt,
            bAt,
            resultsAt,
            stride,
          ),
        ];
      }),
    );
  },

  gpu({ work, engine }, task, [a, b], results, stamp, onTrial): void {
    const { rows, cols, depth } = task;
    const kernel = onTrial ?? kernelFor(task, engine.tuning.hasCheapBarriers);
    const flops = memberFlops(task);
    const { CELLS, THREADS = 1, SHARED } = kernel.constants!;
    const needsScratch = kernel.shader === batchTeamShader && !SHARED;
    const most = Math.min(
      MAX_GRID * THREADS,
      roundUp(engine.submissionFlops / (4 * flops), 64),
      needsScratch ? roundDown(Math.min(engine.bindingEntries, 2 ** 24) / CELLS, 1) : Infinity,
    );
    const blocks = [a, depth > 0 ? b : a, results];
    for (const [from, to] of columnParts(most, ...blocks)) {
      const regions = blocks.map((block) => regionOf(block.colRange(from)));
      const count = to - from;
      work.stream.dispatch(
        kernel,
        {
          count,
          rows,
          cols,
          depth,
          firsts: regions.map(({ offset }) => offset),
          strides: regions.map(({ across }) => across),
          byRows: orderBits(task),
          stamp,
          resultCount: results.rows - 1,
        },
        {
          a: regions[0].slab,
          b: regions[1].slab,
          results: regions[2].slab,
          scratch: regionOf(work.scratch('result', needsScratch ? CELLS * count : 1, 1)).slab,
        },
        {
          workgroups: [Math.ceil(count / THREADS), 1],
          flops: flops * count,
          paddedFlops: 4 * flops * count,
          traffic: work.entryBytes * count * (a.rows + b.rows + results.rows),
        },
      );
    }
  },
});

let stamps = 0;

/** No stale buffer holds this stamp. */
export function freshStamp(): number {
  return 8 * (1 + (stamps++ % 2 ** 20));
}

/** The flags in a status entry. */
export function flagsOf(status: number, stamp: number): number {
  const flags = status - stamp;
  if (flags === (flags & 7)) return flags;
  throw new CheckFailure('The GPU skipped part of a batch.');
}
