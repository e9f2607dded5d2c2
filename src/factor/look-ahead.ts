import type { Backend } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Progress } from '../context/progress.js';
import { diagonalSteps, type Block, type DiagonalStep } from '../matrix/block.js';
import { shareBefore, type Update } from '../routines/steps.js';
import { readBack } from '../transfer/download.js';

/** What one right-looking factorization does at each step. */
export interface PanelSteps {
  /** The block that the CPU factors. */
  hostBlock(step: DiagonalStep): Block;
  /** Factors it in place, and returns how the step updates what lies to its right. */
  factor(step: DiagonalStep, panel: HostMatrix): Update | Promise<Update>;
}

/**
 * The hybrid strategy: the calling thread factors each panel, for one readback. The next panel is updated
 * and requested before the large update is enqueued, so that the GPU or the workers run that meanwhile.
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
  const request = (step?: DiagonalStep): Promise<HostMatrix> | undefined =>
    step && readBack(backend, method.hostBlock(step), { toHeap: true });
  if (backend.engine.kind === 'gpu') scope.panels = { ran: 'cpu' };
  let fetched = request(steps[0]);
  for (const [index, step] of steps.entries()) {
    const host = await fetched!;
    const update = await method.factor(step, host);
    backend.write(host, method.hostBlock(step));
    scope.free(host);
    const following = steps.at(index + 1);
    const width = following?.a11.cols ?? 0;
    update.next(width);
    fetched = request(following);
    update.rest(width);
    backend.flush();
    progress(shareBefore(a, step));
  }
}
