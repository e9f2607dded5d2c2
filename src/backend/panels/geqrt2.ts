import { Block } from '../../matrix/block.js';
import type { Backend } from '../backend.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { hostWork, stepOf } from '../cpu/step.js';
import { coreKernels } from '../cpu/wasm/core.generated.js';
import type { GpuBackend } from '../gpu/gpu-backend.js';
import {
  complexReconstructShader,
  complexTsqrDownShader,
  complexTsqrUpShader,
  reconstructShader,
  tsqrDownShader,
  tsqrUpShader,
} from '../gpu/shaders.generated.js';
import { regionOf } from '../gpu/storage.js';
import type { Workspace } from '../gpu/workspace.js';
import { copyPlanes, operation } from '../ops/operation.js';
import { formMultipliers } from './multipliers.js';
import {
  byRows,
  panelKernel,
  placementOf,
  rowsPerWorkgroup,
  tallTrial,
  type Placement,
} from './panel-kernel.js';

function trial(backend: Backend, a: Block, c: Block): void {
  tallTrial(backend, a, c, (panel) => {
    const { cols } = panel;
    const [t, r] = [backend.allocate(cols, cols), backend.allocate(cols, cols)];
    // With a strong diagonal at the top too, no rounding error can flip the sign of a reflector.
    backend.fill(t, 0, 64);
    backend.add(1, t, 1, panel.rowRange(0, cols));
    geqrt2(backend, panel, t, r);
    [t, r].forEach((square, k) => backend.copy(square, c.view(k * cols, 3 * cols, cols, cols)));
  });
}

export const upKernel = /* @__PURE__ */ panelKernel(
  tsqrUpShader,
  complexTsqrUpShader,
  byRows,
  trial,
);
export const downKernel = /* @__PURE__ */ panelKernel(
  tsqrDownShader,
  complexTsqrDownShader,
  byRows,
);
export const reconstructKernel = /* @__PURE__ */ panelKernel(
  reconstructShader,
  complexReconstructShader,
);

/**
 * QR of a tall panel as Q = I − Y·T·Yᴴ. The panel becomes Y, with its ones and zeros written out. The
 * squares `t` and `r` get T and R, whose diagonal is real. Each of the three has a storage of its own.
 * What is left of a column below the diagonal may count as zero up to the length `dust`.
 */
export const geqrt2 = /* @__PURE__ */ operation({ cpu: byHouseholder, gpu: byTsqr });

function byHouseholder(cpu: CpuBackend, a: Block, t: Block, r: Block, dust = 0): void {
  const { rows, cols, storage } = a;
  const { factorPanel } = coreKernels(storage);
  // The kernel takes whole matrices.
  const packed = [rows, cols, cols, cols].map((height) => cpu.scope.host(height, cols, storage));
  const [y, ownT, ownR, work] = packed;
  for (const square of [ownT, ownR]) square.data.fill(0);
  copyPlanes(cpu, a, Block.of(y));
  hostWork.flops += 3 * rows * cols * cols;
  const squares = [ownT.address, ownR.address, ownT.stride, work.address] as const;
  cpu.queue.spread([[stepOf(factorPanel, rows, cols, y.address, y.stride, ...squares, dust)]]);
  [a, t, r].forEach((target, k) => copyPlanes(cpu, Block.of(packed[k]), target));
  cpu.free(...packed.map((matrix) => Block.of(matrix)));
}

/** TSQR gives R and an explicit Q with few dispatches. Y and T are then reconstructed from that Q. */
function byTsqr({ work }: GpuBackend, a: Block, t: Block, r: Block, dust = 0): void {
  const threads = rowsPerWorkgroup(work.engine);
  const levels = treeOver(work, a, threads);
  const pass = (kernel: typeof upKernel, level: number): void => {
    const [{ slab, params }, parent] = [levels[level], levels[level + 1]];
    work.stream.dispatch(
      kernel(work.engine, a.storage),
      {
        ...params,
        parentOffset: parent.params.offset,
        parentRows: parent.params.rows,
        dust: dust / Math.sqrt(a.rows),
      },
      { panel: slab, parent: parent.slab },
      {
        workgroups: [Math.ceil(params.rows / threads)],
        flops: params.rows * (a.planes.length * a.cols) ** 2,
        paddedFlops: 4 * params.rows * (a.planes.length * a.cols) ** 2,
        entries: params.rows * a.cols,
      },
    );
  };
  const depth = levels.length - 1;
  for (let level = 0; level < depth; level++) pass(upKernel, level);
  for (let level = depth - 1; level >= 0; level--) pass(downKernel, level);

  const square = { slab: levels[depth].slab, offset: levels[depth].params.offset };
  const [panel, ofT, ofR] = [a, t, r].map(placementOf);
  const [tLayout, rLayout] = [ofT, ofR].map(({ params }) => [
    params.offset,
    params.stride,
    params.apart,
  ]);
  work.stream.dispatch(
    reconstructKernel(work.engine, a.storage),
    { ...panel.params, squareOffset: square.offset, tLayout, rLayout },
    { panel: panel.slab, square: square.slab, t: ofT.slab, r: ofR.slab },
    { workgroups: [1] },
  );
  // No pivot of this U is below 1, so there is nothing to report.
  const status = work.scratch('nothing', 2, 1);
  formMultipliers(work, a, square, { first: a.cols, start: 0, status });
}

/**
 * The panel, and then each level of its tree, up to the root's R. A level stacks an R for each
 * workgroup of the one below. A dispatch writes two neighbours, so they lie in different buffers.
 */
function treeOver(work: Workspace, panel: Block, threads: number): Placement[] {
  const { cols, planes } = panel;
  const [shapes, sizes]: [Placement['params'][], number[]] = [[], [0, 0]];
  for (let rows = panel.rows; shapes.length === 0 || rows > cols;) {
    const side = shapes.length % 2;
    rows = Math.ceil(rows / threads) * cols;
    const [stride, apart] = [planes.length * rows, (planes.length - 1) * rows];
    shapes.push({ rows, cols, offset: sizes[side], stride, apart });
    sizes[side] += stride * cols;
  }
  const slabs = (['panel', 'tree'] as const).map(
    (name, side) => regionOf(work.scratch(name, 1, sizes[side] || 1, 1)).slab,
  );
  return [placementOf(panel), ...shapes.map((params, k) => ({ slab: slabs[k % 2], params }))];
}
