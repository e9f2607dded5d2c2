import type { Kernel } from './kernels.js';
import { gemmRegisterShader, gemmWorkgroupShader } from './shaders.generated.js';
import type { SharedGpu } from './shared.js';
import { NARROW_TILE, SPARE_TILES, type GemmTile } from './tuning.js';

export interface GemmKernel extends Kernel<typeof gemmRegisterShader> {
  /** The rows and columns of the result that one workgroup covers. */
  readonly extent: readonly [number, number];
}

const known = new Map<string, GemmKernel>();
/** Saves each product the making of a key. */
const byTile = new WeakMap<GemmTile, GemmKernel>();

function kernelOf({ family, threads, outputs }: GemmTile, takesSpare: boolean): GemmKernel {
  const key = [family, threads, outputs, takesSpare].join();
  if (!known.has(key)) {
    known.set(key, {
      shader: family === 'register' ? gemmRegisterShader : gemmWorkgroupShader,
      constants: {
        THREADS_X: threads[0],
        THREADS_Y: threads[1],
        ROW_QUADS: outputs[0] / 4,
        COL_QUADS: outputs[1] / 4,
      },
      extent: [threads[0] * outputs[0], threads[1] * outputs[1]],
      trial(backend, a, b, c) {
        const ragged = c.view(0, 0, c.rows - 1, c.cols - 3);
        backend.gemm(2, a.view(0, 0, ragged.rows, 36), b.view(0, 0, 36, ragged.cols), -1, ragged);
      },
      spare: takesSpare ? kernelOf(SPARE_TILES[family], false) : undefined,
    });
  }
  return known.get(key)!;
}

/** The kernel for a result with this many columns. */
export function gemmKernel({ onTrial, tuning, takesSpares }: SharedGpu, cols: number): GemmKernel {
  if (onTrial && 'extent' in onTrial) return onTrial as GemmKernel;
  const tile = cols <= 4 ? NARROW_TILE : tuning.tile;
  if (!takesSpares) return kernelOf(tile, false);
  if (!byTile.has(tile)) byTile.set(tile, kernelOf(tile, true));
  return byTile.get(tile)!;
}

/** How many workgroups cover a result, down and across. */
export function gridOf(kernel: Kernel, rows: number, cols: number): [number, number] {
  const [height, width] = (kernel as GemmKernel).extent;
  return [Math.ceil(rows / height), Math.ceil(cols / width)];
}
