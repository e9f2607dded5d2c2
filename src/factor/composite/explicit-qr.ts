// QR factorization and triangular solves as tasks, for drivers that look at the factors on the host.

import type { Backend, Fingerprint } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { factorWork, panelWork } from '../../context/work.js';
import { placeAt, widened } from '../../matrix/arithmetic.js';
import { denseColumns, indices, zeros, type Dense } from '../../matrix/dense.js';
import { checkSize } from '../../matrix/dtype.js';
import { promoted } from '../../matrix/planes.js';
import { columnScaling } from '../../matrix/powers.js';
import type { Triangle } from '../../matrix/triangle.js';
import { allOf } from '../../matrix/waiting.js';
import { orgqr } from '../../routines/reflectors.js';
import { rescaled } from '../../transfer/convert.js';
import { readBack } from '../../transfer/download.js';
import { load } from '../../transfer/load.js';
import {
  expectFingerprint,
  expectOrthogonal,
  reflectorRoundings,
  scattered,
  fingerprintOf,
} from '../../transfer/probe.js';
import { evenScaling } from '../../transfer/range.js';
import { sourceOf } from '../../transfer/source.js';
import { upload } from '../../transfer/upload.js';
import { factorQr } from '../qr/blocked.js';
import { factorPivotedQr } from '../qr/pivoted.js';
import { onCpu, runTask } from './task.js';

/** Column j of Q·R is column order[j] of A. */
export interface ExplicitQr {
  q: Dense;
  r: Dense;
  order: number[];
}

/** It is computed in the job's precision, and given in f64. With `full`, Q is square and R has the shape of A. */
export function explicitQr(
  job: Job,
  a: Dense,
  { pivoting = false, full = false } = {},
): Promise<ExplicitQr> {
  const { rows, cols, isComplex } = a;
  const width = full ? rows : Math.min(rows, cols);
  checkSize(rows, width, isComplex);
  const flops = (4 / 3) * rows * cols * Math.min(rows, cols);
  const work = pivoting ? panelWork(flops, a, 32) : factorWork('qr', flops, a, 64);
  return runTask(job, { dtype: job.engine.dtype, isComplex, work }, async ({ backend }) => {
    // Scaling each column by itself would change the pivots.
    const { block, scaling, fingerprint } = await load(backend, sourceOf(a), {
      scalingFor: pivoting ? evenScaling : columnScaling,
      alwaysScale: true,
    });
    const pivoted = pivoting ? await factorPivotedQr(backend, block, NO_PROGRESS) : undefined;
    const factors = pivoted ?? (await factorQr(backend, block, NO_PROGRESS));
    const order = pivoted?.permutation ?? indices(cols);
    const [q, r] = await allOf([
      readBack(backend, orgqr(backend, factors, backend.allocate(rows, width))),
      readBack(backend, factors.r),
    ]);
    if (fingerprint) await verifyExplicitQr(backend, fingerprint, { q, r, order });
    const top = rescaled(r, { cols: Int32Array.from(order, (j) => -(scaling.cols?.[j] ?? 0)) });
    return { q: widened(q), r: full ? placeAt(zeros(rows, cols, top), 0, 0, top) : top, order };
  });
}

async function verifyExplicitQr(
  backend: Backend,
  fingerprint: Fingerprint,
  { q, r, order }: ExplicitQr,
): Promise<void> {
  const { scope } = backend;
  const rotated = await fingerprintOf(scope, denseColumns(q, 0, r.rows));
  const found = scattered(await fingerprintOf(scope, r, rotated.values), order);
  expectFingerprint(backend, 'QR factorization', found, fingerprint, reflectorRoundings(q.rows));
  await expectOrthogonal(backend, 'QR factorization', q);
}

/** T⁻¹·B, in f64 on the CPU. */
export function solveTriangular(job: Job, t: Dense, triangle: Triangle, b: Dense): Promise<Dense> {
  return onCpu(job, { isComplex: t.isComplex || b.isComplex }, async (cpu) => {
    const x = await upload(cpu, promoted(b, cpu));
    cpu.trsm(await upload(cpu, promoted(t, cpu)), x, { triangle });
    return readBack(cpu, x);
  });
}
