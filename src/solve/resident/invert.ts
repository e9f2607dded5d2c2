// What takes the factors of a system on the device as they are, with no refinement.

import type { Fingerprint } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { equationOf, substitute } from '../../factor/factors.js';
import { maxAbs, ranges, type Dense } from '../../matrix/dense.js';
import { readBack } from '../../transfer/download.js';
import {
  expectFingerprint,
  expectNear,
  reflectorRoundings,
  roundingsOf,
} from '../../transfer/probe.js';
import { lengthsOf, survey } from '../../transfer/survey.js';
import { unscaledInverse } from '../refine/inverse.js';
import type { ResidentSystem } from './resident-system.js';

/** The columns of an inverse between two reports of progress. */
const STRIP = 1024;

/** Refinement needs only an approximate inverse. All else needs factors whose product is A. */
export async function verifyFactors(
  job: Job,
  { engine, factored, loaded }: ResidentSystem,
): Promise<Fingerprint> {
  const [gpu, { factors, check }, { sums, largestEntry }] = [job.on(engine), factored, loaded];
  const { image } = await equationOf(gpu, factors);
  const expected = { values: check.image, sizes: sums.map((sum) => Math.sqrt(sum * largestEntry)) };
  expectFingerprint(gpu, 'factorization', image, expected, roundingsOf(sums.length));
  return image;
}

/** In f32. */
export async function residentInverse(
  job: Job,
  system: ResidentSystem,
  progress: Progress,
): Promise<Dense> {
  const [gpu, { factors, check }, { order }] = [
    job.on(system.engine),
    system.factored,
    system.prepared.system,
  ];
  const { sizes } = await verifyFactors(job, system);
  const block = gpu.allocate(order, order);
  gpu.fill(block, 0, 1);
  for (const [from, to] of ranges(order, STRIP)) {
    await substitute(gpu, factors, block.colRange(from, to));
    await gpu.catchUp();
    progress(to / order);
  }
  const scaled = await readBack(gpu, block);
  const found = await survey(job.scope, scaled, check.image);
  const [size, lengths] = [maxAbs(sizes), lengthsOf(found)];
  // As in `expectEquation`, for b = I.
  const allowance = (j: number): number =>
    size * (32 * lengths[j] + 2 * found.maxima[j] * found.sums[j]) + reflectorRoundings(order);
  expectNear(gpu, 'inverse', found.products!, check.probe, allowance);
  return unscaledInverse(job, system, scaled, 'f32');
}
