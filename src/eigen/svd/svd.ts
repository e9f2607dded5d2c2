import { realBackend, type Backend, type Fingerprint } from '../../backend/backend.js';
import { compute } from '../../context/job.js';
import {
  checkOptions,
  resultDtype,
  type ComputeOptions,
  type Info,
} from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import { sourceFor } from '../../device/attempt.js';
import type { DeviceMatrix } from '../../device/device-matrix.js';
import {
  isOnDevice,
  leavingOnDevice,
  Outlet,
  type OnDevice,
  type OnHost,
  type Placement,
} from '../../device/outlet.js';
import type { Task } from '../../factor/composite/task.js';
import { takeSteps } from '../../factor/gpu-panels.js';
import { factorQr } from '../../factor/qr/blocked.js';
import type { Block } from '../../matrix/block.js';
import { checkChoice } from '../../matrix/checks.js';
import { indices, type Dense } from '../../matrix/dense.js';
import { checkSize, type Dtype } from '../../matrix/dtype.js';
import type { Precision, VectorBeside, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  wrapped,
  type ComplexMatrix,
  type ComplexMatrixFor,
  type IfComplex,
  type Matrix,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { selectRows, vectorOf } from '../../matrix/planes.js';
import { ormqrSteps, type Reflectors } from '../../routines/reflectors.js';
import { smallSvd } from '../../small/spectra.js';
import { finished, readBack } from '../../transfer/download.js';
import { load } from '../../transfer/load.js';
import { expectNear, probeOf } from '../../transfer/probe.js';
import { evenScaling } from '../../transfer/range.js';
import { readSource, type AnyInput, type MatrixLike, type Source } from '../../transfer/source.js';
import { copyOf } from '../../transfer/upload.js';
import { applySweeps, promotedVectors } from '../back-transform.js';
import { twoStageWork, type Band, type Reduction } from '../band.js';
import { normwiseAllowance, rotatedBy, verifyKeptVectors, verifyVectors } from '../checks.js';
import { divideAndConquer } from '../divide/divide-and-conquer.js';
import { isOnHost, suitsOneStage, toBidiagonal } from '../one-stage.js';
import { suitsShortWay } from '../short-way.js';
import { stagesOf } from '../stages.js';
import { staysOnGpu } from '../strategy.js';
import { checkReduced, typicalColumn, unscaledValues } from '../values.js';
import { generalToBand } from './to-band.js';

/** The options of {@link svd}. */
export interface SvdOptions extends ComputeOptions {
  /** `'thin'` (the default) gives min(m, n) columns in U and V, `'full'` makes both square. */
  vectors?: 'thin' | 'full' | boolean;
}

/** A = U·diag(s)·Vᴴ. Note that it holds V, not Vᴴ. */
export interface SvdResult<out Vectors = Matrix> {
  U: Vectors;
  /** Descending. */
  s: VectorBeside<Vectors>;
  V: Vectors;
  info: Info;
}

export function svd<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options: SvdOptions & OnDevice & { vectors?: 'thin' | 'full' | true },
): Promise<SvdResult<DeviceMatrix<ComplexMatrix>>>;
export function svd<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options: SvdOptions & OnDevice,
): Promise<SvdResult<DeviceMatrix<ComplexMatrix> | undefined>>;
export function svd(
  A: MatrixLike,
  options: SvdOptions & OnDevice & { vectors?: 'thin' | 'full' | true },
): Promise<SvdResult<DeviceMatrix>>;
export function svd(
  A: MatrixLike,
  options: SvdOptions & OnDevice,
): Promise<SvdResult<DeviceMatrix | undefined>>;
export function svd<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: SvdOptions & OnHost & { vectors?: 'thin' | 'full' | true } & WithPrecision<P>,
): Promise<SvdResult<ComplexMatrixFor<[A], P>>>;
export function svd<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options: SvdOptions & OnHost & WithPrecision<P>,
): Promise<SvdResult<ComplexMatrixFor<[A], P> | undefined>>;
/**
 * The singular value decomposition of any shape, by reduction to band and bidiagonal form and
 * divide and conquer. Each singular value is accurate to a few ε times the largest.
 *
 * @example
 * (await svd([[3, 0], [0, -4], [0, 0]])).s; // => [4, 3]
 */
export function svd<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: SvdOptions & OnHost & { vectors?: 'thin' | 'full' | true } & WithPrecision<P>,
): Promise<SvdResult<MatrixFor<[A], P>>>;
export function svd<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options: SvdOptions & OnHost & WithPrecision<P>,
): Promise<SvdResult<MatrixFor<[A], P> | undefined>>;
export async function svd(A: AnyInput, options: SvdOptions & Placement = {}): Promise<unknown> {
  const small = smallSvd(A, options);
  if (small) return small;
  checkOptions(options, 'svd(A, { vectors })', ['vectors', 'onDevice']);
  checkChoice('vectors', options.vectors, ['thin', 'full', true, false]);
  if (isOnDevice(options))
    return Outlet.run(options, [A], (outlet, given) => keptSvd(outlet, given, options.vectors));
  const a = await readSource(A, 'A', options);
  const task = svdTask(a, resultDtype(options, a), options.vectors, false);
  const { U, s, V, info } = await compute(options, ...task);
  return { U: U && published(U), s, V: V && published(V), info };
}

async function keptSvd(
  outlet: Outlet,
  A: AnyInput,
  vectors: SvdOptions['vectors'],
): Promise<SvdResult<DeviceMatrix | undefined>> {
  const a = await sourceFor(A, 'A', outlet);
  const task = svdTask(a, resultDtype(outlet.options, a), vectors, false, outlet);
  const { s, info, kept, ...onHost } = await compute(outlet.options, ...task);
  const { U, V } = kept ?? onHost;
  return {
    U: U && (await outlet.give(U)),
    s,
    V: V && (await outlet.give(V)),
    info: outlet.reported(info, onHost.U),
  };
}

/** The SVD of A·2^exponent, whose singular values are in range whatever those of A are. */
export interface ScaledSvd extends SvdResult<Dense | undefined> {
  exponent: number;
  /** In place of `U` and `V`, if an outlet took them. */
  kept?: Record<'U' | 'V', DeviceMatrix>;
}

/** Without `keepsScale`, `s` is scaled back to that of A. `outlet` takes vectors that are made where its results belong. */
export function svdTask(
  a: Source,
  dtype: Dtype,
  vectors: SvdOptions['vectors'],
  keepsScale = true,
  outlet?: Outlet,
): Task<ScaledSvd> {
  const { isComplex } = a;
  const wantsVectors = vectors !== false;
  const [shorter, longer] = [a.rows, a.cols].sort((x, y) => x - y);
  const kept = vectors === 'full' ? longer : shorter;
  checkSize(longer, kept, isComplex);
  const work = twoStageWork({ rows: longer, cols: shorter }, 2, wantsVectors);

  return [
    {
      dtype,
      isComplex,
      work: outlet && wantsVectors ? leavingOnDevice(work, longer * kept + shorter ** 2) : work,
      entries:
        longer * shorter +
        (wantsVectors ? 6 * shorter ** 2 + (longer > shorter ? longer * kept : 0) : 0),
      source: a,
    },
    async (job) => {
      const small =
        dtype === 'f64' &&
        suitsShortWay(job, a) &&
        smallSvd(wrapped(await a.download()), { vectors });
      if (small) return { ...small, exponent: 0, info: job.info(small.info.method) };
      const { backend } = job;
      const qrShare = longer > shorter ? (0.1 * longer) / (shorter || 1) : 0;
      const stage = stagesOf(job, wantsVectors ? 1 + 3 * qrShare : 0.3 + qrShare);
      const loaded = await load(backend, a, { scalingFor: evenScaling, needsNoNorm: true });
      const { block, scaling, fingerprint } = loaded;
      const exponent = scaling.cols?.[0] ?? 0;
      const tall = a.rows >= a.cols ? block : copyOf(backend, block.adjoint);
      if (tall !== block) backend.free(block);
      const qr =
        longer > shorter
          ? await stage('QR', qrShare, (progress) => factorQr(backend, tall, progress))
          : undefined;
      const square = qr?.r ?? tall;
      const isOnGpu = staysOnGpu(backend, shorter);
      const inTwoStages = async (): Promise<Reduction> => {
        const { band, q, p } = await stage('dense to band', 0.2, (progress) =>
          generalToBand(backend, square, typicalColumn(loaded), isOnGpu, progress),
        );
        // With vectors, their check at the end covers this stage too.
        if (fingerprint && !wantsVectors)
          await verifyBand(backend, fingerprint, a.rows, band, qr ? [qr, q] : [q], p);
        const chased = await stage('band to bidiagonal', 0.05, (progress) =>
          band.chase(wantsVectors, progress),
        );
        return { ...chased, reflectors: [q, p] };
      };
      const reduced = await (isOnHost(square) && suitsOneStage(backend, shorter, wantsVectors)
        ? stage('dense to bidiagonal', wantsVectors ? 0.45 : 0.25, (progress) =>
            toBidiagonal(job.cpu(dtype), square, typicalColumn(loaded), progress),
          )
        : inTwoStages());
      const { sweeps } = reduced;
      checkReduced(backend, reduced);
      const solved = await stage('divide and conquer', wantsVectors ? 0.15 : 0.05, (progress) =>
        divideAndConquer(
          realBackend(backend),
          reduced,
          { isSvd: true, wantsVectors, isOnGpu },
          progress,
        ),
      );
      const result = {
        s: await unscaledValues(backend, solved.values, keepsScale ? 0 : exponent),
        exponent,
        info: job.info(sweeps ? 'two-stage' : 'one-stage'),
      };
      if (!wantsVectors) return { ...result, U: undefined, V: undefined };

      const [right, left] = solved.vectors.map((real) => promotedVectors(backend, real));
      for (const [side, z] of [left, right].entries()) {
        const reflectors = reduced.reflectors[side];
        if (sweeps)
          await stage('vectors to band', 0.2, (progress) =>
            applySweeps(backend, sweeps[side], z, isOnGpu, progress),
          );
        await stage('vectors to dense', sweeps ? 0.1 : 0.2, (progress) =>
          takeSteps(
            backend,
            ormqrSteps(backend, reflectors, z.rowRange(z.rows - reflectors.y.rows)),
            progress,
          ),
        );
      }
      const long = qr
        ? await stage('QR', 2 * qrShare, (progress) => lengthen(backend, qr, left, kept, progress))
        : left;
      if (fingerprint && outlet && (await outlet.isHome(job))) {
        const own = [qr ? long : copyOf(backend, long), copyOf(backend, right)];
        const [u, v] = a.rows >= a.cols ? own : own.reverse();
        await verifyKeptVectors(backend, fingerprint, solved.values, u, v);
        const [U, V] = [await outlet.keep(job, u), await outlet.keep(job, v)];
        return { ...result, U: undefined, V: undefined, kept: { U, V } };
      }
      const bases = [await readBack(backend, long), await readBack(backend, right)];
      const [U, V] = a.rows >= a.cols ? bases : bases.reverse();
      const [ofU, ofV] = fingerprint
        ? await verifyVectors(backend, fingerprint, solved.values, U, V)
        : [];
      return {
        ...result,
        U: await finished(job, U, {}, dtype, ofU),
        V: await finished(job, V, {}, dtype, ofV),
      };
    },
  ];
}

/** Checks that A, or Aᴴ if it is wide, is the product of the `left` factors, the band, and Pᴴ. */
async function verifyBand(
  backend: Backend,
  fingerprint: Fingerprint,
  rows: number,
  band: Band,
  left: Reflectors[],
  p: Reflectors,
): Promise<void> {
  const cols = fingerprint.sizes.length;
  const isTall = rows >= cols;
  let [long, short] = isTall
    ? [probeOf(rows), fingerprint.values]
    : [fingerprint.values, probeOf(rows)];
  for (const q of left) {
    const [rotated] = await rotatedBy(backend, q, q.y.rows, long);
    long = selectRows(vectorOf(rotated, q.y.rows), indices(band.order)).data as Float64Array;
  }
  [short] = await rotatedBy(backend, p, band.order, short);
  const allowance = normwiseAllowance(fingerprint, rows + cols);
  expectNear(
    backend,
    'band form',
    band.times(isTall ? long : short, isTall),
    isTall ? short : long,
    () => allowance,
  );
}

/** The first `cols` columns of Q·diag(U, I). */
async function lengthen(
  backend: Backend,
  q: Reflectors,
  u: Block,
  cols: number,
  progress: Progress,
): Promise<Block> {
  const result = backend.allocate(q.y.rows, cols);
  backend.fill(result, 0, 1);
  backend.copy(u, result.view(0, 0, u.rows, u.cols));
  await takeSteps(backend, ormqrSteps(backend, q, result), progress);
  return result;
}
