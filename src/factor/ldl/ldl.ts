import type { Backend } from '../../backend/backend.js';
import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import { compute, type Job } from '../../context/job.js';
import {
  checkOptions,
  resultFormat,
  type RunOptions,
  type SymmetricOptions,
} from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import type { DeviceMatrix } from '../../device/device-matrix.js';
import type { OnDevice, OnHost, Placement } from '../../device/outlet.js';
import { checkSquare } from '../../matrix/checks.js';
import { maxAbs, type Dense } from '../../matrix/dense.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import type { ComplexMatrixFor, IfComplex, Matrix, MatrixFor } from '../../matrix/matrix.js';
import { negated, symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { finished } from '../../transfer/download.js';
import { load } from '../../transfer/load.js';
import type { SavedRecord } from '../../transfer/saved/writing.js';
import {
  readMatrixArgument,
  sourceOf,
  type AnyInput,
  type MatrixLike,
} from '../../transfer/source.js';
import { oneNormOf, surveyBlock } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import { DirectFactorization } from '../direct-factorization.js';
import { evidence, FRESH, hasWeakPivot, type Factored, type FactoredMatrix } from '../factored.js';
import type { Factors } from '../factors.js';
import { permutationOf } from '../permutation.js';
import { SAVED_LDL } from '../saved/kinds.js';
import { symmetricRows } from '../scaling/natural-rows.js';
import { trailingUpdates } from '../trailing.js';
import { inertiaOf, type Inertia } from './block-diagonal.js';
import { factorLdl, type FreshLdl, type LdlFactors } from './blocked.js';
import { inertiaAgainst, sharesOf } from './inertia.js';
import { tiledLdl } from './on-device.js';

/** The result of {@link ldl}. */
export class LdlFactorization<M = Matrix> extends DirectFactorization<LdlFactors, M> {
  /** @internal */
  constructor(
    job: Job,
    state: FactoredMatrix<LdlFactors>,
    private readonly counts: Inertia,
  ) {
    super(job, 'ldl', state);
  }
  /** Entry (i, j) of L·D·Lᵀ is entry (permutation[i], permutation[j]) of A. */
  get permutation(): number[] {
    const { rows } = this.state.factors.pivots;
    return permutationOf(rows, rows.length);
  }

  get inertia(): Inertia {
    return this.counts;
  }

  L(options: RunOptions & OnDevice): Promise<DeviceMatrix<M>>;
  /** The unit lower triangular factor. */
  L(options?: RunOptions & OnHost): Promise<M>;
  L(options: RunOptions & Placement = {}): Promise<unknown> {
    return this.triangle(options, () => ({
      block: this.state.factors.blocks[0],
      triangle: 'lower',
      diagonal: 1,
      scaling: { rows: negated(this.exponents), cols: this.exponents },
    }));
  }

  /** The symmetric block diagonal factor, with blocks of order 1 and 2. */
  D(options: RunOptions = {}): Promise<M> {
    return this.matrix(options, ({ backend }) => {
      const exponents = negated(this.exponents);
      return finished(backend, this.state.factors.d.toMatrix(backend), {
        rows: exponents,
        cols: exponents,
      });
    });
  }

  /** @internal */
  protected async record(job: Job): Promise<SavedRecord> {
    return { ...(await this.stateRecord(job, SAVED_LDL)), inertia: { ...this.counts } };
  }

  /** @internal */
  protected override forGpu(backend: Backend, factors: LdlFactors): Promise<Factors> {
    return tiledLdl(backend, factors);
  }

  /** A's scaling, in the order of the pivots. */
  private get exponents(): Int32Array | undefined {
    const { rows } = this.state.scaling;
    return rows && Int32Array.from(this.permutation, (row) => rows[row]);
  }
}

export function ldl<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: SymmetricOptions & WithPrecision<P>,
): Promise<LdlFactorization<ComplexMatrixFor<[A], P>>>;
/**
 * Factors a symmetric or Hermitian, possibly indefinite matrix as P·A·Pᵀ = L·D·Lᴴ, with rook pivoting.
 *
 * @example
 * const f = await ldl([[0, 1], [1, 0]]);
 * f.inertia; // => { positive: 1, negative: 1, zero: 0 }
 */
export function ldl<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: SymmetricOptions & WithPrecision<P>,
): Promise<LdlFactorization<MatrixFor<[A], P>>>;
export async function ldl(A: AnyInput, options: SymmetricOptions = {}): Promise<unknown> {
  checkOptions(options, 'ldl(A, { uplo }), and then its solve(b)', ['uplo']);
  const a = sourceOf(await readMatrixArgument(A, 'A', options));
  const { dtype, isComplex } = resultFormat(options, a);
  checkSquare(a, 'ldl');
  return compute(options, { dtype, isComplex, cpuOnly: true }, async (job) => {
    const backend = job.cpu(dtype);
    const loaded = await load(backend, a, { scalingFor: symmetricScaling, symmetric: options });
    const own = await factorScaled(job, loaded.block, loaded.scaling, job.progress);
    const { sizes } = own.units;
    const largest = maxAbs(sizes);
    const isDoubtful =
      hasWeakPivot(sharesOf(own), dtype) ||
      hasWeakPivot(
        sizes.map((size) => size / largest),
        dtype,
      );
    const kept = await evidence(job.scope, a, loaded, isDoubtful, options.uplo ?? 'lower');
    const standIn = isDoubtful ? await naturalStandIn(job, kept.original!, own) : undefined;
    const best = standIn ?? own;
    const inertia = kept.original
      ? await inertiaAgainst(job, best, kept.original)
      : inertiaOf(own.factors.blocksOfD);
    const solvability = inertia.zero > 0 ? { standIn, isSingular: true, smallest: 0 } : undefined;
    const state = {
      ...own,
      norm: oneNormOf(loaded.found),
      standIn,
      solvability,
      original: solvability ? undefined : kept.original,
    };
    return new LdlFactorization(job, state, inertia);
  });
}

async function factorScaled(
  job: Job,
  block: HostBlock,
  scaling: Scaling,
  progress: Progress,
): Promise<Factored<FreshLdl>> {
  const cpu = job.cpu(job.engine.dtype);
  const units = { sizes: (await surveyBlock(cpu, block)).maxima, isSymmetric: true, noise: FRESH };
  return {
    factors: await factorLdl(cpu, await trailingUpdates(job, block.rows), block, progress),
    scaling,
    units,
  };
}

/** Pivots go by size, so in bad units they are badly chosen; see ../ladder/stand-in.ts. */
async function naturalStandIn(
  job: Job,
  a: Dense,
  own: Factored<FreshLdl>,
): Promise<Factored<FreshLdl> | undefined> {
  const rows = await symmetricRows(job.scope, a, own.scaling.rows);
  if (!rows) return undefined;
  const scaling = { rows, cols: rows };
  return factorScaled(
    job,
    await upload(job.cpu(job.engine.dtype), a, scaling),
    scaling,
    NO_PROGRESS,
  );
}
