// The ways to factor a dense system, and the order in which they are tried.

import type { Backend, Engine, Fingerprint } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { complexWork, panelWork } from '../../context/work.js';
import { checkedCholesky } from '../../factor/cholesky/checked.js';
import { inColumnOrder, pivotValuesFrom, TRIANGULAR, type Factors } from '../../factor/factors.js';
import type { Reload } from '../../factor/gpu-panels.js';
import { freeingOnBreakdown, type Attempt, type Method } from '../../factor/ladder/ladder.js';
import { checkedLu } from '../../factor/lu/blocked.js';
import { selectColumns } from '../../factor/permutation.js';
import { qrForSolving } from '../../factor/qr/square.js';
import { bandwidths } from '../../matrix/banded.js';
import type { Block } from '../../matrix/block.js';
import { mapParts } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { mirrored } from '../../matrix/triangle.js';
import { orElse } from '../../matrix/waiting.js';
import {
  verifyUpload,
  probeOf,
  fingerprintSymmetric,
  uploadFingerprinted,
} from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import type { Hints } from './scaled-system.js';
import { isSymmetricSystem, isTriangular, type ScaledDense, type Structure } from './structure.js';

/** With fewer right-hand sides, a solve is bound by memory and cannot repay a GPU round trip. */
export const GPU_COLUMNS = 32;

/** The copy that a dense method overwrites. */
interface Copy {
  readonly backend: Backend;
  readonly a: Block;
  /** Set where the backend's results have to be checked. */
  readonly fingerprint?: Fingerprint;
  readonly progress: Progress;
  /** Puts the scaled matrix back into `a`, for a method that has to start again. */
  readonly reload: Reload;
}

/** A method that factors a copy of the matrix in one block of a backend. */
export function denseMethod(
  traits: Omit<Method<ScaledDense>, 'factor'>,
  factorCopy: (copy: Copy, attempt: Attempt<ScaledDense>) => Promise<Factors>,
): Method<ScaledDense> {
  return {
    ...traits,
    async factor(job, attempt, progress) {
      const [{ order }, { whole }, backend] = [attempt, attempt.matrix, job.on(attempt.engine)];
      const [a, fingerprint] = await uploadFingerprinted(backend, whole, order);
      const reload: Reload = () =>
        upload(backend, order ? selectColumns(whole, order) : whole, {}, a);
      const copy = { backend, a, fingerprint, progress, reload };
      const factors = await orElse(() => factorCopy(copy, attempt), freeingOnBreakdown(backend, a));
      return order ? inColumnOrder(factors, order) : factors;
    },
  };
}

const BY_LU = /* @__PURE__ */ denseMethod(
  { name: 'lu' },
  ({ backend, a, progress, fingerprint, reload }) =>
    checkedLu(backend, a, progress, fingerprint, { reload }),
);

/** Stable also on the matrices that defeat partial pivoting. */
const BY_QR = /* @__PURE__ */ denseMethod({ name: 'qr' }, ({ backend, a, progress }) =>
  qrForSolving(backend, a, progress),
);

const BY_CHOLESKY = /* @__PURE__ */ denseMethod(
  { name: 'cholesky', isDefinite: true, readsAll: isSymmetricSystem },
  async ({ backend, a, progress, fingerprint, reload }, { isAssumed, given }) => {
    // Here the two triangles may differ, and the factors have to match the lower one.
    if (fingerprint && (isAssumed || given === 'f32')) {
      await verifyUpload(backend, a, fingerprint);
      fingerprint = await fingerprintSymmetric(backend.audit!, probeOf(a.rows), a);
    }
    return checkedCholesky(backend, a, progress, fingerprint, { reload });
  },
);

function bySubstitution(structure: Structure): Method<ScaledDense> {
  const triangle = structure === 'upper-triangular' ? 'upper' : 'lower';
  return denseMethod(
    {
      name: structure === 'diagonal' ? structure : 'triangular',
      readsAll: (_, { whole }) => bandwidths(whole)[mirrored(triangle)] === 0,
    },
    async ({ backend, a, fingerprint }, { matrix }) => {
      if (fingerprint) await verifyUpload(backend, a, fingerprint);
      const round = backend.dtype === 'f32' ? Math.fround : Number;
      const pivotValues = diagonalScalars(matrix.whole).map((pivot) => mapParts(pivot, round));
      return {
        kind: TRIANGULAR[triangle],
        blocks: [a],
        pivots: {},
        ...pivotValuesFrom(pivotValues),
      };
    },
  );
}

/** Cholesky if the matrix may be definite, and LU, in f32 and then in f64; last, QR. */
export function denseAttempts(
  { runtime, fallback, engine: chosen }: Job,
  matrix: ScaledDense,
  { first = chosen, structure = 'general', isAssumed, given, columns = 1, order }: Hints,
): Attempt<ScaledDense>[] {
  const [{ whole }, cpu] = [matrix, runtime.cpu.f64];
  const doubleEngine = (): Engine => {
    const work = panelWork((2 / 3) * whole.rows ** 3, whole);
    return fallback ? cpu : runtime.doubleEngine(whole.isComplex ? complexWork(work) : work);
  };
  const engines = first.dtype === 'f64' ? [first] : [first, doubleEngine()];
  const general: Attempt<ScaledDense>[] = [
    ...engines.flatMap((engine) => [
      ...(structure === 'positive-definite'
        ? [{ matrix, method: BY_CHOLESKY, engine, isAssumed, given }]
        : []),
      { matrix, method: BY_LU, engine, order },
    ]),
    { matrix, method: BY_QR, engine: cpu, order },
  ];
  if (!isTriangular(structure)) return general;
  const method = bySubstitution(structure);
  const substitutions = (columns >= GPU_COLUMNS ? engines : [cpu]).map((engine) => ({
    matrix,
    method,
    engine,
    isAssumed,
  }));
  return isAssumed ? [...substitutions, ...general.slice(-2)] : substitutions;
}
