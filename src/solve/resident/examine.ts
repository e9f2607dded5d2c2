// The second readback of a solve on the device: the factors, their condition estimate and their proof.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { BlockInverse } from '../../backend/gpu/resident/block-inverse.js';
import type { Measures } from '../../backend/gpu/resident/measure.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet } from '../../backend/gpu/resident/sheet.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { factorCholeskyOnGpu } from '../../factor/cholesky/blocked.js';
import type { Factors } from '../../factor/factors.js';
import type { Sequel } from '../../factor/gpu-panels.js';
import { firstGuess } from '../../factor/ladder/contraction.js';
import { factorByTournament } from '../../factor/lu/blocked.js';
import type { Block } from '../../matrix/block.js';
import { isPoor } from '../factoring/factored-system.js';
import { CHECK_ROOM, ResidualCheck } from './check.js';
import { enqueueEstimate, ESTIMATE_ROOM } from './estimate.js';
import type { ResidentMatrix } from './load.js';
import { contractionFrom, enqueueProof, PROOF_ROOM, type Operators } from './proof.js';
import type { Stored } from './stored.js';

/** For the status, the pivots, the diagonal and the growth. */
const OUTCOME_ROOM = 5;
const ILL_CONDITIONED = 'the matrix is too ill-conditioned, or badly scaled, for f32 factors';

export interface ResidentFactors extends Operators {
  readonly factors: Factors;
  readonly rcond: number;
  /** By how much a step of refinement shrinks an error. */
  readonly contraction: number;
}

/** Factors the matrix in f32, and goes on only if those factors are plainly fit. */
export async function factorResident(
  gpu: GpuBackend,
  stored: Stored,
  { given, mayBeDefinite, scaling, spread, norm }: ResidentMatrix,
  progress: Progress,
): Promise<ResidentFactors> {
  const [order, a] = [given.rows, gpu.allocate(given.rows, given.rows)];
  given.roundInto(gpu, a);
  const sheet = new Sheet(gpu, order, OUTCOME_ROOM + ESTIMATE_ROOM + PROOF_ROOM + CHECK_ROOM);
  let operators!: Operators, estimate!: () => number[], proof!: Measures[];
  const sequel: Sequel = {
    sheet,
    enqueue(pivots?: Block) {
      const inverse = pivots ? BlockInverse.ofLu(gpu, a, pivots) : BlockInverse.ofCholesky(gpu, a);
      operators = { given, inverse, check: new ResidualCheck(sheet, given, stored, scaling) };
      estimate = enqueueEstimate(
        sheet,
        inverse,
        false,
        sheet.listed(new Float32Array(order).fill(1)),
      );
      proof = enqueueProof(sheet, operators, firstGuess(order));
    },
  };
  const factors = await (mayBeDefinite ? factorCholeskyOnGpu : factorByTournament)(
    gpu,
    a,
    progress,
    sequel,
  ).catch((error) => {
    if (!(error instanceof NotPositiveDefiniteError)) throw error;
    return error.message;
  });
  expectUsual(typeof factors !== 'string', factors as string);

  const rcond = Math.min(1, 1 / (norm * estimate()[0])) || 0;
  // No scaling serves a definite matrix much better than that by its diagonal.
  expectUsual(mayBeDefinite || !isPoor({ order, spread }, rcond), ILL_CONDITIONED);
  const contraction = await contractionFrom(gpu, operators, proof);
  expectUsual(contraction < 1, ILL_CONDITIONED);
  return { ...operators, factors, rcond, contraction };
}
