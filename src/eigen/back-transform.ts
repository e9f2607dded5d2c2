import type { Backend } from '../backend/backend.js';
import { applyWave, fitsWaves, wavesOf } from '../backend/ops/sweeps.js';
import type { Progress } from '../context/progress.js';
import type { Block } from '../matrix/block.js';
import { denseColumns, ranges, roundUp } from '../matrix/dense.js';
import { copyOf, upload } from '../transfer/upload.js';
import { joinSweeps, type Sweeps } from './band.js';

/**
 * Z = Q·Z for the Q of a bulge chase, whose store it frees. Z is a transposed view: the rows that a
 * reflector touches are then whole columns of the storage, always aligned.
 */
export function applySweeps(
  backend: Backend,
  sweeps: Sweeps,
  z: Block,
  isOnGpu: boolean,
  progress: Progress,
): Promise<void> {
  const apply = isOnGpu && fitsWaves(backend, z, sweeps.width) ? inWaves : inBlocks;
  return apply(backend, sweeps, z, progress);
}

/** The reflectors go to the device as they are, and the host does no arithmetic. */
async function inWaves(
  backend: Backend,
  { stored, width }: Sweeps,
  z: Block,
  progress: Progress,
): Promise<void> {
  const store = await upload(backend, stored);
  backend.scope.free(stored);
  const waves = wavesOf(z, width);
  const total = waves.reduce((sum, { tiles }) => sum + tiles, 0);
  let done = 0;
  await backend.scope.each(waves, async (wave) => {
    applyWave(backend, store, z, wave);
    await backend.catchUp();
    progress((done += wave.tiles) / total);
  });
  backend.free(store);
}

/** The reflectors at the same depth in successive sweeps overlap, so the host joins them into blocks for GEMM. */
async function inBlocks(
  backend: Backend,
  sweeps: Sweeps,
  z: Block,
  progress: Progress,
): Promise<void> {
  const { scope } = backend;
  const { width, stored } = sweeps;
  const order = z.rows;
  const group = Math.min(width, backend.engine.bandShape.sweeps);
  const height = roundUp(width + group - 1, 4);
  const most = Math.ceil(order / width);
  // Each is laid out as the product that takes it needs, so that nothing is packed.
  const joined = [
    scope.host(height, group * most, backend),
    scope.host(roundUp(group, 4), height * most, backend),
  ];
  const [ys, yts] = joined.map(({ rows, cols }) => backend.allocate(rows, cols));
  const products = backend.allocate(z.cols, group).transposed;
  for (const [sweep, end] of ranges(z.isEmpty ? 0 : order - 1, group).reverse()) {
    const count = end - sweep;
    const starts = ranges(order - sweep - 1, width).map(([offset]) => sweep + 1 + offset);
    joinSweeps(scope, sweeps, sweep, count, starts, joined[0], joined[1]);
    [ys, yts].forEach((block, k) => {
      const cols = (k ? height : count) * starts.length;
      backend.write(denseColumns(joined[k], 0, cols), block.colRange(0, cols));
    });
    starts.forEach((start, index) => {
      const rows = z.rowRange(start, Math.min(order, start + height));
      const y = ys.view(0, index * count, rows.rows, count);
      const yt = yts.view(0, index * height, count, rows.rows).adjoint;
      backend.gemm(1, y.adjoint, rows, 0, products.rowRange(0, count));
      backend.gemm(-1, yt, products.rowRange(0, count), 1, rows);
    });
    await backend.catchUp();
    progress((1 - sweep / order) ** 2);
  }
  backend.free(ys, yts, products);
  scope.free(...joined, stored);
}

/** The vectors of two real diagonals, as a matrix that the backend's reflectors can act on. */
export function promotedVectors(backend: Backend, z: Block): Block {
  if (!backend.isComplex) return z;
  const copy = z.isTransposed ? copyOf(backend, z.transposed).transposed : copyOf(backend, z);
  backend.free(z);
  return copy;
}
