import type { Block } from '../../matrix/block.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Backend } from '../backend.js';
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
const byTile = {
  f32: new WeakMap<GemmTile, GemmKernel>(),
  f64: new WeakMap<GemmTile, GemmKernel>(),
};

function kernelOf(
  { family, threads, outputs }: GemmTile,
  dtype: Dtype,
  takesSpare: boolean,
): GemmKernel {
  const key = [family, threads, outputs, dtype, takesSpare].join();
  if (!known.has(key)) {
    known.set(key, {
      shader: family === 'register' ? gemmRegisterShader : gemmWorkgroupShader,
      constants: {
        THREADS_X: threads[0],
        THREADS_Y: threads[1],
        ROW_QUADS: outputs[0] / 4,
        COL_QUADS: outputs[1] / 4,
        ...(dtype === 'f64' ? { ON_RESIDUES: 1 } : { ON_RESIDUES: 0, CHUNKS: 1 }),
      },
      extent: [threads[0] * outputs[0], threads[1] * outputs[1]],
      trial: dtype === 'f32' ? trialInSingle : trialInDouble,
      spare: takesSpare ? kernelOf(SPARE_TILES[family], dtype, false) : undefined,
    });
  }
  return known.get(key)!;
}

function trialInSingle(backend: Backend, a: Block, b: Block, c: Block): void {
  const ragged = c.view(0, 0, c.rows - 1, c.cols - 3);
  backend.gemm(2, a.view(0, 0, ragged.rows, 36), b.view(0, 0, 36, ragged.cols), -1, ragged);
}

/** Also a sum that is reduced on the way, and one whose terms the residues cannot hold. */
function trialInDouble(backend: Backend, a: Block, b: Block, c: Block): void {
  trialInSingle(backend, a, b, c);
  const long = backend.allocate(8, 2 * a.cols);
  long.splitCols(a.cols).forEach((half, k) => backend.copy((k ? a : b).rowRange(0, 8), half));
  backend.gemm(0.1, long, long.transposed, 1, c.view(0, 0, 8, 8));
  backend.add(2 ** -80, a.colRange(0, 4), 0, b.colRange(0, 4));
  backend.add(2 ** 80, b.view(0, 4, 4, 8), 0, a.view(0, 0, 4, 8));
  backend.gemm(1, b.view(0, 0, 8, 8), a.view(0, 0, 8, 8), 1, c.view(0, 8, 8, 8));
}

/** The kernel for a result with this many columns. */
export function gemmKernel(
  { onTrial, tuning, takesSpares, dtype }: SharedGpu,
  cols: number,
): GemmKernel {
  if (onTrial && 'extent' in onTrial) return onTrial as GemmKernel;
  const tile = cols <= 4 ? NARROW_TILE : tuning.tile;
  if (!takesSpares) return kernelOf(tile, dtype, false);
  if (!byTile[dtype].has(tile)) byTile[dtype].set(tile, kernelOf(tile, dtype, true));
  return byTile[dtype].get(tile)!;
}

/** How many workgroups cover a result, down and across. */
export function gridOf(kernel: Kernel, rows: number, cols: number): [number, number] {
  const [height, width] = (kernel as GemmKernel).extent;
  return [Math.ceil(rows / height), Math.ceil(cols / width)];
}
