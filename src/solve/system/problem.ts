// The second step of a solve: the structure of A is found, and A is moved and scaled to suit it.

import type { Scope } from '../../backend/scope.js';
import { BAD_UNITS, columnOrder } from '../../factor/scaling/column-order.js';
import { naturalRows } from '../../factor/scaling/natural-rows.js';
import { bandFrom, bandwidths, type Banded } from '../../matrix/banded.js';
import { checkChoice } from '../../matrix/checks.js';
import type { Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { readerOf } from '../../matrix/planes.js';
import { symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { bandDiagonal, loadBand, mayBeDefinite } from './band.js';
import { loadDefinite, loadDense } from './dense.js';
import type { ScaledSystem } from './scaled-system.js';
import {
  detectStructure,
  hasMatchingEntries,
  isTriangular,
  STRUCTURES,
  type Structure,
} from './structure.js';

/** Past this spread, scaling by maxima may flush entries that matter in the caller's units. */
const FLUSHING = 900;

/** How the method is chosen. */
export interface FactorChoices {
  /** Skips the detection of structure. A wrong assumption costs time, never accuracy. */
  assume?: Structure;
}

/** A scaled system, with what bears on the way to factor it. */
export interface Problem {
  readonly system: ScaledSystem;
  /** General by default. A band shows in the system's `widths`, and may be definite besides. */
  readonly structure?: Structure;
  /** The structure rests on the caller's word. */
  readonly isAssumed?: boolean;
  /** The format that A came in, up to whose rounding it has its structure. */
  readonly given?: Dtype;
  /** How many right-hand sides to expect. */
  readonly columns?: number;
  /** The order of the columns that keeps blocks in different units apart. */
  readonly order?: number[];
  /** A as it came, and the scaling that is worth a try if this one serves poorly. */
  readonly spare?: { readonly source: Dense | Banded; readonly scaling: 'natural' | 'maxima' };
}

export async function denseProblem(
  scope: Scope,
  a: Dense,
  { assume }: FactorChoices,
  columns: number,
): Promise<Problem> {
  checkChoice('assume', assume, STRUCTURES);
  const found = assume ?? (await detectStructure(scope, a));
  if (found === 'banded') {
    const problem = await bandProblem(scope, bandFrom(a.rows, bandwidths(a), a, readerOf(a)));
    // A band cannot change the order of its columns, and an inverse is not refined.
    if (columns < a.rows || problem.system.spread < BAD_UNITS) return problem;
    scope.free(problem.system.matrix.a);
  }
  let definite = found === 'positive-definite' && (await loadDefinite(scope, a));
  if (definite && !(await hasMatchingEntries(scope, definite, a.dtype)))
    definite = void scope.free(definite.matrix.a);
  const structure = definite || isTriangular(found) ? found : 'general';
  const { system, spare } = await scaled(scope, a, definite);
  const isAssumed = assume !== undefined;
  const mayPivot = isAssumed || !isTriangular(structure);
  const order =
    mayPivot && system.spread >= BAD_UNITS && (await columnOrder(scope, a, system.scaling.rows));
  return {
    system,
    structure,
    isAssumed,
    given: a.dtype,
    columns,
    order: Array.isArray(order) ? order : undefined,
    spare,
  };
}

export async function bandProblem(scope: Scope, band: Banded): Promise<Problem> {
  const definite =
    mayBeDefinite(band) && loadBand(scope, band, symmetricScaling(bandDiagonal(band)));
  return {
    structure: definite ? 'positive-definite' : 'general',
    ...(await scaled(scope, band, definite)),
  };
}

/** The same matrix under its spare scaling, unless that is much the same. */
export async function otherSystem(
  scope: Scope,
  { system, spare }: Problem,
): Promise<ScaledSystem | undefined> {
  if (spare?.scaling !== 'natural') return spare && loadSystem(scope, spare.source);
  const rows = await naturalRowsOf(scope, spare.source, system);
  return rows && loadSystem(scope, spare.source, { rows });
}

/** Scaling by maxima is cheap and nearly always serves; the natural scaling stands in reserve. */
async function scaled(
  scope: Scope,
  source: Dense | Banded,
  definite?: ScaledSystem | false,
): Promise<Problem> {
  const system = definite || (await loadSystem(scope, source));
  if (definite || system.spread < FLUSHING)
    return { system, spare: { source, scaling: 'natural' } };
  const rows = await naturalRowsOf(scope, source, system);
  if (!rows) return { system };
  scope.free(system.matrix.a);
  return {
    system: await loadSystem(scope, source, { rows }),
    spare: { source, scaling: 'maxima' },
  };
}

async function loadSystem(
  scope: Scope,
  source: Dense | Banded,
  scaling?: Scaling,
): Promise<ScaledSystem> {
  return 'entries' in source ? loadBand(scope, source, scaling) : loadDense(scope, source, scaling);
}

function naturalRowsOf(
  scope: Scope,
  source: Dense | Banded,
  { scaling, matrix }: ScaledSystem,
): Promise<Int32Array | undefined> {
  return naturalRows(
    scope,
    'entries' in source ? source.entries : source,
    scaling.rows,
    matrix.widths,
  );
}
