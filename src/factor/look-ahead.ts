import { readPlainly } from '../backend/audit.js';
import type { Backend } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Progress } from '../context/progress.js';
import { Block, diagonalSteps, type DiagonalStep } from '../matrix/block.js';

/** What one right-looking factorization does at each step. */
export interface PanelSteps {
  /** The block that the CPU factors. */
  hostBlock(step: DiagonalStep): Block;
  /** Factors it in place, and returns how the step updates what lies to its right. */
  factor(step: DiagonalStep, panel: HostMatrix): Update | Promise<Update>;
}

export interface Update {
  /** Brings the next step's host block, `width` columns wide, up to date. */
  next(width: number): void;
  /** Does all else. */
  rest(width: number): void;
}

/**
 * Runs a blocked factorization with one readback a panel. The next panel is updated and requested
 * before the large update is enqueued, so the CPU factors it while the GPU runs that update.
 */
export async function factorWithLookAhead(
  backend: Backend,
  a: Block,
  progress: Progress,
  method: PanelSteps,
  blockSize = backend.engine.blockSize(Math.min(a.rows, a.cols)),
): Promise<void> {
  const { scope } = backend;
  const steps = diagonalSteps(a, blockSize);
  const request = (step?: DiagonalStep): Fetch | undefined =>
    step && fetchBlock(backend, method.hostBlock(step));
  let fetched = request(steps[0]);
  for (const [index, step] of steps.entries()) {
    const { host, arrived } = fetched!;
    await arrived;
    await scope.pace();
    const update = await method.factor(step, host);
    backend.write(host, method.hostBlock(step));
    scope.free(host);
    const following = steps.at(index + 1);
    const width = following?.a11.cols ?? 0;
    update.next(width);
    fetched = request(following);
    update.rest(width);
    backend.flush();
    progress(1 - workLeft(a, step.start) / workLeft(a, 0));
  }
}

function workLeft({ rows, cols }: Block, start: number): number {
  return (rows - start) * (cols - start) * (Math.min(rows, cols) - start);
}

export interface Fetch {
  host: HostMatrix;
  arrived: Promise<void>;
}

/** Starts reading a block into WebAssembly memory. */
export function fetchBlock(backend: Backend, block: Block): Fetch {
  const host = backend.scope.host(block.rows, block.cols, backend.dtype);
  return { host, arrived: backend.read(block, host) };
}

/** As {@link fetchBlock}, for entries that no later check will look at. */
export function fetchResult(backend: Backend, block: Block): Fetch {
  const host = backend.scope.host(block.rows, block.cols, backend.dtype);
  return { host, arrived: readPlainly(backend, block, host) };
}

/** A copy on the CPU backend that no kernel of the device has touched. */
export async function copyToHost(backend: Backend, block: Block): Promise<Block> {
  const { host, arrived } = fetchResult(backend, block);
  await arrived;
  return Block.of(host);
}

export async function readToHost(backend: Backend, block: Block): Promise<HostMatrix> {
  const { host, arrived } = fetchBlock(backend, block);
  await arrived;
  return host;
}
