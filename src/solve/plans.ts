// How a system is scaled, and the ways to factor it in the order in which they are tried.

import type { Backend, Engine, Part, Sketch } from '../backend/backend.js';
import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import { bandCholesky, bandFactors } from '../factor/band/band.js';
import { factorBandLu, factorBandQr } from '../factor/band/steps.js';
import { checkedCholesky } from '../factor/cholesky/checked.js';
import { checkedLu } from '../factor/lu/blocked.js';
import { inverseOf, permuteColumns } from '../factor/permutation.js';
import { squareQr } from '../factor/qr/substitution.js';
import { BAD_UNITS, columnOrder, inColumnOrder } from '../factor/scaling/column-order.js';
import { naturalRows } from '../factor/scaling/natural-rows.js';
import { equationBy, scattered, type SquareFactors } from '../factor/square-factors.js';
import { bandFrom, bandwidths, type Banded, type Bandwidths } from '../matrix/banded.js';
import type { Block } from '../matrix/block.js';
import { checkChoice } from '../matrix/checks.js';
import { diagonalOf, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import type { Matrix } from '../matrix/matrix.js';
import { symmetricScaling, type Scaling } from '../matrix/powers.js';
import { mirrored, type Triangle } from '../matrix/triangle.js';
import { readBack } from '../transfer/download.js';
import { confirmFactors, probeOf, roundingsOf, sketchSymmetric } from '../transfer/probe.js';
import { GPU_COLUMNS } from './approximate-inverse.js';
import type { Attempt } from './attempts.js';
import { bandDiagonal, loadBand, mayBeDefinite } from './band/band-system.js';
import { loadDefinite, loadDense } from './dense-system.js';
import type { ScaledSystem } from './scaled-system.js';
import {
  detectStructure,
  hasMatchingEntries,
  isSymmetricSystem,
  STRUCTURES,
  type Structure,
} from './structure.js';

/** Past this spread, scaling by maxima may flush entries that matter in the caller's units. */
const FLUSHING = 900;

/** A system, and the ways to factor it. */
export interface Plan {
  readonly system: ScaledSystem;
  readonly attempts: Attempt[];
  /** The same matrix under another scaling, if there is one worth a try. */
  readonly alternative?: () => Promise<ScaledSystem | undefined>;
}

/** How the method is chosen. */
export interface FactorChoices {
  /** Skips the detection of structure. A wrong assumption costs time, never accuracy. */
  assume?: Structure;
}

/** `columns` is how many right-hand sides to expect. */
export async function planDense(
  job: Job,
  a: Matrix,
  { assume }: FactorChoices,
  columns: number,
): Promise<Plan> {
  const { scope } = job;
  checkChoice('assume', assume, STRUCTURES);
  const structure = assume ?? (await detectStructure(scope, a));
  if (structure === 'banded') {
    const plan = await planBand(
      job,
      bandFrom(a.rows, bandwidths(a), (i, j) => a.data[i + j * a.rows]),
    );
    // A band cannot change the order of its columns, and an inverse is not refined.
    if (columns < a.rows || plan.system.spread < BAD_UNITS) return plan;
    scope.free(plan.system.matrix.a);
  }
  let definite = structure === 'positive-definite' && (await loadDefinite(scope, a));
  if (definite && !(await hasMatchingEntries(scope, definite, a.dtype)))
    definite = void scope.free(definite.matrix.a);
  const known =
    structure === 'banded' || (structure === 'positive-definite' && !definite)
      ? 'general'
      : structure;
  const attempts = attemptsFor(job, known, assume !== undefined, columns, a.dtype);
  const load = (scaling?: Scaling): Promise<ScaledSystem> => loadDense(scope, a, scaling);
  const { system, alternative } = await scalings(scope, a, load, definite);
  const mayPivot = attempts.some(({ method }) => method === 'lu');
  const order =
    mayPivot && system.spread >= BAD_UNITS && (await columnOrder(scope, a, system.scaling.rows));
  return {
    system,
    alternative,
    attempts: Array.isArray(order) ? attempts.map((attempt) => ordered(attempt, order)) : attempts,
  };
}

function ordered(attempt: Attempt, order: number[]): Attempt {
  if (attempt.readsAll) return attempt;
  return {
    ...attempt,
    async factor(backend, a, progress, sketch) {
      permuteColumns(backend, a, order);
      return inColumnOrder(
        await attempt.factor(backend, a, progress, sketch && scattered(sketch, inverseOf(order))),
        order,
      );
    },
  };
}

export async function planBand(job: Job, band: Banded): Promise<Plan> {
  const { scope } = job;
  const load = (scaling?: Scaling): ScaledSystem => loadBand(scope, band, scaling);
  const definite = mayBeDefinite(band) && load(symmetricScaling(bandDiagonal(band)));
  const widths = { lower: band.lower, upper: band.upper };
  const cholesky: Attempt = {
    method: 'band-cholesky',
    engine: job.runtime.cpu.f64,
    factor: (cpu, a, progress) => bandCholesky(cpu, a, widths, progress),
  };
  return {
    attempts: [...(definite ? [cholesky] : []), ...doubleAttempts(job, widths)],
    ...(await scalings(scope, band.entries, load, definite, widths)),
  };
}

/** Scaling by maxima is cheap and nearly always serves; the natural scaling stands in reserve. */
async function scalings(
  scope: Scope,
  entries: Dense,
  load: (scaling?: Scaling) => ScaledSystem | Promise<ScaledSystem>,
  definite?: ScaledSystem | false,
  widths?: Bandwidths,
): Promise<Omit<Plan, 'attempts'>> {
  const system = definite || (await load());
  const natural = (): Promise<Int32Array | undefined> =>
    naturalRows(scope, entries, system.scaling.rows, widths);
  if (definite || system.spread < FLUSHING) {
    return { system, alternative: () => natural().then((rows) => rows && load({ rows })) };
  }
  const rows = await natural();
  if (!rows) return { system };
  scope.free(system.matrix.a);
  return { system: await load({ rows }), alternative: async () => load() };
}

const lu = (engine: Engine): Attempt => ({ method: 'lu', engine, factor: checkedLu });

/** Ends with Householder QR, which is stable also on the matrices that defeat partial pivoting. */
export function doubleAttempts({ runtime }: Job, widths?: Bandwidths): Attempt[] {
  const engine = runtime.cpu.f64;
  if (!widths) return [lu(engine), { method: 'qr', engine, factor: squareQr }];
  return Object.entries({ 'band-lu': factorBandLu, 'band-qr': factorBandQr }).map(
    ([method, factor]) => ({
      method,
      engine,
      factor: (cpu, a, progress) => bandFactors(factor, cpu, a, widths, progress),
    }),
  );
}

function attemptsFor(
  job: Job,
  structure: Structure,
  isAssumed: boolean,
  columns: number,
  given: Dtype,
): Attempt[] {
  const double = job.runtime.cpu.f64;
  const singles = job.engine === double ? [] : [job.engine];
  const general = doubleAttempts(job);
  if (structure === 'general' || structure === 'symmetric') return [...singles.map(lu), ...general];
  if (structure === 'positive-definite') {
    const cholesky = (engine: Engine): Attempt => ({
      method: 'cholesky',
      engine,
      factor: async (backend, a, progress, sketch) => {
        // Where the triangles may differ, the factors have to match the lower one.
        if (sketch && (isAssumed || given === 'f32')) {
          await confirmUpload(backend, a, sketch);
          sketch = await sketchSymmetric(backend.audit!, probeOf(a.rows), a);
        }
        return checkedCholesky(backend, a, progress, sketch);
      },
      isAssumed,
      fitsWithin: given,
      readsAll: (scope, system) => isSymmetricSystem(scope, system, engine.dtype),
    });
    return [
      ...singles.flatMap((engine) => [cholesky(engine), lu(engine)]),
      cholesky(double),
      ...general,
    ];
  }

  const triangle = structure === 'upper-triangular' ? 'upper' : 'lower';
  const substitutions = [...(columns >= GPU_COLUMNS ? singles : []), double].map(
    (engine): Attempt => ({
      method: structure === 'diagonal' ? structure : 'triangular',
      engine,
      factor: (backend, a, _, sketch) => asItStands(backend, a, triangle, sketch),
      isAssumed,
      readsAll: (_, { matrix }) => bandwidths(matrix.a)[mirrored(triangle)] === 0,
    }),
  );
  return isAssumed ? [...substitutions, ...general] : substitutions;
}

async function confirmUpload({ audit }: Backend, block: Block, sketch: Sketch): Promise<void> {
  confirmFactors(
    'copy of the matrix',
    await audit!.sketch(probeOf(block.rows), { block }),
    sketch,
    roundingsOf(block.rows),
  );
}

/** A triangular matrix is its own factor. */
async function asItStands(
  backend: Backend,
  a: Block,
  triangle: Triangle,
  sketch?: Sketch,
): Promise<SquareFactors> {
  if (sketch) await confirmUpload(backend, a, sketch);
  const host = await readBack(backend, a, { toHeap: true, byCopies: true });
  const determinantTerms = diagonalOf(host);
  backend.scope.free(host);
  const oriented = (block: Block, transpose: boolean): Required<Omit<Part, 'diagonal'>> =>
    transpose ? { block: block.transposed, triangle: mirrored(triangle) } : { block, triangle };
  return {
    packed: a,
    determinantTerms,
    substitute: (on, t, b, transpose) =>
      on.trsm(oriented(t, transpose).block, b, oriented(t, transpose)),
    equation: equationBy(
      (on, weights, transpose) => on.audit!.sketch(weights, oriented(a, transpose)),
      a.rows,
    ),
  };
}
