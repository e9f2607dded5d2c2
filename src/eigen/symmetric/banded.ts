import { realBackend } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { checkOptions, resultFormat } from '../../context/options.js';
import { stage, type Progress } from '../../context/progress.js';
import { NotSymmetricError, ShapeError } from '../../errors.js';
import { compose, runTask } from '../../factor/composite/task.js';
import { selectColumns } from '../../factor/permutation.js';
import { columnLengths, normalized, partOfMatrix } from '../../matrix/arithmetic.js';
import { bandFrom } from '../../matrix/banded.js';
import { checkFinite, shapeText } from '../../matrix/checks.js';
import { columnData, copied, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Format } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrix,
  type ComplexMatrixFor,
  type IfComplex,
  type Matrix,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { promoted, readerOf, tabulated } from '../../matrix/planes.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { bandArgument } from '../../solve/solve-banded.js';
import { readBack } from '../../transfer/download.js';
import { probeOf } from '../../transfer/probe.js';
import { readOperand, type AnyInput, type MatrixLike } from '../../transfer/source.js';
import { upload } from '../../transfer/upload.js';
import { applySweeps, promotedVectors } from '../back-transform.js';
import { Band, twoStageWork, type Reduction } from '../band.js';
import { verifyVectors } from '../checks.js';
import { divideAndConquer } from '../divide/divide-and-conquer.js';
import { staysOnGpu } from '../strategy.js';
import { unscaledValues } from '../values.js';
import { BandSlices, hermitianBandTimes } from './band-slices.js';
import type { EighOptions, EighResult } from './eigh.js';
import { wantedBy, type SubsetFields } from './subset.js';

/** The options of {@link eighBanded} and {@link eighTridiagonal}. */
export type BandEighOptions = Omit<EighOptions, 'B' | 'uplo'>;

const KEYS = ['vectors', 'subset'];
type Result = EighResult<Matrix | ComplexMatrix | undefined>;

/** Counts may err by this much, so a subset by value is first taken wider. */
const MARGIN = 2 ** -42;

export function eighBanded<A extends AnyInput, P extends Precision = undefined>(
  lower: number,
  ab: IfComplex<[A], A>,
  options?: BandEighOptions & { vectors?: true } & WithPrecision<P>,
): Promise<EighResult<ComplexMatrixFor<[A], P>>>;
/**
 * As `eigh`, for a symmetric or Hermitian band with `lower` diagonals below the main one. `ab[i − j][j]` is
 * A[i][j], and the unused corner is never read. It needs O(n·lower) memory beside the vectors asked for.
 *
 * @example
 * (await eighBanded(1, [[2, 2], [1, 0]])).values; // => [1, 3]
 */
export function eighBanded<A extends MatrixLike, P extends Precision = undefined>(
  lower: number,
  ab: A,
  options?: BandEighOptions & { vectors?: true } & WithPrecision<P>,
): Promise<EighResult<MatrixFor<[A], P>>>;
export function eighBanded<A extends AnyInput, P extends Precision = undefined>(
  lower: number,
  ab: A,
  options: BandEighOptions & WithPrecision<P>,
): Promise<EighResult<MatrixFor<[A], P> | ComplexMatrixFor<[A], P> | undefined>>;
export async function eighBanded(
  lower: number,
  ab: AnyInput,
  options: BandEighOptions = {},
): Promise<unknown> {
  checkOptions(options, 'eighBanded(lower, ab, { subset })', KEYS);
  const { entries } = await bandArgument([lower, 0], ab, options);
  const entry = readerOf(entries);
  const inside = tabulated(entries.rows, entries.cols, entries, (i, j, part) =>
    i + j < entries.cols ? entry(i, j, part) : 0,
  );
  checkFinite(inside, 'ab');
  return bandSpectrum(inside, options);
}

export function eighTridiagonal<
  E extends AnyInput,
  D extends VectorLike = VectorLike,
  P extends Precision = undefined,
>(
  d: D,
  e: IfComplex<[E], E>,
  options?: BandEighOptions & { vectors?: true } & WithPrecision<P>,
): Promise<EighResult<ComplexMatrixFor<[D, E], P>>>;
/**
 * As {@link eighBanded}, for the diagonal `d` and the n − 1 entries `e` below it.
 *
 * @example
 * (await eighTridiagonal([2, 2, 2], [1, 1], { subset: { index: [1, 1] } })).values; // => [2]
 */
export function eighTridiagonal<
  D extends VectorLike,
  E extends VectorLike,
  P extends Precision = undefined,
>(
  d: D,
  e: E,
  options?: BandEighOptions & { vectors?: true } & WithPrecision<P>,
): Promise<EighResult<MatrixFor<[D, E], P>>>;
export function eighTridiagonal<
  D extends AnyInput,
  E extends AnyInput,
  P extends Precision = undefined,
>(
  d: D,
  e: E,
  options: BandEighOptions & WithPrecision<P>,
): Promise<EighResult<MatrixFor<[D, E], P> | ComplexMatrixFor<[D, E], P> | undefined>>;
export async function eighTridiagonal(
  d: AnyInput,
  e: AnyInput,
  options: BandEighOptions = {},
): Promise<unknown> {
  checkOptions(options, 'eighTridiagonal(d, e, { subset })', KEYS);
  const given = [
    (await readOperand(d, 'd', options)).matrix,
    (await readOperand(e, 'e', options)).matrix,
  ];
  const n = given[0].rows;
  given.forEach((vector, k) => {
    if (vector.cols !== 1 || vector.rows !== Math.max(0, n - k))
      throw new ShapeError(
        `d and e must be vectors of n and n − 1 entries, but are ${given.map(shapeText).join(' and ')}.`,
      );
    checkFinite(vector, 'de'[k]);
  });
  const format = resultFormat({}, ...given.filter(({ rows }, k) => rows > 0 || !k));
  const readers = given.map((vector) => readerOf(promoted(vector, format)));
  return bandSpectrum(
    tabulated(2, n, format, (i, j, part) => (i + j < n ? readers[i](j, 0, part) : 0)),
    options,
  );
}

async function bandSpectrum(given: Dense, options: BandEighOptions): Promise<Result> {
  const [n, { dtype, isComplex }, wantsVectors] = [
    given.cols,
    resultFormat(options, given),
    options.vectors !== false,
  ];
  const isWanted = wantedBy(options.subset, n);
  const [unit, exponent] = normalized(given);
  const entry = readerOf(unit);
  const unreal = isComplex
    ? indices(n).findIndex(
        (j) => Math.abs(entry(0, j, 1)) > 32 * ROUNDOFF[given.dtype] * maxAbs(columnData(unit, j)),
      )
    : -1;
  if (unreal >= 0) throw new NotSymmetricError('A', unreal, unreal, 'complex');
  const width = Math.max(1, Math.min(given.rows, n) - 1);
  const band = bandFrom(n, { lower: width, upper: width }, unit, (i, j, part) =>
    Math.abs(i - j) >= given.rows
      ? 0
      : entry(Math.abs(i - j), Math.min(i, j), part) * (part ? Math.sign(i - j) : 1),
  ).entries;
  const round = dtype === 'f32' ? Math.fround : Number;
  const keep = (value: number, place: number): boolean =>
    isWanted(round(timesPowerOfTwo(value, exponent)), place);
  const finish = async (
    job: Job,
    values: number[],
    vectors: Dense | undefined,
    method: string,
  ): Promise<Result> => ({
    values: await unscaledValues(job.cpu(dtype), values, -exponent),
    vectors: vectors && published(vectors.dtype === dtype ? vectors : copied(vectors, dtype)),
    info: job.info(method),
  });

  const { subset } = options;
  const isFew = (count: number): boolean =>
    n > (wantsVectors ? 8 * (count + width) : 8 * count * (2 + width));
  /** Undefined if the subset turns out to be too large for this to pay. */
  const byInverseIteration = async (
    job: Job,
    { index, value }: SubsetFields,
  ): Promise<Result | undefined> => {
    const cpu = job.cpu('f64');
    const slices = new BandSlices(cpu, (await upload(cpu, band)).storage, width);
    const placeOf = (bound: number, side: number): Promise<number> =>
      slices.countBelow(
        timesPowerOfTwo(bound, -exponent) * (1 + side * Math.sign(bound) * 2 * ROUNDOFF[dtype]) +
          side * MARGIN,
      );
    const [from, to] = value
      ? [await placeOf(value[0], -1), await placeOf(value[1], 1)]
      : [index![0], index![1] + 1];
    if (!isFew(to - from)) return undefined;
    const vectors = wantsVectors ? cpu.allocate(n, to - from) : undefined;
    const values = await slices.eigenpairs([from, to], vectors, job.progress);
    const order = indices(to - from)
      .sort((p, q) => values[p] - values[q])
      .filter((j, k) => keep(values[j], from + k));
    return finish(
      job,
      order.map((j) => values[j]),
      vectors && selectColumns(vectors.storage, order),
      'inverse-iteration',
    );
  };
  const byDivideAndConquer = async (job: Job): Promise<Result> => {
    const { backend, scope, progress } = job;
    const reduced = await toTwoDiagonals(
      scope,
      band,
      backend,
      wantsVectors,
      stage(progress, 0, 0.2),
    );
    const isOnGpu = staysOnGpu(backend, n);
    const solved = await divideAndConquer(
      realBackend(backend),
      reduced,
      { isSvd: false, wantsVectors, isOnGpu, keep },
      stage(progress, 0.2, 0.5),
    );
    const [z] = solved.vectors.map((vectors) => promotedVectors(backend, vectors));
    if (z && reduced.sweeps)
      await applySweeps(backend, reduced.sweeps[0], z, isOnGpu, stage(progress, 0.5, 1));
    const vectors = z && (await readBack(backend, z));
    if (backend.audit)
      await verifyVectors(
        backend,
        { values: hermitianBandTimes(band, probeOf(n)), sizes: columnLengths(band) },
        solved.values,
        vectors,
        vectors,
      );
    return finish(job, solved.values, vectors, 'divide-and-conquer');
  };

  return compose(options, dtype, async (job) => {
    const onHost = { dtype: 'f64', isComplex, cpuOnly: true } as const;
    const few =
      subset &&
      isFew(1) &&
      (await runTask(
        job,
        onHost,
        (own) => byInverseIteration(own, subset),
        stage(job.progress, 0, 0.99),
      ));
    const demand = {
      dtype,
      isComplex,
      work: twoStageWork({ rows: n, cols: n }, 1, true),
      cpuOnly: !wantsVectors,
      entries: wantsVectors ? 3 * n * n : 0,
    };
    return few || runTask(job, demand, byDivideAndConquer, job.progress);
  });
}

async function toTwoDiagonals(
  scope: Scope,
  band: Dense,
  format: Format,
  keepsSweeps: boolean,
  progress: Progress,
): Promise<Omit<Reduction, 'reflectors'>> {
  const [n, width, entry] = [band.cols, band.rows >> 1, readerOf(band)];
  if (width === 1 && !band.isComplex) {
    const [d, e] = [0, 1].map((k) =>
      Float64Array.from(indices(Math.max(0, n - k)), (j) => entry(1 + k, j, 0)),
    );
    return { d, e };
  }
  const chased = new Band(scope, n, width, 'symmetric', format);
  await scope.each(indices(n), (j) =>
    chased.set(j, j, partOfMatrix(band, [width, band.rows], [j, j + 1])),
  );
  return chased.chase(keepsSweeps, progress);
}
