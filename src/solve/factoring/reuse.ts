// What is asked of a factored system beyond one solve.

import type { Job } from '../../context/job.js';
import { hasGrown } from '../../factor/ladder/growth.js';
import type { Attempt, Method } from '../../factor/ladder/ladder.js';
import type { Dtype } from '../../matrix/dtype.js';
import { FactoredSystem } from './factored-system.js';

/** Past this spread of the scaling, an entry that f32 flushes may be large in the caller's units. */
const SINGLE_SPREAD = 40;

/** The same system with factors that need no refinement, as a determinant and an inverse do. */
export async function withExactFactors(
  job: Job,
  factored: FactoredSystem,
  answer: Dtype,
  askers = 'det and inverse',
): Promise<FactoredSystem> {
  const { system, growth } = factored.prepared;
  const { matrix, engine, method } = factored.rung.attempt;
  if (factored.rung.reserve.length === 0) return factored;
  const isCoarse = engine.dtype === 'f32' && (answer === 'f64' || system.spread > SINGLE_SPREAD);
  const isFit =
    !isCoarse &&
    !hasGrown(growth, system.order) &&
    (await method.readsAll?.(job.scope, matrix, engine.dtype)) !== false;
  if (isFit) return factored;
  const reason = `${askers} need ${isCoarse ? 'f64' : 'other'} factors`;
  return withExactFactors(job, await factored.improved(job, reason), answer, askers);
}

/** The same with the host's copy of the factors alone. */
export function withoutDevice(
  { runtime }: Job,
  { prepared, rung, adjointSystem }: FactoredSystem,
  reason: string,
): FactoredSystem {
  const onCpu = (given: Attempt): Attempt => ({
    ...given,
    helper: undefined,
    engine: runtime.cpu[given.engine.dtype],
  });
  const attempt = onCpu(rung.attempt);
  return new FactoredSystem(
    { ...prepared, inverse: prepared.inverse.on(attempt.engine) },
    { attempt, reserve: rung.reserve.map(onCpu), reasons: [...rung.reasons, reason] },
    adjointSystem,
  );
}

/** The same, with no attempt in reserve by this method. */
export function withoutMethod({ prepared, rung }: FactoredSystem, dropped: Method): FactoredSystem {
  const reserve = rung.reserve.filter(({ method }) => method !== dropped);
  return new FactoredSystem(prepared, { ...rung, reserve });
}

/** The same, ready for `adjoint`. */
export async function withAdjoint(
  job: Job,
  { prepared, rung, adjointSystem }: FactoredSystem,
): Promise<FactoredSystem> {
  adjointSystem ??= await prepared.system.matrix.adjoint(job.scope);
  return new FactoredSystem(prepared, rung, adjointSystem);
}
