// The coordinates in which a pencil is searched. Massless unknowns are left out, since they follow from the
// others, and would grow without bound in an inner product that cannot see them. The rest get unit masses.

import type { Job } from '../../context/job.js';
import { counting, diagonalPart, filtered, type Compressed } from '../compressed.js';
import { notDefinite, type VectorMap } from '../iterative/operator.js';
import { inner } from '../iterative/vectors.js';
import { SparseMatrix } from '../sparse-matrix.js';
import { WeakMetric } from './basis.js';
import type { Pencil } from './pencil.js';
import { inverseIfDefinite } from './shifts.js';

/** A vector with less mass, beside the sum of its squares, has too few digits of it for an inner product. */
const LEAST_MASS = 1e-7;
/** A semidefinite B may be this far from it through rounding, beside its diagonal. */
const SLACK = 2 ** -36;

export interface Coordinates {
  readonly order: number;
  /** To all unknowns, with zeros for the massless ones, and back. Each may give its argument. */
  readonly expand: (y: Float64Array) => Float64Array;
  readonly restrict: (x: Float64Array) => Float64Array;
  /** B in these coordinates, for a symmetric pencil, unless it is the identity. It throws a `WeakMetric`. */
  readonly metric?: VectorMap;
}

export function notSemidefinite(order: number): Error {
  return notDefinite('B', order, 'It is not semidefinite either, which eigsh needs. Use eigs.');
}

export function coordinatesOf({ a, b, isSymmetric }: Pencil): Coordinates {
  if (!b) return { order: a.cols, expand: (y) => y, restrict: (x) => x };
  const entries = filtered(b.entries!, (_i, _j, at) => b.entries!.planes[0][at] !== 0);
  const kept = counting(b.cols).filter((j) => entries.starts[j] < entries.starts[j + 1]);
  const diagonal = diagonalPart(entries);
  const roots = Float64Array.from(kept, (j) => (isSymmetric ? Math.sqrt(diagonal[j]) : 1));
  if (!roots.every((root) => root > 0)) throw notSemidefinite(b.cols);
  const expand = (y: Float64Array): Float64Array => {
    const x = new Float64Array(b.cols);
    for (let k = 0; k < kept.length; k++) x[kept[k]] = y[k] / roots[k];
    return x;
  };
  const restrict = (x: Float64Array): Float64Array => {
    const y = new Float64Array(kept.length);
    for (let k = 0; k < kept.length; k++) y[k] = x[kept[k]] * roots[k];
    return y;
  };
  const metric: VectorMap = async (y) => {
    const [forces, image] = [await b.apply(expand(y)), new Float64Array(kept.length)];
    for (let k = 0; k < kept.length; k++) image[k] = forces[kept[k]] / roots[k];
    if (inner(y, image) < LEAST_MASS * inner(y, y)) throw new WeakMetric();
    return image;
  };
  const isCoupled = isSymmetric && entries.rowIndices.length > kept.length;
  return { order: kept.length, expand, restrict, metric: isCoupled ? metric : undefined };
}

export async function checkSemidefinite(job: Job, b: Compressed): Promise<void> {
  const slack = diagonalPart(b).map((entry) => SLACK * entry || 1);
  const raised = new SparseMatrix(b).add(SparseMatrix.diagonals([slack], [0]));
  const found = await inverseIfDefinite(job, raised.entries);
  if (!found) throw notSemidefinite(b.cols);
  job.scope.free(...found.resources);
}
