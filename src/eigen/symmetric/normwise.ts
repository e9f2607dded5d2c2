// The symmetric eigenproblem by orthogonal reduction, whose errors are small beside the largest value.

import { realBackend, type Backend } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import { compute } from '../../context/job.js';
import { resultFormat, type Info, type SymmetricOptions } from '../../context/options.js';
import { takeSteps } from '../../factor/gpu-panels.js';
import { ormqrSteps } from '../../routines/reflectors.js';
import type { Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { finished, readBack } from '../../transfer/download.js';
import { confirm, confirmEquation, probeOf } from '../../transfer/probe.js';
import type { Source } from '../../transfer/source.js';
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

export interface SpectrumOptions extends SymmetricOptions {
  vectors?: boolean;
  subset?: Subset;
}

export interface Spectrum {
  values: RealArray;
  vectors: Dense | undefined;
  info: Info;
}

/** What is known of a problem with a B before any work on its vectors. */
export interface Estimate {
  /** All eigenvalues, times 2^exponent. */
  values: number[];
  exponent: number;
  /** The least share of its diagonal entry that a pivot of B kept. */
  leastPivot: number;
}

type Veto = (scope: Scope, estimate: Estimate) => Promise<boolean>;

export function normwiseSpectrum(
  a: Source,
  b: Source | undefined,
  options: SpectrumOptions,
): Promise<Spectrum>;
/** With a B, it ends with no result if `givesUp` finds that this accuracy will not do. */
export function normwiseSpectrum(
  a: Source,
  b: Source,
  options: SpectrumOptions,
  givesUp: Veto,
): Promise<Spectrum | undefined>;
export async function normwiseSpectrum(
  a: Source,
  b: Source | undefined,
  options: SpectrumOptions,
  givesUp?: Veto,
): Promise<Spectrum | undefined> {
  const { dtype, isComplex } = resultFormat(options, a, b ?? a);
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
      const all: number[] = [];
      const keep = (value: number, place: number): boolean => {
        all[place] = value;
        return isWanted(round(timesPowerOfTwo(value, -exponent)), place);
      };
      const solved = await stage('divide and conquer', wantsVectors ? 0.15 : 0.07, (progress) =>
        divideAndConquer(
          realBackend(backend),
          reduced,
          { isSvd: false, wantsVectors, keep },
          progress,
        ),
      );
      const estimate = metric && { values: all, exponent, leastPivot: metric.leastPivot };
      if (estimate && (await givesUp?.(job.scope, estimate))) return undefined;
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
        takeSteps(backend, ormqrSteps(backend, q, z.rowRange(z.rows - q.y.rows)), progress),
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
