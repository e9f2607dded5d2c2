// Estimates ‖B‖₁ from a few products with B and Bᴴ, by climbing from column to column (Hager 1984).
// For any s with entries of at most 1, entry j of the gradient Bᴴ·s is at most the norm of column j,
// and equals it where s has that column's signs. So the estimate is never too large.
//
// A fixed s is blind to whatever is at right angles to it, such as the difference of two unknowns that
// are nearly interchangeable. So the climb sets out from several side by side (Higham and Tisseur 2000):
// the flat vector, which is exact for a matrix of one sign, and random ones. They go to Bᴴ at once, which
// finds a hidden column as surely as a first product with B would, for half the work. A column that is
// F times as long as all others stays hidden with odds of about 1/F³ or less.
//
// Each step is a narrow product, and then a sum or a maximum over its entries. The random numbers
// have no state. So a kernel can take the same steps, as kernels/solve/small-estimate.ts and climb.wgsl do.
import type { HostBlock } from '../backend/cpu/host-matrix.js';
import type { Job } from '../context/job.js';
import { columnData, indices, maxAbs, oneNorm, zeros, type Dense } from '../matrix/dense.js';
import { columnModuli, moduliOf, weightedRows } from '../matrix/planes.js';
import { exponentOf, type WideNumber } from '../matrix/powers.js';
import { readBack } from '../transfer/download.js';
import { uniformScaling } from '../transfer/range.js';
import { survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';

/** The flat vector and three random ones. */
const STARTS = 4;
const MAX_ROUNDS = 4;
/** Up to this order it is no dearer to visit every column. */
const EXACT_ORDER = 7;
/** The climb goes on only while a step gains this much. */
const WORTHWHILE_GAIN = 1.05;
/** Entries below this share of a column's mean hardly count in its norm, so their signs are free. */
const NEGLIGIBLE_SHARE = 2 ** -8;

/** Gives M·X, or Mᴴ·X, as a fresh matrix in f64. X may be real where M is not. */
export type LinearMap = (x: Dense, adjoint: boolean) => Promise<Dense>;

/** B = diag(left)·M·diag(right), for each right. An absent one stands for ones. */
export interface Weights {
  left?: Float64Array;
  rights?: (Float64Array | undefined)[];
}

/** One estimate for each right weighting. Those only scale the columns, so they share every product. */
export async function estimateNorms(
  order: number,
  operator: LinearMap,
  { left, rights = [undefined] }: Weights = {},
): Promise<number[]> {
  const norms = new ColumnNorms(order);
  const takeGradients = async (signs: Dense): Promise<void> =>
    norms.raise(await operator(weightedRows(signs, left, signs), true));
  const visit = async (picks: number[]): Promise<Dense> => {
    const columns = await operator(unitVectors(order, picks), false);
    norms.record(picks, weightedRows(columns, left, columns));
    return columns;
  };

  if (order <= EXACT_ORDER) await visit(indices(order));
  else {
    await takeGradients(startingVectors(order));
    // The starts rank the columns only roughly, so the first round visits two.
    let climbs = rights.map((right) => ({
      right,
      picks: norms.twoLargest(right),
    }));
    for (let round = 0; round < MAX_ROUNDS && climbs.length > 0 && norms.isFinite; round++) {
      const all = distinct(climbs.flatMap(({ picks }) => picks));
      const [foreseen, columns] = [all.map((j) => norms.weighted(j)), await visit(all)];
      // A column that is as large as was foreseen has signs whose gradient is known already.
      const leaders = climbs
        .map(({ right, picks }) => ({ right, column: norms.bestOf(picks, right) }))
        .filter(
          ({ column }) => norms.weighted(column) > WORTHWHILE_GAIN * foreseen[all.indexOf(column)],
        );
      if (leaders.length === 0 || !norms.isFinite) break;
      const places = distinct(leaders.map(({ column }) => all.indexOf(column)));
      await takeGradients(signsOf(columns, places, STARTS + round));
      climbs = leaders
        .map(({ right, column }) => ({ right, picks: norms.worthwhile(column, right) }))
        .filter(({ picks }) => picks.length > 0);
    }
  }
  return rights.map((right) => norms.largest(right));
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

/** Entry i of random vector k, uniform on [−1, 1) and exact in f32. As in kernels/solve/random-entry.ts. */
function randomEntry(i: number, k: number): number {
  let bits = Math.imul(8 * i + k, 0x9e3779b1);
  bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits >> 8) / 0x800000;
}

export function startingVectors(order: number, count = STARTS): Dense {
  const starts = zeros(order, count);
  const entries = starts.data.fill(1, 0, order);
  for (let k = 1; k < count; k++)
    for (let i = 0; i < order; i++) entries[i + k * order] = randomEntry(i, k);
  return starts;
}

function unitVectors(order: number, picks: number[]): Dense {
  const vectors = zeros(order, picks.length);
  picks.forEach((j, k) => (vectors.data[j + k * order] = 1));
  return vectors;
}

/** Where a column leaves its signs free, they come from a random vector: one more look, for nothing. */
function signsOf(columns: Dense, chosen: number[], randomVector: number): Dense {
  const { rows, isComplex } = columns;
  const signs = zeros(rows, chosen.length, columns);
  chosen.forEach((j, k) => {
    const [entries, sizes] = [columnData(columns, j), columnModuli(columns, j)];
    const [target, negligible] = [columnData(signs, k), (NEGLIGIBLE_SHARE * oneNorm(sizes)) / rows];
    for (let i = 0; i < rows; i++) {
      const size = Math.abs(sizes[i]);
      target[i] = size > negligible ? entries[i] / size : randomEntry(i, randomVector);
      if (isComplex && size > negligible) target[i + rows] = entries[i + rows] / size;
    }
  });
  return signs;
}

function distinct(values: number[]): number[] {
  return [...new Set(values)];
}

/** What is known of the norm of each column: a lower bound, which a visit makes exact. */
class ColumnNorms {
  isFinite = true;
  private readonly bounds: Float64Array;

  constructor(order: number) {
    this.bounds = new Float64Array(order);
  }

  raise(gradients: Dense): void {
    const [{ bounds }, { data }] = [this, moduliOf(gradients)];
    let sum = 0;
    for (let top = 0; top < data.length; top += bounds.length) {
      for (let j = 0; j < bounds.length; j++) {
        const size = Math.abs(data[top + j]);
        if (size > bounds[j]) bounds[j] = size;
        sum += size;
      }
    }
    this.isFinite &&= Number.isFinite(sum);
  }

  /** A gradient that was larger still counts, since its rounding error may hide a larger column. */
  record(picks: number[], columns: Dense): void {
    picks.forEach((j, k) => {
      this.bounds[j] = Math.max(this.bounds[j], oneNorm(columnModuli(columns, k)));
      this.isFinite &&= Number.isFinite(this.bounds[j]);
    });
  }

  /** The columns with the largest bounds, the larger first. */
  twoLargest(weights?: Float64Array): number[] {
    const { bounds } = this;
    let [first, second, most, next] = [0, 0, -1, -1];
    for (let j = 0; j < bounds.length; j++) {
      const size = weights ? bounds[j] * weights[j] : bounds[j];
      if (!(size > next)) continue;
      if (size > most) [first, second, most, next] = [j, first, size, most];
      else [second, next] = [j, size];
    }
    return [first, second];
  }

  bestOf(columns: number[], weights?: Float64Array): number {
    return columns.reduce((best, j) =>
      this.weighted(j, weights) > this.weighted(best, weights) ? j : best,
    );
  }

  /** The column to climb to from this one, if there is any. */
  worthwhile(from: number, weights?: Float64Array): number[] {
    const least = WORTHWHILE_GAIN * this.weighted(from, weights);
    const [best] = this.twoLargest(weights);
    return this.weighted(best, weights) > least ? [best] : [];
  }

  largest(weights?: Float64Array): number {
    if (!this.isFinite) return Infinity;
    return this.bounds.length && this.weighted(this.twoLargest(weights)[0], weights);
  }

  weighted(j: number, weights?: Float64Array): number {
    return weights ? this.bounds[j] * weights[j] : this.bounds[j];
  }
}
