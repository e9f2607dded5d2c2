// A factorization's `solve` with `onDevice`: where it runs.

import type { Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { isFlipped, type Orientation } from '../../context/options.js';
import { attempt, residentSource } from '../../device/attempt.js';
import type { Outcome, Outlet } from '../../device/outlet.js';
import {
  HOME,
  readOperand,
  sourceOf,
  type AnyInput,
  type Operand,
  type Published,
  type Source,
} from '../../transfer/source.js';
import type { Factored } from '../factored.js';
import type { substituteScaled } from '../factors.js';
import { withNearFactors, type Owner } from './near-factors.js';
import { isTooScaled } from './shifted.js';
import { solutionOnDevice, substituteSparingly } from './substitution.js';

/** What the factorization object does for one call. */
export interface Solver extends Owner {
  /** The factors to solve for b with, and the backend that has them. Undefined if a test with `substitution` finds them singular. */
  factorsFor(
    b: Source,
    substitution: typeof substituteScaled,
  ): Promise<[Backend, Factored] | undefined>;
  /** The call without the option, which also names every fault. */
  onHost(b: Operand): Promise<Published>;
}

/** It is solved for where the factors are, unless those are on the CPU and b is on the GPU. */
export async function keptSolution(
  job: Job,
  outlet: Outlet,
  given: AnyInput,
  orientation: Orientation,
  solver: Solver,
): Promise<Outcome> {
  const b =
    residentSource(given, 'b', outlet) ??
    sourceOf((await readOperand(given, 'b', outlet.options)).matrix);
  const found = await solver.factorsFor(b, substituteSparingly);
  if (found) {
    const [place, { factors, scaling }] = found;
    const { kind, dtype } = place.engine;
    const engine = (kind === 'cpu' && b.dtype === dtype && b[HOME]?.engine) || place.engine;
    const isComplex = job.isComplex || !!b.isComplex;
    const kept =
      !(isTooScaled(scaling, dtype) || factors.blocks[0].isEmpty || b.cols === 0) &&
      (await attempt(job, outlet, { engine, isComplex }, (own) =>
        withNearFactors(own, found, isFlipped(orientation), solver, (near, equation) =>
          solutionOnDevice(own.backend, near, equation, b, orientation),
        ),
      ));
    if (kept) return kept;
  }
  const x = await solver.onHost({ matrix: await b.download(), isVector: false });
  return (await readOperand(x, 'x')).matrix;
}
