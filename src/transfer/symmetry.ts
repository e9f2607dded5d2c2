import type { Backend } from '../backend/backend.js';
import { fitsSkews, raiseSkews } from '../backend/ops/skew.js';
import type { Scope } from '../backend/scope.js';
import { NotSymmetricError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import {
  columnData,
  extractColumns,
  heightOf,
  indices,
  maxAbs,
  ranges,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { doubleLike, type Dtype } from '../matrix/dtype.js';
import { adjointReader, partsOf, readerOf } from '../matrix/planes.js';
import { symmetryTolerance, type Triangle } from '../matrix/triangle.js';
import { readBack } from './download.js';
import { inColumnSteps, pacedMatrix } from './passes.js';

/** Both triangles of a tile this wide stay in cache. */
const TILE = 32;

/**
 * The first (row, column) in a strip that differs from its mirror image by over
 * limits[i]·limits[j]. With `sign` −1, its imaginary part has to be the negative of that one's.
 */
function findAsymmetry(
  a: Dense,
  from: number,
  to: number,
  limits: Float64Array,
  sign: number,
): [number, number] | undefined {
  const [{ rows: n, data }, height] = [a, heightOf(a)];
  for (const part of partsOf(a)) {
    const [plane, factor] = part ? [data.subarray(n), sign] : [data, 1];
    for (let top = from; top < n; top += TILE) {
      const bottom = Math.min(n, top + TILE);
      for (let j = from; j < to; j++) {
        for (let i = Math.max(top, j + 1 - part); i < bottom; i++) {
          const difference = plane[i + j * height] - factor * plane[j + i * height];
          if (difference !== 0 && Math.abs(difference) > limits[i] * limits[j]) return [i, j];
        }
      }
    }
  }
  return undefined;
}

/**
 * Where `a` is further from its adjoint than rounding to `dtype` explains, or with `sign` 1 from its plain
 * transpose. `sizes` are those of its rows.
 */
async function asymmetryOf(
  scope: Scope,
  a: Dense,
  sizes: Float64Array,
  dtype: Dtype,
  sign = -1,
): Promise<[number, number] | undefined> {
  const root = Math.sqrt(symmetryTolerance(a.rows, dtype));
  const limits = sizes.map((size) => root * Math.sqrt(size));
  let position: [number, number] | undefined;
  await scope.each(
    ranges(a.rows, TILE),
    ([from, to]) => (position ??= findAsymmetry(a, from, to, limits, sign)),
  );
  return position;
}

export async function checkSymmetric(
  scope: Scope,
  a: Dense,
  name: string,
  sizes: Float64Array,
  dtype: Dtype,
): Promise<void> {
  const position = await asymmetryOf(scope, a, sizes, dtype);
  if (!position) return;
  if (!a.isComplex) throw new NotSymmetricError(name, ...position);
  throw new NotSymmetricError(
    name,
    ...position,
    (await asymmetryOf(scope, a, sizes, dtype, 1)) ? 'complex' : 'complex symmetric',
  );
}

/**
 * For where nobody has said that the matrix is meant to be Hermitian. Imaginary parts that are all tiny may
 * be the very thing of interest, so they have to be skew beside their own size.
 */
export async function seemsSymmetric(
  scope: Scope,
  a: Dense,
  sizes: Float64Array,
  dtype: Dtype,
): Promise<boolean> {
  if (await asymmetryOf(scope, a, sizes, dtype)) return false;
  if (!a.isComplex) return true;
  const [entry, roots] = [readerOf(a), sizes.map(Math.sqrt)];
  let [largest, skew] = [0, 0];
  await scope.each(indices(a.rows), (j) => {
    for (let i = j; i < a.rows; i++) {
      const unit = roots[i] * roots[j] || 1;
      largest = Math.max(largest, Math.abs(entry(i, j, 1)) / unit);
      skew = Math.max(skew, Math.abs(entry(i, j, 1) + entry(j, i, 1)) / unit);
    }
  });
  return skew <= 8 * symmetryTolerance(a.rows, dtype) * largest;
}

/** The same, but stricter. */
export function isNearlySymmetric(
  scope: Scope,
  a: Dense,
  sizes: Float64Array,
  dtype: Dtype,
): Promise<boolean> {
  return seemsSymmetric(
    scope,
    a,
    sizes.map((size) => size / 8),
    dtype,
  );
}

/** The symmetric or Hermitian matrix that has this triangle of `a`. */
export async function mirrorTriangle(scope: Scope, a: Dense, triangle: Triangle): Promise<Dense> {
  const result = zeros(a.rows, a.rows, a);
  const [{ data, rows: order }, height] = [result, heightOf(result)];
  const [down, across] = triangle === 'lower' ? [1, height] : [height, 1];
  await inColumnSteps(scope, a, (from, to) =>
    extractColumns(a, from, to, columnData(result, from, to)),
  );
  await inColumnSteps(scope, a, (from, to) => {
    for (const part of partsOf(a)) {
      const top = part * order;
      // In strips, so that the side that goes along rows stays in cache.
      for (let first = from; first < to; first += TILE) {
        for (let i = first + 1; i < order; i++) {
          for (let j = first, end = Math.min(i, to, first + TILE); j < end; j++) {
            const entry = data[top + i * down + j * across];
            data[top + j * down + i * across] = part ? 0 - entry : entry;
          }
        }
      }
    }
  });
  return result;
}

export function symmetricPart(scope: Scope, a: Dense): Promise<Dense> {
  const [own, mirrored] = [readerOf(a), adjointReader(a)];
  return pacedMatrix(
    scope,
    a.rows,
    a.rows,
    doubleLike(a),
    (i, j, part) => (own(i, j, part) + mirrored(i, j, part)) / 2,
  );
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
  return isPlainSkew(await largestSkew(backend, a), sizes, backend.dtype);
}

export function isPlainSkew(skew: number, sizes: Float64Array, dtype: Dtype): boolean {
  const least = sizes.reduce((min, size) => Math.min(min, size), Infinity);
  return skew <= (least * symmetryTolerance(sizes.length, dtype)) / 2;
}

/** The most by which an entry differs from its mirror image; NaN if the backend cannot tell. Its read begins at once. */
export async function largestSkew(backend: Backend, a: Block): Promise<number> {
  if (backend.isComplex || !fitsSkews(backend, a)) return NaN;
  const skews = backend.allocate(a.rows, 1);
  backend.write(zeros(a.rows, 1, backend), skews);
  raiseSkews(backend, a, skews);
  const { data } = await readBack(backend, skews);
  backend.free(skews);
  return maxAbs(data);
}
