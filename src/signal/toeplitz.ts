// Toeplitz and circulant systems: a fast approximate inverse, under the refinement and the bounds of `solve`.

import { checkRoom } from '../backend/cpu/heap.js';
import { levinsonKernels } from '../backend/cpu/wasm/levinson.generated.js';
import { compute, withFallback, type Job } from '../context/job.js';
import { checkOptions, isFlipped, partOf, resultDtype } from '../context/options.js';
import { stage, type Progress } from '../context/progress.js';
import type { Kind } from '../factor/factors.js';
import { selectColumns } from '../factor/permutation.js';
import {
  fromBlocks,
  normalized,
  partOfMatrix,
  placeAt,
  weightedColumns,
} from '../matrix/arithmetic.js';
import { checkFinite, checkRows, checkSameShape } from '../matrix/checks.js';
import {
  columnData,
  copied,
  denseColumns,
  heightOf,
  indices,
  maxAbs,
  ranges,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { ROUNDOFF } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import {
  published,
  type ComplexSolutionOf,
  type IfComplex,
  type Matrix,
  type SolutionOf,
} from '../matrix/matrix.js';
import {
  asColumns,
  conjugateOf,
  readerOf,
  reshaped,
  selectRows,
  tabulated,
} from '../matrix/planes.js';
import { negative, over, plus } from '../matrix/scalar.js';
import { entryOf, setEntry } from '../matrix/scalars.js';
import { ApproximateInverse } from '../solve/factoring/approximate-inverse.js';
import { FactoredSystem } from '../solve/factoring/factored-system.js';
import { contractionWith, estimateRcond, SINGULAR_RCOND } from '../solve/factoring/prepare.js';
import {
  REFINEMENT_KEYS,
  resultFor,
  solveFactored,
  type SolveResult,
} from '../solve/refine/solution.js';
import type { SolveBandedOptions } from '../solve/solve-banded.js';
import { solve } from '../solve/solve.js';
import type { ScaledSystem } from '../solve/system/scaled-system.js';
import { readBack } from '../transfer/download.js';
import { readOperand, rightSide, type AnyInput, type MatrixLike } from '../transfer/source.js';
import { upload } from '../transfer/upload.js';
import { fastLength } from './plan.js';
import { embedded, fromProducts, spectrumAt, ToeplitzMatrix } from './toeplitz-matrix.js';
import { reversedConjugate, vectorArgument } from './vectors.js';

/** Levinson's recursion needs every leading minor, so its second try is with the diagonal moved by this. */
const NUDGE = 2 ** -26;
const STEP_FLOPS = 2e7;

/** Multiplies one column by an approximate inverse. */
type Inverse = (x: Dense) => Promise<Dense>;

async function circulantInverse(job: Job, { column }: ToeplitzMatrix): Promise<Inverse> {
  const n = column.rows;
  const spectrum = await spectrumAt(job, column, n);
  for (let k = 0; k < n; k++) setEntry(spectrum, k, 0, over(1, entryOf(spectrum, k)));
  return async (x) => fromProducts(job, [[spectrum, await spectrumAt(job, x, n)]], n, x);
}

/** From its first and last column, as a difference of products of triangular Toeplitz matrices (Gohberg and Semencul 1972). */
async function levinsonInverse(
  job: Job,
  { column, row }: ToeplitzMatrix,
  nudge: number,
  progress: Progress,
): Promise<Inverse> {
  const [n, { scope }] = [column.rows, job];
  const work = scope.host(n, 5, column);
  work.data.fill(0);
  placeAt(placeAt(work, 0, 0, reversedConjugate(column)), 0, 1, conjugateOf(row));
  const start = over(1, plus(entryOf(column, 0), nudge));
  setEntry(work, 0, 2, start);
  setEntry(work, n - 1, 3, start);
  await scope.each(ranges(n - 1, Math.ceil(STEP_FLOPS / (12 * n))), ([from, to]) => {
    levinsonKernels(work).extendInverse(n, from + 1, to + 1, work.address);
    progress((to / n) ** 2);
  });
  const [first, last] = [2, 3].map((j) => copied(denseColumns(work, j, j + 1)));
  scope.free(work);
  const [length, backwards, none] = [
    fastLength(2 * n - 1),
    indices(n).reverse(),
    zeros(n, 1, column),
  ];
  const lowered = (x: Dense): Dense => placeAt(copied(none), 1, 0, partOfMatrix(x, [0, n - 1]));
  const weight = over(1, entryOf(first, 0));
  const [lowers, uppers]: Dense[][] = [[], []];
  for (const [k, x] of [first, lowered(last)].entries())
    lowers.push(await spectrumAt(job, weightedColumns(x, [k ? negative(weight) : weight]), length));
  for (const x of [selectRows(last, backwards), lowered(selectRows(first, backwards))])
    uppers.push(await spectrumAt(job, embedded(partOfMatrix(x, [0, 1]), x, length), length));
  return async (x) => {
    const [spectrum, products] = [await spectrumAt(job, x, length), new Array<[Dense, Dense]>()];
    for (const k of [0, 1])
      products.push([
        lowers[k],
        await spectrumAt(job, await fromProducts(job, [[uppers[k], spectrum]], n, x), length),
      ]);
    return fromProducts(job, products, n, x);
  };
}

/** A real inverse takes two columns as one complex one, at one size so that neither swamps the other. */
async function appliedToPair(apply: Inverse, x: Dense): Promise<Dense> {
  const sizes = [0, 1].map((j) => maxAbs(columnData(x, j)));
  const even = weightedColumns(
    x,
    sizes.map((size) => 1 / (size || 1)),
  );
  return weightedColumns(asColumns(await apply(reshaped(even, x.rows, 1, true))), sizes);
}

/** The inverse of a Toeplitz matrix is symmetric about its other diagonal, which gives its adjoint. */
async function factoredWith(
  job: Job,
  system: ScaledSystem,
  apply: Inverse,
  name: string,
): Promise<FactoredSystem> {
  const [n, engine] = [system.order, job.runtime.cpu.f64];
  const kind: Kind = {
    async substitute(cpu, _, b, adjoint) {
      const oriented: Inverse = async (x) =>
        adjoint ? reversedConjugate(await apply(reversedConjugate(x))) : apply(x);
      for (const [from, to] of ranges(b.cols, system.matrix.a.isComplex ? 1 : 2)) {
        const x = await readBack(cpu, b.colRange(from, to));
        const image = await (x.cols === 1 ? oriented(x) : appliedToPair(oriented, x));
        await upload(cpu, image, {}, b.colRange(from, to));
      }
    },
  };
  const factors = {
    kind,
    blocks: [job.cpu('f64').allocate(0, n)],
    pivots: {},
    terms: Float64Array.of(1),
  };
  const inverse = await ApproximateInverse.of(job, engine, factors);
  const estimated = {
    system,
    inverse,
    rcond: (await estimateRcond(job, system, inverse)) || 0,
    contraction: 0,
    growth: 1,
  };
  const contraction = await contractionWith(job, estimated);
  const prepared =
    contraction < 1
      ? { ...estimated, contraction }
      : { ...estimated, rcond: Math.min(estimated.rcond, SINGULAR_RCOND / 2) };
  return new FactoredSystem(
    prepared,
    { engine, method: { name, factor: () => Promise.resolve(factors) } },
    { reserve: [], reasons: [] },
  );
}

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
      const matrix = new ToeplitzMatrix(
        job.scope.host(0, 0, format),
        column,
        row,
        exponent,
        isCirculant,
      );
      const { system } = matrix;
      for (const nudge of isCirculant ? [0] : [0, NUDGE]) {
        const inverse = await (isCirculant
          ? circulantInverse(job, matrix)
          : levinsonInverse(job, matrix, nudge, stage(job.progress, 0, 0.7)));
        const factored = await factoredWith(job, system, inverse, isCirculant ? 'fft' : 'levinson');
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
