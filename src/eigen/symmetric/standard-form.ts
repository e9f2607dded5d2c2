import type { Backend, Fingerprint } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import type { SymmetricOptions } from '../../context/options.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { factorDefinite, pivotShares } from '../../factor/cholesky/definite.js';
import { solvabilityOf } from '../../factor/ladder/solvability.js';
import type { Block } from '../../matrix/block.js';
import { columnData, diagonalOf, type Dense } from '../../matrix/dense.js';
import { normalizingShift, symmetricScaling, type Scaling } from '../../matrix/powers.js';
import type { Triangle } from '../../matrix/triangle.js';
import { orElse } from '../../matrix/waiting.js';
import { load, type Loaded } from '../../transfer/load.js';
import {
  expectFingerprint,
  probeOf,
  roundingsOf,
  fingerprintSymmetric,
} from '../../transfer/probe.js';
import { evenScaling } from '../../transfer/range.js';
import type { Source } from '../../transfer/source.js';
import { typicalColumn } from '../values.js';

/** A symmetric matrix on the backend whose eigenvalues are the problem's times 2^exponent. */
export interface StandardForm {
  a: Block;
  exponent: number;
  /** The size of a typical column, or 0 if it is not known. */
  typical: number;
  /** The probe times `a`, where the backend's results have to be checked. */
  fingerprint?: Fingerprint;
  /** With B: its Cholesky factor, the least share that a pivot kept, and the scaling that the rows of the vectors still need. */
  metric?: { l: Block; leastPivot: number; scaling: Scaling };
}

/** With B = L·Lᵀ, A·x = λ·B·x becomes the eigenproblem of L⁻¹·A·L⁻ᵀ. */
export async function standardForm(
  job: Job,
  A: Source,
  B: Source | undefined,
  symmetric: SymmetricOptions,
): Promise<StandardForm> {
  const { backend } = job;
  if (!B) {
    const loaded = await load(backend, A, {
      scalingFor: evenScaling,
      symmetric,
      needsNoNorm: true,
    });
    return {
      a: loaded.block,
      exponent: loaded.scaling.cols?.[0] ?? 0,
      typical: typicalColumn(loaded),
      fingerprint: loaded.fingerprint,
    };
  }
  const metric = await load(backend, B, {
    scalingFor: (_, b) => symmetricScaling(diagonalOf(b)),
    symmetric,
    name: 'B',
    isDefinite: true,
    needsNoNorm: true,
  });
  const rows = metric.scaling.rows ?? new Int32Array(B.rows);
  let exponent = 0;
  const scalingFor = (maxima: Float64Array, a: Dense): Scaling => {
    const shifts = [...rows.keys()]
      .filter((j) => maxima[j] > 0)
      .map((j) => normalizingShift(columnData(a, j), rows) - rows[j]);
    exponent = shifts.reduce((least, shift) => Math.min(least, shift), shifts[0] ?? 0);
    return { rows, cols: rows.map((value) => value + exponent) };
  };
  const { block: a, fingerprint: given } = await load(backend, A, {
    scalingFor,
    symmetric,
    needsNoNorm: true,
    alwaysScale: !!metric.scaling.rows,
  });
  const { l, leastPivot } = await factorMetric(job, B, metric, symmetric.uplo);
  backend.trsm(l, a, { triangle: 'lower' });
  backend.trsm(l.adjoint, a, { side: 'right', triangle: 'upper' });
  return {
    a,
    exponent,
    typical: 0,
    metric: { l, leastPivot, scaling: { rows: metric.scaling.rows } },
    fingerprint: given && (await verifyStandardForm(backend, given, l, a)),
  };
}

/** Checks L·a·Lᴴ against the fingerprint of A, and gives the fingerprint of `a` for the checks that follow. */
async function verifyStandardForm(
  backend: Backend,
  given: Fingerprint,
  l: Block,
  a: Block,
): Promise<Fingerprint> {
  const [audit, probe] = [backend.audit!, probeOf(a.rows)];
  const found = await audit.fingerprint(
    probe,
    { block: l, triangle: 'lower' },
    { block: a },
    { block: l.adjoint, triangle: 'upper' },
  );
  expectFingerprint(backend, 'standard form', found, given, roundingsOf(a.rows), true);
  return fingerprintSymmetric(audit, probe, a);
}

async function factorMetric(
  job: Job,
  B: Source,
  loaded: Loaded,
  uplo?: Triangle,
): Promise<{ l: Block; leastPivot: number }> {
  const advice = 'eigh needs a positive definite B.';
  const factored = await orElse(
    () => factorDefinite(job, B, loaded, uplo, NO_PROGRESS),
    (error) => {
      throw error instanceof NotPositiveDefiniteError
        ? new NotPositiveDefiniteError(error.order, 'B', advice)
        : error;
    },
  );
  const shares = pivotShares(factored);
  const leastPivot = shares.toSorted()[0] ?? 1;
  if (!(await solvabilityOf(job, factored)).isSingular)
    return { l: factored.factors.blocks[0], leastPivot };
  throw new NotPositiveDefiniteError(
    shares.indexOf(leastPivot) + 1,
    'To working precision, B',
    advice,
  );
}
