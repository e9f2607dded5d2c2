import type { Engine } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { factorQr } from '../../factor/qr/blocked.js';
import { verifyQr, qrFactors } from '../../factor/qr/factors.js';
import { Block } from '../../matrix/block.js';
import { zeros, type Dense } from '../../matrix/dense.js';
import { inLayers, LAYER_BITS, peeled } from '../../matrix/layers.js';
import { exponentOf, negated } from '../../matrix/powers.js';
import { readBack } from '../../transfer/download.js';
import { pacedRescale } from '../../transfer/passes.js';
import { uploadFingerprinted } from '../../transfer/probe.js';
import { columnShifts } from '../../transfer/range.js';
import { surveyInput } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import { correctionCheck, solveAugmented, type Accuracy, type Stacked } from './augmented.js';
import { extremeSingularValues } from './extremes.js';
import { perColumn } from './slices.js';

/** Below this ratio of singular values, f32 factors cannot tell a small one from zero. */
const TRUSTED_RATIO = 2e-6;

/** Above this ratio of singular values, f32 factors show that the rank is full. */
export function trustedRatio(rtol: number): number {
  return Math.max(2 * rtol, TRUSTED_RATIO);
}

export const ILL_CONDITIONED = 'the matrix is too ill-conditioned for f32 factors';
export const RANK_DEFICIENT = 'the matrix is rank-deficient, or nearly';

/** A matrix in f64 with columns of about unit length, and the exponents that made them so. */
export interface Equilibrated {
  readonly a: HostMatrix;
  readonly exponents: Int32Array;
}

export async function equilibrateColumns(job: Job, matrix: Dense): Promise<Equilibrated> {
  const { maxima, sums } = await surveyInput(job.scope, matrix, 'A');
  const exponents = new Int32Array(matrix.cols).map(
    (_, j) => -exponentOf(maxima[j]) - (exponentOf(sums[j]) >> 1),
  );
  const block = await upload(job.cpu('f64'), matrix, { cols: exponents });
  await job.cpu('f64').finish();
  return { a: block.storage, exponents };
}

export interface FullRankProblem extends Accuracy {
  /** A for least squares; Aᵀ for the minimum-norm solution. */
  readonly tall: Equilibrated;
  readonly kind: 'least-squares' | 'minimum-norm';
  readonly b: Dense;
  /** Without it the rank is not questioned. */
  readonly rtol?: number;
}

/** The solution in f64, or why factors on this engine did not give it. */
export async function solveFullRank(
  job: Job,
  engine: Engine,
  problem: FullRankProblem,
  progress: Progress,
): Promise<Dense | string> {
  const {
    tall: { a, exponents },
    kind,
    b,
    rtol,
  } = problem;
  const backend = job.on(engine);
  const isFit = kind === 'least-squares';
  const rowExponents = isFit ? undefined : exponents;
  if (engine.dtype === 'f32' && peeled(b, LAYER_BITS.f32, rowExponents).small) {
    return 'b spans too much for f32 factors';
  }
  const [block, fingerprint] = await uploadFingerprinted(backend, a);
  const qr = await factorQr(backend, block, progress);
  if (fingerprint) await verifyQr(backend, qrFactors(qr), fingerprint);
  const r = await readBack(backend, qr.r, { toHeap: true, byCopies: true });
  try {
    const extremes = await extremeSingularValues(job.cpu(engine.dtype), Block.of(r));
    const ratio = extremes.smallest / extremes.largest;
    if (rtol !== undefined && engine.dtype === 'f32' && !(ratio > trustedRatio(rtol))) {
      return ILL_CONDITIONED;
    }
    if (rtol !== undefined && !(ratio > rtol)) return RANK_DEFICIENT;

    const check = fingerprint && (await correctionCheck(backend, a, fingerprint));
    let hasConverged = true;
    const x = await inLayers(b, LAYER_BITS.f64, rowExponents, async (layer) => {
      const units = rowExponents ?? new Int32Array(a.rows);
      const shifts = new Int32Array(
        await perColumn(job.scope, layer, (part) => columnShifts(part, units)),
      );
      const scaled = await pacedRescale(job.scope, layer, { rows: rowExponents, cols: shifts });
      const data: Stacked = isFit
        ? [scaled, zeros(a.cols, b.cols, a)]
        : [zeros(a.rows, b.cols, a), scaled];
      const solved = await solveAugmented(
        job,
        { a, backend, qr, extremes, check },
        data,
        isFit ? 1 : 0,
        problem,
      );
      hasConverged &&= solved.hasConverged;
      return pacedRescale(job.scope, solved.answer, {
        rows: isFit ? exponents : undefined,
        cols: negated(shifts),
      });
    });
    return !hasConverged && engine.dtype === 'f32' ? 'refinement stalled with f32 factors' : x;
  } finally {
    job.scope.free(r);
    backend.free(qr.y, qr.t, qr.r);
  }
}
