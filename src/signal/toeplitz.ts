// Toeplitz and circulant systems: a fast approximate inverse, under the refinement and the bounds of `solve`.

import { checkRoom } from '../backend/cpu/heap.js';
import { compute, withFallback } from '../context/job.js';
import { checkOptions, isFlipped, partOf, resultDtype } from '../context/options.js';
import { stage } from '../context/progress.js';
import { selectColumns } from '../factor/permutation.js';
import { fromBlocks, normalized } from '../matrix/arithmetic.js';
import { checkFinite, checkRows, checkSameShape } from '../matrix/checks.js';
import { denseColumns, heightOf, indices, type Dense } from '../matrix/dense.js';
import { ROUNDOFF } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import {
  published,
  type ComplexSolutionOf,
  type IfComplex,
  type Matrix,
  type SolutionOf,
} from '../matrix/matrix.js';
import { conjugateOf, readerOf, selectRows, tabulated } from '../matrix/planes.js';
import { entryOf, setEntry } from '../matrix/scalars.js';
import { FactoredSystem } from '../solve/factoring/factored-system.js';
import {
  REFINEMENT_KEYS,
  resultFor,
  solveFactored,
  type SolveResult,
} from '../solve/refine/solution.js';
import type { SolveBandedOptions } from '../solve/solve-banded.js';
import { solve } from '../solve/solve.js';
import { readOperand, rightSide, type AnyInput, type MatrixLike } from '../transfer/source.js';
import { ToeplitzMatrix } from './toeplitz-matrix.js';
import { vectorArgument } from './vectors.js';

async function solveStructured(
  vectors: Dense[],
  B: AnyInput,
  isCirculant: boolean,
  options: SolveBandedOptions,
): Promise<unknown> {
  const operand = await readOperand(B, 'b', options);
  const [n, format] = [
    vectors[0].rows,
    { dtype: 'f64', isComplex: vectors.some(({ isComplex }) => isComplex) } as const,
  ];
  checkRows(operand.matrix, n);
  checkFinite(operand.matrix, 'b');
  const dtype = resultDtype(options, ...vectors, operand.matrix);
  const both = fromBlocks(vectors);
  if (n > 0) setEntry(both, 0, 1, entryOf(both, 0));
  const [unit, exponent] = normalized(
    isFlipped(options) ? selectColumns(options.adjoint ? conjugateOf(both) : both, [1, 0]) : both,
  );
  const [column, row] = [0, 1].map((j) => denseColumns(unit, j, j + 1));
  const side = rightSide(operand, format);

  const result = await compute(
    partOf(options, 0, 0.9),
    { ...format, cpuOnly: true },
    async (job) => {
      if (n === 0) return undefined;
      const { system } = new ToeplitzMatrix(column, row, exponent, isCirculant);
      const { matrix } = system;
      // One attempt at a time, since only the refined solution shows whether Levinson's was stable.
      for (const attempt of matrix.attempts(job, {})) {
        const factored = await FactoredSystem.create(job, { system }, stage(job.progress, 0, 0.7), [
          attempt,
        ]);
        if (factored.isSingular && !isCirculant) continue;
        const { result } = await solveFactored(
          job,
          factored,
          side.matrix,
          { ...options, dtype, adjoint: false },
          stage(job.progress, 0.7, 1),
        );
        if (
          isCirculant ||
          (result.errorBound < 1 && result.backwardError <= matrix.roundings * ROUNDOFF[dtype])
        )
          return result;
      }
      return undefined;
    },
  );
  if (result) return (options.onProgress?.(1), resultFor(side, result));

  checkRoom(16 * heightOf(unit) * n);
  const entry = readerOf(both);
  const dense = tabulated(n, n, format, (i, j, part) => entry(Math.abs(i - j), +(i < j), part));
  const { transpose, adjoint, extraPrecise, allowIllConditioned } = options;
  const choices = {
    transpose,
    adjoint,
    extraPrecise,
    allowIllConditioned,
    precision: dtype === 'f32' ? 'single' : 'double',
  } as const;
  const found = await solve(published(dense) as Matrix, B as Matrix, {
    ...partOf(options, 0.9, 1),
    ...choices,
  });
  return {
    ...found,
    info: withFallback(found.info, [
      n > 0 ? "Levinson's recursion is not stable for this matrix" : undefined,
      found.info.fallback,
    ]),
  };
}

export function solveToeplitz<C extends AnyInput, R extends AnyInput, B extends AnyInput>(
  column: IfComplex<[C, R, B], C>,
  row: R,
  b: B,
  options?: SolveBandedOptions,
): Promise<SolveResult<ComplexSolutionOf<B>>>;
/**
 * As `solve`, for the matrix with constant diagonals that has this first column and first row; `row[0]` is not used. It takes
 * O(n²) time and O(n) memory. Where that is not stable it forms the matrix, and `info.fallback` says so.
 *
 * @throws {SingularMatrixError} as `solve` does.
 * @example
 * (await solveToeplitz([0, 1], [0, 2], [4, 3])).x; // => [3, 2]
 */
export function solveToeplitz<B extends MatrixLike | VectorLike>(
  column: VectorLike,
  row: VectorLike,
  b: B,
  options?: SolveBandedOptions,
): Promise<SolveResult<SolutionOf<B>>>;
export async function solveToeplitz(
  column: AnyInput,
  row: AnyInput,
  b: AnyInput,
  options: SolveBandedOptions = {},
): Promise<unknown> {
  checkOptions(options, 'solveToeplitz(column, row, b)', REFINEMENT_KEYS);
  const vectors = [
    await vectorArgument(column, 'column', options),
    await vectorArgument(row, 'row', options),
  ];
  checkSameShape(vectors[1], 'row', vectors[0], 'column');
  return solveStructured(vectors, b, false, options);
}

export function solveCirculant<C extends AnyInput, B extends AnyInput>(
  column: IfComplex<[C, B], C>,
  b: B,
  options?: SolveBandedOptions,
): Promise<SolveResult<ComplexSolutionOf<B>>>;
/**
 * As `solve`, in O(n log n), for the matrix whose columns are this one shifted down and around.
 *
 * @throws {SingularMatrixError} as `solve` does.
 * @example
 * (await solveCirculant([2, 1, 0], [2, 1, 0])).x; // => [1, 0, 0]
 */
export function solveCirculant<B extends MatrixLike | VectorLike>(
  column: VectorLike,
  b: B,
  options?: SolveBandedOptions,
): Promise<SolveResult<SolutionOf<B>>>;
export async function solveCirculant(
  column: AnyInput,
  b: AnyInput,
  options: SolveBandedOptions = {},
): Promise<unknown> {
  checkOptions(options, 'solveCirculant(column, b)', REFINEMENT_KEYS);
  const first = await vectorArgument(column, 'column', options);
  return solveStructured(
    [
      first,
      selectRows(
        first,
        indices(first.rows).map((k) => (first.rows - k) % first.rows),
      ),
    ],
    b,
    true,
    options,
  );
}
