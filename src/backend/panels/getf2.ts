import { Block } from '../../matrix/block.js';
import type { Backend } from '../backend.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { hostWork, stepOf } from '../cpu/step.js';
import { coreKernels } from '../cpu/wasm/core.generated.js';
import type { GpuBackend } from '../gpu/gpu-backend.js';
import { complexTournamentShader, tournamentShader } from '../gpu/shaders.generated.js';
import { regionOf } from '../gpu/storage.js';
import { copyPlanes, locatedAll, operation } from '../ops/operation.js';
import { formMultipliers } from './multipliers.js';
import { byRows, panelKernel, placementOf, rowsPerWorkgroup, tallTrial } from './panel-kernel.js';
import { allocateStatus } from './status.js';

function trial(backend: Backend, a: Block, c: Block): void {
  tallTrial(backend, a, c, (panel) => {
    const pivots = backend.allocatePivots(new Int32Array(panel.cols));
    getf2(backend, panel, pivots, allocateStatus(backend));
  });
}

export const tournamentKernel = /* @__PURE__ */ panelKernel(
  tournamentShader,
  complexTournamentShader,
  byRows,
  trial,
);

/**
 * Overwrites a tall panel with L and U, and fills a view of pivots with its exchanges. The CPU pivots
 * partially. A GPU holds a tournament, whose multipliers may exceed 1.
 */
export const getf2 = /* @__PURE__ */ operation({ cpu: pivotPartially, gpu: pivotByTournament });

function pivotPartially(cpu: CpuBackend, a: Block, pivots: Block, status: Block): void {
  const { rows, cols, storage } = a;
  // The kernel takes a whole matrix, whose columns also lie closer together.
  const packed = Block.of(cpu.scope.host(rows, cols, storage));
  const [[address], [list], [report]] = locatedAll(packed, pivots, status);
  copyPlanes(cpu, a, packed);
  hostWork.flops += cols * cols * (rows - cols / 3);
  cpu.queue.spread([
    [stepOf(coreKernels(storage).getf2, rows, cols, address, list, pivots.storageRow, report)],
  ]);
  copyPlanes(cpu, packed, a);
  cpu.free(packed);
}

function pivotByTournament(gpu: GpuBackend, a: Block, pivots: Block, status: Block): void {
  const { work } = gpu;
  const { cols, planes } = a;
  const [{ slab, params }, list, start] = [placementOf(a), regionOf(pivots), pivots.storageRow];
  const threads = rowsPerWorkgroup(work.engine);
  const winnersOf = (count: number): number =>
    Math.floor(count / threads) * cols + Math.min(count % threads, cols);
  // The scratch space has the winners' factors, and then two lists of rows that the rounds use in turn.
  const [squareSize, listSize] = [
    planes.length * cols ** 2,
    a.rows > threads ? winnersOf(a.rows) : 0,
  ];
  const scratch = regionOf(work.scratch('panel', 1, squareSize + 2 * listSize, 1));
  for (let round = 0, count = a.rows, entrants = 0; count > 0; round++) {
    const isFinal = count <= threads;
    const winners = isFinal ? 0 : squareSize + (round % 2) * listSize;
    work.stream.dispatch(
      tournamentKernel(work.engine, a.storage),
      { ...params, count, entrants, winners, pivotOffset: list.offset, start },
      { panel: slab, work: scratch.slab, pivots: list.slab },
      {
        workgroups: [Math.ceil(count / threads)],
        paddedFlops: 2 * count * (planes.length * cols) ** 2,
        entries: count * cols,
      },
    );
    [count, entrants] = [isFinal ? 0 : winnersOf(count), winners];
  }
  for (const plane of planes) gpu.swapRows(plane, pivots);
  formMultipliers(work, a, scratch, { first: 0, start, status });
}
