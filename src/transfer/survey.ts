import { CheckFailure, type Backend } from '../backend/backend.js';
import { heap } from '../backend/cpu/heap.js';
import { runStep, stepOf, type Tile } from '../backend/cpu/step.js';
import { runPass } from '../backend/cpu/tiling.js';
import { coreKernels } from '../backend/cpu/wasm/core.generated.js';
import { measureColumns } from '../backend/ops/measure-columns.js';
import type { Scope } from '../backend/scope.js';
import type { Block } from '../matrix/block.js';
import { nonFiniteEntry } from '../matrix/checks.js';
import { columnData, columnRanges, maxAbs, type Dense } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import { exponentOf, timesPowerOfTwo, type WideNumber } from '../matrix/powers.js';

/** Passes over a user's matrix go through a buffer of this many entries, which stays in cache. */
export const CHUNK_ENTRIES = 2 ** 16;

export interface Survey {
  /** Each column's largest magnitude, or NaN if an entry is not finite. */
  maxima: Float64Array;
  /** Each column's 1-norm divided by its maximum, which cannot overflow. */
  sums: Float64Array;
  /** Each column's inner product with the weights, if any were given. */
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
  const { rows, cols, dtype } = matrix;
  const { buffer, byteOffset } = matrix.data;
  const parts = buffer === heap().buffer ? undefined : columnRanges(matrix, CHUNK_ENTRIES);
  const chunk = scope.host(rows, parts?.[0]?.[1] ?? 0, dtype);
  const found = scope.host(cols, 3, 'f64');
  const held = scope.host(weights ? rows : 0, 1, dtype);
  const { surveyColumns, weighColumns } = coreKernels(dtype);
  const tileOf = (from: number, to: number): Tile => {
    const address = parts ? chunk.address : byteOffset + from * chunk.stride;
    const steps = [
      stepOf(
        surveyColumns,
        rows,
        to - from,
        address,
        found.addressOf(from, 0),
        found.addressOf(from, 1),
      ),
    ];
    if (weights)
      steps.push(
        stepOf(weighColumns, rows, to - from, address, held.address, found.addressOf(from, 2)),
      );
    return steps;
  };
  if (weights) held.data.set(weights);
  await (parts
    ? scope.each(parts, ([from, to]) => {
        chunk.data.set(columnData(matrix, from, to));
        tileOf(from, to).forEach(runStep);
      })
    : runPass(scope, rows * cols, cols, tileOf));
  const [maxima, sums, products] = [0, 1, 2].map(
    (j) => columnData(found, j).slice() as Float64Array,
  );
  scope.free(chunk, found, held);
  return { maxima, sums, products: weights && products };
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

export async function surveyBlock(
  backend: Backend,
  block: Block,
  triangle?: 'upper',
): Promise<Survey> {
  const { cols } = block;
  // Four rows move with no kernel, and a maximum that stays negative was never computed.
  const result = backend.allocate(4, cols);
  const found = Matrix.zeros(4, cols, backend);
  const data = found.data.fill(-1);
  backend.write(found, result);
  measureColumns(backend, block, result.rowRange(0, 2), triangle);
  await backend.read(result, found);
  backend.free(result);
  const maxima = new Float64Array(cols).map((_, j) => data[4 * j]);
  if (maxima.includes(-1)) throw new CheckFailure('The GPU skipped part of its work.');
  return { maxima, sums: maxima.map((max, j) => max && data[4 * j + 1] / max) };
}
