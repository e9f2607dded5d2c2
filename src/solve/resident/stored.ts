// The caller's matrices as the host sees them on the way to the device's kernels: it does not read them.

import type { Engine } from '../../backend/backend.js';
import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import type { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import { GivenMatrix, type Blocks } from '../../backend/gpu/resident/given-matrix.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { DeviceMatrix } from '../../device/device-matrix.js';
import type { Given } from '../system/given.js';

/** With a scaling within this many bits, no measure or check can leave the range. */
export const MAX_EXPONENT = 900;

/** A matrix that has its columns, or else its rows, one after another. Complex entries are conjugated as they are transposed. */
export interface Stored<Entries extends Given = Given> {
  readonly entries: Entries;
  readonly isTransposed: boolean;
}

export function storedOf(a: Given): Stored {
  const byRows: Given | false | undefined =
    a instanceof DeviceMatrix ? a.block.isTransposed && a.adjoint : a.byRows;
  return { entries: byRows || a, isTransposed: !!byRows };
}

export function transposedOf({ entries, isTransposed }: Stored): Stored {
  return { entries, isTransposed: !isTransposed };
}

/** A matrix that is on the device already is read where it lies. */
export async function send(
  gpu: GpuBackend,
  { entries, isTransposed }: Stored,
  seen?: Blocks,
): Promise<GivenMatrix> {
  const blocks: Blocks | undefined = seen && isTransposed ? [seen[1], seen[0]] : seen;
  const isThere = entries instanceof DeviceMatrix;
  expectUsual(
    !isThere || deviceOf(entries.holding.engine) === gpu.engine.device,
    'a matrix is on another device',
  );
  const given = isThere
    ? GivenMatrix.of(gpu, entries.block, blocks)
    : await GivenMatrix.upload(gpu, entries, blocks);
  return isTransposed ? given.transposed : given;
}

function deviceOf(engine: Engine): GPUDevice | undefined {
  return (engine as Partial<GpuEngine>).device;
}
