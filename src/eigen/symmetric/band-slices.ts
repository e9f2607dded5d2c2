// A few eigenpairs of a Hermitian band in O(n·width) memory. Counts isolate each eigenvalue, and inverse iteration
// with Rayleigh quotients finishes it.

import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostBlock, HostMatrix } from '../../backend/cpu/host-matrix.js';
import { inertiaKernels } from '../../backend/cpu/wasm/inertia.generated.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { ConvergenceError } from '../../errors.js';
import { BAND_LU, factorBand } from '../../factor/band/band.js';
import { resourcesOf, substitute, type Factors } from '../../factor/factors.js';
import { matrixOneNorm, type Span } from '../../matrix/arithmetic.js';
import { Block } from '../../matrix/block.js';
import { dot, euclidean, heightOf, ranges, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { partsOf } from '../../matrix/planes.js';
import { Random } from '../../matrix/random.js';
import { copyOf } from '../../transfer/upload.js';

const EPSILON = 2 * ROUNDOFF.f64;
/** Vectors whose eigenvalues are this close, beside the norm, are kept orthogonal while they are iterated. */
const NEAR = 1e-10;
const MAX_RETRIES = 14;
const COUNT_FLOPS = 2e7;

export class BandSlices {
  /** The 1-norm, which bounds the spectrum. */
  private readonly norm: number;
  private readonly isZero: boolean;
  private readonly order: number;
  /** Shifts in ascending order, each with the number of eigenvalues below it. */
  private readonly counts: [shift: number, count: number][];
  private readonly ring: HostMatrix;
  private readonly random = new Random(1);
  private factored?: { shift: number; factors: Factors };

  /** `band` has all the diagonals, and a largest entry of about 1. */
  constructor(
    private readonly cpu: HostBackend,
    private readonly band: HostMatrix,
    private readonly width: number,
  ) {
    this.order = band.cols;
    this.isZero = !band.data.some(Boolean);
    this.norm = matrixOneNorm(band) || 1;
    this.counts = [
      [-1.0137 * this.norm, 0],
      [1.0291 * this.norm, this.order],
    ];
    this.ring = cpu.scope.host(3 * width + 1, width + 1, band);
  }

  async countBelow(shift: number): Promise<number> {
    const { counts, width, band, ring } = this;
    const above = counts.findIndex(([known]) => known >= shift);
    if (above <= 0) return above < 0 ? this.order : 0;
    let count = 0;
    await this.cpu.scope.each(
      ranges(this.order, Math.ceil(COUNT_FLOPS / (width + 4) ** 2)),
      (rows) => {
        count += inertiaKernels(band).countBelow(width, ...rows, band.address, shift, ring.address);
      },
    );
    // Rounding must not let the counts fall.
    count = Math.max(counts[above - 1][1], Math.min(counts[above][1], count));
    counts.splice(above, 0, [shift, count]);
    return count;
  }

  /** The eigenvalues at these places, and with `vectors` their vectors in its columns. */
  async eigenpairs(
    [from, to]: Span,
    vectors: HostBlock | undefined,
    progress: Progress,
  ): Promise<number[]> {
    const values: number[] = [];
    const x = this.cpu.allocate(this.order, 1);
    for (let place = from; place < to; place++) {
      const found = vectors?.colRange(0, place - from);
      const value = await this.eigenpair(place, x, found, values);
      values.push(this.isZero ? 0 : value);
      if (vectors && found) {
        await this.orthonormalize(x, found);
        this.cpu.copy(x, vectors.view(0, found.cols, x.rows, 1));
        await this.cpu.finish();
      }
      progress(values.length / (to - from));
    }
    return values;
  }

  private bracket(place: number): { low: number; high: number; isAlone: boolean } {
    const above = this.counts.findIndex(([, count]) => count > place);
    const [[low, first], [high, end]] = this.counts.slice(above - 1, above + 1);
    return { low, high, isAlone: end - first === 1 };
  }

  private async eigenpair(
    place: number,
    x: HostBlock,
    found: HostBlock | undefined,
    values: number[],
  ): Promise<number> {
    const ulp = EPSILON * this.norm;
    let [estimate, retries] = [NaN, 0];
    for (;;) {
      const { low, high, isAlone } = this.bracket(place);
      const [middle, isTight] = [(low + high) / 2, high - low <= 2 * ulp];
      if (isTight && !found) return middle;
      if (isAlone || isTight) {
        // In a cluster, a shift that is much nearer to one eigenvalue would give its vector again and again.
        const isInside = estimate > low && estimate < high;
        const shift = isTight
          ? middle + ulp * (isAlone && !retries ? 0 : 2 ** (retries / 2))
          : isInside
            ? estimate + ulp / 2
            : middle;
        if (!isInside) x.storage.data.set(x.storage.data.map(() => this.random.symmetric()));
        const near = found?.colRange(
          values.findLastIndex((value) => value < low - NEAR * this.norm) + 1,
        );
        const [value, residual] = await this.iterate(shift, x, near, isTight ? 3 + 2 * retries : 3);
        const tolerance = ulp * (4 + Math.sqrt(this.width)) * 1.5 ** retries;
        if (residual <= tolerance && value >= low - tolerance && value <= high + tolerance)
          return value;
        estimate = value;
        if (isTight && ++retries > MAX_RETRIES)
          throw new ConvergenceError(
            `Inverse iteration did not converge for the eigenvalue at place ${place}. Use eigh, or ask for all of them.`,
          );
        // Where the iteration is closing in, a count would only cost time.
        if (
          value > low &&
          value < high &&
          residual < Math.abs(value - shift) / 2 &&
          Math.abs(value - shift) > 8 * ulp &&
          !isInside
        )
          continue;
      }
      if (!isTight) await this.countBelow(middle);
    }
  }

  /** Inverse iteration. It gives the Rayleigh quotient and the norm of the residual, which are NaN at an exact eigenvalue. */
  private async iterate(
    shift: number,
    x: HostBlock,
    near: HostBlock | undefined,
    steps: number,
  ): Promise<[number, number]> {
    const { cpu, band, width } = this;
    if (this.factored?.shift !== shift) {
      const shifted = copyOf(cpu, Block.of(band));
      await cpu.finish();
      if (this.factored) cpu.scope.free(...resourcesOf(this.factored.factors));
      for (let at = width, { data } = shifted.storage; at < data.length; at += heightOf(band))
        data[at] -= shift;
      this.factored = {
        shift,
        factors: await factorBand(
          BAND_LU,
          cpu,
          shifted,
          { lower: width, upper: width },
          NO_PROGRESS,
        ),
      };
    }
    for (let step = 0; step < steps; step++) {
      await substitute(cpu, this.factored.factors, x);
      await this.orthonormalize(x, near);
    }
    const vector = x.storage.data;
    const image = hermitianBandTimes(band, vector, shift);
    const offset = dot(vector, image);
    return [shift + offset, euclidean(image.map((entry, i) => entry - offset * vector[i]))];
  }

  private async orthonormalize(x: HostBlock, basis?: HostBlock): Promise<void> {
    const { cpu } = this;
    const normalize = async (): Promise<number> => {
      await cpu.finish();
      const { data } = x.storage;
      const length = accurateLength(data);
      for (let i = 0; i < data.length; i++) data[i] /= length;
      return length;
    };
    await normalize();
    for (let pass = 0; basis && basis.cols > 0 && pass < 3; pass++) {
      const weights = cpu.allocate(basis.cols, 1);
      cpu.gemm(1, basis.adjoint, x, 0, weights);
      cpu.gemm(-1, basis, weights, 1, x);
      cpu.free(weights);
      if ((await normalize()) > Math.SQRT1_2) break;
    }
  }
}

/** It sums in pieces: one long sum of a smooth mode's squares would be off by hundreds of roundings. */
function accurateLength(x: RealArray): number {
  return euclidean(
    ranges(x.length, Math.ceil(Math.sqrt(x.length))).map((piece) =>
      euclidean(x.subarray(...piece)),
    ),
  );
}

/** (A − shift)·x for a band with all its diagonals. */
export function hermitianBandTimes(band: Dense, x: ArrayLike<number>, shift = 0): Float64Array {
  const [{ rows, cols: n, data }, height] = [band, heightOf(band)];
  const [width, product] = [rows >> 1, new Float64Array(n * partsOf(band).length)];
  for (let j = 0; j < n; j++) {
    const [first, end, re, im] = [
      Math.max(0, j - width),
      Math.min(n, j + width + 1),
      x[j],
      x.length > n ? x[j + n] : 0,
    ];
    for (let i = first, at = width + first - j + j * height; i < end; i++, at++) {
      const entry = i === j ? data[at] - shift : data[at];
      product[i] += entry * re;
      if (height === rows) continue;
      product[i] -= data[at + rows] * im;
      product[i + n] += entry * im + data[at + rows] * re;
    }
  }
  return product;
}
