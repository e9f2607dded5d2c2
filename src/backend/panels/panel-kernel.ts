// What the panels of LU, Cholesky and QR share. A panel is the serial heart of a factorization: a few
// columns that one kernel, or one short run of them, factors in place.

import type { Block } from '../../matrix/block.js';
import { roundUp } from '../../matrix/dense.js';
import type { Format } from '../../matrix/dtype.js';
import type { Backend } from '../backend.js';
import { complexTrial } from '../complex/complex-backend.js';
import { COMMON_KERNELS } from '../gpu/common-kernels.js';
import type { Kernel } from '../gpu/kernels.js';
import type { AnyShader, Constants } from '../gpu/shader.js';
import { MAX_GRID, planeGap, regionOf, slabCuts, type Slab } from '../gpu/storage.js';

/** The columns that a GPU kernel takes at once, since an invocation holds that many entries in registers. */
export const GPU_WIDTH = 32;
/** The CPU's kernels take a few milliseconds for this many. */
const CPU_WIDTH = 256;

/** The smallest of these kernels has 64 rows to each workgroup. */
export const MAX_PANEL_ROWS = MAX_GRID * 64;

/**
 * The column at which to cut a panel that its kernel cannot take whole: near the middle if it is too
 * wide, or where any of these equally wide blocks goes on in another GPU buffer.
 */
export function panelCut(
  { engine }: Backend,
  blocks: Block[],
  gpuWidth = GPU_WIDTH,
): number | undefined {
  const [{ cols }] = blocks;
  const width = engine.kind === 'cpu' ? CPU_WIDTH : gpuWidth;
  if (cols > width) return roundUp(cols / 2, width);
  if (engine.kind === 'cpu') return undefined;
  return blocks.flatMap(({ planes }) => slabCuts(planes[0]))[0];
}

type HasLimits = { device: Pick<GPUDevice, 'limits'> };

/** The rows that one workgroup takes of a tall panel. Compatibility mode may allow only the lesser. */
export function rowsPerWorkgroup({ device }: HasLimits): number {
  const { maxComputeInvocationsPerWorkgroup, maxComputeWorkgroupSizeX } = device.limits;
  return Math.min(maxComputeInvocationsPerWorkgroup, maxComputeWorkgroupSizeX) >= 256 ? 256 : 128;
}

/** Where a panel lies, as the shaders' parameters have it. */
export interface Placement {
  readonly slab: Slab;
  readonly params: Record<'rows' | 'cols' | 'offset' | 'stride' | 'apart', number>;
}

export function placementOf(panel: Block): Placement {
  const { slab, offset, across } = regionOf(panel.planes[0]);
  const { rows, cols } = panel;
  return { slab, params: { rows, cols, offset, stride: across, apart: planeGap(panel) } };
}

type PanelFormat = Pick<Format, 'isComplex'>;

/** The constants of a kernel whose workgroups share out the rows of a tall panel. */
export function byRows(gpu: HasLimits): Constants {
  return { THREADS: rowsPerWorkgroup(gpu) };
}

/**
 * A shader in its real and its complex form. It gives the kernel for a device and a format, and the real one is among
 * the common kernels. The `trial` changes `c`, and is as for a {@link Kernel}.
 */
// @sync undefined
export function panelKernel<S extends AnyShader>(
  real: S,
  complex: S,
  constantsFor?: (gpu: HasLimits, format: PanelFormat) => Constants,
  trial?: (backend: Backend, a: Block, c: Block) => void,
): (gpu: HasLimits, format: PanelFormat) => Kernel<S> {
  const kernels = new Map<string, Kernel<S>>();
  const kernelFor = (gpu: HasLimits, format: PanelFormat = {}): Kernel<S> => {
    const [{ isComplex = false }, constants = {}] = [format, constantsFor?.(gpu, format)];
    const key = [isComplex, ...Object.values(constants)].join();
    const kernel = kernels.get(key) ?? {
      shader: isComplex ? complex : real,
      constants: { WIDTH: GPU_WIDTH, ...constants },
      trial:
        trial && (isComplex ? complexTrial(trial) : (backend, a, _, c) => trial(backend, a, c)),
    };
    kernels.set(key, kernel);
    return kernel;
  };
  COMMON_KERNELS.push(kernelFor);
  return kernelFor;
}

/**
 * The trial of a tall panel's kernels. The panel is higher than any workgroup, and a strong diagonal
 * across the first two of them settles the pivots.
 */
export function tallTrial(
  backend: Backend,
  a: Block,
  c: Block,
  factor: (panel: Block) => void,
): void {
  const panel = backend.allocate(3 * a.rows, GPU_WIDTH);
  const thirds = [0, 1, 2].map((k) => panel.rowRange(k * a.rows, (k + 1) * a.rows));
  backend.fill(panel, 0);
  backend.fill(panel.rowRange(240), 0, 64);
  thirds.forEach((third, k) => backend.add(1, a.view(0, k, a.rows, GPU_WIDTH), 1, third));
  factor(panel);
  thirds.forEach((third, k) => backend.copy(third, c.view(0, k * GPU_WIDTH, a.rows, GPU_WIDTH)));
}
