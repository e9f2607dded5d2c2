// Estimates ‖B‖₁ from a few products with B and Bᵀ (Hager 1984; Higham 1988). The estimate is
// never too large, and seldom too small by more than a factor of 3.
import type { HostBlock } from '../backend/cpu/host-matrix.js';
import type { Job } from '../context/job.js';
import { columnData, maxAbs, oneNorm } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { exponentOf, type WideNumber } from '../matrix/powers.js';
import { readBack } from '../transfer/download.js';
import { uniformScaling } from '../transfer/range.js';
import { survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';

const MAX_ROUNDS = 4;

/** Gives M·X, or Mᵀ·X, in f64. */
export type LinearMap = (x: Matrix, transpose: boolean) => Promise<Matrix>;

/** B = diag(left)·M·diag(right) */
export interface Weights {
  left?: Float64Array;
  right?: Float64Array;
}

/** One estimate for each weighting of M. They advance together, so they share each pass over M. */
export async function estimateNorms(
  order: number,
  operator: LinearMap,
  weightings: Weights[] = [{}],
): Promise<number[]> {
  const apply = async (
    searches: Search[],
    vectors: RealArray[],
    transpose: boolean,
  ): Promise<RealArray[]> => {
    const [before, after] = transpose ? (['left', 'right'] as const) : (['right', 'left'] as const);
    const x = Matrix.zeros(order, vectors.length);
    vectors.forEach((vector, k) =>
      x.data.set(weighted(vector, searches[k].weights[before]), k * order),
    );
    const y = await operator(x, transpose);
    return searches.map(({ weights }, k) => weighted(columnData(y, k), weights[after]));
  };

  const searches = weightings.map((weights) => new Search(weights, order));
  // The second start, of alternating signs, catches the matrices known to fool the search.
  const flat = new Float64Array(order).fill(1 / order);
  const ramp = flat.map((_, i) => ((i % 2 ? -1 : 1) * (1 + i / (order - 1 || 1))) / (1.5 * order));
  const starts = [...searches.map(() => flat), ...searches.map(() => ramp)];
  const images = await apply([...searches, ...searches], starts, false);

  let active = searches.filter((search, k) => search.takeImage(images[k]));
  for (let round = 0; round < MAX_ROUNDS && active.length > 0; round++) {
    const gradients = await apply(
      active,
      active.map(({ signs }) => signs),
      true,
    );
    active = active.filter((search, k) => search.takeGradient(gradients[k]));
    if (active.length === 0) break;
    const columns = await apply(
      active,
      active.map((search) => search.unitVector()),
      false,
    );
    active = active.filter((search, k) => search.takeImage(columns[k]));
  }
  return searches.map(({ estimate, floor }, k) => {
    const best = Math.max(estimate, floor, oneNorm(images[searches.length + k]));
    return Number.isNaN(best) ? Infinity : best;
  });
}

/** ‖F₁·F₂‖₁ for two square matrices, which are not multiplied. */
export async function estimateProductNorm(job: Job, factors: Matrix[]): Promise<WideNumber> {
  const cpu = job.cpu('f64');
  const blocks: HostBlock[] = [];
  let exponent = 0;
  for (const factor of factors) {
    const size = exponentOf(maxAbs((await survey(job.scope, factor)).maxima));
    blocks.push(await upload(cpu, factor, uniformScaling(factor.cols, -size)));
    exponent += size;
  }
  const [value] = await estimateNorms(factors[0].rows, async (x, transpose) => {
    const [first, second] = transpose ? blocks.map((block) => block.adjoint) : blocks.toReversed();
    const [vectors, middle] = [await upload(cpu, x), cpu.allocate(x.rows, x.cols)];
    cpu.gemm(1, first, vectors, 0, middle);
    cpu.gemm(1, second, middle, 0, vectors);
    return readBack(cpu, vectors);
  });
  return { value, exponent };
}

/** Climbs from one column of B to a larger one. Its steps tell whether to go on. */
class Search {
  estimate = 0;
  floor = 0;
  readonly signs: Float64Array;
  private column = -1;

  constructor(
    readonly weights: Weights,
    order: number,
  ) {
    this.signs = new Float64Array(order);
  }

  takeImage(image: RealArray): boolean {
    const norm = oneNorm(image);
    const hasGrown = norm > this.estimate;
    this.estimate = Math.max(this.estimate, norm);
    let hasTurned = false;
    for (let i = 0; i < image.length; i++) {
      const sign = image[i] < 0 ? -1 : 1;
      hasTurned ||= sign !== this.signs[i];
      this.signs[i] = sign;
    }
    return hasGrown && hasTurned && Number.isFinite(norm);
  }

  takeGradient(gradient: RealArray): boolean {
    const previous = this.column;
    this.column = Math.max(previous, 0);
    for (let i = 0; i < gradient.length; i++) {
      if (Math.abs(gradient[i]) > Math.abs(gradient[this.column])) this.column = i;
    }
    // No entry of Bᵀ·signs exceeds the norm. This one may be rounding error that hides a larger column.
    this.floor = Math.max(this.floor, Math.abs(gradient[this.column]));
    return this.column !== previous;
  }

  unitVector(): Float64Array {
    const vector = new Float64Array(this.signs.length);
    vector[this.column] = 1;
    return vector;
  }
}

function weighted(vector: RealArray, weights?: Float64Array): RealArray {
  return weights ? weights.map((weight, i) => weight * vector[i]) : vector;
}
