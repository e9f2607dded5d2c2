import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostBlock, HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import type { RunOptions } from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import type { DeviceMatrix } from '../../device/device-matrix.js';
import type { OnDevice, OnHost, Placement } from '../../device/outlet.js';
import { checkChoice } from '../../matrix/checks.js';
import { diagonalOf, indices, maxAbs, ranges } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import type { Matrix } from '../../matrix/matrix.js';
import { vectorOf } from '../../matrix/planes.js';
import type { Triangle } from '../../matrix/triangle.js';
import { readBack } from '../../transfer/download.js';
import type { Loaded } from '../../transfer/load.js';
import type { SavedRecord } from '../../transfer/saved/writing.js';
import type { Source } from '../../transfer/source.js';
import { oneNormOf, surveyBlock } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import { unitVector } from '../change.js';
import { countLost, suspectShare } from '../lost-pivots.js';
import { exchangeRows, permutationOf } from '../permutation.js';
import { rankTolerance, type RankOptions } from '../rank.js';
import { SAVED_CHOLESKY } from '../saved/kinds.js';
import { trailingUpdates, type TrailingUpdates } from '../trailing.js';
import type { TriangularFactor } from '../triangular-factor.js';
import { evidence, hasWeakPivot, type FactoredMatrix } from '../factored.js';
import { choleskyFactors } from './blocked.js';
import { pivotedBreakdown } from './breakdown.js';
import { definiteUnits, pivotShares } from './definite.js';
import { DefiniteFactorization } from './factorization.js';
import { factorSemidefinitePanel } from './panel.js';

/** The matrix is on the CPU, since each pivot depends on the column before it. */
export async function factorSemidefinite(
  cpu: HostBackend,
  updates: TrailingUpdates,
  a: HostBlock,
  rtol: number,
  progress: Progress,
): Promise<{ pivots: Int32Array; rank: number }> {
  await cpu.finish();
  const [order, host] = [a.rows, a.storage];
  const remaining = cpu.scope.host(order, 1, cpu);
  remaining.data.fill(0).set(diagonalOf(host));
  const largest = maxAbs(remaining.data);
  const pivots = Int32Array.from({ length: order }, (_, i) => i);
  let rank = 0;
  for (const [start, end] of ranges(order, updates.width)) {
    rank = factorSemidefinitePanel(host, start, end, remaining, pivots, rtol * largest);
    const { a21, a22 } = a.view(start, start).quadrants(rank - start);
    await updates.subtract(a21, a21, a22);
    progress(1 - (1 - end / order) ** 3);
    if (rank < end) break;
  }
  // In a semidefinite matrix nothing that remains can exceed the diagonal, but for rounding.
  const rest = a.view(rank, rank);
  if (rest.cols > 1) cpu.fill(rest.colRange(1), 0, 0, 'upper');
  const allowed = Math.max(4 * rtol, 16 * Math.max(order, 8) * ROUNDOFF[cpu.dtype]) * largest;
  const remains = maxAbs((await surveyBlock(cpu, rest)).maxima);
  if (!(remains <= allowed)) throw pivotedBreakdown(rank, remains / largest, cpu.dtype);
  cpu.fill(rest, 0);
  await cpu.finish();
  return { pivots, rank };
}

/** Clears the last columns of L where their pivots are rounding error, and gives the rank. */
export async function withoutLostPivots(
  job: Job,
  source: Source,
  loaded: Loaded<HostMatrix>,
  pivots: Int32Array,
  rank: number,
  uplo: Triangle = 'lower',
): Promise<number> {
  const { backend } = job;
  const { block: l, scaling } = loaded;
  const diagonal = diagonalOf(l.storage);
  const limit = suspectShare(l.rows, backend.dtype) * diagonal[0] ** 2;
  const suspects = indices(rank)
    .filter((k) => diagonal[k] ** 2 < limit)
    .reverse()
    .map((k) => ({
      value: 1,
      async vectors() {
        const v = await upload(backend, vectorOf(unitVector(l.rows, k)));
        backend.trsm(l.view(0, 0, k + 1, k + 1).adjoint, v.rowRange(0, k + 1), {
          triangle: 'upper',
        });
        exchangeRows(backend, v, pivots, true);
        return readBack(backend, v);
      },
    }));
  if (suspects.length === 0) return rank;
  const { original } = await evidence(job.scope, source, loaded, true, uplo);
  const kept = rank - (await countLost(job, original!, scaling, suspects));
  backend.fill(l.view(kept, kept), 0);
  await backend.finish();
  return kept;
}

export async function pivotedCholesky(
  job: Job,
  source: Source,
  loaded: Loaded<HostMatrix>,
  options: RankOptions & { uplo?: Triangle; shift?: number },
): Promise<PivotedCholeskyFactorization> {
  const { block, scaling, found } = loaded;
  const units = await definiteUnits(job.backend, loaded);
  const rtol = rankTolerance(options, block, job.backend.dtype);
  const { pivots, rank: reached } = await factorSemidefinite(
    job.cpu(job.engine.dtype),
    await trailingUpdates(job, block.rows),
    block,
    rtol,
    job.progress,
  );
  const rank =
    options.rtol === undefined
      ? await withoutLostPivots(job, source, loaded, pivots, reached, options.uplo)
      : reached;
  const factors = choleskyFactors(block, diagonalOf(block.storage), pivots);
  const sizes = Float64Array.from(permutationOf(pivots, block.rows), (i) => units.sizes[i]);
  const isDoubtful =
    rank === block.rows &&
    hasWeakPivot(pivotShares({ factors, units: { ...units, sizes } }), job.backend.dtype);
  const kept = await evidence(job.scope, source, loaded, isDoubtful, options.uplo ?? 'lower');
  const state = {
    factors,
    scaling,
    units,
    norm: oneNormOf(found),
    shift: options.shift,
    ...kept,
  };
  return new PivotedCholeskyFactorization(job, state, pivots, rank);
}

/** The result of `cholesky` with `pivoting`. */
export class PivotedCholeskyFactorization<M = Matrix> extends DefiniteFactorization<M> {
  /** Entry (i, j) of L·Lᵀ is entry (permutation[i], permutation[j]) of A. */
  readonly permutation: number[];

  /** @internal */
  constructor(
    job: Job,
    state: FactoredMatrix,
    pivots: Int32Array,
    /** How many columns of L are not zero. */
    readonly rank: number,
  ) {
    super(job, 'pivoted-cholesky', state);
    this.permutation = permutationOf(pivots, pivots.length);
  }

  /** @internal */
  protected async record(job: Job): Promise<SavedRecord> {
    return { ...(await this.stateRecord(job, SAVED_CHOLESKY)), rank: this.rank };
  }

  L(options: RunOptions & { thin?: boolean } & OnDevice): Promise<DeviceMatrix<M>>;
  /**
   * The lower triangular factor, with a descending diagonal: n×n, or with `thin` its first `rank` columns.
   *
   * @example
   * const f = await cholesky([[1, 2], [2, 4]], { pivoting: true });
   * (await f.L({ thin: true })).toArray(); // => [[2], [1]]
   */
  L(options?: RunOptions & { thin?: boolean } & OnHost): Promise<M>;
  L(options: RunOptions & { thin?: boolean } & Placement = {}): Promise<unknown> {
    const factor = (): TriangularFactor => {
      const [{ lower }, { thin }] = [this, options];
      checkChoice('thin', thin, [true, false]);
      return thin ? { ...lower, block: lower.block.colRange(0, this.rank) } : lower;
    };
    return this.triangle(options, factor, { usage: 'L({ thin })', keys: ['thin'] });
  }
}
