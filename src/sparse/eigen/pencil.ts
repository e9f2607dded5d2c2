// The problem A·x = λ·B·x, and the scales at which its parts are measured.

import type { Job } from '../../context/job.js';
import { euclidean, indices, maxAbs } from '../../matrix/dense.js';
import { Random } from '../../matrix/random.js';
import { counting, diagonalPart, transposedOf, type Compressed } from '../compressed.js';
import type { Linear, VectorMap } from '../iterative/operator.js';

const SAMPLE = 1001;

export interface Pencil {
  readonly a: Linear;
  readonly b?: Linear;
  /** `eigsh` ranks by value, and `eigs` by magnitude. */
  readonly caller: 'eigsh' | 'eigs';
  /** A and B are symmetric, and B is taken to be semidefinite. */
  readonly isSymmetric: boolean;
  readonly count: number;
  /** The count is the default, so fewer values will do if no more are finite. */
  readonly takesFewer: boolean;
  readonly isLargest: boolean;
  readonly shift?: number;
  readonly rtol: number;
  readonly maxRestarts: number;
}

/** With d[i]² = ofA[i] + |λ|·ofB[i], no entry of A − λ·B is much above d[i]·d[j]. */
export interface Scales {
  readonly ofA: Float64Array;
  readonly ofB: Float64Array;
  /** The positive ratios ofA[i] / ofB[i], ascending: the values that the rows would have alone. Never empty. */
  readonly ratios: Float64Array;
}

export interface ScaledPencil extends Pencil {
  readonly scales: Scales;
}

/**
 * Sizes with |A[i][j]|² ≤ sizes[i]·sizes[j], none of which could be smaller. For a semidefinite matrix they are its
 * diagonal, so a penalty or a unit touches only its own row.
 */
export function rowSizes(a: Compressed, isSymmetric: boolean): Float64Array {
  const sides = isSymmetric ? [a] : [a, transposedOf(a)];
  const sizes = new Float64Array(a.cols);
  for (const { starts, planes } of sides)
    for (let j = 0; j < a.cols; j++)
      for (let at = starts[j]; at < starts[j + 1]; at++)
        sizes[j] = Math.max(sizes[j], Math.abs(planes[0][at]));
  diagonalPart(a).forEach((diagonal, j) => {
    let least = Math.abs(diagonal);
    for (const { starts, rowIndices, planes } of sides) {
      for (let at = starts[j]; at < starts[j + 1]; at++) {
        const entry = planes[0][at];
        if (entry !== 0 && rowIndices[at] !== j)
          least = Math.max(least, entry * (entry / sizes[rowIndices[at]]));
      }
    }
    sizes[j] = Math.min(sizes[j], least || Infinity);
  });
  return sizes;
}

/** About the lengths of an operator's rows, from its images of random vectors. */
export async function probedRowSizes(
  { scope }: Job,
  apply: VectorMap,
  cols: number,
): Promise<Float64Array> {
  const [random, images] = [new Random(2), [] as Float64Array[]];
  await scope.each(indices(4), async () =>
    images.push(await apply(new Float64Array(cols).map(() => random.symmetric()))),
  );
  return images[0].map((_, i) => euclidean(images.map((image) => image[i])));
}

export async function withScales(job: Job, pencil: Pencil): Promise<ScaledPencil> {
  const { a, b, isSymmetric } = pencil;
  const sizes = a.entries
    ? rowSizes(a.entries, isSymmetric)
    : await probedRowSizes(job, a.apply, a.cols);
  const ofB = b ? rowSizes(b.entries!, isSymmetric) : new Float64Array(a.cols).fill(1);
  const found = sizes
    .map((size, i) => size / ofB[i])
    .filter((ratio) => ratio > 0 && ratio < Infinity);
  const ratios = found.length > 0 ? found.sort() : Float64Array.of(1);
  // A row of zeros has no scale of its own, and takes the least of the others.
  const ofA = sizes.map((size, i) => size || ratios[0] * ofB[i]);
  return { ...pencil, scales: { ofA, ofB, ratios } };
}

/** The scale of the value of x, real or complex: a relative change of the entries moves it by that share of this. */
export function scaleAt({ ofA, ofB }: Scales, x: Float64Array): number {
  const [above, below] = [ofA, ofB].map((sizes) =>
    euclidean(x.map((entry, at) => entry * Math.sqrt(sizes[at % sizes.length]))),
  );
  return (above / below) ** 2;
}

/** The median value of the rows that hold the mass of x, from a sample if they are many. */
export function medianScaleAt({ ofA, ofB }: Scales, x: Float64Array): number {
  const shares = x.map((entry, at) => Math.abs(entry) * Math.sqrt(ofB[at % ofB.length]));
  const least = 1e-6 * maxAbs(shares);
  const places = counting(x.length).filter((at) => shares[at] > least);
  const sample = Float64Array.from({ length: Math.min(places.length, SAMPLE) }, (_, k) => {
    const i = places[Math.floor(k * Math.max(1, places.length / SAMPLE))] % ofA.length;
    return ofA[i] / ofB[i];
  });
  return sample.sort()[sample.length >> 1];
}

export function gershgorinBound(a: Compressed, side: number): number {
  let bound = -Infinity;
  for (let j = 0; j < a.cols; j++) {
    let edge = 0;
    for (let at = a.starts[j]; at < a.starts[j + 1]; at++)
      edge += a.rowIndices[at] === j ? side * a.planes[0][at] : Math.abs(a.planes[0][at]);
    bound = Math.max(bound, edge);
  }
  return side * bound;
}
