import { CheckFailure, type Backend, type Engine } from '../../backend/backend.js';
import type { CpuBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import {
  copiedToCpu,
  resourcesOf,
  substitute,
  substituteScaled,
  type Factors,
} from '../../factor/factors.js';
import type { Resource } from '../../matrix/block.js';
import type { Matrix } from '../../matrix/matrix.js';
import { rescaled } from '../../transfer/convert.js';
import { upload } from '../../transfer/upload.js';

/** With fewer right-hand sides, a solve is bound by memory and cannot repay a GPU round trip. */
export const GPU_COLUMNS = 32;

/** Factors as refinement uses them: f64 in and out, whatever their own precision. */
export class ApproximateInverse {
  /**
   * Factors from a GPU get a copy on the host, where a vector solve needs no round trip and no
   * device. Large ones that serve one call alone do without it for as long as they can.
   */
  static async of(
    job: Job,
    engine: Engine,
    factors: Factors,
    isOneOff?: boolean,
  ): Promise<ApproximateInverse> {
    const inverse = new ApproximateInverse(engine, factors, {
      factors: engine.kind === 'cpu' ? factors : undefined,
    });
    if (engine.kind === 'cpu') await job.on(engine).finish();
    else if (!(isOneOff && factors.terms.length >= engine.largeOrder)) await inverse.onHost(job);
    return inverse;
  }

  private constructor(
    readonly engine: Engine,
    readonly factors: Factors,
    private readonly host: { factors?: Factors },
    private readonly isTransposed = false,
  ) {}

  get transposed(): ApproximateInverse {
    return new ApproximateInverse(this.engine, this.factors, this.host, !this.isTransposed);
  }

  /** The same without the factors on the device. */
  on(cpu: Engine): ApproximateInverse {
    return new ApproximateInverse(cpu, this.host.factors!, this.host, this.isTransposed);
  }

  get resources(): Resource[] {
    return [this.factors, this.host.factors ?? this.factors].flatMap(resourcesOf);
  }

  /** The factors for work that needs few vectors, and where they are. */
  nearest(job: Job): [Backend, Factors] {
    const { factors } = this.host;
    return factors ? [job.cpu(this.engine.dtype), factors] : [job.on(this.engine), this.factors];
  }

  async apply(job: Job, b: Matrix, transpose = false): Promise<Matrix> {
    const isWide = b.cols >= GPU_COLUMNS && this.factors.kind.sketch !== undefined;
    const [backend, factors] = isWide ? [job.on(this.engine), this.factors] : this.nearest(job);
    try {
      const { x, scaling } = await substituteScaled(
        backend,
        factors,
        {},
        b,
        transpose !== this.isTransposed,
      );
      return x.dtype === 'f64' && !scaling.cols ? x : rescaled(x, scaling);
    } catch (error) {
      // On a device an overflow looks like a fault. The host can tell.
      if (this.host.factors || !(error instanceof CheckFailure) || error.isCertain) throw error;
      await this.onHost(job);
      return this.apply(job, b, transpose);
    }
  }

  /** In place, with a copy in f32 of factors that are one block on the CPU. */
  async applyInSingle(single: CpuBackend, b: HostBlock): Promise<void> {
    const copy = await upload(single, (this.factors.blocks[0] as HostBlock).storage);
    await substitute(single, { ...this.factors, blocks: [copy] }, b, this.isTransposed);
    single.free(copy);
    await single.finish();
  }

  private async onHost(job: Job): Promise<void> {
    this.host.factors = await copiedToCpu(job.on(this.engine), this.factors);
  }
}
