// The symmetric eigenproblem by orthogonal reduction, whose errors are small beside the largest value.

import { realBackend, type Backend, type Fingerprint } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import type { Info, SymmetricOptions } from '../../context/options.js';
import type { DeviceMatrix } from '../../device/device-matrix.js';
import { leavingOnDevice, type Outlet } from '../../device/outlet.js';
import type { Task } from '../../factor/composite/task.js';
import { takeSteps } from '../../factor/gpu-panels.js';
import type { Block } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import type { Dtype, RealArray } from '../../matrix/dtype.js';
import { wrapped } from '../../matrix/matrix.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { allOf } from '../../matrix/waiting.js';
import { ormqrSteps, type Reflectors } from '../../routines/reflectors.js';
import { smallEigh } from '../../small/spectra.js';
import { finished, readBack } from '../../transfer/download.js';
import {
  expectNear,
  expectEquation,
  expectFingerprint,
  probeOf,
  roundingsOf,
} from '../../transfer/probe.js';
import type { Source } from '../../transfer/source.js';
import { copyOf } from '../../transfer/upload.js';
import { applySweeps, promotedVectors } from '../back-transform.js';
import { twoStageWork, type Band, type Reduction } from '../band.js';
import { normwiseAllowance, rotatedBy, verifyKeptVectors, verifyVectors } from '../checks.js';
import { divideAndConquer } from '../divide/divide-and-conquer.js';
import { isOnHost, suitsOneStage, toTridiagonal } from '../one-stage.js';
import { suitsShortWay } from '../short-way.js';
import { stagesOf, type StageRunner } from '../stages.js';
import { staysOnGpu } from '../strategy.js';
import { checkReduced, unscaledValues } from '../values.js';
import { standardForm, type StandardForm } from './standard-form.js';
import { wantedBy, type Subset } from './subset.js';
import { symmetricToBand } from './to-band.js';

export interface SpectrumOptions extends SymmetricOptions {
  vectors?: boolean;
  subset?: Subset;
  /** Takes the vectors, if they are made where its results belong. */
  outlet?: Outlet;
}

export interface Spectrum {
  values: RealArray;
  vectors: Dense | undefined;
  /** In place of `vectors`, if the outlet took them. */
  kept?: DeviceMatrix;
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

export function symmetricTask(
  a: Source,
  b: Source | undefined,
  dtype: Dtype,
  options?: SpectrumOptions,
): Task<Spectrum>;
/** With a B, it ends with no result if `givesUp` finds that this accuracy will not do. */
export function symmetricTask(
  a: Source,
  b: Source,
  dtype: Dtype,
  options: SpectrumOptions,
  givesUp: Veto,
): Task<Spectrum | undefined>;
export function symmetricTask(
  a: Source,
  b: Source | undefined,
  dtype: Dtype,
  options: SpectrumOptions = {},
  givesUp?: Veto,
): Task<Spectrum | undefined> {
  const isComplex = a.isComplex || b?.isComplex;
  const isWanted = wantedBy(options.subset, a.rows);
  const [wantsVectors, { outlet }] = [options.vectors !== false, options];
  const work = twoStageWork(a, 1, wantsVectors);

  return [
    {
      dtype,
      isComplex,
      work: outlet && wantsVectors ? leavingOnDevice(work, a.rows ** 2) : work,
      entries: ((wantsVectors ? 4 : 1) + (b ? 1 : 0)) * a.rows ** 2,
      source: a,
    },
    async (job) => {
      const isPlain = dtype === 'f64' && !b && !options.subset && suitsShortWay(job, a);
      const small =
        isPlain &&
        smallEigh(wrapped(await a.download()), { vectors: wantsVectors, uplo: options.uplo });
      if (small) return { ...small, info: job.info(small.info.method) };
      const { backend } = job;
      const stage = stagesOf(job, wantsVectors ? 1 : 0.35);
      const form = await standardForm(job, a, b, options);
      const { exponent, fingerprint, metric } = form;
      const isOnGpu = staysOnGpu(backend, a.rows);
      const wantsAll = wantsVectors && !options.subset;
      const reduced = await reduce(job, stage, form, { wantsVectors, wantsAll, isOnGpu });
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
          { isSvd: false, wantsVectors, isOnGpu, keep },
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
          applySweeps(backend, sweeps[0], z, isOnGpu, progress),
        );
      await stage('vectors to dense', sweeps ? 0.2 : 0.45, (progress) =>
        takeSteps(backend, ormqrSteps(backend, q, z.rowRange(z.rows - q.y.rows)), progress),
      );
      if (fingerprint && !metric?.scaling.rows && (await outlet?.isHome(job))) {
        const vectors = await checkedOnDevice(backend, fingerprint, solved.values, z, metric?.l);
        return { ...result, vectors: undefined, kept: await outlet!.keep(job, vectors) };
      }
      const standard = fingerprint && (await readBack(backend, z));
      const [found] = standard
        ? await verifyVectors(backend, fingerprint, solved.values, standard, standard)
        : [];
      if (!metric) {
        const vectors = standard ?? (await readBack(backend, z));
        return { ...result, vectors: await finished(job, vectors, {}, dtype, found) };
      }

      backend.trsm(metric.l.adjoint, z, { triangle: 'upper' });
      const vectors = await readBack(backend, z);
      if (standard) await verifySubstitution(backend, metric.l, vectors, standard);
      return { ...result, vectors: await finished(job, vectors, metric.scaling) };
    },
  ];
}

async function reduce(
  job: Job,
  stage: StageRunner,
  { a, typical, fingerprint, metric }: StandardForm,
  { wantsVectors, wantsAll, isOnGpu }: Record<'wantsVectors' | 'wantsAll' | 'isOnGpu', boolean>,
): Promise<Reduction> {
  const { backend } = job;
  if (isOnHost(a) && suitsOneStage(backend, a.rows, wantsAll))
    return stage('dense to tridiagonal', wantsVectors ? 0.4 : 0.28, (progress) =>
      toTridiagonal(job.cpu(backend.dtype), a, typical, progress),
    );
  const { band, q } = await stage('dense to band', 0.2, (progress) =>
    symmetricToBand(backend, a, typical, isOnGpu, progress),
  );
  // With a full set of vectors, their check at the end covers this stage too.
  if (fingerprint && !wantsAll) await verifyBand(backend, fingerprint, band, q, !!metric);
  const chased = await stage('band to tridiagonal', 0.08, (progress) =>
    band.chase(wantsVectors, progress),
  );
  return { ...chased, reflectors: [q] };
}

/** Checks that the band is Qᴴ·A·Q. */
async function verifyBand(
  backend: Backend,
  fingerprint: Fingerprint,
  band: Band,
  q: Reflectors,
  mayOverflow: boolean,
): Promise<void> {
  const [probe, image] = await rotatedBy(
    backend,
    q,
    band.order,
    probeOf(band.order),
    fingerprint.values,
  );
  const allowance = normwiseAllowance(fingerprint);
  expectNear(backend, 'band form', band.times(probe), image, () => allowance, mayOverflow);
}

/** The vectors in a matrix of their own. With B's factor L, they are the X of Lᴴ·X = Z. */
async function checkedOnDevice(
  backend: Backend,
  fingerprint: Fingerprint,
  values: number[],
  z: Block,
  l?: Block,
): Promise<Block> {
  const x = copyOf(backend, z);
  const standard = l ? z : x;
  await verifyKeptVectors(backend, fingerprint, values, standard, standard);
  if (!l) return x;
  backend.trsm(l.adjoint, x, { triangle: 'upper' });
  const [audit, probe] = [backend.audit!, probeOf(l.rows)];
  const [found, expected] = await allOf([
    audit.fingerprint(probe, { block: l.adjoint, triangle: 'upper' }, { block: x }),
    audit.fingerprint(probe, { block: z }),
  ]);
  expectFingerprint(backend, 'set of vectors', found, expected, roundingsOf(l.rows), true);
  return x;
}

/** Checks Lᴴ·X = Z. */
async function verifySubstitution(backend: Backend, l: Block, x: Dense, z: Dense): Promise<void> {
  const probe = probeOf(l.rows);
  const image = await backend.audit!.fingerprint(probe, { block: l.adjoint, triangle: 'upper' });
  await expectEquation(backend, 'set of vectors', [image, x], [probe, z], true);
}
