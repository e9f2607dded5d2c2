import type { Backend } from '../../backend/backend.js';
import { compute, type Job } from '../../context/job.js';
import {
  checkOptions,
  resultFormat,
  type ComputeOptions,
  type RunOptions,
} from '../../context/options.js';
import { factorWork, panelWork } from '../../context/work.js';
import type { DeviceMatrix } from '../../device/device-matrix.js';
import type { OnDevice, OnHost, Placement } from '../../device/outlet.js';
import { LimitError } from '../../errors.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import { warnOfOption } from '../../matrix/option-checks.js';
import type { Block } from '../../matrix/block.js';
import { checkChoice, checkSquare } from '../../matrix/checks.js';
import { diagonalOf, type Dense } from '../../matrix/dense.js';
import type { ComplexMatrixFor, IfComplex, Matrix, MatrixFor } from '../../matrix/matrix.js';
import { columnScaling, negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { smallLu, type SmallFactors } from '../../small/factors.js';
import { load } from '../../transfer/load.js';
import type { SavedRecord } from '../../transfer/saved/writing.js';
import { readSource, type AnyInput, type MatrixLike, type Source } from '../../transfer/source.js';
import { oneNormOf, surveyBlock, surveyNow } from '../../transfer/survey.js';
import { DirectFactorization } from '../direct-factorization.js';
import { columnUnits, evidence, FRESH, hasWeakPivot, type FactoredMatrix } from '../factored.js';
import { growthOf, hasGrown } from '../ladder/growth.js';
import { findStandIn, hasBadUnits, standInWithProduct } from '../ladder/stand-in.js';
import { downloadFactor, type TriangularFactor } from '../triangular-factor.js';
import { permutationOf } from '../permutation.js';
import { SAVED_LU } from '../saved/kinds.js';
import { readVector } from '../updating.js';
import { checkedLu, luFactors, type LuFactors } from './blocked.js';
import { luWithProduct } from './update.js';

/** The options of {@link lu}. */
export interface LuOptions extends ComputeOptions {
  /**
   * `'partial'` (the default) keeps every entry of L within 1. `'tournament'` lets a GPU choose the pivots
   * with no readback, and entries of L then reach up to 16. Where entries would grow more, or the panels
   * run on the CPU, it is partial pivoting too.
   */
  pivoting?: 'partial' | 'tournament';
}

/** The result of {@link lu}. */
export class LuFactorization<M = Matrix> extends DirectFactorization<LuFactors, M> {
  /** Row i of L·U is row `permutation[i]` of A. */
  get permutation(): number[] {
    if (this.small) return permutationOf(this.small.pivots, this.small.order);
    const { pivots, blocks } = this.state.factors;
    return permutationOf(pivots.rows, blocks[0].rows);
  }

  L(options: RunOptions & OnDevice): Promise<DeviceMatrix<M>>;
  /** The unit lower triangular factor, m×min(m, n). */
  L(options?: RunOptions & OnHost): Promise<M>;
  async L(options: RunOptions & Placement = {}): Promise<unknown> {
    return this.shortWay(options)?.triangle('lower') ?? this.triangle(options, () => this.lower);
  }

  U(options: RunOptions & OnDevice): Promise<DeviceMatrix<M>>;
  /** The upper triangular factor, min(m, n)×n. */
  U(options?: RunOptions & OnHost): Promise<M>;
  async U(options: RunOptions & Placement = {}): Promise<unknown> {
    return this.shortWay(options)?.triangle('upper') ?? this.triangle(options, () => this.upper);
  }

  /**
   * Becomes the factorization of the square A + x·yᴴ, with pivoting, for O(n²) work where the
   * factors are. Entries of L may then exceed 1. A failure or an abort leaves the factors as they
   * were.
   */
  update(x: AnyInput, y: AnyInput, options: RunOptions = {}): Promise<void> {
    return this.replaceState(options, async (job) => {
      const [packed] = this.state.factors.blocks;
      checkSquare(packed, 'update', 'A QR factorization can be updated in any shape.');
      const product = [
        await readVector(x, packed.rows, 'x', job.backend),
        await readVector(y, packed.rows, 'y', job.backend),
      ] as const;
      const oldStandIn = await this.standIn(job);
      const standIn =
        oldStandIn && (await standInWithProduct(job.cpu(job.engine.dtype), oldStandIn, ...product));
      return {
        ...(await luWithProduct(job.backend, this.state, ...product, job.progress)),
        standIn,
      };
    });
  }

  /** @internal */
  protected override async product(backend: Backend): Promise<Dense[]> {
    return [await downloadFactor(backend, this.lower), await downloadFactor(backend, this.upper)];
  }

  /** @internal */
  protected override stateOf(small: SmallFactors, packed: Block): FactoredMatrix<LuFactors> {
    const { original } = small;
    const found = surveyNow(original);
    return {
      factors: luFactors(packed, small.pivots, [...diagonalOf(small.packed)]),
      scaling: {},
      units: columnUnits(found),
      norm: oneNormOf(found),
      findStandIn,
      original,
    };
  }

  /** @internal */
  protected record(job: Job): Promise<SavedRecord> {
    return this.stateRecord(job, SAVED_LU);
  }

  private get lower(): TriangularFactor {
    const { blocks, pivotValues } = this.state.factors;
    return { block: blocks[0].colRange(0, pivotValues.length), triangle: 'lower', diagonal: 1 };
  }

  private get upper(): TriangularFactor {
    const { blocks, pivotValues } = this.state.factors;
    const scaling = { cols: negated(this.state.scaling.cols) };
    return { block: blocks[0].rowRange(0, pivotValues.length), triangle: 'upper', scaling };
  }
}

export function lu<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: LuOptions & WithPrecision<P>,
): Promise<LuFactorization<ComplexMatrixFor<[A], P>>>;
/**
 * LU factorization with row pivoting, of any shape. A singular matrix has one too.
 *
 * @example
 * const f = await lu([[1, 2], [4, 4]]);
 * f.permutation; // => [1, 0]
 * (await f.U()).toArray(); // => [[4, 4], [0, 1]]
 * f.dispose();
 */
export function lu<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: LuOptions & WithPrecision<P>,
): Promise<LuFactorization<MatrixFor<[A], P>>>;
export async function lu(A: AnyInput, options: LuOptions = {}): Promise<unknown> {
  const small = smallLu(A, options);
  if (small) return new LuFactorization(small);
  checkOptions(options, 'lu(A, { pivoting }), and then its solve(b)', ['pivoting']);
  // A flag, as `qr` and `cholesky` take, is only warned of.
  const pivoting = typeof options.pivoting === 'string' ? options.pivoting : undefined;
  if (pivoting !== options.pivoting)
    warnOfOption('lu takes no flag for "pivoting"', "Pass 'partial' or 'tournament'");
  checkChoice('pivoting', pivoting, ['partial', 'tournament']);
  return luOrOverflow(await readSource(A, 'A', options), options, false, pivoting);
}

/** With `mayOverflow` U may be of no use, which suits a caller who needs only what a stand-in can give. */
export async function luOrOverflow(
  a: Source,
  options: ComputeOptions,
  mayOverflow: boolean,
  pivoting: LuOptions['pivoting'] = 'partial',
): Promise<LuFactorization> {
  const { dtype, isComplex } = resultFormat(options, a);
  const flops = (2 / 3) * a.rows * a.cols * Math.min(a.rows, a.cols);
  const work = pivoting === 'partial' ? panelWork(flops, a) : factorWork('lu', flops, a);
  return compute(options, { dtype, isComplex, work, source: a }, async (job) => {
    const { backend } = job;
    // Scaling columns changes neither the pivots nor L.
    const loaded = await load(backend, a, { scalingFor: columnScaling });
    const { block, scaling, found, fingerprint, reload } = loaded;
    const factors = await checkedLu(backend, block, job.progress, fingerprint, {
      pivoting,
      reload,
    });
    const maxima = found.maxima.map((max, j) => timesPowerOfTwo(max, scaling.cols?.[j] ?? 0));
    const growth = growthOf(await surveyBlock(backend, block, 'upper'), maxima);
    if (!mayOverflow && !factors.pivotValues.every(Number.isFinite)) {
      throw new LimitError(`The entries of U overflow ${dtype}. Use solve, or a QR factorization.`);
    }

    const isGrown = hasGrown(growth, a.rows);
    const units = { ...columnUnits(found, scaling), noise: isGrown ? growth || Infinity : FRESH };
    const isDoubtful =
      isGrown ||
      hasBadUnits(found) ||
      hasWeakPivot(
        factors.pivotValues.map((pivot, j) => pivot / maxima[j]),
        dtype,
      );
    const kept = a.rows === a.cols ? await evidence(job.scope, a, loaded, isDoubtful) : {};
    return new LuFactorization(job, 'lu', {
      factors,
      scaling,
      units,
      norm: oneNormOf(found),
      findStandIn,
      ...kept,
    });
  });
}
