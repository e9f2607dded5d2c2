// The second readback of a solve on the device: the factors, their condition estimate and their proof.

import type { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import { BlockInverse } from '../../backend/gpu/resident/block-inverse.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet } from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { factorCholeskyOnGpu } from '../../factor/cholesky/blocked.js';
import type { Factors } from '../../factor/factors.js';
import type { Sequel } from '../../factor/gpu-panels.js';
import { firstGuess } from '../../factor/ladder/contraction.js';
import { factorByTournament } from '../../factor/lu/blocked.js';
import type { Block, Resource } from '../../matrix/block.js';
import { isPoor } from '../factoring/factored-system.js';
import type { Prepared } from '../factoring/prepare.js';
import { ScaledSystem } from '../system/scaled-system.js';
import { CHECK_ROOM, ResidualCheck } from './check.js';
import { enqueueEstimate, ESTIMATE_ROOM } from './estimate.js';
import type { ResidentMatrix } from './load.js';
import { DeviceInverse, DeviceResiduals } from './operators.js';
import { contractionFrom, enqueueProof, PROOF_ROOM, type ProofSteps } from './proof.js';
import type { Stored } from './stored.js';

/** For the status, the pivots, the diagonal and the growth. */
const OUTCOME_ROOM = 5;

export interface ResidentFactors {
  readonly prepared: Prepared;
  readonly factors: Factors;
  readonly check: ResidualCheck;
  /** What it holds beside the matrix and the factors. */
  readonly resources: Resource[];
}

interface Examination {
  inverse: BlockInverse;
  estimate: () => number[];
  proof: ProofSteps;
  check: () => ResidualCheck;
}

/** Factors the matrix in f32, and goes on only if those factors are plainly fit. */
export async function factorResident(
  job: Job,
  engine: GpuEngine,
  stored: Stored,
  loaded: ResidentMatrix,
  progress: Progress,
): Promise<ResidentFactors> {
  const [gpu, { given, mayBeDefinite, scaling }] = [job.on(engine), loaded];
  const [order, a] = [given.rows, gpu.allocate(given.rows, given.rows)];
  given.roundInto(gpu, a);
  const sheet = new Sheet(gpu, order, OUTCOME_ROOM + ESTIMATE_ROOM + PROOF_ROOM + CHECK_ROOM);
  let examination!: Examination;
  const sequel: Sequel = {
    sheet,
    enqueue(pivots?: Block) {
      const inverse = pivots ? BlockInverse.ofLu(gpu, a, pivots) : BlockInverse.ofCholesky(gpu, a);
      const estimate = enqueueEstimate(sheet, inverse, order, false);
      const proof = enqueueProof(sheet, given, inverse, firstGuess(order));
      const check = ResidualCheck.enqueue(sheet, given, stored, scaling);
      examination = { inverse, estimate, proof, check };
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
  expectUsual(typeof factors !== 'string', 'the factorization broke down');

  const [{ inverse, estimate, proof }, check] = [examination, examination.check()];
  const matrix = new DeviceResiduals(engine, given, check);
  const system = new ScaledSystem(matrix, loaded);
  const rcond = Math.min(1, 1 / (system.norm * estimate()[0])) || 0;
  // No scaling serves a definite matrix much better than that by its diagonal.
  expectUsual(mayBeDefinite || !isPoor(system, rcond), 'the scaling may be poor');
  const contraction = await contractionFrom(job, matrix, inverse, proof);
  expectUsual(contraction < 1, 'the matrix is too ill-conditioned');
  const prepared = {
    system,
    inverse: new DeviceInverse(matrix, inverse, contraction),
    rcond,
    contraction,
  };
  return { prepared, factors, check, resources: inverse.resources };
}
