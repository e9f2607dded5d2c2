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
import type { Fields } from '../../transfer/saved/fields.js';
import { savedDense, savedUnscaled, type SavedRecord } from '../../transfer/saved/writing.js';
import { loadBand, unscaledBand } from '../system/band.js';
import { loadDense } from '../system/dense.js';
import type { Problem } from '../system/problem.js';
import { ApproximateInverse } from './approximate-inverse.js';
import { attemptsFor } from './attempts.js';
import { FactoredSystem } from './factored-system.js';
import { BY_BAND, BY_CHOLESKY } from './methods.js';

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
  { prepared, attempt, history }: FactoredSystem,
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
    reserve: history.reserve.map(({ method }) => method.name),
    reasons: history.reasons.filter((reason) => reason !== undefined),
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
    const { prepared, attempt, history } = await FactoredSystem.create(job, problem, NO_PROGRESS);
    return new FactoredSystem(prepared, attempt, { ...history, reasons });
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
  const candidates = attemptsFor(job, first, {
    ...problem,
    structure: 'positive-definite',
  }).filter(({ engine, method }) => engine.dtype === 'f64' && names.includes(method.name));
  const method =
    name === BY_CHOLESKY.name ? BY_CHOLESKY : { name, factor: () => Promise.resolve(factors) };
  return new FactoredSystem(
    { system, inverse, rcond, contraction, growth },
    { method, engine: job.engine },
    { reserve: candidates.slice(Math.max(0, candidates.length - names.length)), reasons },
  );
}

/** Of a dense or a band matrix. */
export function savedSystem(job: Job, factored: FactoredSystem): SavedRecord {
  const {
    prepared: { system, inverse },
    attempt,
    history,
  } = factored;
  const [{ a, widths }, { reserve }] = [system.matrix, history];
  const order = reserve.find((other) => other.order)?.order;
  const saving = savingOf(attempt.method.name);
  return {
    A: widths
      ? savedDense(unscaledBand({ ...widths, entries: a }, system.scaling).entries)
      : savedUnscaled(a, system.scaling),
    widths: widths && { ...widths },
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
      BY_BAND.map((method) => method.name),
    );
    fields.choice('dtype', ['f64']);
    fields.check(
      'widths',
      lower === upper || !fields.texts('reserve').includes(BY_BAND[0].name),
      'be equal',
    );
    const system = loadBand(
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
