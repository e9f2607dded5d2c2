import type { Block } from '../../matrix/block.js';
import { realBackend, type Backend } from '../backend.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { located, type HostBlock } from '../cpu/host-matrix.js';
import type { GpuBackend } from '../gpu/gpu-backend.js';

interface Halves<Args extends unknown[], Result> {
  cpu(backend: CpuBackend, ...args: Args): Result;
  gpu(backend: GpuBackend, ...args: Args): Result;
}

/**
 * An operation that few algorithms need. It stands outside the `Backend` interface, so that a
 * bundler can drop its kernels, and is called with the backend as its first argument. A half gets the real
 * backend, and blocks that may be complex.
 */
export function operation<Args extends unknown[], Result>(
  halves: Halves<Args, Result>,
): (backend: Backend, ...args: Args) => Result {
  return (backend, ...args) =>
    halves[backend.engine.kind](realBackend(backend) as CpuBackend & GpuBackend, ...args);
}

/** The blocks of a CPU half, which came from its own backend. */
export function hostBlocks(...blocks: Block[]): HostBlock[] {
  return blocks as HostBlock[];
}

/** The same as the CPU's kernels take them. */
export function locatedAll(...blocks: Block[]): ReturnType<typeof located>[] {
  return hostBlocks(...blocks).map(located);
}

/** A copy between two blocks of one format, for a half, whose backend is real. */
export function copyPlanes(real: Backend, source: Block, target: Block): void {
  source.planes.forEach((plane, part) => real.copy(plane, target.planes[part]));
}
