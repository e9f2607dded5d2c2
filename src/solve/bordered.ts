import type { Engine } from '../backend/backend.js';
import { Holding } from '../context/holding.js';
import { compute, infoOf, withFallback, type Job } from '../context/job.js';
import {
  checkOptions,
  resultDtype,
  type ComputeOptions,
  type RunOptions,
} from '../context/options.js';
import { NO_PROGRESS } from '../context/progress.js';
import { panelWork } from '../context/work.js';
import { ShapeError } from '../errors.js';
import { Factorization } from '../factor/factorization.js';
import { resourcesOf } from '../factor/factors.js';
import { checkedLu, factorLu, type LuFactors } from '../factor/lu/blocked.js';
import { factorBordered } from '../factor/lu/bordered.js';
import type { Resource } from '../matrix/block.js';
import { checkFinite, checkSquare, shapeText } from '../matrix/checks.js';
import { columnData } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import type { Scaling } from '../matrix/powers.js';
import { uploadSketched } from '../transfer/probe.js';
import { columnShifts } from '../transfer/range.js';
import { readMatrixArgument, type MatrixLike } from '../transfer/source.js';
import { copyOf } from '../transfer/upload.js';
import { attemptsFor, firstDtype } from './factoring/attempts.js';
import { FactoredSystem } from './factoring/factored-system.js';
import type { Method } from './factoring/methods.js';
import { withoutMethod } from './factoring/reuse.js';
import { lastingChoices, Solver, type FactorizeOptions } from './factorize.js';
import { REFINEMENT_KEYS, type RefinementChoices } from './refine/solution.js';
import { loadDense } from './system/dense.js';
import { denseProblem } from './system/problem.js';

/** The options of {@link factorizeLeading}. */
export interface BorderedOptions extends ComputeOptions, RefinementChoices {}

/** The rest of A = [B C; D E]. */
export interface Border {
  /** n×k, to the right of B. */
  C: MatrixLike;
  /** k×n, below B. */
  D: MatrixLike;
  /** k×k */
  E: MatrixLike;
}

/** The result of {@link factorizeLeading}. */
export class BorderedFactorization extends Factorization {
  private readonly order: number;

  /** @internal */
  constructor(
    job: Job,
    /** B, with the last border around it: a new one of that width is written in its place. */
    private whole: Matrix,
    private readonly scaling: Required<Scaling>,
    private leading: Map<Engine, LuFactors>,
    private readonly dtype: Dtype,
    private readonly defaults: FactorizeOptions,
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

  /**
   * A solver for [B C; D E], as `factorize` would give, for O(n²·k) work. Its pivoting is weaker
   * than partial pivoting; refinement makes up for that, and where it cannot the whole is factored
   * afresh.
   */
  withBorder({ C, D, E }: Border, options: RunOptions = {}): Promise<Solver> {
    return this.holding.use(options, async (job) => {
      const scaling = this.surround(
        await readMatrixArgument(C, 'C', options),
        await readMatrixArgument(D, 'D', options),
        await readMatrixArgument(E, 'E', options),
      );
      const system = await loadDense(job.scope, this.whole, scaling);
      const leading = new Map(this.leading);
      const incremental: Method = {
        name: 'bordered-lu',
        factor: async ({ backend, a, progress }) => {
          const { engine } = backend;
          if (!leading.has(engine))
            leading.set(
              engine,
              await factorLu(
                backend,
                copyOf(backend, a.view(0, 0, this.order, this.order)),
                NO_PROGRESS,
              ),
            );
          return factorBordered(backend, leading.get(engine)!, a, progress);
        },
      };
      const double = job.runtime.cpu.f64;
      let factored = await FactoredSystem.create(job, { system }, job.progress, [
        ...[...new Set([job.engine, double])].map((engine) => ({ method: incremental, engine })),
        ...attemptsFor(job, double, { system }),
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
      return new Solver(job, withoutMethod(factored, incremental), this.dtype, this.defaults);
    });
  }

  /** Writes the border into `whole`, and returns B's scaling extended over it. */
  private surround(c: Matrix, d: Matrix, e: Matrix): Scaling {
    const [n, k] = [this.order, e.rows];
    const [found, expected] = [
      [c, d, e].map(shapeText).join(', '),
      `${n}×${k}, ${k}×${n}, ${k}×${k}`,
    ];
    if (found !== expected)
      throw new ShapeError(`C, D and E are ${found}, but must be ${expected}.`);
    for (const [name, part] of Object.entries({ C: c, D: d, E: e })) checkFinite(part, name);
    const old = this.whole;
    const whole = old.rows === n + k ? old : Matrix.zeros(n + k, n + k);
    for (let j = 0; j < n + k; j++) {
      const column = columnData(whole, j);
      if (j >= n) column.set(columnData(c, j - n));
      else if (whole !== old) column.set(columnData(old, j).subarray(0, n));
      column.set(j < n ? columnData(d, j) : columnData(e, j - n), n);
    }
    this.whole = whole;
    const rows = Int32Array.from([
      ...this.scaling.rows,
      ...columnShifts(d.transpose(), this.scaling.cols),
    ]);
    const right = new Matrix(n + k, k, columnData(whole, n, n + k));
    return { rows, cols: Int32Array.from([...this.scaling.cols, ...columnShifts(right, rows)]) };
  }
}

function storagesOf(factors: Map<Engine, LuFactors>): Resource[] {
  return [...factors.values()].flatMap(resourcesOf);
}

/**
 * Factors the fixed leading block B of systems [B C; D E] whose border changes. B may be singular.
 *
 * @example
 * const leading = await factorizeLeading([[2, 0], [0, 0]]);
 * const f = await leading.withBorder({ C: [[0], [1]], D: [[0, 1]], E: [[0]] });
 * (await f.solve([2, 3, 4])).x; // => [1, 4, 3]
 */
export async function factorizeLeading(
  B: MatrixLike,
  options: BorderedOptions = {},
): Promise<BorderedFactorization> {
  checkOptions(
    options,
    'factorizeLeading(B), and then its withBorder({ C, D, E })',
    REFINEMENT_KEYS,
  );
  const b = await readMatrixArgument(B, 'B', options);
  const dtype = resultDtype(options, b);
  checkSquare(b, 'factorizeLeading');
  checkFinite(b, 'B');
  const demand = {
    dtype: await firstDtype(options, dtype, b.rows, 1),
    work: panelWork((2 / 3) * b.rows ** 3, b),
  };
  return compute(options, demand, async (job) => {
    const { matrix, scaling } = await loadDense(job.scope, b);
    const [block, sketch] = await uploadSketched(job.backend, matrix.a);
    const factors = await checkedLu(job.backend, block, job.progress, sketch);
    await job.backend.finish();
    const leading = new Map([[job.engine, factors]]);
    return new BorderedFactorization(
      job,
      Matrix.from(b, { dtype: 'f64' }),
      scaling,
      leading,
      dtype,
      lastingChoices(options),
    );
  });
}
