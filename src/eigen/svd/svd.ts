import { realBackend, type Backend, type Sketch } from '../../backend/backend.js';
import { compute } from '../../context/job.js';
import {
  checkOptions,
  resultFormat,
  type ComputeOptions,
  type Info,
} from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import { factorQr } from '../../factor/qr/blocked.js';
import { takeSteps } from '../../factor/gpu-panels.js';
import { ormqrSteps, type Reflectors } from '../../routines/reflectors.js';
import type { Block } from '../../matrix/block.js';
import { checkChoice } from '../../matrix/checks.js';
import { indices, type Dense } from '../../matrix/dense.js';
import { checkSize, type RealArray } from '../../matrix/dtype.js';
import { published, type ComplexMatrix, type IfComplex, type Matrix } from '../../matrix/matrix.js';
import { selectRows, vectorOf } from '../../matrix/planes.js';
import { finished, readBack } from '../../transfer/download.js';
import { load } from '../../transfer/load.js';
import { confirm, probeOf } from '../../transfer/probe.js';
import { evenScaling } from '../../transfer/range.js';
import { readSource, type AnyInput, type MatrixLike, type Source } from '../../transfer/source.js';
import { copyOf } from '../../transfer/upload.js';
import { applySweeps, promotedVectors } from '../back-transform.js';
import { twoStageWork, type Band, type Reduction } from '../band.js';
import { confirmVectors, normwiseAllowance, rotatedBy } from '../checks.js';
import { divideAndConquer } from '../divide/divide-and-conquer.js';
import { suitsOneStage, toBidiagonal } from '../one-stage.js';
import { stagesOf } from '../stages.js';
import { checkReduced, typicalColumn, unscaledValues } from '../values.js';
import { generalToBand } from './to-band.js';

/** The options of {@link svd}. */
export interface SvdOptions extends ComputeOptions {
  /** `'thin'` (the default) gives min(m, n) columns in U and V, `'full'` makes both square. */
  vectors?: 'thin' | 'full' | boolean;
}

/** A = U·diag(s)·Vᴴ. Note that it holds V, not Vᴴ. */
export interface SvdResult<Vectors = Matrix> {
  U: Vectors;
  /** Descending. */
  s: RealArray;
  V: Vectors;
  info: Info;
}

export function svd<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options?: SvdOptions & { vectors?: 'thin' | 'full' | true },
): Promise<SvdResult<ComplexMatrix>>;
export function svd<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options: SvdOptions,
): Promise<SvdResult<ComplexMatrix | undefined>>;
/**
 * The singular value decomposition of any shape, by reduction to band and bidiagonal form and
 * divide and conquer. Each singular value is accurate to a few ε times the largest.
 *
 * @example
 * (await svd([[3, 0], [0, -4], [0, 0]])).s; // => [4, 3]
 */
export function svd(
  A: MatrixLike,
  options?: SvdOptions & { vectors?: 'thin' | 'full' | true },
): Promise<SvdResult>;
export function svd(A: MatrixLike, options: SvdOptions): Promise<SvdResult<Matrix | undefined>>;
export async function svd(A: AnyInput, options: SvdOptions = {}): Promise<unknown> {
  checkOptions(options, 'svd(A, { vectors })', ['vectors']);
  const { U, s, V, info } = await scaledSvd(await readSource(A, 'A', options), options, false);
  return { U: U && published(U), s, V: V && published(V), info };
}

/** With `keepsScale`, `s` is that of A·2^exponent, and so is in range whatever A is. */
export async function scaledSvd(
  a: Source,
  options: SvdOptions,
  keepsScale = true,
): Promise<SvdResult<Dense | undefined> & { exponent: number }> {
  const { dtype, isComplex } = resultFormat(options, a);
  checkChoice('vectors', options.vectors, ['thin', 'full', true, false]);
  const wantsVectors = options.vectors !== false;
  const [shorter, longer] = [a.rows, a.cols].sort((x, y) => x - y);
  const kept = options.vectors === 'full' ? longer : shorter;
  checkSize(longer, kept, isComplex);

  return compute(
    options,
    {
      dtype,
      isComplex,
      work: twoStageWork({ rows: longer, cols: shorter }, 2, wantsVectors),
      entries:
        longer * shorter +
        (wantsVectors ? 6 * shorter ** 2 + (longer > shorter ? longer * kept : 0) : 0),
      source: a,
    },
    async (job) => {
      const { backend } = job;
      const qrShare = longer > shorter ? (0.1 * longer) / (shorter || 1) : 0;
      const stage = stagesOf(job, wantsVectors ? 1 + 3 * qrShare : 0.3 + qrShare);
      const loaded = await load(backend, a, { scalingFor: evenScaling });
      const { block, scaling, sketch } = loaded;
      const exponent = scaling.cols?.[0] ?? 0;
      const tall = a.rows >= a.cols ? block : copyOf(backend, block.adjoint);
      if (tall !== block) backend.free(block);
      const qr =
        longer > shorter
          ? await stage('QR', qrShare, (progress) => factorQr(backend, tall, progress))
          : undefined;
      const inTwoStages = async (): Promise<Reduction> => {
        const { band, q, p } = await stage('dense to band', 0.2, (progress) =>
          generalToBand(backend, qr?.r ?? tall, typicalColumn(loaded), progress),
        );
        // The vectors are checked at the end, and vouch for all before them.
        if (sketch && !wantsVectors)
          await confirmBand(backend, sketch, a.rows, band, qr ? [qr, q] : [q], p);
        const chased = await stage('band to bidiagonal', 0.05, (progress) =>
          band.chase(wantsVectors, progress),
        );
        return { ...chased, reflectors: [q, p] };
      };
      const reduced = await (suitsOneStage(backend, shorter, wantsVectors)
        ? stage('dense to bidiagonal', wantsVectors ? 0.45 : 0.25, (progress) =>
            toBidiagonal(backend, qr?.r ?? tall, typicalColumn(loaded), progress),
          )
        : inTwoStages());
      const { sweeps } = reduced;
      checkReduced(backend, reduced);
      const solved = await stage('divide and conquer', wantsVectors ? 0.15 : 0.05, (progress) =>
        divideAndConquer(realBackend(backend), reduced, { isSvd: true, wantsVectors }, progress),
      );
      const result = {
        s: await unscaledValues(backend, solved.values, keepsScale ? 0 : exponent),
        exponent,
        info: job.info(sweeps ? 'two-stage' : 'one-stage'),
      };
      if (!wantsVectors) return { ...result, U: undefined, V: undefined };

      const [right, left] = solved.vectors.map((vectors) => promotedVectors(backend, vectors));
      for (const [side, z] of [left, right].entries()) {
        const reflectors = reduced.reflectors[side];
        if (sweeps)
          await stage('vectors to band', 0.2, (progress) =>
            applySweeps(backend, sweeps[side], z, progress),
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
      const bases = [await readBack(backend, long), await readBack(backend, right)];
      const [U, V] = a.rows >= a.cols ? bases : bases.reverse();
      if (sketch) await confirmVectors(backend, sketch, solved.values, U, V);
      return { ...result, U: await finished(job, U), V: await finished(job, V) };
    },
  );
}

/** A, or Aᵀ if it is wide, has to be the product of `left`, the band, and the transpose of `p`. */
async function confirmBand(
  backend: Backend,
  sketch: Sketch,
  rows: number,
  band: Band,
  left: Reflectors[],
  p: Reflectors,
): Promise<void> {
  const cols = sketch.sizes.length;
  const isTall = rows >= cols;
  let [long, short] = isTall ? [probeOf(rows), sketch.values] : [sketch.values, probeOf(rows)];
  for (const q of left) {
    const [rotated] = await rotatedBy(backend, q, q.y.rows, long);
    long = selectRows(vectorOf(rotated, q.y.rows), indices(band.order)).data as Float64Array;
  }
  [short] = await rotatedBy(backend, p, band.order, short);
  const allowance = normwiseAllowance(sketch, rows + cols);
  confirm(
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
