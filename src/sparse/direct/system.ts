// A sparse matrix as a system: its structure, and how it is loaded.

import type { Engine } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { Entries } from '../../factor/scaling/entries.js';
import { inBadUnits, scaleEntries } from '../../factor/scaling/equilibrate.js';
import { maxAbs, spreadOf } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { exponentOf, symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { ApproximateInverse } from '../../solve/factoring/approximate-inverse.js';
import { FactoredSystem } from '../../solve/factoring/factored-system.js';
import { entryResiduals } from '../../solve/system/entry-residuals.js';
import { scaledProblem } from '../../solve/system/problem.js';
import { ScaledSystem, type SystemMatrix } from '../../solve/system/scaled-system.js';
import { isTriangular, type Structure } from '../../solve/system/structure.js';
import {
  diagonalPart,
  firstAsymmetry,
  formatOfPlanes,
  scaledBy,
  transposedOf,
  type Compressed,
} from '../compressed.js';
import { matchSparseRows, transversalOf } from '../ordering/transversal.js';
import { frontFlops } from './analysis.js';
import { Plans, sparseAttempts } from './attempts.js';
import { frontWork, suitsFront } from './large-front.js';
import { factorFronts } from './multifrontal.js';
import type { Plan } from './plan.js';
import { LONG_ROW, rowLengths, scaledWithinRange, sparseScaling } from './scaling.js';

/** Equilibrates a copy of `source`, as far as no scaling is given. */
export async function loadSparse(
  scope: Scope,
  source: Compressed,
  plans: Plans,
  given?: Scaling,
): Promise<ScaledSystem> {
  const scaling = await sparseScaling(scope, source, given);
  const a = { ...source, planes: source.planes.map(({ length }) => new Float64Array(length)) };
  const [from, to] = [Entries.sparse(source), Entries.sparse(a)];
  const equilibration = await scaleEntries(scope, from, scaling, to);
  const longest = a.planes.length * maxAbs(rowLengths(a));
  const matrix: SystemMatrix = {
    format: formatOfPlanes(a),
    resources: [],
    roundings: longest > LONG_ROW ? 4 : longest + 1,
    // The factors may fill in completely.
    factoringCost: a.cols ** 3,
    attempts: (job, hints) => sparseAttempts(job, { a, source, plans }, hints),
    ...entryResiduals(to, longest > LONG_ROW),
    adjoint: (scope) =>
      loadSparse(scope, transposedOf(source, true), new Plans(), {
        rows: scaling.cols,
        cols: scaling.rows,
      }),
    scaledBy: (scope, by) => loadSparse(scope, a, plans, by),
  };
  return new ScaledSystem(matrix, equilibration);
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
  // In bad units, an entry that is tiny beside the diagonal may be large in the caller's, and has to match.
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
  const load = (scaling?: Scaling): Promise<ScaledSystem> => loadSparse(scope, a, plans, scaling);
  const definite =
    structure === 'positive-definite' && (await load(symmetricScaling(diagonalPart(a))));
  // The plan must see every nonzero: were one flushed by the scaling, the pattern could seem singular.
  const plan =
    !isTriangular(structure) &&
    (await plans.get(scope, definite ? a : await scaledWithinRange(scope, a), !!definite));
  if (!plan) await transversalOf(scope, a);
  const problem = await scaledProblem(scope, Entries.sparse(a), load, definite, matchSparseRows);
  const first = plan && !isExact ? await firstEngine(job, plan) : job.runtime.cpu.f64;
  return FactoredSystem.create(job, { ...problem, first, structure }, progress);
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
