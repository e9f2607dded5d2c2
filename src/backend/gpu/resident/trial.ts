import type { Block } from '../../../matrix/block.js';
import { columnData, indices, zeros, type Dense } from '../../../matrix/dense.js';
import type { Backend } from '../../backend.js';
import { GpuBackend } from '../gpu-backend.js';
import type { Kernel } from '../kernels.js';
import { NeedsHost } from './needs-host.js';
import { Sheet } from './sheet.js';

interface Exercise {
  /** From the columns of a square of small whole numbers. */
  expected(columns: number[][]): number[];
  found(sheet: Sheet, a: Dense): Promise<ArrayLike<number>>;
}

/** The trial of a kernel that has no half for the CPU, so that plain arithmetic has to give its answer. */
export function trialOnSheet(exercise: Exercise): Kernel['trial'] {
  return async (backend: Backend, given: Block, _: Block, c: Block) => {
    const [a, answer] = [0, 1].map(() => zeros(c.rows, c.cols, backend));
    await (backend.audit ?? backend).read(given, a);
    const found = (gpu: GpuBackend): Promise<ArrayLike<number>> =>
      exercise.found(new Sheet(gpu, a.rows, 3 * a.cols), a).catch((error) => {
        // A result that is missing is a wrong one.
        if (error instanceof NeedsHost) return [NaN];
        throw error;
      });
    answer.data.set(
      backend instanceof GpuBackend
        ? await found(backend)
        : exercise.expected(indices(a.cols).map((j) => Array.from(columnData(a, j)))),
    );
    backend.write(answer, c);
  };
}
