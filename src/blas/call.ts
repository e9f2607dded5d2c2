// An operation whose arguments are checked, for an ordinary call to run once or a plan many times.

import type { Backend } from '../backend/backend.js';
import type { Job } from '../context/job.js';
import { commonOptions, type RunOptions } from '../context/options.js';
import { apartFrom } from '../device/blocks.js';
import type { Block } from '../matrix/block.js';
import type { Operands } from './operands.js';

export interface Call {
  readonly operands: Operands;
  /** Only enqueues, and frees what it allocates. The backend is complex if the result is. May be run many times. */
  enqueue(backend: Backend): void;
}

/** `operation` gets the blocks of `read`, or copies of those that wrap the result's buffer a second time. */
export function callOf(
  operands: Operands,
  read: Block[],
  operation: (backend: Backend, ...read: Block[]) => void,
): Call {
  return {
    operands,
    enqueue(backend) {
      const apart = read.map((block) => apartFrom(backend, block, operands.blocks[0]));
      operation(backend, ...apart);
      freeCopies(backend, apart, read);
    },
  };
}

/** Frees each block that stands in for the original in its place. */
export function freeCopies(backend: Backend, blocks: Block[], originals: Block[]): void {
  const copies = blocks.filter((block, k) => block !== originals[k]);
  if (copies.length > 0) backend.free(...copies);
}

/** Resolves when the work is on the queue, so that the caller's own next submission follows it. */
export function runCall(call: Call, options: RunOptions): Promise<void> {
  const { blocks, holdings } = call.operands;
  const [result, ...others] = holdings;
  const work = (job: Job): Promise<void> => {
    const { backend } = blocks[0].storage.isComplex ? job.madeComplex() : job;
    job.isChained = true;
    call.enqueue(backend);
    return backend.finish();
  };
  return result.use(commonOptions(options), work, { others });
}
