import type { Backend } from '../backend/backend.js';
import { takesGpuPanels } from '../factor/gpu-panels.js';

/**
 * Whether a spectral problem of this order takes the kernels that keep the host out: the GPU's panels, and
 * with them those for the merges, the chase's reflectors and the Hessenberg form's products.
 */
export function staysOnGpu(backend: Backend, order: number): boolean {
  const shape = { rows: order, cols: order };
  return takesGpuPanels(backend, 'qr', shape, backend.engine.bandShape.width);
}
