// The second step of a solve: the structure of A is found, and A is moved and scaled to suit it.

import type { Scope } from '../../backend/scope.js';
import { columnOrder } from '../../factor/scaling/column-order.js';
import { Entries } from '../../factor/scaling/entries.js';
import { entryGraph } from '../../factor/scaling/entry-graph.js';
import { inBadUnits } from '../../factor/scaling/equilibrate.js';
import type { matchRows } from '../../factor/scaling/matching.js';
import { naturalRows } from '../../factor/scaling/natural-rows.js';
import { bandFrom, bandwidths, type Banded } from '../../matrix/banded.js';
import { checkChoice } from '../../matrix/checks.js';
import type { Dense } from '../../matrix/dense.js';
import { readerOf } from '../../matrix/planes.js';
import { symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { bandDiagonal, loadBand, mayBeDefinite } from './band.js';
import { loadDefinite, loadDense } from './dense.js';
import type { Hints, ScaledSystem } from './scaled-system.js';
import { detectStructure, isTriangular, STRUCTURES, type Structure } from './structure.js';

/** Past this spread, scaling by maxima may flush entries that matter in the caller's units. */
const FLUSHING = 900;

/** How the method is chosen. */
export interface FactorChoices {
  /** Skips the detection of structure. A wrong assumption costs time, never accuracy. */
  assume?: Structure;
}

/** A scaled system, with what bears on the way to factor it. */
export interface Problem extends Hints {
  readonly system: ScaledSystem;
  /** A under a second scaling, for where this one serves poorly. Undefined if the two are much the same. */
  readonly rescaled?: () => Promise<ScaledSystem | undefined>;
}

export async function denseProblem(
  scope: Scope,
  a: Dense,
  { assume, refine }: FactorChoices & { refine?: boolean | undefined },
  columns: number,
): Promise<Problem> {
  checkChoice('assume', assume, STRUCTURES);
  const found = assume ?? (await detectStructure(scope, a));
  if (found === 'banded') {
    const problem = await bandProblem(scope, bandFrom(a.rows, bandwidths(a), a, readerOf(a)));
    // A band cannot change the order of its columns, which only refinement makes up for, and Cholesky does not need.
    // An inverse has no refinement, and gains little from the band.
    const isSafe = columns < a.rows && (refine !== false || problem.structure !== 'general');
    if (isSafe || !inBadUnits(problem.system.spread)) return problem;
    scope.free(...problem.system.matrix.resources);
  }
  const definite = found === 'positive-definite' && (await loadDefinite(scope, a));
  const structure = definite || isTriangular(found) ? found : 'general';
  const load = (scaling?: Scaling): Promise<ScaledSystem> => loadDense(scope, a, scaling);
  const problem = await scaledProblem(scope, Entries.dense(a), load, definite);
  const { spread, scaling } = problem.system;
  const isAssumed = assume !== undefined;
  const mayPivot = isAssumed || !isTriangular(structure);
  const blocks = mayPivot && inBadUnits(spread) && (await columnOrder(scope, a, scaling.rows));
  const order = Array.isArray(blocks) ? blocks : undefined;
  return { ...problem, structure, isAssumed, given: a.dtype, columns, order };
}

export async function bandProblem(scope: Scope, band: Banded): Promise<Problem> {
  const load = (scaling?: Scaling): Promise<ScaledSystem> => loadBand(scope, band, scaling);
  const definite = mayBeDefinite(band) && (await load(symmetricScaling(bandDiagonal(band))));
  const problem = await scaledProblem(scope, Entries.dense(band.entries, band), load, definite);
  return { ...problem, structure: definite ? 'positive-definite' : 'general' };
}

/**
 * Scaling by maxima is cheap and nearly always serves, so it comes first and the natural scaling second.
 * A `definite` system has been scaled by its diagonal already.
 */
export async function scaledProblem(
  scope: Scope,
  entries: Entries,
  load: (scaling?: Scaling) => Promise<ScaledSystem>,
  definite?: ScaledSystem | false,
  match?: typeof matchRows,
): Promise<Problem> {
  const system = definite || (await load());
  const natural = async (): Promise<ScaledSystem | undefined> => {
    const rows = await naturalRows(
      scope,
      await entryGraph(scope, entries),
      system.scaling.rows,
      match,
    );
    return rows && load({ rows });
  };
  if (definite || system.spread < FLUSHING) return { system, rescaled: natural };
  const other = await natural();
  if (!other) return { system };
  scope.free(...system.matrix.resources);
  return { system: other, rescaled: load };
}
