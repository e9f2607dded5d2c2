import type { HostBackend } from '../backend/cpu/cpu-backend.js';
import { compute, onHost, withFallback } from '../context/job.js';
import { resultFormat, type ComputeOptions, type Info } from '../context/options.js';
import { rising, stage, type Progress } from '../context/progress.js';
import { normalized, placeAt, timesPower, widened } from '../matrix/arithmetic.js';
import { maxAbs, zeros, type Dense } from '../matrix/dense.js';
import type { Dtype, Format } from '../matrix/dtype.js';
import { published, type Matrix } from '../matrix/matrix.js';
import { promoted } from '../matrix/planes.js';
import { exponentOf, type Scaling } from '../matrix/powers.js';
import type { Triangle } from '../matrix/triangle.js';
import { finished, readBack } from '../transfer/download.js';
import { isSafeMagnitude } from '../transfer/range.js';
import { readOperand, type AnyInput } from '../transfer/source.js';
import { upload } from '../transfer/upload.js';
import { multiplied } from './matmul.js';
import { qr, type QrFactorization } from './qr/qr.js';

/** A = Q·R, with the columns of A in `order`. */
export interface ExplicitQr {
  q: Dense;
  r: Dense;
  order: number[];
}

/**
 * For algorithms that are a few products and factorizations of whole matrices. Each step is a call of
 * its own, with its choice of backend and its checks. It works in `dtype`, on matrices that are held in f64.
 */
export class Algebra {
  /** For the steps, which report no progress. */
  readonly options: ComputeOptions;
  readonly progress: Progress;

  constructor(
    { context, signal, onProgress }: ComputeOptions,
    readonly dtype: Dtype,
    private readonly infos: Info[] = [],
  ) {
    this.options = { context, signal, precision: dtype === 'f32' ? 'single' : 'double' };
    this.progress = rising(onProgress);
    this.progress(0);
  }

  /** For steps in f64 that serve the same call, and leave its `info` alone. */
  get double(): Algebra {
    return new Algebra(this.options, 'f64');
  }

  /** For a step that takes this part of the progress. */
  during(from: number, to: number): ComputeOptions {
    return { ...this.options, onProgress: stage(this.progress, from, to) };
  }

  noted<T extends { info: Info }>(result: T): T {
    this.infos.push(result.info);
    return result;
  }

  /** Of the steps that were noted. It ends the progress. */
  info(method: string, ...reasons: (string | undefined)[]): Info {
    this.progress(1);
    const backend = this.infos.some((info) => info.backend === 'gpu') ? 'gpu' : 'cpu';
    const precision = this.dtype === 'f32' ? 'single' : 'double';
    return withFallback({ backend, precision, method }, [
      ...new Set([...this.infos.map(({ fallback }) => fallback), ...reasons]),
    ]);
  }

  /** Not finite, if a factor is not or it overflows. */
  async product(first: Dense, ...others: Dense[]): Promise<Dense> {
    for (const second of others) {
      const sizes = [first, second].map(({ data }) => maxAbs(data));
      if (!sizes.every(Number.isFinite)) {
        first = zeros(first.rows, second.cols, {
          dtype: 'f64',
          isComplex: first.isComplex || second.isComplex,
        });
        first.data.fill(NaN);
        continue;
      }
      const [p, q] = sizes.map((size) => (isSafeMagnitude(size, 'f32') ? 0 : exponentOf(size)));
      const product = await multiplied(
        p ? timesPower(first, -p) : first,
        q ? timesPower(second, -q) : second,
        this.options,
      );
      first = p + q === 0 && product.dtype === 'f64' ? product : timesPower(product, p + q);
    }
    return first;
  }

  async withQr<T>(
    a: Dense,
    pivoting: boolean,
    use: (factors: QrFactorization) => Promise<T>,
  ): Promise<T> {
    const factors = this.noted(await qr(published(a) as Matrix, { ...this.options, pivoting }));
    try {
      return await use(factors);
    } finally {
      factors.dispose();
    }
  }

  /** With `full` Q is square, and R has the rows of A. */
  qr(a: Dense, { pivoting = false, full = false } = {}): Promise<ExplicitQr> {
    const [unit, exponent] = normalized(a);
    const { signal } = this.options;
    return this.withQr(unit, pivoting, async (factors) => {
      const q = await held(await factors.Q({ full, signal }));
      const r = timesPower(await held(await factors.R({ signal })), exponent);
      return { q, r: placeAt(zeros(q.cols, a.cols, r), 0, 0, r), order: factors.permutation };
    });
  }

  /** T⁻¹·B, in f64 on the CPU. */
  substitute(t: Dense, triangle: Triangle, b: Dense): Promise<Dense> {
    return this.onCpu(resultFormat({}, t, b), async (cpu) => {
      const x = await upload(cpu, promoted(b, cpu));
      cpu.trsm(await upload(cpu, promoted(t, cpu)), x, { triangle });
      return readBack(cpu, x);
    });
  }

  /** In f64. */
  onCpu<T>(
    { isComplex }: Pick<Format, 'isComplex'>,
    work: (cpu: HostBackend) => Promise<T>,
  ): Promise<T> {
    return compute(this.options, { dtype: 'f64', isComplex, cpuOnly: true }, (job) =>
      work(job.cpu('f64')),
    );
  }

  /** Scaled back and rounded, unless the format cannot hold it. */
  result(a: Dense, scaling?: Scaling, dtype = this.dtype): Promise<Dense> {
    return onHost(this.options, (scope) => finished({ scope }, a, scaling, dtype));
  }
}

/** What a public call gave, in f64. */
export async function held(result: AnyInput): Promise<Dense> {
  return widened((await readOperand(result, 'A')).matrix);
}
