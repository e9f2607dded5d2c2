// Estimates ‖B‖₁ from a few products with B and Bᴴ (Hager 1984; Higham 1988). The estimate is
// never too large, and seldom too small by more than a factor of 3.
import type { HostBlock } from '../backend/cpu/host-matrix.js';
import type { Job } from '../context/job.js';
import { denseColumns, denseOf, maxAbs, oneNorm, type Dense } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import { moduliOf, weightedRows } from '../matrix/planes.js';
import { exponentOf, type WideNumber } from '../matrix/powers.js';
import { readBack } from '../transfer/download.js';
import { uniformScaling } from '../transfer/range.js';
import { survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';

const MAX_ROUNDS = 4;

/** Gives M·X, or Mᴴ·X, as a fresh matrix in f64. X may be real where M is not. */
export type LinearMap = (x: Dense, adjoint: boolean) => Promise<Dense>;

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
  const room = new Float64Array(2 * order * weightings.length);
  const weighted = (all: Dense, k: number, weights?: Float64Array): Dense => {
    const column = denseColumns(all, k, k + 1);
    return weightedRows(column, weights, column);
  };
  const apply = async (
    searches: Search[],
    vectors: RealArray[],
    adjoint: boolean,
  ): Promise<Dense[]> => {
    const [before, after] = adjoint ? (['left', 'right'] as const) : (['right', 'left'] as const);
    const { length } = vectors[0];
    const x = denseOf(
      order,
      vectors.length,
      room.subarray(0, length * vectors.length),
      length > order,
    );
    vectors.forEach((vector, k) => {
      room.set(vector, k * length);
      weighted(x, k, searches[k].weights[before]);
    });
    const y = await operator(x, adjoint);
    return searches.map(({ weights }, k) => weighted(y, k, weights[after]));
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
    const best = Math.max(estimate, floor, oneNorm(moduliOf(images[searches.length + k]).data));
    return Number.isNaN(best) ? Infinity : best;
  });
}

/** ‖F₁·F₂‖₁ for two square matrices, which are not multiplied. */
export async function estimateProductNorm(job: Job, factors: Dense[]): Promise<WideNumber> {
  const cpu = job.cpu('f64');
  const blocks: HostBlock[] = [];
  let exponent = 0;
  for (const factor of factors) {
    const size = exponentOf(maxAbs((await survey(job.scope, factor)).maxima));
    blocks.push(await upload(cpu, factor, uniformScaling(factor.cols, -size)));
    exponent += size;
  }
  const [value] = await estimateNorms(factors[0].rows, async (x, adjoint) => {
    const [first, second] = adjoint ? blocks.map((block) => block.adjoint) : blocks.toReversed();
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
  signs = new Float64Array();
  private column = -1;

  constructor(
    readonly weights: Weights,
    private readonly order: number,
  ) {}

  takeImage(column: Dense): boolean {
    const [{ data: image, isComplex }, { data: sizes }] = [column, moduliOf(column)];
    const norm = oneNorm(sizes);
    const hasGrown = norm > this.estimate;
    this.estimate = Math.max(this.estimate, norm);
    if (this.signs.length === 0) this.signs = new Float64Array(image.length);
    let hasTurned = false;
    for (let i = 0; i < image.length; i++) {
      const size = isComplex && sizes[i % this.order];
      const sign = size ? image[i] / size : image[i] < 0 ? -1 : +(i < this.order);
      hasTurned ||= sign !== this.signs[i];
      this.signs[i] = sign;
    }
    return hasGrown && hasTurned && Number.isFinite(norm);
  }

  takeGradient(column: Dense): boolean {
    const { data: gradient } = moduliOf(column);
    const previous = this.column;
    this.column = Math.max(previous, 0);
    for (let i = 0; i < gradient.length; i++) {
      if (Math.abs(gradient[i]) > Math.abs(gradient[this.column])) this.column = i;
    }
    // No entry of Bᴴ·signs exceeds the norm. This one may be rounding error that hides a larger column.
    this.floor = Math.max(this.floor, Math.abs(gradient[this.column]));
    return this.column !== previous;
  }

  unitVector(): Float64Array {
    const vector = new Float64Array(this.order);
    vector[this.column] = 1;
    return vector;
  }
}
