import { CheckFailure, type Backend, type Fingerprint } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { diagonalSteps, type Block } from '../../matrix/block.js';
import { orElse } from '../../matrix/waiting.js';
import { readBack } from '../../transfer/download.js';
import {
  expectFingerprint,
  probeOf,
  roundingsOf,
  fingerprintSymmetric,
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

/** {@link factorCholesky}, whose factor or refusal is verified against the fingerprint of `a`, if there is one. */
export async function checkedCholesky(
  backend: Backend,
  a: Block,
  progress: Progress,
  fingerprint?: Fingerprint,
  { diagonal, reload }: CholeskyChoices = {},
): Promise<Factors> {
  const hybrid = (): Promise<Factors> =>
    orElse(
      () => factorCholesky(backend, a, progress, diagonal, false),
      async (error) => {
        if (fingerprint && error instanceof NotPositiveDefiniteError)
          await verifyBreakdown(backend, a, fingerprint, error.order);
        throw error;
      },
    );
  // The GPU's panels go on past a failure, and so leave nothing by which to verify it.
  const onGpu = (): Promise<Factors | string> =>
    orElse(
      () => factorCholesky(backend, a, progress, diagonal, true),
      (error) => {
        if (!(error instanceof NotPositiveDefiniteError)) throw error;
        return "the GPU's panels met a pivot that is not positive";
      },
    );
  const factors = await (hasGpuCholesky(backend, a)
    ? withHybridInReserve(backend, a, reload, { onGpu, hybrid })
    : hybrid());
  if (fingerprint) await verifyCholesky(backend, factors, fingerprint);
  return factors;
}

async function verifyCholesky(
  backend: Backend,
  factors: Factors,
  fingerprint: Fingerprint,
): Promise<void> {
  const [{ image }, [l]] = [await equationOf(backend, factors), factors.blocks];
  expectFingerprint(backend, 'Cholesky factorization', image, fingerprint, roundingsOf(l.rows));
}

/** The matrix is to blame only if the columns done, with what remains, still add up to it. */
async function verifyBreakdown(
  backend: Backend,
  a: Block,
  fingerprint: Fingerprint,
  order: number,
): Promise<void> {
  const { start, a11 } = diagonalSteps(a, backend.engine.blockSize(a.rows)).find(
    ({ end }) => end >= order,
  )!;
  const probe = probeOf(a.rows);
  const found = sumOf(
    await backend.audit!.fingerprint(probe, ...choleskyParts(a.colRange(0, start))),
    await fingerprintSymmetric(backend.audit!, probe.subarray(start), a.view(start, start)),
  );
  expectFingerprint(
    backend,
    'Cholesky factorization',
    found,
    fingerprint,
    roundingsOf(a.rows),
    true,
  );
  // The block that failed came through a kernel, so it has to fail again as it lies there.
  factorCholeskyBlock(await readBack(backend, a11, { toHeap: true, byCopies: true }), start);
  throw new CheckFailure('The GPU returned a wrong block of the matrix.');
}
