import type { Backend } from '../../backend/backend.js';
import { compute, type Job } from '../../context/job.js';
import {
  checkOptions,
  isFlipped,
  resultFormat,
  type ComputeOptions,
  type RunOptions,
} from '../../context/options.js';
import { factorWork, panelWork } from '../../context/work.js';
import type { DeviceMatrix } from '../../device/device-matrix.js';
import type { OnDevice, OnHost, Placement } from '../../device/outlet.js';
import type { Block } from '../../matrix/block.js';
import { checkInteger, checkRows } from '../../matrix/checks.js';
import { indices, type Dense } from '../../matrix/dense.js';
import { checkSize } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../../matrix/known-dtype.js';
import { inLayers, LAYER_BITS } from '../../matrix/layers.js';
import type {
  ComplexMatrixFor,
  ComplexSolutionOf,
  IfComplex,
  Matrix,
  MatrixFor,
  SolutionBy,
} from '../../matrix/matrix.js';
import { selectRows, vectorOf } from '../../matrix/planes.js';
import { columnScaling, negated } from '../../matrix/powers.js';
import { allOf } from '../../matrix/waiting.js';
import { download, finished, readBack } from '../../transfer/download.js';
import { load } from '../../transfer/load.js';
import { pacedRescale } from '../../transfer/passes.js';
import {
  expectNear,
  expectFingerprint,
  probeFor,
  probeOf,
  reflectorRoundings,
  scattered,
  fingerprintOf,
} from '../../transfer/probe.js';
import { evenScaling, isSafeMagnitude, normalizing } from '../../transfer/range.js';
import type { SavedRecord } from '../../transfer/saved/writing.js';
import {
  readOperand,
  readSource,
  rightSide,
  type AnyInput,
  type MatrixLike,
} from '../../transfer/source.js';
import { oneNormOf, survey, surveyInput } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import { DirectFactorization, type SubstituteOptions } from '../direct-factorization.js';
import {
  columnUnits,
  evidence,
  FRESH,
  hasWeakPivot,
  type Candidates,
  type FactoredMatrix,
} from '../factored.js';
import { findStandIn, hasBadUnits, standInWithProduct } from '../ladder/stand-in.js';
import { qOnDevice } from '../on-device/orthogonal.js';
import { countAbove, rankTolerance, type RankOptions } from '../rank.js';
import { SAVED_QR } from '../saved/kinds.js';
import { downloadFactor, type TriangularFactor } from '../triangular-factor.js';
import { readVector } from '../updating.js';
import { factorQr } from './blocked.js';
import {
  qrWithColumn,
  qrWithoutColumn,
  qrWithoutRow,
  qrWithProduct,
  qrWithRow,
} from './changes.js';
import { verifyQr, pivotedColumns, qOf, qrFactors, type QrFactors } from './factors.js';
import { factorPivotedQr } from './pivoted.js';

/** The options of {@link qr}. `rtol` serves `rank` alone. */
export interface QrOptions extends ComputeOptions, RankOptions {
  /** Take the columns largest first, which reveals the rank. */
  pivoting?: boolean;
}

/**
 * The result of {@link qr}. With a tall matrix of full rank, `solve` gives least squares. Its
 * changes take O(m·n) work where the factors are, after the first has formed the thin Q. One that
 * fails or is aborted leaves the factors as they were.
 */
export class QrFactorization<M = Matrix> extends DirectFactorization<QrFactors, M> {
  private readonly revealedRank?: number;

  /** @internal */
  constructor(job: Job, state: FactoredMatrix<QrFactors>, rank?: number) {
    super(job, rank === undefined ? 'qr' : 'pivoted-qr', state);
    this.revealedRank = rank;
  }

  /** Column j of Q·R is column `permutation[j]` of A. */
  get permutation(): number[] {
    return pivotedColumns(this.state.factors);
  }

  /** With pivoting and until the first change, the number of diagonal entries of R above `rtol`. */
  get rank(): number | undefined {
    return this.state.units.noise > FRESH ? undefined : this.revealedRank;
  }

  Q(options: RunOptions & { full?: boolean } & OnDevice): Promise<DeviceMatrix<M>>;
  /** The orthogonal or unitary factor: m×min(m, n), or m×m with `full`. */
  Q(options?: RunOptions & { full?: boolean } & OnHost): Promise<M>;
  Q(options: RunOptions & { full?: boolean } & Placement = {}): Promise<unknown> {
    return this.factor(
      options,
      ({ backend }) => this.downloadQ(backend, !!options.full),
      async ({ backend }) =>
        qOnDevice(backend, this.state, await this.formQ(backend, !!options.full), !!options.full),
      { usage: 'Q({ full }), or applyQ(B)', keys: ['full'] },
    );
  }

  R(options: RunOptions & OnDevice): Promise<DeviceMatrix<M>>;
  /** The upper triangular factor, min(m, n)×n. */
  R(options?: RunOptions & OnHost): Promise<M>;
  R(options: RunOptions & Placement = {}): Promise<unknown> {
    return this.triangle(options, () => this.upper);
  }

  applyQ<B extends AnyInput>(
    B: IfComplex<[B], B>,
    options?: SubstituteOptions,
  ): Promise<ComplexSolutionOf<B, ResultDtype<[M]>>>;
  /** Q·B, Qᵀ·B or Qᴴ·B with the full Q, which is never formed. */
  applyQ<B extends MatrixLike | VectorLike>(
    B: B,
    options?: SubstituteOptions,
  ): Promise<SolutionBy<M, B, ResultDtype<[M]>>>;
  applyQ(B: AnyInput, options: SubstituteOptions = {}): Promise<unknown> {
    return this.holding.use(
      options,
      async ({ backend, scope }) => {
        const q = qOf(this.state.factors);
        const operand = await readOperand(B, 'B', options);
        checkRows(operand.matrix, q.rows, 'B');
        await surveyInput(scope, operand.matrix, 'B');
        const [adjoint, side] = [
          isFlipped(options),
          rightSide(operand, backend, options.transpose),
        ];
        const product = await inLayers(
          side.matrix,
          LAYER_BITS[backend.dtype],
          undefined,
          async (layer) => {
            const shifts = normalizing((await survey(scope, layer)).maxima, backend.dtype);
            const given = shifts ? await pacedRescale(scope, layer, { cols: shifts }) : layer;
            const block = await upload(backend, given);
            await q.apply(backend, block, adjoint);
            const result = await readBack(backend, block);
            if (backend.audit) await this.verifyApplied(backend, given, result, adjoint);
            return pacedRescale(scope, result, { cols: negated(shifts) });
          },
        );
        return side.shaped(await finished(backend, product, {}, backend.dtype));
      },
      { usage: 'applyQ(B, { transpose })', keys: ['transpose', 'adjoint'] },
    );
  }

  /** Becomes the factorization of A + u·vᵀ. */
  update(u: AnyInput, v: AnyInput, options: RunOptions = {}): Promise<void> {
    return this.change(options, async (job, rows, cols) => {
      const product = [
        await readVector(u, rows, 'u', job.backend),
        await readVector(v, cols, 'v', job.backend),
      ] as const;
      const oldStandIn = await this.standIn(job);
      const standIn =
        oldStandIn && (await standInWithProduct(job.cpu(job.engine.dtype), oldStandIn, ...product));
      return { ...(await qrWithProduct(job.backend, this.state, ...product)), standIn };
    });
  }

  /** Inserts a row into A, at index i. */
  insertRow(i: number, row: AnyInput, options: RunOptions = {}): Promise<void> {
    return this.change(options, async ({ backend }, rows, cols) => {
      checkInteger('i', i, 0, rows);
      return qrWithRow(backend, this.state, i, await readVector(row, cols, 'row', backend));
    });
  }

  removeRow(i: number, options: RunOptions = {}): Promise<void> {
    return this.change(options, ({ backend }, rows) => {
      checkInteger('i', i, 0, rows - 1);
      return qrWithoutRow(backend, this.state, i);
    });
  }

  /** Inserts a column into A, at index j. In a pivoted factorization it comes last in R. */
  insertColumn(j: number, column: AnyInput, options: RunOptions = {}): Promise<void> {
    return this.change(options, async ({ backend }, rows, cols) => {
      checkInteger('j', j, 0, cols);
      const place = this.revealedRank === undefined ? j : cols;
      return qrWithColumn(
        backend,
        this.state,
        j,
        place,
        await readVector(column, rows, 'column', backend),
      );
    });
  }

  removeColumn(j: number, options: RunOptions = {}): Promise<void> {
    return this.change(options, ({ backend }, _, cols) => {
      checkInteger('j', j, 0, cols - 1);
      return qrWithoutColumn(backend, this.state, j);
    });
  }

  /** @internal */
  protected override async product(backend: Backend): Promise<Dense[]> {
    return [
      await download(backend, qOf(this.state.factors).thin(backend)),
      await downloadFactor(backend, this.upper),
    ];
  }

  /** @internal */
  protected async record(job: Job): Promise<SavedRecord> {
    return { ...(await this.stateRecord(job, SAVED_QR)), rank: this.rank };
  }

  private get upper(): TriangularFactor {
    const { cols } = this.state.scaling;
    const scaling = { cols: cols && Int32Array.from(this.permutation, (j) => -cols[j]) };
    return { block: this.state.factors.blocks[0], triangle: 'upper', scaling };
  }

  /** It may be one of the factors' own blocks. */
  private async formQ(backend: Backend, isFull: boolean): Promise<Block> {
    const q = qOf(this.state.factors);
    if (!isFull) return q.thin(backend);
    checkSize(q.rows, q.rows, backend.isComplex);
    const block = backend.allocate(q.rows, q.rows);
    backend.fill(block, 0, 1);
    await q.apply(backend, block, false);
    return block;
  }

  private async downloadQ(backend: Backend, isFull: boolean): Promise<Dense> {
    const block = await this.formQ(backend, isFull);
    const result = await readBack(backend, block, { byCopies: true });
    const found = await survey(backend.scope, result, probeFor(backend, block.rows));
    if (found.products) {
      const { data } = selectRows(await this.rotatedProbe(backend, isFull), indices(block.cols));
      expectNear(backend, 'Q', found.products, data, () => 2 * reflectorRoundings(block.rows));
    }
    return finished(backend, result, {}, backend.dtype, found);
  }

  private async verifyApplied(
    backend: Backend,
    b: Dense,
    product: Dense,
    adjoint: boolean,
  ): Promise<void> {
    const probes = [probeOf(b.rows), (await this.rotatedProbe(backend, true)).data];
    if (adjoint) probes.reverse();
    const found = await fingerprintOf(backend.scope, product, probes[0]);
    const expected = await fingerprintOf(backend.scope, b, probes[1]);
    expectFingerprint(backend, 'product with Q', found, expected, reflectorRoundings(b.rows));
  }

  /** Qᵀ times the probe, checked against what the probe made of A. */
  private async rotatedProbe(backend: Backend, isFull: boolean): Promise<Dense> {
    const { factors, image } = this.state;
    const [q, [packed]] = [qOf(factors), factors.blocks];
    const block = await upload(backend, vectorOf(probeOf(q.rows)));
    await (isFull ? q.apply(backend, block, true) : q.applyForSolve(backend, block, true));
    const [found, rotated] = await allOf([
      backend.audit!.fingerprint(block.rowRange(0, packed.rows), {
        block: packed,
        triangle: 'upper',
      }),
      readBack(backend, block),
    ]);
    expectFingerprint(
      backend,
      'product with Q',
      scattered(found, this.permutation),
      image!,
      reflectorRoundings(q.rows),
    );
    return rotated;
  }

  private change(
    options: RunOptions,
    work: (job: Job, rows: number, cols: number) => Promise<Candidates<QrFactors>>,
  ): Promise<void> {
    return this.replaceState(options, async (job) => {
      const { factors } = this.state;
      const next = await work(job, qOf(factors).rows, factors.blocks[0].cols);
      return { ...next, rows: qOf(next.factors).rows };
    });
  }
}

export function qr<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: QrOptions & WithPrecision<P>,
): Promise<QrFactorization<ComplexMatrixFor<[A], P>>>;
/**
 * Householder QR factorization of any shape, with column pivoting if asked.
 *
 * @example
 * const f = await qr([[3, 1], [4, 3]]);
 * (await f.R()).toArray(); // => [[-5, -3], [0, 1]]
 * (await qr([[1, 2], [2, 4]], { pivoting: true })).rank; // => 1
 */
export function qr<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: QrOptions & WithPrecision<P>,
): Promise<QrFactorization<MatrixFor<[A], P>>>;
export async function qr(A: AnyInput, options: QrOptions = {}): Promise<unknown> {
  checkOptions(options, 'qr(A, { pivoting }), and then its solve(b)', ['pivoting', 'rtol']);
  const a = await readSource(A, 'A', options);
  const { dtype, isComplex } = resultFormat(options, a);
  const rtol = rankTolerance(options, a, dtype);
  const flops = (4 / 3) * a.rows * a.cols * Math.min(a.rows, a.cols);
  const work = options.pivoting ? panelWork(flops, a, 32) : factorWork('qr', flops, a, 64);
  return compute(options, { dtype, isComplex, work, source: a }, async (job) => {
    const { backend } = job;
    const loaded = await load(backend, a, {
      scalingFor: options.pivoting ? evenScaling : columnScaling,
    });
    const { block, scaling, found, fingerprint } = loaded;
    const factors = qrFactors(
      await (options.pivoting ? factorPivotedQr : factorQr)(backend, block, job.progress),
    );
    await (fingerprint ? verifyQr(backend, factors, fingerprint) : backend.finish());

    const [diagonal, permutation] = [factors.pivotValues, pivotedColumns(factors)];
    const units = columnUnits(found, scaling);
    const isDoubtful =
      hasWeakPivot(
        diagonal.map((entry, k) => entry / units.sizes[permutation[k]]),
        dtype,
      ) ||
      (a.rows === a.cols && hasBadUnits(found)) ||
      !units.sizes.every((size) => isSafeMagnitude(size, dtype));
    const kept = a.rows >= a.cols ? await evidence(job.scope, a, loaded, isDoubtful) : {};
    const state = {
      factors,
      scaling,
      units,
      image: fingerprint,
      norm: oneNormOf(found),
      rows: a.rows,
      findStandIn,
      ...kept,
    };
    return new QrFactorization(
      job,
      state,
      options.pivoting ? countAbove(diagonal, rtol) : undefined,
    );
  });
}
