// An operation whose arguments are checked, for an ordinary call to run once or a plan many times.

import type { Backend } from '../backend/backend.js';
import type { Term } from '../backend/ops/combine.js';
import { backendFor } from '../backend/ops/strided.js';
import type { Job } from '../context/job.js';
import { commonOptions, type RunOptions } from '../context/options.js';
import { apartFrom, isSameView } from '../device/blocks.js';
import { Block } from '../matrix/block.js';
import type { DeviceOperand, Matrices } from './operands.js';

export interface Call {
  /** The result is the first. */
  readonly operands: Matrices;
  /** Only enqueues, and frees what it allocates. May be run many times. */
  enqueue(backend: Backend): void;
}

/**
 * `operation` gets a backend that is complex if the result is, and the terms of `read`, with a copy in place of each
 * block that wraps the result's buffer a second time.
 */
export function callOf<const Read extends Term[]>(
  operands: Matrices,
  read: Read,
  operation: (backend: Backend, ...read: Read) => void,
): Call {
  const [result] = operands.blocks;
  return {
    operands,
    enqueue(backend) {
      const apart = read.map((term) =>
        term instanceof Block && !isSameView(term, result)
          ? apartFrom(backendFor(backend, term.storage), term, result)
          : term,
      );
      operation(backendFor(backend, result.storage), ...(apart as Read));
      freeCopies(backend, apart, read);
    },
  };
}

/** Frees each block that stands in for the original in its place. */
export function freeCopies(backend: Backend, terms: Term[], originals: Term[]): void {
  const copies = terms.filter((term, k): term is Block => term !== originals[k]);
  if (copies.length > 0) backend.free(...copies);
}

/** Resolves to the result when the work is on the queue, so that the caller's own next submission follows it. */
export async function runCall(call: Call, options: RunOptions): Promise<DeviceOperand> {
  const { given, holdings } = call.operands;
  const [result, ...others] = holdings;
  const work = (job: Job): Promise<void> => {
    job.isChained = true;
    call.enqueue(job.backend);
    return job.backend.finish();
  };
  await result.use(commonOptions(options), work, { others });
  return given[0];
}
