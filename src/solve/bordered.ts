import { realBackend, type Engine } from '../backend/backend.js';
import { Holding } from '../context/holding.js';
import { compute, infoOf, withFallback, type Job } from '../context/job.js';
import {
  checkOptions,
  resultDtype,
  type ComputeOptions,
  type RunOptions,
} from '../context/options.js';
import { NO_PROGRESS } from '../context/progress.js';
import { factorWork } from '../context/work.js';
import { ShapeError } from '../errors.js';
import { Factorization } from '../factor/factorization.js';
import { resourcesOf } from '../factor/factors.js';
import { checkedLu, factorLu, type LuFactors } from '../factor/lu/blocked.js';
import { factorBordered } from '../factor/lu/bordered.js';
import { SAVED_LU } from '../factor/saved/kinds.js';
import { restoredScaling, savedScaling } from '../factor/saved/parts.js';
import { partOfMatrix, placeAt } from '../matrix/arithmetic.js';
import type { Resource } from '../matrix/block.js';
import { checkFinite, checkSquare, shapeText } from '../matrix/checks.js';
import { copied, denseColumns, zeros, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import type { Precision, WithPrecision } from '../matrix/known-dtype.js';
import type { ComplexMatrixFor, IfComplex, Matrix, MatrixFor } from '../matrix/matrix.js';
import { planeOf, readerOf } from '../matrix/planes.js';
import { exponentOf, normalizingShift, type Scaling } from '../matrix/powers.js';
import { uploadFingerprinted } from '../transfer/probe.js';
import { columnShifts } from '../transfer/range.js';
import type { Fields } from '../transfer/saved/fields.js';
import { savedDense, type SavedRecord } from '../transfer/saved/writing.js';
import { readMatrixArgument, type AnyInput, type MatrixLike } from '../transfer/source.js';
import { copyOf, upload } from '../transfer/upload.js';
import { FactoredSystem } from './factoring/factored-system.js';
import { firstDtype } from './factoring/precision.js';
import { withoutMethod } from './factoring/reuse.js';
import {
  lastingChoices,
  restoredChoices,
  savedChoices,
  Solver,
  type FactorizeOptions,
} from './factorize.js';
import type { RefinementChoices } from './refine/solution.js';
import { checkRefinement, SOLVER_KEYS } from './refine/unrefined.js';
import { denseMethod } from './system/dense-attempts.js';
import { loadDense } from './system/dense.js';
import { denseProblem } from './system/problem.js';

/** The options of {@link factorizeLeading}. */
export interface BorderedOptions<Refine = true> extends ComputeOptions, RefinementChoices<Refine> {}

/** The rest of A = [B C; D E]. */
export interface Border<Part = MatrixLike> {
  /** n×k, to the right of B. */
  C: Part;
  /** k×n, below B. */
  D: Part;
  /** k×k */
  E: Part;
}

/** The result of {@link factorizeLeading}. */
export class BorderedFactorization<M = Matrix, Refine = true> extends Factorization {
  private readonly order: number;

  /** @internal */
  constructor(
    job: Job,
    /** B, with the last border around it: a new one of that width is written in its place. */
    private whole: Dense,
    private readonly scaling: Required<Scaling>,
    private leading: Map<Engine, LuFactors>,
    private readonly dtype: Dtype,
    private readonly defaults: FactorizeOptions<boolean>,
  ) {
    super(
      new Holding(job, storagesOf(leading)),
      withFallback(infoOf(job.engine, 'lu', dtype), [job.fallback]),
    );
    this.order = whole.rows;
    // The CPU factors B afresh when it is next needed.
    this.holding.evacuate = (rescue, reason) => {
      this.leading.delete(rescue.engine);
      this.holding.replace(rescue, storagesOf(this.leading));
      this.currentInfo = withFallback({ ...this.info, backend: 'cpu' }, [reason]);
    };
  }

  withBorder<P extends Border<AnyInput>>(
    border: IfComplex<[P['C'], P['D'], P['E']], P>,
    options?: RunOptions,
  ): Promise<Solver<ComplexMatrixFor<[M]>, Refine>>;
  /**
   * A solver for [B C; D E], as `factorize` would give, for O(n²·k) work. Its pivoting is weaker
   * than partial pivoting; refinement makes up for that, and where it cannot the whole is factored
   * afresh.
   */
  withBorder(border: Border, options?: RunOptions): Promise<Solver<M, Refine>>;
  withBorder({ C, D, E }: Border<AnyInput>, options: RunOptions = {}): Promise<unknown> {
    return this.holding.use(options, async (given) => {
      const scaling = this.surround(
        await readMatrixArgument(C, 'C', options),
        await readMatrixArgument(D, 'D', options),
        await readMatrixArgument(E, 'E', options),
      );
      const job = this.whole.isComplex ? given.madeComplex() : given;
      const system = await loadDense(job.scope, this.whole, scaling);
      const leading = new Map(this.leading);
      const incremental = denseMethod({ name: 'bordered-lu' }, async ({ backend, a, progress }) => {
        const { engine } = backend;
        if (!leading.has(engine)) {
          // A real B keeps real factors, whatever its border is.
          const corner = a.view(0, 0, this.order, this.order);
          const [own, b] = this.holding.isComplex
            ? [backend, corner]
            : [realBackend(backend), corner.planes[0]];
          leading.set(engine, await factorLu(own, copyOf(own, b), NO_PROGRESS));
        }
        return factorBordered(backend, leading.get(engine)!, a, progress);
      });
      const double = job.runtime.cpu.f64;
      let factored = await FactoredSystem.create(job, { system }, job.progress, [
        ...[...new Set([job.engine, double])].map((engine) => ({
          matrix: system.matrix,
          method: incremental,
          engine,
        })),
        ...system.matrix.attempts(job, { first: double }),
      ]);
      // The scaling was B's; before the whole is called singular, it gets its own.
      if (factored.isSingular)
        factored = await FactoredSystem.create(
          job,
          await denseProblem(job.scope, this.whole, {}, 1),
          NO_PROGRESS,
        );
      factored.checkSolvable(this.defaults.allowIllConditioned);
      this.holding.replace(job, storagesOf((this.leading = leading)));
      // The solver may outlive this object, and with it the factors of B that the method uses.
      return new Solver(job, withoutMethod(factored, incremental), this.dtype, this.defaults);
    });
  }

  /** @internal */
  protected record(job: Job): SavedRecord {
    const factors = [...this.leading].map(
      ([engine, held]) => [engine.dtype, SAVED_LU.record(job.on(engine), held)] as const,
    );
    return {
      object: 'leading',
      dtype: job.engine.dtype,
      answer: this.dtype,
      defaults: savedChoices(this.defaults),
      A: savedDense(this.leadingBlock),
      ...savedScaling(this.scaling),
      factors: Object.fromEntries(factors),
    };
  }

  /** B, which may be real where the last border was not. */
  private get leadingBlock(): Dense {
    const corner = partOfMatrix(this.whole, [0, this.order], [0, this.order]);
    return corner.isComplex && !this.holding.isComplex ? planeOf(corner, 0) : corner;
  }

  /** Writes the border into `whole`, and returns B's scaling extended over it. */
  private surround(c: Dense, d: Dense, e: Dense): Scaling {
    const [n, k] = [this.order, e.rows];
    const [found, expected] = [
      [c, d, e].map(shapeText).join(', '),
      `${n}×${k}, ${k}×${n}, ${k}×${k}`,
    ];
    if (found !== expected)
      throw new ShapeError(`C, D and E are ${found}, but must be ${expected}.`);
    for (const [name, part] of Object.entries({ C: c, D: d, E: e })) checkFinite(part, name);
    const old = this.whole;
    const isComplex = [this.holding, c, d, e].some((part) => part.isComplex);
    const whole =
      old.rows === n + k && !!old.isComplex === isComplex
        ? old
        : zeros(n + k, n + k, { dtype: 'f64', isComplex });
    if (whole !== old) placeAt(whole, 0, 0, this.leadingBlock);
    placeAt(whole, 0, n, c);
    placeAt(whole, n, 0, d);
    placeAt(whole, n, n, e);
    this.whole = whole;
    return extendedScaling(whole, this.scaling);
  }
}

/** A diagonal entry this many bits above its row and column is a penalty. */
const PENALTY_BITS = 16;

/**
 * Extends the scaling of the leading block, an index at a time: its row and its column are brought to about 1
 * as far as the earlier ones reach. A penalty on the diagonal may then be the unit of its row or of its
 * column. Each takes half, which serves both a solve with A and one with its transpose.
 */
function extendedScaling(whole: Dense, leading: Required<Scaling>): Required<Scaling> {
  const [order, entry, lastPart] = [leading.rows.length, readerOf(whole), +!!whole.isComplex];
  const sizeAt = (i: number, j: number): number =>
    Math.max(Math.abs(entry(i, j, 0)), Math.abs(entry(i, j, lastPart)));
  const [rows, cols] = [new Int32Array(whole.rows), new Int32Array(whole.rows)];
  rows.set(leading.rows);
  cols.set(leading.cols);
  for (let i = order; i < whole.rows; i++) {
    const earlier = new Float64Array(i);
    rows[i] = normalizingShift(
      earlier.map((_, j) => sizeAt(i, j)),
      cols.subarray(0, i),
    );
    cols[i] = normalizingShift(
      earlier.map((_, k) => sizeAt(k, i)),
      rows.subarray(0, i),
    );
    const excess = sizeAt(i, i) && Math.max(0, exponentOf(sizeAt(i, i)) + rows[i] + cols[i]);
    const half = excess > PENALTY_BITS ? excess >> 1 : 0;
    rows[i] -= half;
    cols[i] -= excess - half;
  }
  cols.set(columnShifts(denseColumns(whole, order, whole.cols), rows), order);
  return { rows, cols };
}

export async function restoredLeading(job: Job, fields: Fields): Promise<BorderedFactorization> {
  const order = fields.part('A').integer('cols');
  const b = await fields.matrix('A', { rows: order, dtype: 'f64', isComplex: job.isComplex });
  const [factors, leading] = [fields.part('factors'), new Map<Engine, LuFactors>()];
  const engines: Engine[] = job.engine.dtype === 'f64' ? [] : [job.runtime.cpu.f64];
  for (const engine of [job.engine, ...engines])
    if (factors.has(engine.dtype))
      leading.set(
        engine,
        await SAVED_LU.restore(job.on(engine), factors.part(engine.dtype), order, order),
      );
  const scaling = restoredScaling(fields, order, order);
  return new BorderedFactorization(
    job,
    copied(b),
    scaling,
    leading,
    fields.choice('answer', ['f32', 'f64']),
    restoredChoices(fields.part('defaults')),
  );
}

function storagesOf(factors: Map<Engine, LuFactors>): Resource[] {
  return [...factors.values()].flatMap(resourcesOf);
}

export function factorizeLeading<
  B extends AnyInput,
  const R = true,
  P extends Precision = undefined,
>(
  B: IfComplex<[B], B>,
  options?: BorderedOptions<R> & WithPrecision<P>,
): Promise<BorderedFactorization<ComplexMatrixFor<[B], P>, R>>;
/**
 * Factors the fixed leading block B of systems [B C; D E] whose border changes. B may be singular.
 *
 * @example
 * const leading = await factorizeLeading([[2, 0], [0, 0]]);
 * const f = await leading.withBorder({ C: [[0], [1]], D: [[0, 1]], E: [[0]] });
 * (await f.solve([2, 3, 4])).x; // => [1, 4, 3]
 */
export function factorizeLeading<
  const R = true,
  B extends MatrixLike = MatrixLike,
  P extends Precision = undefined,
>(
  B: B,
  options?: BorderedOptions<R> & WithPrecision<P>,
): Promise<BorderedFactorization<MatrixFor<[B], P>, R>>;
export async function factorizeLeading(
  B: AnyInput,
  options: BorderedOptions<boolean> = {},
): Promise<unknown> {
  checkOptions(options, 'factorizeLeading(B), and then its withBorder({ C, D, E })', SOLVER_KEYS);
  checkRefinement(options);
  const b = await readMatrixArgument(B, 'B', options);
  const dtype = resultDtype(options, b);
  checkSquare(b, 'factorizeLeading');
  checkFinite(b, 'B');
  const demand = {
    dtype: await firstDtype(options, dtype, b.rows, 1),
    isComplex: b.isComplex,
    work: factorWork('lu', (2 / 3) * b.rows ** 3, b),
  };
  return compute(options, demand, async (job) => {
    const { matrix, scaling } = await loadDense(job.scope, b);
    const [block, fingerprint] = await uploadFingerprinted(job.backend, matrix.whole);
    const factors = await checkedLu(job.backend, block, job.progress, fingerprint, {
      reload: () => upload(job.backend, matrix.whole, {}, block),
    });
    await job.backend.finish();
    const leading = new Map([[job.engine, factors]]);
    return new BorderedFactorization(
      job,
      copied(b, 'f64'),
      scaling,
      leading,
      dtype,
      lastingChoices(options),
    );
  });
}
