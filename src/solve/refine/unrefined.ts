// `refine: false`: one substitution, with factors that are good enough to need no more.

import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { ArgumentError } from '../../errors.js';
import { checkChoice } from '../../matrix/checks.js';
import type { Dense } from '../../matrix/dense.js';
import { inLayers, LAYER_BITS } from '../../matrix/layers.js';
import { finished } from '../../transfer/download.js';
import type { FactoredSystem } from '../factoring/factored-system.js';
import { withExactFactors } from '../factoring/reuse.js';
import {
  REFINEMENT_KEYS,
  solveFactored,
  type Demands,
  type RefinementChoices,
  type UnrefinedResult,
} from './solution.js';

export const SOLVER_KEYS = [...REFINEMENT_KEYS, 'refine'];

export function checkRefinement({ refine, extraPrecise }: RefinementChoices<boolean>): void {
  checkChoice('refine', refine, [true, false]);
  if (refine === false && extraPrecise)
    throw new ArgumentError('extraPrecise is a way to refine, so refine cannot be false.');
}

/** As {@link solveFactored}, unless the demands are for no refinement. */
export async function solveAsAsked(
  job: Job,
  given: FactoredSystem,
  b: Dense,
  demands: Demands,
  progress: Progress,
): Promise<{ result: UnrefinedResult<Dense>; factored: FactoredSystem }> {
  const { refine, dtype, allowIllConditioned, adjoint } = demands;
  if (refine !== false) return solveFactored(job, given, b, demands, progress);
  given.checkSolvable(allowIllConditioned);
  const factored = await withExactFactors(job, given, dtype, 'unrefined solves');
  factored.checkSolvable(allowIllConditioned);
  const { system, inverse } = factored.prepared;
  const { scaling } = system;
  const x = await inLayers(
    b,
    LAYER_BITS[inverse.engine.dtype],
    adjoint ? scaling.cols : scaling.rows,
    (layer) => inverse.apply(job, layer, adjoint, scaling),
  );
  return { result: { x: await finished(job, x, {}, dtype), info: factored.info(dtype) }, factored };
}
