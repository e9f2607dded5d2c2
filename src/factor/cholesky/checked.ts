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
import { choleskyParts, factorCholesky } from './blocked.js';
import { factorCholeskyBlock } from './panel.js';

/** {@link factorCholesky}, whose factor or refusal is checked against the sketch of `a`, if any. */
export async function checkedCholesky(
  backend: Backend,
  a: Block,
  progress: Progress,
  sketch?: Sketch,
  diagonal?: Float64Array,
): Promise<Factors> {
  const factors = await factorCholesky(backend, a, progress, diagonal).catch(async (error) => {
    if (sketch && error instanceof NotPositiveDefiniteError)
      await confirmBreakdown(backend, a, sketch, error.order);
    throw error;
  });
  if (sketch)
    confirmFactors(
      backend,
      'Cholesky factorization',
      (await equationOf(backend, factors)).image,
      sketch,
      roundingsOf(a.rows),
    );
  return factors;
}

/** The matrix is to blame only if the columns done, with what remains, still add up to it. */
async function confirmBreakdown(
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
