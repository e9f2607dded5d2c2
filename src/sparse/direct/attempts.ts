// The ways to factor a sparse system, and the order in which they are tried.

import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import type { Attempt, Method } from '../../factor/ladder/ladder.js';
import { indices } from '../../matrix/dense.js';
import type { Hints } from '../../solve/system/scaled-system.js';
import { isTriangular, type Structure } from '../../solve/system/structure.js';
import { withoutZeros, type Compressed } from '../compressed.js';
import { factorFronts } from './multifrontal.js';
import { triangularFactors } from './panel-factors.js';
import { planFor, type Plan } from './plan.js';
import { scaledWithinRange } from './scaling.js';

/** The least share of its column that a pivot of LU may have: at first, and where refinement then stalls. */
const THRESHOLDS = { loose: 0.05, strict: 1 };

/** The plans for one pattern, each made when it is first needed. */
export class Plans {
  private readonly known: Plan[] = [];

  async get(scope: Scope, a: Compressed, isLower: boolean): Promise<Plan> {
    return (this.known[+isLower] ??= await planFor(scope, a, isLower));
  }
}

export interface ScaledSparse {
  readonly a: Compressed;
  /** The same before its scaling. */
  readonly source: Compressed;
  readonly plans: Plans;
}

function byFronts(isDefinite: boolean, threshold: number): Method<ScaledSparse> {
  return {
    name: isDefinite ? 'sparse-cholesky' : 'sparse-lu',
    isDefinite,
    // At the orders of sparse matrices, a dense border grows a great deal and does no harm.
    mayGrow: true,
    async factor(job, { matrix: { a, plans }, engine, helper }, progress) {
      const plan = await plans.get(job.scope, a, isDefinite);
      return factorFronts(plan, a, { job, cpu: job.on(engine), helper, threshold, progress });
    },
  };
}

function bySubstitution(structure: Structure): Method<ScaledSparse> {
  const isLower = structure === 'lower-triangular';
  return {
    name: structure === 'diagonal' ? structure : 'triangular',
    mayGrow: true,
    async factor(job, attempt, progress) {
      const { a, source, plans } = attempt.matrix;
      const t = withoutZeros(a);
      const hasDiagonal = (j: number): boolean =>
        t.starts[j] < t.starts[j + 1] &&
        t.rowIndices[isLower ? t.starts[j] : t.starts[j + 1] - 1] === j;
      if (indices(t.cols).every(hasDiagonal))
        return triangularFactors(job.on(attempt.engine), t, isLower);
      // Scaling has flushed a diagonal entry. LU copes with that, on a plan that still counts the entry.
      await plans.get(job.scope, await scaledWithinRange(job.scope, source), false);
      return byFronts(false, THRESHOLDS.strict).factor(job, attempt, progress);
    },
  };
}

/** Everything but the largest fronts runs on the CPU, at first in the precision of `first`. */
export function sparseAttempts(
  { runtime: { cpu } }: Job,
  matrix: ScaledSparse,
  { first = cpu.f64, structure = 'general' }: Hints,
): Attempt<ScaledSparse>[] {
  const inDouble = (method: Method<ScaledSparse>): Attempt<ScaledSparse> => ({
    matrix,
    method,
    engine: cpu.f64,
  });
  if (isTriangular(structure)) return [inDouble(bySubstitution(structure))];
  const methods = [
    ...(structure === 'positive-definite' ? [byFronts(true, 0)] : []),
    byFronts(false, THRESHOLDS.loose),
  ];
  const helper = first.kind === 'gpu' ? first : undefined;
  return [
    ...methods.map((method) => ({ matrix, method, engine: cpu[first.dtype], helper })),
    ...(first.dtype === 'f32' ? methods.map(inDouble) : []),
    inDouble(byFronts(false, THRESHOLDS.strict)),
  ];
}
