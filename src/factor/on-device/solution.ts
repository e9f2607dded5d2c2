// A factorization's `solve` with `onDevice`: where it runs.

import type { Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import type { Orientation } from '../../context/options.js';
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
import { copyOnGpu, type Owner } from './gpu-copy.js';
import { isScaled, solutionOnDevice } from './substitution.js';

/** What the factorization object does for one call. */
export interface Solver extends Owner {
  /** The factors to solve for b with, and the backend that has them. Undefined if they are singular. */
  factorsFor(b: Source): Promise<[Backend, Factored] | undefined>;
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
  const found = await solver.factorsFor(b);
  if (found) {
    const [{ engine: place }, { factors, scaling }] = found;
    const engine = (place.kind === 'cpu' && b.dtype === place.dtype && b[HOME]?.engine) || place;
    const isComplex = job.isComplex || !!b.isComplex;
    const kept =
      !(isScaled(scaling) || factors.blocks[0].isEmpty || b.cols === 0) &&
      (await attempt(job, outlet, { engine, isComplex }, async (own) => {
        const near = engine === place ? factors : await copyOnGpu(job, own, factors, solver);
        return solutionOnDevice(own.backend, near, b, orientation);
      }));
    if (kept) return kept;
  }
  const x = await solver.onHost({ matrix: await b.download(), isVector: false });
  return (await readOperand(x, 'x')).matrix;
}
