import type { Backend } from '../backend/backend.js';
import { fitsSkews, raiseSkews } from '../backend/ops/skew.js';
import type { Scope } from '../backend/scope.js';
import type { Block } from '../matrix/block.js';
import { maxAbs, ranges, type Dense } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import type { Triangle } from '../matrix/triangle.js';
import { readBack } from './download.js';
import { pacedMatrix } from './passes.js';
import { upload } from './upload.js';

/** Both triangles of a tile this wide stay in cache. */
const TILE = 32;

/** The asymmetry that a product such as Q·D·Qᵀ leaves, relative to its rows' largest entries. */
export function symmetryTolerance(order: number, dtype: Dtype): number {
  return (32 + 4 * Math.sqrt(order)) * ROUNDOFF[dtype];
}

/**
 * The first (row, column) in a strip that differs from its mirror image by over
 * limits[i]·limits[j].
 */
function findAsymmetry(
  { rows: n, data }: Dense,
  from: number,
  to: number,
  limits: Float64Array,
): [number, number] | undefined {
  for (let top = from; top < n; top += TILE) {
    const bottom = Math.min(n, top + TILE);
    for (let j = from; j < to; j++) {
      for (let i = Math.max(top, j + 1); i < bottom; i++) {
        const difference = data[i + j * n] - data[j + i * n];
        if (difference !== 0 && Math.abs(difference) > limits[i] * limits[j]) return [i, j];
      }
    }
  }
  return undefined;
}

/** Where `a` is further from symmetric than rounding to `dtype` explains; `sizes` are those of its rows. */
export async function asymmetryOf(
  scope: Scope,
  a: Dense,
  sizes: Float64Array,
  dtype: Dtype,
): Promise<[number, number] | undefined> {
  const root = Math.sqrt(symmetryTolerance(a.rows, dtype));
  const limits = sizes.map((size) => root * Math.sqrt(size));
  let position: [number, number] | undefined;
  await scope.each(
    ranges(a.rows, TILE),
    ([from, to]) => (position ??= findAsymmetry(a, from, to, limits)),
  );
  return position;
}

/** A stricter test, for where nobody has said that the matrix is meant to be symmetric. */
export async function isNearlySymmetric(
  scope: Scope,
  a: Dense,
  sizes: Float64Array,
  dtype: Dtype,
): Promise<boolean> {
  return !(await asymmetryOf(
    scope,
    a,
    sizes.map((size) => size / 8),
    dtype,
  ));
}

/** The symmetric matrix that has this triangle of `a`. */
export function mirrorTriangle(
  scope: Scope,
  { rows: n, dtype, data }: Matrix,
  triangle: Triangle,
): Promise<Matrix> {
  const isLower = triangle === 'lower';
  return pacedMatrix(scope, n, n, dtype, (i, j) =>
    i > j === isLower ? data[i + j * n] : data[j + i * n],
  );
}

export function symmetricPart(scope: Scope, { rows: n, data }: Matrix): Promise<Matrix> {
  return pacedMatrix(scope, n, n, 'f64', (i, j) => (data[i + j * n] + data[j + i * n]) / 2);
}

/** Copies the lower triangle onto the upper one. */
export function mirror(backend: Backend, a: Block): void {
  if (a.rows < 2) return;
  backend.copy(a.view(1, 0, a.rows - 1, a.rows - 1).adjoint, a.view(0, 1, a.rows - 1), 'upper');
}

/** Whether a block is sure to pass {@link asymmetryOf}. If not, only that can tell. */
export async function isPlainlySymmetric(
  backend: Backend,
  a: Block,
  sizes: Float64Array,
): Promise<boolean> {
  if (!fitsSkews(backend, a)) return false;
  const skews = await upload(backend, Matrix.zeros(a.rows, 1, backend));
  raiseSkews(backend, a, skews);
  const { data } = await readBack(backend, skews);
  backend.free(skews);
  const least = sizes.reduce((min, size) => Math.min(min, size), Infinity);
  return maxAbs(data) <= (least * symmetryTolerance(a.rows, backend.dtype)) / 2;
}
