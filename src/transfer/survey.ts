import { CheckFailure, realBackend, type Backend } from '../backend/backend.js';
import { heap } from '../backend/cpu/heap.js';
import { runStep, stepOf, type Tile } from '../backend/cpu/step.js';
import { runPass } from '../backend/cpu/tiling.js';
import { coreKernels } from '../backend/cpu/wasm/core.generated.js';
import { measureColumns } from '../backend/ops/measure-columns.js';
import type { Scope } from '../backend/scope.js';
import type { Block } from '../matrix/block.js';
import { nonFiniteEntry } from '../matrix/checks.js';
import {
  columnData,
  columnRanges,
  extractColumns,
  heightOf,
  indices,
  maxAbs,
  oneNorm,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { adjointWeights, partsOf } from '../matrix/planes.js';
import { exponentOf, timesPowerOfTwo, type WideNumber } from '../matrix/powers.js';

/** Passes over a user's matrix go through a buffer of this many entries, which stays in cache. */
export const CHUNK_ENTRIES = 2 ** 16;

export interface Survey {
  /** Each column's largest magnitude (of a part, if it is complex), or NaN if an entry is not finite. */
  maxima: Float64Array;
  /** Each column's 1-norm divided by its maximum, which cannot overflow. */
  sums: Float64Array;
  /** Aᴴ times the weights, if any were given. */
  products?: Float64Array;
}

/** At least the length of each column, and seldom much more. */
export function lengthsOf({ maxima, sums }: Survey): Float64Array {
  return maxima.map((max, j) => max * Math.sqrt(sums[j]));
}

export async function survey(
  scope: Scope,
  matrix: Dense,
  weights?: ArrayLike<number>,
): Promise<Survey> {
  const { rows, cols, isComplex } = matrix;
  const dtype = weights && scope.hasDoubleProbes ? 'f64' : matrix.dtype;
  const { buffer, byteOffset } = (matrix.apart?.[0] ?? matrix).data;
  const parts =
    buffer === heap().buffer && dtype === matrix.dtype
      ? undefined
      : columnRanges(matrix, CHUNK_ENTRIES);
  const chunk = scope.host(rows, parts?.[0]?.[1] ?? 0, { dtype, isComplex });
  const found = scope.host(cols, 4, 'f64');
  const [height, count] = [heightOf(matrix), weights ? partsOf(matrix).length : 0];
  const held = scope.host(height, count, dtype);
  const [{ surveyColumns }, { weighColumns }] = [coreKernels(chunk), coreKernels(dtype)];
  const tileOf = (from: number, to: number): Tile => {
    const address = parts ? chunk.asRows.address : byteOffset + from * chunk.stride;
    return [
      stepOf(
        surveyColumns,
        rows,
        to - from,
        address,
        found.addressOf(from, 0),
        found.addressOf(from, 1),
      ),
      ...indices(count).map((part) =>
        stepOf(
          weighColumns,
          height,
          to - from,
          address,
          held.addressOf(0, part),
          found.addressOf(from, 2 + part),
        ),
      ),
    ];
  };
  if (weights) held.data.set(matrix.isComplex ? adjointWeights(weights, rows).data : weights);
  await (parts
    ? scope.each(parts, ([from, to]) => {
        extractColumns(matrix, from, to, chunk.data);
        tileOf(from, to).forEach(runStep);
      })
    : runPass(scope, height * cols, cols, tileOf));
  const [maxima, sums, products] = [0, 1, 2].map(
    (j) => columnData(found, j, j + (j < 2 ? 1 : count)).slice() as Float64Array,
  );
  scope.free(chunk, found, held);
  return { maxima, sums, products: weights && products };
}

/** The same at once, for a small real matrix that is finite and has no column of zeros. */
export function surveyNow(matrix: Dense): Survey {
  const columns = indices(matrix.cols).map((j) => columnData(matrix, j));
  const maxima = Float64Array.from(columns, maxAbs);
  return { maxima, sums: maxima.map((max, j) => oneNorm(columns[j]) / max) };
}

/** Surveys a user's matrix, and names its first entry that is not finite. */
export async function surveyInput(
  scope: Scope,
  matrix: Dense,
  name: string,
  weights?: ArrayLike<number>,
): Promise<Survey> {
  const found = await survey(scope, matrix, weights);
  const col = found.maxima.findIndex(Number.isNaN);
  if (col >= 0) throw nonFiniteEntry(matrix, name, col);
  return found;
}

/** ‖A‖₁, with the exponent of A's largest entry. */
export function oneNormOf({ maxima, sums }: Survey): WideNumber {
  const exponent = exponentOf(maxAbs(maxima));
  const relative = sums.map((sum, j) => sum * timesPowerOfTwo(maxima[j], -exponent));
  return { value: maxAbs(relative), exponent };
}

/** Of a complex block, the sums are those of both planes, up to √2 times the 1-norms. */
export async function surveyBlock(
  given: Backend,
  block: Block,
  triangle?: 'upper',
): Promise<Survey> {
  const [backend, { cols, planes }] = [realBackend(given), block];
  // Four rows move with no kernel, and a maximum that stays negative was never computed.
  const result = backend.allocate(4, cols);
  const found = zeros(4, cols, backend);
  const data = found.data.fill(-1);
  backend.write(found, result);
  planes.forEach((plane, part) =>
    measureColumns(backend, plane, result.rowRange(2 * part, 2 * part + 2), triangle),
  );
  await backend.read(result, found);
  backend.free(result);
  const [maxima, sums] = [new Float64Array(cols), new Float64Array(cols)];
  for (let j = 0; j < cols; j++) {
    for (let at = 4 * j; at < 4 * j + 2 * planes.length; at += 2) {
      if (data[at] === -1) throw new CheckFailure('The GPU skipped part of its work.');
      maxima[j] = Math.max(maxima[j], data[at]);
      sums[j] += data[at + 1];
    }
  }
  return { maxima, sums: maxima.map((max, j) => max && sums[j] / max) };
}
