// The saved form of a factored system: A itself, its scaling, its factors and the methods still in reserve.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { BAND_CHOLESKY, BAND_LU, BAND_QR } from '../../factor/band/band.js';
import { TRIANGULAR } from '../../factor/factors.js';
import {
  SAVED_BORDERED,
  SAVED_CHOLESKY,
  SAVED_LU,
  SAVED_QR,
  savedBand,
} from '../../factor/saved/kinds.js';
import { restoredScaling, savedScaling, type Saving } from '../../factor/saved/parts.js';
import type { Dense } from '../../matrix/dense.js';
import { resolved } from '../../matrix/waiting.js';
import type { Fields } from '../../transfer/saved/fields.js';
import { savedDense, savedUnscaled, type SavedRecord } from '../../transfer/saved/writing.js';
import { BAND_METHODS, loadBand, unscaledBand } from '../system/band.js';
import { loadDense } from '../system/dense.js';
import type { Problem } from '../system/problem.js';
import { ApproximateInverse } from './approximate-inverse.js';
import { FactoredSystem } from './factored-system.js';

/** By the name of the method. A triangular matrix is its own factor. */
function savingOf(method: string): Saving | undefined {
  const savings: Record<string, Saving> = {
    lu: SAVED_LU,
    cholesky: SAVED_CHOLESKY,
    qr: SAVED_QR,
    'bordered-lu': SAVED_BORDERED,
    'band-cholesky': savedBand(BAND_CHOLESKY),
    'band-lu': savedBand(BAND_LU),
    'band-qr': savedBand(BAND_QR),
  };
  return savings[method];
}

/** All but A. */
export function savedFactoring(
  job: Job,
  { prepared, rung: { attempt, reserve, reasons } }: FactoredSystem,
  saving?: Saving,
): SavedRecord {
  const { system, inverse, rcond, contraction, growth } = prepared;
  const { dtype } = attempt.engine;
  return {
    dtype,
    method: attempt.method.name,
    ...savedScaling(system.scaling),
    factors: saving?.record(job.cpu(dtype), inverse.onHost),
    rcond,
    contraction,
    growth,
    reserve: reserve.map(({ method }) => method.name),
    reasons: reasons.filter((reason) => reason !== undefined),
  };
}

/** Without a `saving` the problem is triangular, and there are no factors to restore. */
export async function restoredFactoring(
  job: Job,
  fields: Fields,
  problem: Problem,
  name: string,
  saving?: Saving,
): Promise<FactoredSystem> {
  const { system } = problem;
  const reasons = [...fields.texts('reasons'), job.fallback];
  if (!saving) {
    const { prepared, rung } = await FactoredSystem.create(job, problem, NO_PROGRESS);
    return new FactoredSystem(prepared, { ...rung, reasons });
  }
  const factors = await saving.restore(
    job.backend,
    fields.part('factors'),
    system.order,
    system.order,
  );
  const inverse = await ApproximateInverse.of(job, job.engine, factors);
  const [rcond, contraction, growth] = ['rcond', 'contraction', 'growth'].map((key) =>
    fields.number(key),
  );
  fields.check('rcond', !(rcond < 0 || rcond > 1), 'be from 0 to 1');
  const names = fields.texts('reserve');
  const first = name === 'bordered-lu' ? job.runtime.cpu.f64 : job.engine;
  const all = system.matrix.attempts(job, { ...problem, first, structure: 'positive-definite' });
  const named = all.filter(
    ({ engine, method }) => engine.dtype === 'f64' && names.includes(method.name),
  );
  const reserve = named.slice(Math.max(0, named.length - names.length));
  // Bordered LU is not among the matrix's own attempts, and cannot be made again.
  const { matrix, method } = all.find((attempt) => attempt.method.name === name) ?? {
    matrix: undefined,
    method: { name, factor: () => resolved(factors) },
  };
  return new FactoredSystem(
    { system, inverse, rcond, contraction, growth },
    { attempt: { matrix, method, engine: job.engine }, reserve, reasons },
  );
}

/** Of a dense or a band matrix. */
export function savedSystem(job: Job, factored: FactoredSystem): SavedRecord {
  const [{ system, inverse }, { attempt, reserve }] = [factored.prepared, factored.rung];
  const { whole, band } = system.matrix;
  const order = reserve.find((other) => other.order)?.order;
  const saving = savingOf(attempt.method.name);
  return {
    A: band
      ? savedDense(unscaledBand(band, system.scaling).entries)
      : savedUnscaled(whole!, system.scaling),
    widths: band && { lower: band.lower, upper: band.upper },
    triangle: saving ? undefined : inverse.onHost.kind === TRIANGULAR.upper ? 'upper' : 'lower',
    assumed: (saving ? reserve : [attempt]).some(({ isAssumed }) => isAssumed),
    given: reserve.find(({ given }) => given)?.given,
    columnOrder: order && Int32Array.from(order),
    ...savedFactoring(job, factored, saving),
  };
}

export const DENSE_METHODS = [
  'lu',
  'cholesky',
  'bordered-lu',
  'qr',
  'triangular',
  'diagonal',
] as const;

export async function restoredSystem(job: Job, fields: Fields): Promise<FactoredSystem> {
  const order = fields.part('A').integer('cols');
  const scaling = restoredScaling(fields, order, order);
  const entriesOf = (rows: number): Promise<Dense> =>
    fields.matrix('A', { rows, cols: order, dtype: 'f64', isComplex: job.isComplex });
  if (fields.has('widths')) {
    const [lower, upper] = ['lower', 'upper'].map((key) => fields.part('widths').integer(key));
    const name = fields.choice(
      'method',
      BAND_METHODS.map((method) => method.name),
    );
    fields.choice('dtype', ['f64']);
    fields.check(
      'widths',
      lower === upper || !fields.texts('reserve').includes(BAND_METHODS[0].name),
      'be equal',
    );
    const system = await loadBand(
      job.scope,
      { lower, upper, entries: await entriesOf(lower + upper + 1) },
      scaling,
    );
    return restoredFactoring(job, fields, { system }, name, savingOf(name));
  }
  const name = fields.choice('method', DENSE_METHODS);
  const problem: Problem = {
    system: await loadDense(job.scope, await entriesOf(order), scaling),
    structure:
      name === 'diagonal'
        ? name
        : name === 'triangular'
          ? `${fields.choice('triangle', ['lower', 'upper'])}-triangular`
          : undefined,
    isAssumed: fields.flag('assumed'),
    given: fields.has('given') ? fields.choice('given', ['f32', 'f64']) : undefined,
    order: fields.has('columnOrder') ? fields.permutation('columnOrder', order) : undefined,
  };
  return restoredFactoring(job, fields, problem, name, savingOf(name));
}
