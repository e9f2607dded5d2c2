// Toeplitz and circulant systems: a fast approximate inverse, under the refinement and the bounds of `solve`.

import { checkRoom } from '../backend/cpu/heap.js';
import { compute, withFallback, type Job } from '../context/job.js';
import { checkOptions, isFlipped, partOf, resultDtype } from '../context/options.js';
import { stage } from '../context/progress.js';
import { firstGuess } from '../factor/ladder/contraction.js';
import { selectColumns } from '../factor/permutation.js';
import { fromBlocks, normalized } from '../matrix/arithmetic.js';
import { checkFinite, checkRows, checkSameShape } from '../matrix/checks.js';
import { denseColumns, heightOf, indices, maxAbs, zeros, type Dense } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../matrix/known-dtype.js';
import {
  published,
  type ComplexSolutionOf,
  type IfComplex,
  type Matrix,
  type SolutionOf,
} from '../matrix/matrix.js';
import { conjugateOf, promoted, readerOf, selectRows, tabulated } from '../matrix/planes.js';
import { entryOf, setEntry } from '../matrix/scalars.js';
import { FactoredSystem } from '../solve/factoring/factored-system.js';
import type { Prepared } from '../solve/factoring/prepare.js';
import { resultFor, solveFactored, type SolveResultBy } from '../solve/refine/solution.js';
import { checkRefinement, solveAsAsked, SOLVER_KEYS } from '../solve/refine/unrefined.js';
import type { SolveBandedOptions } from '../solve/solve-banded.js';
import { solve } from '../solve/solve.js';
import { readOperand, rightSide, type AnyInput, type MatrixLike } from '../transfer/source.js';
import { ToeplitzMatrix } from './toeplitz-matrix.js';
import { vectorArgument } from './vectors.js';

const NEEDS_REFINEMENT = "Levinson's recursion needs refinement for this matrix";

/** Whether the inverse recovers a random x as well as stable factors would. */
async function isAccurate(
  job: Job,
  { system: { order, matrix }, inverse, rcond }: Prepared,
  dtype: Dtype,
): Promise<boolean> {
  const x = promoted(firstGuess(order), matrix.format);
  const negated = await inverse.apply(job, await matrix.bareResidual(job, zeros(order, 1, x), x));
  const error = maxAbs(x.data.map((entry, i) => entry + negated.data[i]));
  return error <= Math.min(0.5, Math.max(ROUNDOFF[dtype], (32 * ROUNDOFF.f64) / rcond));
}

async function solveStructured(
  vectors: Dense[],
  B: AnyInput,
  isCirculant: boolean,
  options: SolveBandedOptions<boolean>,
): Promise<unknown> {
  const { refine, transpose, adjoint, extraPrecise, allowIllConditioned } = options;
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
        const [demands, progress] = [
          { ...options, dtype, adjoint: false },
          stage(job.progress, 0.7, 1),
        ];
        if (isCirculant || (refine === false && (await isAccurate(job, factored.prepared, dtype))))
          return (await solveAsAsked(job, factored, side.matrix, demands, progress)).result;
        const { result } = await solveFactored(job, factored, side.matrix, demands, progress);
        const { x, errorBound, backwardError, info } = result;
        if (errorBound < 1 && backwardError <= matrix.roundings * ROUNDOFF[dtype])
          return refine === false ? { x, info: withFallback(info, [NEEDS_REFINEMENT]) } : result;
      }
      return undefined;
    },
  );
  if (result) return (options.onProgress?.(1), resultFor(side, result));

  checkRoom(16 * heightOf(unit) * n);
  const entry = readerOf(both);
  const dense = tabulated(n, n, format, (i, j, part) => entry(Math.abs(i - j), +(i < j), part));
  const choices = {
    refine,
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

export function solveToeplitz<
  C extends AnyInput,
  Row extends AnyInput,
  B extends AnyInput,
  const R = true,
  P extends Precision = undefined,
>(
  column: IfComplex<[C, Row, B], C>,
  row: Row,
  b: B,
  options?: SolveBandedOptions<R> & WithPrecision<P>,
): Promise<SolveResultBy<R, ComplexSolutionOf<B, ResultDtype<[C, Row, B], P>>>>;
/**
 * As `solve`, for the matrix with constant diagonals that has this first column and first row; `row[0]` is not used. It takes
 * O(n²) time and O(n) memory. Where that is not stable it forms the matrix, and `info.fallback` says so.
 *
 * @throws {SingularMatrixError} as `solve` does.
 * @example
 * (await solveToeplitz([0, 1], [0, 2], [4, 3])).x; // => [3, 2]
 */
export function solveToeplitz<
  B extends MatrixLike | VectorLike,
  const R = true,
  C extends VectorLike = VectorLike,
  Row extends VectorLike = VectorLike,
  P extends Precision = undefined,
>(
  column: C,
  row: Row,
  b: B,
  options?: SolveBandedOptions<R> & WithPrecision<P>,
): Promise<SolveResultBy<R, SolutionOf<B, ResultDtype<[C, Row, B], P>>>>;
export async function solveToeplitz(
  column: AnyInput,
  row: AnyInput,
  b: AnyInput,
  options: SolveBandedOptions<boolean> = {},
): Promise<unknown> {
  checkOptions(options, 'solveToeplitz(column, row, b)', SOLVER_KEYS);
  checkRefinement(options);
  const vectors = [
    await vectorArgument(column, 'column', options),
    await vectorArgument(row, 'row', options),
  ];
  checkSameShape(vectors[1], 'row', vectors[0], 'column');
  return solveStructured(vectors, b, false, options);
}

export function solveCirculant<
  C extends AnyInput,
  B extends AnyInput,
  const R = true,
  P extends Precision = undefined,
>(
  column: IfComplex<[C, B], C>,
  b: B,
  options?: SolveBandedOptions<R> & WithPrecision<P>,
): Promise<SolveResultBy<R, ComplexSolutionOf<B, ResultDtype<[C, B], P>>>>;
/**
 * As `solve`, in O(n log n), for the matrix whose columns are this one shifted down and around.
 *
 * @throws {SingularMatrixError} as `solve` does.
 * @example
 * (await solveCirculant([2, 1, 0], [2, 1, 0])).x; // => [1, 0, 0]
 */
export function solveCirculant<
  B extends MatrixLike | VectorLike,
  const R = true,
  C extends VectorLike = VectorLike,
  P extends Precision = undefined,
>(
  column: C,
  b: B,
  options?: SolveBandedOptions<R> & WithPrecision<P>,
): Promise<SolveResultBy<R, SolutionOf<B, ResultDtype<[C, B], P>>>>;
export async function solveCirculant(
  column: AnyInput,
  b: AnyInput,
  options: SolveBandedOptions<boolean> = {},
): Promise<unknown> {
  checkOptions(options, 'solveCirculant(column, b)', SOLVER_KEYS);
  checkRefinement(options);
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
