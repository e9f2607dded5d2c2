import { withIntegers } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork } from '../../backend/cpu/step.js';
import { coreKernels } from '../../backend/cpu/wasm/core.generated.js';

/** Factors a tall panel in place. Row i was exchanged with the row in entry i of the result. */
export function factorLuPanel(panel: HostMatrix): Int32Array {
  const { rows, cols, address } = panel;
  const pivots = new Int32Array(cols);
  withIntegers(pivots, (list) => coreKernels(panel).factorLuColumns(rows, 0, cols, address, list));
  hostWork.flops += cols * cols * (rows - cols / 3);
  return pivots;
}
