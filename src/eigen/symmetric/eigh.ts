import { realBackend, type Backend } from '../../backend/backend.js';
import { compute } from '../../context/job.js';
import {
  checkOptions,
  resultFormat,
  type Info,
  type SymmetricOptions,
} from '../../context/options.js';
import { applyQInSteps } from '../../factor/qr/reflectors.js';
import { checkSameShape, checkSquare } from '../../matrix/checks.js';
import type { Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { published, type ComplexMatrix, type IfComplex, type Matrix } from '../../matrix/matrix.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { finished, readBack } from '../../transfer/download.js';
import { confirm, confirmEquation, probeOf } from '../../transfer/probe.js';
import { readSource, type AnyInput, type MatrixLike, type Source } from '../../transfer/source.js';
import { applySweeps, promotedVectors } from '../back-transform.js';
import { twoStageWork, type Reduction } from '../band.js';
import { confirmVectors, normwiseAllowance, rotatedBy } from '../checks.js';
import { divideAndConquer } from '../divide/divide-and-conquer.js';
import { suitsOneStage, toTridiagonal } from '../one-stage.js';
import { stagesOf, type StageRunner } from '../stages.js';
import { checkReduced, unscaledValues } from '../values.js';
import { standardForm, type StandardForm } from './standard-form.js';
import { wantedBy, type Subset } from './subset.js';
import { symmetricToBand } from './to-band.js';

/** The options of {@link eigh}. `uplo` applies to B too. */
export interface EighOptions<Metric = MatrixLike> extends SymmetricOptions {
  /** `false` skips all work on eigenvectors. */
  vectors?: boolean;
  subset?: Subset;
  /** Solve A·x = λ·B·x for a positive definite B. The vectors then satisfy XᵀBX = I. */
  B?: Metric;
}

/** The result of {@link eigh}. */
export interface EighResult<Vectors = Matrix> {
  /** Ascending. */
  values: RealArray;
  /** One orthonormal column for each value. */
  vectors: Vectors;
  info: Info;
}

export function eigh<A extends AnyInput, B extends AnyInput = MatrixLike>(
  A: IfComplex<[A, B], A>,
  options?: EighOptions<B> & { vectors?: true },
): Promise<EighResult<ComplexMatrix>>;
export function eigh<A extends AnyInput, B extends AnyInput = MatrixLike>(
  A: IfComplex<[A, B], A>,
  options: EighOptions<B>,
): Promise<EighResult<ComplexMatrix | undefined>>;
/**
 * Eigenvalues and eigenvectors of a symmetric or Hermitian matrix, by reduction to band and tridiagonal form and
 * divide and conquer. Each eigenvalue is accurate to a few ε times the largest.
 *
 * @example
 * (await eigh([[2, 1], [1, 2]])).values; // => [1, 3]
 * (await eigh([[2, 1], [1, 2]], { subset: { index: [1, 1] }, vectors: false })).values; // => [3]
 */
export function eigh(
  A: MatrixLike,
  options?: EighOptions & { vectors?: true },
): Promise<EighResult>;
export function eigh(A: MatrixLike, options: EighOptions): Promise<EighResult<Matrix | undefined>>;
export async function eigh(A: AnyInput, options: EighOptions<AnyInput> = {}): Promise<unknown> {
  checkOptions(options, 'eigh(A, { B })', ['B', 'vectors', 'subset', 'uplo']);
  const a = await readSource(A, 'A', options);
  const b = options.B === undefined ? undefined : await readSource(options.B, 'B', options);
  const { values, vectors, info } = await symmetricSpectrum(a, b, options);
  return { values, info, vectors: vectors && published(vectors) };
}

export async function symmetricSpectrum(
  a: Source,
  b: Source | undefined,
  options: EighOptions<unknown>,
): Promise<EighResult<Dense | undefined>> {
  const { dtype, isComplex } = resultFormat(options, a, b ?? a);
  checkSquare(a, 'eigh');
  if (b) checkSameShape(b, 'B', a);
  const isWanted = wantedBy(options.subset, a.rows);
  const wantsVectors = options.vectors !== false;

  return compute(
    options,
    {
      dtype,
      isComplex,
      work: twoStageWork(a, 1, wantsVectors),
      entries: ((wantsVectors ? 4 : 1) + (b ? 1 : 0)) * a.rows ** 2,
      source: a,
    },
    async (job) => {
      const { backend } = job;
      const stage = stagesOf(job, wantsVectors ? 1 : 0.35);
      const form = await standardForm(job, a, b, options);
      const { exponent, sketch, metric } = form;
      const reduced = await reduce(
        backend,
        stage,
        form,
        wantsVectors,
        wantsVectors && !options.subset,
      );
      const {
        sweeps,
        reflectors: [q],
      } = reduced;
      checkReduced(backend, reduced, !!metric);
      const round = dtype === 'f32' ? Math.fround : Number;
      const keep = (value: number, place: number): boolean =>
        isWanted(round(timesPowerOfTwo(value, -exponent)), place);
      const solved = await stage('divide and conquer', wantsVectors ? 0.15 : 0.07, (progress) =>
        divideAndConquer(
          realBackend(backend),
          reduced,
          { isSvd: false, wantsVectors, keep },
          progress,
        ),
      );
      const result = {
        values: await unscaledValues(backend, solved.values, exponent),
        info: job.info(sweeps ? 'two-stage' : 'one-stage'),
      };
      const [z] = solved.vectors.map((vectors) => promotedVectors(backend, vectors));
      if (!z) return { ...result, vectors: undefined };

      if (sweeps)
        await stage('vectors to band', 0.37, (progress) =>
          applySweeps(backend, sweeps[0], z, progress),
        );
      await stage('vectors to dense', sweeps ? 0.2 : 0.45, (progress) =>
        applyQInSteps(backend, q, z.rowRange(z.rows - q.y.rows), progress),
      );
      const standard = sketch && (await readBack(backend, z));
      if (standard) await confirmVectors(backend, sketch, solved.values, standard, standard);
      if (!metric)
        return {
          ...result,
          vectors: await finished(job, standard ?? (await readBack(backend, z))),
        };

      const upper = { block: metric.l.adjoint, triangle: 'upper' } as const;
      backend.trsm(upper.block, z, upper);
      const vectors = await readBack(backend, z);
      if (standard) {
        const probe = probeOf(a.rows);
        await confirmEquation(
          backend,
          'set of vectors',
          [await backend.audit!.sketch(probe, upper), vectors],
          [probe, standard],
          true,
        );
      }
      return { ...result, vectors: await finished(job, vectors, metric.scaling) };
    },
  );
}

async function reduce(
  backend: Backend,
  stage: StageRunner,
  { a, typical, sketch, metric }: StandardForm,
  wantsVectors: boolean,
  wantsAll: boolean,
): Promise<Reduction> {
  if (suitsOneStage(backend, a.rows, wantsAll))
    return stage('dense to tridiagonal', wantsVectors ? 0.4 : 0.28, (progress) =>
      toTridiagonal(backend, a, typical, progress),
    );
  const { band, q } = await stage('dense to band', 0.2, (progress) =>
    symmetricToBand(backend, a, typical, progress),
  );
  // A full set of vectors is checked at the end, and vouches for all before it.
  if (sketch && !wantsAll) {
    const [probe, image] = await rotatedBy(backend, q, a.rows, probeOf(a.rows), sketch.values);
    const allowance = normwiseAllowance(sketch);
    confirm(backend, 'band form', band.times(probe), image, () => allowance, !!metric);
  }
  const chased = await stage('band to tridiagonal', 0.08, (progress) =>
    band.chase(wantsVectors, progress),
  );
  return { ...chased, reflectors: [q] };
}
