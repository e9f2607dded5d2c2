// A large front goes through the blocked algorithms, and so onto the threads or the GPU.

import type { Backend, Engine } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import type { Runtime } from '../../context/context.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { pays, type Work } from '../../context/work.js';
import { choleskyParts, factorCholesky } from '../../factor/cholesky/blocked.js';
import { factorLu } from '../../factor/lu/blocked.js';
import { exchangeRows, permutationOf } from '../../factor/permutation.js';
import { Block } from '../../matrix/block.js';
import { maxAbs } from '../../matrix/dense.js';
import {
  expectFingerprint,
  probeFor,
  probeOf,
  roundingsOf,
  fingerprintSymmetric,
  sumOf,
  uploadFingerprinted,
} from '../../transfer/probe.js';
import { surveyBlock } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import { frontFlops } from './analysis.js';

/** Below this the CPU's own kernel is faster than its backend, and holds the thread for a few milliseconds. */
const CPU_FLOPS = 2e7;

/** Whether an engine should take a front of order m with k pivots. */
export function suitsFront(
  engine: Engine,
  { backend, double, threads }: Runtime,
  m: number,
  k: number,
): boolean {
  const flops = frontFlops(m, k);
  if (engine.kind === 'cpu') return flops >= CPU_FLOPS || (k > 1 && k >= engine.blockSize(m));
  const isForced = (engine.dtype === 'f32' ? backend : double) === 'gpu';
  return (
    2 * k >= engine.blockSize(m) &&
    m >= 2 * engine.blockSize(m) &&
    (isForced || pays(frontWork(m, k), (engine as GpuEngine).tuning, threads))
  );
}

export function frontWork(m: number, k: number): Work {
  return {
    flops: frontFlops(m, k),
    order: k,
    entries: 2 * m * m,
    readbacks: 6 + k / 96,
    dispatches: 30 + k / 4,
  };
}

/** Eliminates k columns of the lower triangle. */
export async function eliminateDefiniteOn(
  backend: Backend,
  front: HostMatrix,
  k: number,
): Promise<void> {
  const { audit } = backend;
  const [a, probe] = [
    audit ? await upload(backend, front) : Block.of(front),
    probeFor(backend, front.rows),
  ];
  const given = audit && (await fingerprintSymmetric(audit, probe!, a));
  const { a11, a21, a22 } = a.quadrants(k);
  await factorCholesky(backend, a11, NO_PROGRESS);
  backend.trsm(a11.adjoint, a21, { side: 'right', triangle: 'upper' });
  backend.syrk(-1, a21, 1, a22);
  if (!audit) return backend.finish();
  const found = sumOf(
    await audit.fingerprint(probe!, ...choleskyParts(a.colRange(0, k))),
    await fingerprintSymmetric(audit, probe!.subarray(k), a22),
  );
  expectFingerprint(backend, 'front', found, given!, roundingsOf(a.rows), true);
  await audit.read(a, front);
  backend.free(a);
}

/**
 * Eliminates k columns with pivots from the first k rows, and gives their exchanges. If a multiplier exceeds
 * `most`, it gives nothing and leaves the front as it was.
 */
export async function eliminateOn(
  backend: Backend,
  front: HostMatrix,
  k: number,
  most: number,
): Promise<Int32Array | undefined> {
  const { audit } = backend;
  const [a, given] = await uploadFingerprinted(backend, front);
  const { a11, a12, a21, a22 } = a.quadrants(k);
  const { pivots, pivotValues } = await factorLu(backend, a11, NO_PROGRESS);
  const isRegular = pivotValues.every((pivot) => pivot !== 0 && Number.isFinite(pivot));
  if (isRegular) backend.trsm(a11, a21, { side: 'right', triangle: 'upper' });
  if (!(isRegular && maxAbs((await surveyBlock(backend, a21)).maxima) <= most)) {
    backend.free(a);
    return void (await backend.finish());
  }
  exchangeRows(backend, a12, pivots.rows);
  backend.trsm(a11, a12, { triangle: 'lower', unitDiagonal: true });
  backend.gemm(-1, a21, a12, 1, a22);
  if (audit) {
    const probe = probeOf(a.rows);
    const weights = permutationOf(pivots.rows, a.rows).map((i) => probe[i]);
    const found = sumOf(
      await audit.fingerprint(
        weights,
        { block: a.colRange(0, k), triangle: 'lower', diagonal: 1 },
        { block: a.rowRange(0, k), triangle: 'upper' },
      ),
      await audit.fingerprint(weights.slice(k), { block: a22 }),
    );
    expectFingerprint(backend, 'front', found, given!, roundingsOf(a.rows), true);
  }
  await (audit ?? backend).read(a, front);
  backend.free(a);
  await backend.finish();
  return pivots.rows;
}
