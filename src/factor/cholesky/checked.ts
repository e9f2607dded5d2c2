import { CheckFailure, type Backend, type Sketch } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { diagonalSteps, type Block } from '../../matrix/block.js';
import { readBack } from '../../transfer/download.js';
import {
  confirmFactors,
  probeOf,
  roundingsOf,
  sketchSymmetric,
  sumOf,
} from '../../transfer/probe.js';
import { equationOf, type Factors } from '../factors.js';
import { withHybridInReserve, type Reload } from '../gpu-panels.js';
import { choleskyParts, factorCholesky, hasGpuCholesky } from './blocked.js';
import { factorCholeskyBlock } from './panel.js';

export interface CholeskyChoices {
  /** As for {@link factorCholesky}. */
  readonly diagonal?: Float64Array;
  readonly reload?: Reload;
}

/** {@link factorCholesky}, whose factor or refusal is verified against the sketch of `a`, if there is one. */
export async function checkedCholesky(
  backend: Backend,
  a: Block,
  progress: Progress,
  sketch?: Sketch,
  { diagonal, reload }: CholeskyChoices = {},
): Promise<Factors> {
  const hybrid = (): Promise<Factors> =>
    factorCholesky(backend, a, progress, diagonal, false).catch(async (error) => {
      if (sketch && error instanceof NotPositiveDefiniteError)
        await verifyBreakdown(backend, a, sketch, error.order);
      throw error;
    });
  // The GPU's panels go on past a failure, and so leave nothing by which to verify it.
  const onGpu = (): Promise<Factors | string> =>
    factorCholesky(backend, a, progress, diagonal, true).catch((error) => {
      if (!(error instanceof NotPositiveDefiniteError)) throw error;
      return "the GPU's panels met a pivot that is not positive";
    });
  const factors = await (hasGpuCholesky(backend, a)
    ? withHybridInReserve(backend, a, reload, { onGpu, hybrid })
    : hybrid());
  if (sketch) await verifyCholesky(backend, factors, sketch);
  return factors;
}

async function verifyCholesky(backend: Backend, factors: Factors, sketch: Sketch): Promise<void> {
  const [{ image }, [l]] = [await equationOf(backend, factors), factors.blocks];
  confirmFactors(backend, 'Cholesky factorization', image, sketch, roundingsOf(l.rows));
}

/** The matrix is to blame only if the columns done, with what remains, still add up to it. */
async function verifyBreakdown(
  backend: Backend,
  a: Block,
  sketch: Sketch,
  order: number,
): Promise<void> {
  const { start, a11 } = diagonalSteps(a, backend.engine.blockSize(a.rows)).find(
    ({ end }) => end >= order,
  )!;
  const probe = probeOf(a.rows);
  const found = sumOf(
    await backend.audit!.sketch(probe, ...choleskyParts(a.colRange(0, start))),
    await sketchSymmetric(backend.audit!, probe.subarray(start), a.view(start, start)),
  );
  confirmFactors(backend, 'Cholesky factorization', found, sketch, roundingsOf(a.rows), true);
  // The block that failed came through a kernel, so it has to fail again as it lies there.
  factorCholeskyBlock(await readBack(backend, a11, { toHeap: true, byCopies: true }), start);
  throw new CheckFailure('The GPU returned a wrong block of the matrix.');
}
