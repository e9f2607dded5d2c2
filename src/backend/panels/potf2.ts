import type { Block } from '../../matrix/block.js';
import type { Format } from '../../matrix/dtype.js';
import type { Backend } from '../backend.js';
import { hostWork, stepOf } from '../cpu/step.js';
import { coreKernels } from '../cpu/wasm/core.generated.js';
import { choleskyBlockShader, complexCholeskyBlockShader } from '../gpu/shaders.generated.js';
import { regionOf } from '../gpu/storage.js';
import { locatedAll, operation } from '../ops/operation.js';
import { GPU_WIDTH, panelKernel, placementOf } from './panel-kernel.js';
import { allocateStatus } from './status.js';

/** The largest block that the GPU's kernel takes. A real row needs half the registers of a complex one. */
export function potf2Width({ isComplex }: Pick<Format, 'isComplex'>): number {
  return isComplex ? GPU_WIDTH : 2 * GPU_WIDTH;
}

function trial(backend: Backend, a: Block, c: Block): void {
  const order = potf2Width(c.storage);
  const block = c.view(0, 0, order, order);
  backend.fill(block, 0, 128);
  backend.add(1, a.view(0, 0, order, order), 1, block);
  potf2(backend, block, 0, allocateStatus(backend));
}

export const choleskyKernel = /* @__PURE__ */ panelKernel(
  choleskyBlockShader,
  complexCholeskyBlockShader,
  (_, format) => ({ WIDTH: potf2Width(format) }),
  trial,
);

/**
 * Overwrites the lower triangle of a diagonal block with its Cholesky factor. The block begins at row
 * `start` of the whole matrix. The first pivot that is not positive stays on the diagonal.
 */
export const potf2 = /* @__PURE__ */ operation({
  cpu({ queue }, a: Block, start: number, status: Block): void {
    const [[address, , stride], [report]] = locatedAll(a, status);
    hostWork.flops += a.rows ** 3 / 3;
    queue.spread([[stepOf(coreKernels(a.storage).potf2, a.rows, address, stride, start, report)]]);
  },
  gpu({ work }, a: Block, start: number, status: Block): void {
    const [{ slab, params }, report] = [placementOf(a), regionOf(status)];
    work.stream.dispatch(
      choleskyKernel(work.engine, a.storage),
      { ...params, start, statusOffset: report.offset },
      { panel: slab, status: report.slab },
      {
        workgroups: [1],
        flops: (a.planes.length ** 2 * a.rows ** 3) / 3,
        traffic: work.entryBytes * a.planes.length * a.rows ** 2,
      },
    );
  },
});
