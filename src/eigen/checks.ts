// The probes of the spectral routines. Their errors are small beside the whole matrix, so that is
// what each allowance goes by.

import type { Backend, Sketch } from '../backend/backend.js';
import { ormqr, type Reflectors } from '../routines/reflectors.js';
import { bandwidths } from '../matrix/banded.js';
import { columnData, euclidean, type Dense } from '../matrix/dense.js';
import { doubleLike } from '../matrix/dtype.js';
import { tabulated } from '../matrix/planes.js';
import { readBack } from '../transfer/download.js';
import { confirm, confirmOrthogonal, reflectorRoundings, sketchOf } from '../transfer/probe.js';
import { upload } from '../transfer/upload.js';

/** In units of roundoff, for one entry of the probe times a matrix that has this sketch. */
export function normwiseAllowance({ sizes }: Sketch, rows = sizes.length): number {
  return euclidean(sizes) * (96 + reflectorRoundings(rows) / 4);
}

/** Qᴴ times each vector of this many rows, for reflectors that act on the last of them. */
export async function rotatedBy(
  backend: Backend,
  q: Reflectors,
  rows: number,
  ...vectors: Float64Array[]
): Promise<Float64Array[]> {
  const block = await upload(
    backend,
    tabulated(
      rows,
      vectors.length,
      doubleLike(backend),
      (i, j, part) => vectors[j][i + part * rows] ?? 0,
    ),
  );
  ormqr(backend, q, block.rowRange(block.rows - q.y.rows), true);
  const found = await readBack(backend, block);
  backend.free(block);
  return vectors.map((vector, j) => {
    const rotated = Float64Array.from(columnData(found, j));
    confirmLength(backend, rotated, vector);
    return rotated;
  });
}

export function confirmLength(backend: Backend, rotated: Float64Array, vector: Float64Array): void {
  const length = euclidean(vector);
  confirm(
    backend,
    'orthogonal factor',
    [euclidean(rotated)],
    [length],
    () => 2 * reflectorRoundings(vector.length) * length,
  );
}

/** Checks that `sketch`, the probe times A, times column j of `right` is values[j] times the probe times that of `left`. */
export async function confirmVectors(
  backend: Backend,
  sketch: Sketch,
  values: number[],
  left: Dense,
  right: Dense,
): Promise<void> {
  const { scope } = backend;
  const [found, { values: weights }] = [
    await sketchOf(scope, right, sketch.values),
    await sketchOf(scope, left),
  ];
  const allowance = normwiseAllowance(sketch, left.rows + right.rows);
  const expected = found.values.map((_, at) => {
    const j = at % right.cols;
    return j < values.length ? values[j] * weights[j + (at < right.cols ? 0 : left.cols)] : 0;
  });
  confirm(backend, 'set of vectors', found.values, expected, () => allowance);
  for (const basis of new Set([left, right]))
    await confirmOrthogonal(backend, 'set of vectors', basis);
}

/** Checks H = Qᵀ·A·Q from Qᵀ times the probe and times the sketch of A. */
export async function confirmHessenberg(
  backend: Backend,
  what: string,
  h: Dense,
  sketch: Sketch,
  [probe, image]: Float64Array[],
): Promise<void> {
  const { scope } = backend;
  const allowance = normwiseAllowance(sketch);
  // A matrix that was never reduced is similar to itself too.
  confirm(backend, what, [Math.max(0, bandwidths(h).lower - 1)], [0], () => 0);
  confirm(backend, what, (await sketchOf(scope, h, probe)).values, image, () => allowance);
}

/** Checks A = Q·R·Zᴴ, or without Z that A = Q·R, but not that Q and Z are orthogonal. */
export async function confirmTwoSided(
  backend: Backend,
  what: string,
  a: Dense,
  [q, r, z]: Dense[],
): Promise<void> {
  const { scope } = backend;
  const sketch = await sketchOf(scope, a);
  const [first, second] = [
    z ? await sketchOf(scope, z, sketch.values) : sketch,
    await sketchOf(scope, r, (await sketchOf(scope, q)).values),
  ];
  confirm(backend, what, first.values, second.values, () => 2 * normwiseAllowance(sketch, a.rows));
}
