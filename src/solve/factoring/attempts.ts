import type { Engine } from '../../backend/backend.js';
import { runtimeOf, type Runtime } from '../../context/context.js';
import type { Job } from '../../context/job.js';
import type { ComputeOptions } from '../../context/options.js';
import { complexWork, panelWork } from '../../context/work.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Problem } from '../system/problem.js';
import type { SystemMatrix } from '../system/scaled-system.js';
import { isTriangular, type Structure } from '../system/structure.js';
import { GPU_COLUMNS } from './approximate-inverse.js';
import { BY_BAND, BY_CHOLESKY, BY_LU, BY_QR, bySubstitution, type Method } from './methods.js';

/** f32 factors repay their extra steps of refinement from this order per right-hand side on. */
const MIXED_ORDER_PER_COLUMN = 32;

export const MIXED_MIN_ORDER = 256;

/** One way to factor a problem. The other fields are the problem's, where they bear on the method. */
export interface Attempt extends Pick<Problem, 'isAssumed' | 'given' | 'order'> {
  readonly method: Method;
  readonly engine: Engine;
  /** A device that takes the large parts of a sparse matrix. */
  readonly helper?: Engine;
}

/** A matrix that brings its own methods. */
export interface SelfFactoring extends SystemMatrix {
  attempts(runtime: Runtime, first: Engine, structure: Structure): Attempt[];
}

/** The precision of the first factors to try. */
export async function firstDtype(
  { context }: ComputeOptions,
  answer: Dtype,
  order: number,
  count: number,
): Promise<Dtype> {
  if (answer === 'f32' || (await runtimeOf(context)).backend === 'gpu') return 'f32';
  return order >= Math.max(MIXED_MIN_ORDER, MIXED_ORDER_PER_COLUMN * count) ? 'f32' : 'f64';
}

/** In the order in which they are tried. `first` is where f32 factors are made, if at all. */
export function attemptsFor(
  { runtime, fallback }: Job,
  first: Engine,
  { system, structure = 'general', isAssumed, given, columns = 1, order }: Problem,
): Attempt[] {
  if ('attempts' in system.matrix)
    return (system.matrix as SelfFactoring).attempts(runtime, first, structure);
  const cpu = runtime.cpu.f64;
  const isDefinite = structure === 'positive-definite';
  if (system.matrix.widths)
    return BY_BAND.slice(isDefinite ? 0 : 1).map((method) => ({ method, engine: cpu }));
  const { a } = system.matrix;
  const work = panelWork((2 / 3) * a.rows ** 3, a);
  const double =
    first.dtype === 'f64'
      ? first
      : fallback
        ? cpu
        : runtime.doubleEngine(a.isComplex ? complexWork(work) : work);
  const engines = [...new Set([first, double])];
  const general = engines.flatMap((engine) => [
    ...(isDefinite ? [{ method: BY_CHOLESKY, engine, isAssumed, given }] : []),
    { method: BY_LU, engine, order },
    ...(engine === double ? [{ method: BY_QR, engine: cpu, order }] : []),
  ]);
  if (!isTriangular(structure)) return general;
  const substitutions = (columns >= GPU_COLUMNS ? engines : [cpu]).map((engine) => ({
    method: bySubstitution(structure),
    engine,
    isAssumed,
  }));
  return isAssumed ? [...substitutions, ...general.slice(-2)] : substitutions;
}
