import type { Engine } from '../../backend/backend.js';
import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { HostMatrix, type HostBlock } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import {
  copiedToCpu,
  resourcesOf,
  substitute,
  substituteScaled,
  type Factors,
} from '../../factor/factors.js';
import { estimateNorms, type Weights } from '../../factor/norm-estimate.js';
import type { Resource } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import type { Scaling } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { upload } from '../../transfer/upload.js';
import { GPU_COLUMNS } from '../system/dense-attempts.js';
import type { Inverse } from './inverse.js';

/**
 * The inverse on the host's path, which decides after each solve what to do next. So factors made on the
 * GPU get a copy on the host, and the dozens of vector solves that follow cost one readback.
 */
export class ApproximateInverse implements Inverse {
  static async of(job: Job, engine: Engine, factors: Factors): Promise<ApproximateInverse> {
    const backend = job.on(engine);
    if (engine.kind === 'cpu') await backend.finish();
    return new ApproximateInverse(
      engine,
      factors,
      engine.kind === 'cpu' ? factors : await copiedToCpu(backend, factors),
    );
  }

  private constructor(
    readonly engine: Engine,
    private readonly onEngine: Factors,
    readonly onHost: Factors,
    private readonly isAdjoint = false,
  ) {}

  get adjoint(): ApproximateInverse {
    return new ApproximateInverse(this.engine, this.onEngine, this.onHost, !this.isAdjoint);
  }

  /** The same without the factors on the device. */
  on(cpu: Engine): ApproximateInverse {
    return new ApproximateInverse(cpu, this.onHost, this.onHost, this.isAdjoint);
  }

  /** The host's copy of the block that holds the triangular factors. */
  get packed(): HostMatrix {
    const { storage } = this.onHost.blocks[0];
    if (!(storage instanceof HostMatrix)) throw new TypeError('The factors are not on the host.');
    return storage;
  }

  get resources(): Resource[] {
    return [this.onEngine, this.onHost].flatMap(resourcesOf);
  }

  /** With `ofA`, it is the inverse of the matrix as it was before that scaling. */
  async apply(job: Job, b: Dense, adjoint = false, ofA: Scaling = {}): Promise<Dense> {
    const [backend, factors] =
      b.cols >= GPU_COLUMNS && this.onEngine.kind.fingerprint
        ? [job.on(this.engine), this.onEngine]
        : [job.cpu(this.engine.dtype), this.onHost];
    const { x, scaling } = await substituteScaled(
      backend,
      factors,
      ofA,
      b,
      adjoint !== this.isAdjoint,
    );
    if (x.dtype === 'f32') return rescaled(x, scaling);
    return scaling.cols ? rescaled(x, scaling, x) : x;
  }

  estimateNorms(job: Job, order: number, weights: Weights, adjoint: boolean): Promise<number[]> {
    return estimateNorms(
      order,
      (x, isFlipped) => this.apply(job, x, isFlipped !== adjoint),
      weights,
    );
  }

  /** In place, with a copy in f32 of factors that are one block on the CPU. */
  async applyInSingle(single: HostBackend, b: HostBlock): Promise<void> {
    const copy = await upload(single, this.packed);
    await substitute(single, { ...this.onHost, blocks: [copy] }, b, this.isAdjoint);
    single.free(copy);
    await single.finish();
  }
}
