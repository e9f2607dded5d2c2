import type { Engine } from '../backend/backend.js';
import type { Job } from '../context/job.js';
import { resourcesOf, substituteScaled, type SquareFactors } from '../factor/square-factors.js';
import { Block, type Resource } from '../matrix/block.js';
import type { Matrix } from '../matrix/matrix.js';
import { rescaled } from '../transfer/convert.js';
import { readBack } from '../transfer/download.js';

/** With fewer right-hand sides, a solve is bound by memory and cannot repay a GPU round trip. */
export const GPU_COLUMNS = 32;

/**
 * Factors as refinement uses them: f64 in and out, whatever their own precision. Factors made on
 * the GPU get a copy on the host, so the dozens of vector solves that follow cost one readback.
 */
export class ApproximateInverse {
  static async of(job: Job, engine: Engine, factors: SquareFactors): Promise<ApproximateInverse> {
    const backend = job.on(engine);
    if (engine.kind === 'cpu') await backend.finish();
    const packed =
      engine.kind === 'cpu'
        ? factors.packed
        : Block.of(await readBack(backend, factors.packed, { toHeap: true, byCopies: true }));
    return new ApproximateInverse(engine, factors, { ...factors, packed });
  }

  private constructor(
    readonly engine: Engine,
    private readonly onEngine: SquareFactors,
    readonly onHost: SquareFactors,
    private readonly isTransposed = false,
  ) {}

  get transposed(): ApproximateInverse {
    return new ApproximateInverse(this.engine, this.onEngine, this.onHost, !this.isTransposed);
  }

  /** The same without the factors on the device. */
  on(cpu: Engine): ApproximateInverse {
    return new ApproximateInverse(cpu, this.onHost, this.onHost, this.isTransposed);
  }

  get resources(): Resource[] {
    return [...resourcesOf(this.onEngine), this.onHost.packed.storage];
  }

  async apply(job: Job, b: Matrix, transpose = false): Promise<Matrix> {
    const [backend, factors] =
      b.cols >= GPU_COLUMNS && this.onEngine.equation
        ? [job.on(this.engine), this.onEngine]
        : [job.cpu(this.engine.dtype), this.onHost];
    const { x, scaling } = await substituteScaled(
      backend,
      factors,
      {},
      b,
      transpose !== this.isTransposed,
    );
    return x.dtype === 'f64' && !scaling.cols ? x : rescaled(x, scaling);
  }
}
