// A sparse matrix as a system for the refined solver: its scaling, its residuals and its methods.

import type { Engine } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import type { Runtime } from '../../context/context.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { inBadUnits } from '../../factor/scaling/column-order.js';
import type { EntryGraph } from '../../factor/scaling/entry-graph.js';
import { columnData, copied, indices, maxAbs, spreadOf, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { moduliOf } from '../../matrix/planes.js';
import {
  columnScaling,
  exponentOf,
  symmetricScaling,
  timesPowerOfTwo,
  type Scaling,
} from '../../matrix/powers.js';
import { hypotenuse } from '../../matrix/scalar.js';
import { ApproximateInverse } from '../../solve/factoring/approximate-inverse.js';
import { attemptsFor, type Attempt, type SelfFactoring } from '../../solve/factoring/attempts.js';
import { FactoredSystem } from '../../solve/factoring/factored-system.js';
import type { Method } from '../../solve/factoring/methods.js';
import { scaledProblem } from '../../solve/system/problem.js';
import { ScaledSystem } from '../../solve/system/scaled-system.js';
import { isTriangular, type Structure } from '../../solve/system/structure.js';
import {
  diagonalPart,
  firstAsymmetry,
  formatOfPlanes,
  peaks,
  scaledBy,
  startsOf,
  transposedOf,
  withoutZeros,
  type Compressed,
} from '../compressed.js';
import { matchSparseRows, transversalOf } from '../ordering/transversal.js';
import { subtractExactly, subtractMeasured } from '../product.js';
import { frontFlops } from './analysis.js';
import { frontWork, suitsFront } from './large-front.js';
import { factorFronts } from './multifrontal.js';
import { triangularFactors } from './panel-factors.js';
import { planFor, type Plan } from './plan.js';

/** Pivots may be this small beside their columns. Where refinement then stalls, they may not. */
const THRESHOLDS = [0.05, 1];
/** Longer rows are summed with compensation. */
const PLAIN_ROW = 48;

/** The plans for one pattern, each made when it is first needed. */
export class Plans {
  private readonly known: Plan[] = [];

  async get(scope: Scope, a: Compressed, isLower: boolean): Promise<Plan> {
    return (this.known[+isLower] ??= await planFor(scope, a, isLower));
  }
}

interface SparseSystem extends SelfFactoring {
  readonly entries: Compressed;
}

/** An attempt may be made on another scaling than the one that it was listed for. */
function scaledEntries({ matrix }: ScaledSystem): Compressed {
  return (matrix as SparseSystem).entries;
}

/** Rows and then columns to about 1. A long row goes by its sum, or it would make every pivot look small. */
function equilibrating(a: Compressed, givenRows?: Int32Array): Required<Scaling> {
  const [sizes, maxima] = [peaks(a), new Float64Array(a.rows)];
  sizes.forEach(
    (size, at) => (maxima[a.rowIndices[at]] = Math.max(maxima[a.rowIndices[at]], size)),
  );
  const starts = startsOf(a.rowIndices, a.rows);
  const rows = (givenRows ?? columnScaling(maxima).cols).map((exponent, i) => {
    const length = starts[i + 1] - starts[i];
    return length > PLAIN_ROW ? exponent - exponentOf(length) : exponent;
  });
  const cols = new Int32Array(a.cols).map((_, j) => {
    let top = -Infinity;
    for (let at = a.starts[j]; at < a.starts[j + 1]; at++)
      if (sizes[at] > 0) top = Math.max(top, exponentOf(sizes[at]) + rows[a.rowIndices[at]]);
    return -top;
  });
  return { rows, cols };
}

export function loadSparse(
  scope: Scope,
  source: Compressed,
  plans: Plans,
  given: Scaling = {},
): ScaledSystem {
  const { rows, cols } = given.cols
    ? (given as Required<Scaling>)
    : equilibrating(source, given.rows);
  const a = scaledBy(source, { rows, cols });
  const [n, [re, im], [givenRe, givenIm]] = [a.cols, a.planes, source.planes];
  const exponent = Math.max(-1000, exponentOf(Math.max(...source.planes.map(maxAbs))));
  const unit = timesPowerOfTwo(1, -exponent);
  const [colMaxima, colSums, rowSums, rowCounts] = [0, 1, 2, 3].map(() => new Float64Array(n));
  for (let j = 0; j < n; j++) {
    for (let at = a.starts[j]; at < a.starts[j + 1]; at++) {
      const size = im ? hypotenuse(re[at], im[at]) : Math.abs(re[at]);
      colMaxima[j] = Math.max(colMaxima[j], size);
      colSums[j] += size;
      rowSums[a.rowIndices[at]] += im
        ? hypotenuse(unit * givenRe[at], unit * givenIm[at])
        : Math.abs(unit * givenRe[at]);
      rowCounts[a.rowIndices[at]] += a.planes.length;
    }
  }
  const longest = maxAbs(rowCounts);
  const inColumns = async (
    { scope }: Job,
    b: Dense,
    visit: (j: number, r: RealArray) => void,
  ): Promise<Dense> => {
    const r = copied(b);
    await scope.each(indices(b.cols), (j) => visit(j, columnData(r, j)));
    return r;
  };
  const matrix: SparseSystem = {
    entries: a,
    a: scope.host(0, 0, formatOfPlanes(a)),
    roundings: longest > PLAIN_ROW ? 4 : longest + 1,
    async residual(job, b, y) {
      const size = copied(b);
      for (let at = 0, { data } = size; at < data.length; at++) data[at] = Math.abs(data[at]);
      const r = await inColumns(job, b, (j, rest) =>
        subtractMeasured(
          a,
          columnData(y, j),
          rest,
          columnData(size, j),
          longest > PLAIN_ROW ? new Float64Array(rest.length) : undefined,
        ),
      );
      return { r, size: moduliOf(size) };
    },
    bareResidual: async (job, b, y) => (await matrix.residual(job, b, y)).r,
    doubledResidual: (job, b, y, tail) =>
      inColumns(job, b, (j, rest) =>
        subtractExactly(a, columnData(y, j), rest, columnData(tail, j)),
      ),
    adjoint(into) {
      const original = transposedOf(source, true);
      return Promise.resolve(loadSparse(into, original, new Plans(), { rows: cols, cols: rows }));
    },
    scaledBy: (into, scaling) => Promise.resolve(loadSparse(into, a, plans, scaling)),
    attempts: (runtime, first, structure) => attemptsOn(runtime, first, structure, a, plans),
  };
  const originalNorm = { value: maxAbs(rowSums), exponent };
  return new ScaledSystem(matrix, rows, { colExponents: cols, colMaxima, colSums, originalNorm });
}

/** Everything but the largest fronts runs on the CPU, in the precision of `first`. */
function attemptsOn(
  { cpu }: Runtime,
  first: Engine,
  structure: Structure,
  a: Compressed,
  plans: Plans,
): Attempt[] {
  const byFronts = (isLower: boolean, threshold: number): Method => ({
    name: isLower ? 'sparse-cholesky' : 'sparse-lu',
    factor: async ({ job, backend, helper, progress, system }) =>
      factorFronts(await plans.get(job.scope, a, isLower), scaledEntries(system), {
        job,
        cpu: backend,
        helper,
        threshold,
        progress,
      }),
  });
  if (isTriangular(structure)) {
    const isLower = structure === 'lower-triangular';
    const factor: Method['factor'] = (factoring) => {
      const t = withoutZeros(scaledEntries(factoring.system));
      const isWhole = (j: number): boolean =>
        t.starts[j] < t.starts[j + 1] &&
        t.rowIndices[isLower ? t.starts[j] : t.starts[j + 1] - 1] === j;
      // Scaling may have flushed a diagonal entry.
      return indices(t.cols).every(isWhole)
        ? Promise.resolve(triangularFactors(factoring.backend, t, isLower))
        : byFronts(false, 1).factor(factoring);
    };
    return [
      {
        method: { name: structure === 'diagonal' ? structure : 'triangular', factor },
        engine: cpu.f64,
      },
    ];
  }
  const methods = [
    ...(structure === 'positive-definite' ? [byFronts(true, 0)] : []),
    byFronts(false, THRESHOLDS[0]),
  ];
  const helper = first.kind === 'gpu' ? first : undefined;
  return [
    ...methods.map((method) => ({ method, engine: cpu[first.dtype], helper })),
    ...(first.dtype === 'f32' ? methods : []).map((method) => ({ method, engine: cpu.f64 })),
    { method: byFronts(false, THRESHOLDS[1]), engine: cpu.f64 },
  ];
}

export function structureOf(a: Compressed): Structure {
  const {
    cols,
    starts,
    rowIndices,
    planes: [re, im],
  } = a;
  const roots = diagonalPart(a).map(Math.sqrt);
  let [hasLower, hasUpper, mayBeDefinite] = [false, false, true];
  for (let j = 0; j < cols; j++) {
    mayBeDefinite &&= roots[j] > 0;
    for (let at = starts[j]; at < starts[j + 1]; at++) {
      const i = rowIndices[at];
      const size = Math.max(Math.abs(re[at]), im ? Math.abs(im[at]) : 0);
      if (size === 0 || i === j) continue;
      hasLower ||= i > j;
      hasUpper ||= i < j;
      mayBeDefinite &&= size < roots[i] * roots[j];
    }
  }
  if (!hasLower || !hasUpper)
    return hasLower ? 'lower-triangular' : hasUpper ? 'upper-triangular' : 'diagonal';
  if (!mayBeDefinite) return 'general';
  // In bad units, entries that are tiny beside the diagonal may be large in others.
  const slack = a.planes.length === 1 && !inBadUnits(2 * spreadOf(roots.map(exponentOf))) ? 8 : 0;
  const allowed = (i: number, j: number, size: number): number =>
    ROUNDOFF.f64 * (64 * size + slack * roots[i] * roots[j]);
  return firstAsymmetry(a, allowed) ? 'general' : 'positive-definite';
}

/** The GPU, if some front is large enough for it. */
async function firstEngine({ runtime, fallback }: Job, { starts, pivots }: Plan): Promise<Engine> {
  let [m, k] = [0, 0];
  for (let f = 0; f + 1 < starts.length; f++) {
    const [order, width] = [starts[f + 1] - starts[f], pivots[f + 1] - pivots[f]];
    if (frontFlops(order, width) > frontFlops(m, k)) [m, k] = [order, width];
  }
  const engine = fallback ? undefined : await runtime.engineFor('f32', frontWork(m, k));
  return engine?.kind === 'gpu' && suitsFront(engine, runtime, m, k) ? engine : runtime.cpu.f64;
}

export interface Choices {
  readonly plans?: Plans;
  /** Only f64 factors will do, since they are not going to be refined. */
  readonly isExact?: boolean;
}

/** Finds the structure of a square matrix, scales it, and factors it by the first method that is fit. */
export async function factorSparse(
  job: Job,
  a: Compressed,
  progress: Progress,
  { plans = new Plans(), isExact }: Choices = {},
): Promise<FactoredSystem> {
  const { scope } = job;
  const structure = structureOf(a);
  const definite =
    structure === 'positive-definite' &&
    loadSparse(scope, a, plans, symmetricScaling(diagonalPart(a)));
  // By itself, scaling could flush entries, and so the pattern would be blamed for what the values do.
  const plan =
    !isTriangular(structure) &&
    (await plans.get(scope, definite ? a : scaledWithinRange(a), !!definite));
  if (!plan) await transversalOf(scope, a);
  const problem = await scaledProblem(
    scope,
    {
      load: (scaling) => loadSparse(scope, a, plans, scaling),
      graph: () => entryGraphOf(withoutZeros(a)),
      match: matchSparseRows,
    },
    definite,
  );
  const first = plan && !isExact ? await firstEngine(job, plan) : job.runtime.cpu.f64;
  return FactoredSystem.create(
    job,
    problem,
    progress,
    attemptsFor(job, first, { ...problem, structure }),
  );
}

/** Cholesky alone, in f64 and unrefined; undefined if a symmetric matrix is not positive definite. */
export async function definiteInverse(
  job: Job,
  a: Compressed,
  plans = new Plans(),
): Promise<{ inverse: ApproximateInverse; scaling: Required<Scaling> } | undefined> {
  const diagonal = diagonalPart(a);
  if (!diagonal.every((entry) => entry > 0)) return undefined;
  const [scaling, cpu] = [symmetricScaling(diagonal), job.cpu('f64')];
  try {
    const factors = await factorFronts(await plans.get(job.scope, a, true), scaledBy(a, scaling), {
      job,
      cpu,
      threshold: 0,
      progress: NO_PROGRESS,
    });
    return { inverse: await ApproximateInverse.of(job, cpu.engine, factors), scaling };
  } catch (error) {
    if (error instanceof NotPositiveDefiniteError) return undefined;
    throw error;
  }
}

/** Equilibrated, with every nonzero kept one. */
function scaledWithinRange(a: Compressed): Compressed {
  const sizes = peaks(a);
  const scaled = peaks(scaledBy(a, equilibrating(a))).map(
    (size, at) => size || (sizes[at] && Number.MIN_VALUE),
  );
  return { ...a, planes: a.planes.map(() => scaled) };
}

function entryGraphOf(a: Compressed): EntryGraph {
  return {
    order: a.cols,
    starts: a.starts,
    rows: a.rowIndices,
    logs: Float32Array.from(peaks(a), Math.log2),
  };
}
