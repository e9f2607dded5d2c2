import type { Block } from '../../matrix/block.js';
import { complexMultipliersShader, multipliersShader } from '../gpu/shaders.generated.js';
import { regionOf, type Region } from '../gpu/storage.js';
import type { Workspace } from '../gpu/workspace.js';
import { panelKernel, placementOf } from './panel-kernel.js';

const ROWS_PER_WORKGROUP = 64;

/** The trials of LU and QR cover it. */
export const multipliersKernel = /* @__PURE__ */ panelKernel(
  multipliersShader,
  complexMultipliersShader,
);

/**
 * Finishes an LU of the panel, given the factors of its top `square`: rows below that are multiplied by
 * U⁻¹, and those of the square itself are copied. It leaves the rows above `first` alone.
 */
export function formMultipliers(
  work: Workspace,
  panel: Block,
  square: Pick<Region, 'slab' | 'offset'>,
  { first, start, status }: { first: number; start: number; status: Block },
): void {
  const [{ slab, params }, report] = [placementOf(panel), regionOf(status)];
  const rows = panel.rows - first;
  if (rows === 0) return;
  work.stream.dispatch(
    multipliersKernel(work.engine, panel.storage),
    { ...params, squareOffset: square.offset, first, start, statusOffset: report.offset },
    { panel: slab, square: square.slab, status: report.slab },
    {
      workgroups: [Math.ceil(rows / ROWS_PER_WORKGROUP)],
      flops: rows * (panel.planes.length * panel.cols) ** 2,
      entries: rows * panel.cols,
    },
  );
}
