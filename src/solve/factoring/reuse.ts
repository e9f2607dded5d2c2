// What is asked of a factored system beyond one solve.

import type { Job } from '../../context/job.js';
import { hasGrown } from '../../factor/ladder/growth.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Attempt } from './attempts.js';
import { FactoredSystem } from './factored-system.js';
import type { Method } from './methods.js';

/** Past this spread of the scaling, an entry that f32 flushes may be large in the caller's units. */
const SINGLE_SPREAD = 40;

/** The same system with factors that need no refinement, as a determinant and an inverse do. */
export async function withExactFactors(
  job: Job,
  factored: FactoredSystem,
  answer: Dtype,
): Promise<FactoredSystem> {
  const { system, growth } = factored.prepared;
  const { engine, method } = factored.attempt;
  if (factored.history.reserve.length === 0) return factored;
  const isCoarse = engine.dtype === 'f32' && (answer === 'f64' || system.spread > SINGLE_SPREAD);
  const isFit =
    !isCoarse &&
    !hasGrown(growth, system.order) &&
    (await method.readsAll?.(job.scope, system, engine.dtype)) !== false;
  if (isFit) return factored;
  const reason = `det and inverse need ${isCoarse ? 'f64' : 'other'} factors`;
  return withExactFactors(job, await factored.improved(job, reason), answer);
}

/** The same with the host's copy of the factors alone. */
export function withoutDevice(
  { runtime }: Job,
  factored: FactoredSystem,
  reason: string,
): FactoredSystem {
  const { prepared, attempt, history } = factored;
  const onCpu = (given: Attempt): Attempt => ({
    ...given,
    helper: undefined,
    engine: runtime.cpu[given.engine.dtype],
  });
  const { engine } = onCpu(attempt);
  return new FactoredSystem({ ...prepared, inverse: prepared.inverse.on(engine) }, onCpu(attempt), {
    ...history,
    reserve: history.reserve.map(onCpu),
    reasons: [...history.reasons, reason],
  });
}

/** The same, with no attempt in reserve by a method that rests on memory which is not its own. */
export function withoutMethod(
  { prepared, attempt, history }: FactoredSystem,
  borrowing: Method,
): FactoredSystem {
  const reserve = history.reserve.filter(({ method }) => method !== borrowing);
  return new FactoredSystem(prepared, attempt, { ...history, reserve });
}

/** The same, ready for `adjoint`. */
export async function withAdjoint(
  job: Job,
  { prepared, attempt, history }: FactoredSystem,
): Promise<FactoredSystem> {
  const adjointSystem = history.adjointSystem ?? (await prepared.system.matrix.adjoint(job.scope));
  return new FactoredSystem(prepared, attempt, { ...history, adjointSystem });
}
