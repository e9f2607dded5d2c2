// The methods that factor a copy of a dense matrix in one block of a backend.

import type { Backend, Sketch } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import type { Block } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import { uploadSketched } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import { inColumnOrder, type Factors } from '../factors.js';
import type { Reload } from '../gpu-panels.js';
import { checkedLu } from '../lu/blocked.js';
import { selectColumns } from '../permutation.js';
import type { Attempt, Method } from './ladder.js';

/** A scaled matrix with all its entries. */
export interface Stored {
  readonly whole: Dense;
}

/** The copy that a dense method overwrites. */
export interface Copy {
  readonly backend: Backend;
  readonly a: Block;
  /** Set where the backend's results have to be checked. */
  readonly sketch?: Sketch;
  readonly progress: Progress;
  /** Puts the scaled matrix back into `a`, for a method that has to start again. */
  readonly reload: Reload;
}

/** A handler that passes any error on. After a breakdown it frees the block, since the next attempt needs the room. */
export function freeingOnBreakdown(backend: Backend, block: Block): (error: unknown) => never {
  return (error) => {
    if (error instanceof NotPositiveDefiniteError) backend.free(block);
    throw error;
  };
}

export function denseMethod<M extends Stored>(
  traits: Omit<Method<M>, 'factor'>,
  factorCopy: (copy: Copy, attempt: Attempt<M>) => Promise<Factors>,
): Method<M> {
  return {
    ...traits,
    async factor(job, attempt, progress) {
      const [{ order }, { whole }, backend] = [attempt, attempt.matrix, job.on(attempt.engine)];
      const [a, sketch] = await uploadSketched(backend, whole, order);
      const reload: Reload = () =>
        upload(backend, order ? selectColumns(whole, order) : whole, {}, a);
      const copy = { backend, a, sketch, progress, reload };
      const factors = await factorCopy(copy, attempt).catch(freeingOnBreakdown(backend, a));
      return order ? inColumnOrder(factors, order) : factors;
    },
  };
}

export const BY_LU = /* @__PURE__ */ denseMethod(
  { name: 'lu' },
  ({ backend, a, progress, sketch, reload }) => checkedLu(backend, a, progress, sketch, { reload }),
);
