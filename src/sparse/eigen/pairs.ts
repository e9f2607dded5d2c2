// From the subspace of a transformed operator to eigenpairs of the pencil.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { balance } from '../../factor/scaling/balance.js';
import { eig, type EigResult } from '../../eigen/nonsymmetric/eig.js';
import { eigenvectorsOf } from '../../eigen/nonsymmetric/eigenvectors.js';
import { toSchurForm, valuesOf } from '../../eigen/nonsymmetric/schur.js';
import { stagesOf } from '../../eigen/stages.js';
import { matmul } from '../../factor/matmul.js';
import { columnData, indices } from '../../matrix/dense.js';
import { wrapped, type Matrix } from '../../matrix/matrix.js';
import { complexOf, over } from '../../matrix/scalar.js';
import { KrylovBasis } from './basis.js';
import { withinJob, type Round } from './ritz.js';
import type { Subspace } from './search.js';
import type { Problem, Transform } from './transform.js';
import { imagesOf } from './whole-space.js';

export interface Pair {
  readonly re: number;
  readonly im: number;
  /** Its real parts, and then its imaginary ones unless the value is real. */
  readonly x: Float64Array;
  readonly round: Round;
}

/** The λ for a value of the operator. */
function valueOf({ inverse }: Transform, re: number, im: number): { re: number; im: number } {
  if (!inverse) return { re, im };
  const distance = complexOf(over(1, im === 0 ? re : { re, im }));
  return { re: inverse.shift + distance.re, im: distance.im };
}

/**
 * The vectors of these rounds, in all unknowns. One more step of an inverse purges them of the null space of B, fills
 * in the massless unknowns, and gives those that a penalty holds their own digits.
 */
function fullVectors(
  job: Job,
  { a, coordinates }: Problem,
  transform: Transform,
  v: Matrix,
): Promise<Matrix> {
  return imagesOf(job, transform.inverse ? transform.image : coordinates.expand, a.cols, v);
}

async function symmetricPairs(
  job: Job,
  problem: Problem,
  transform: Transform,
  { basis, rounds }: Subspace,
): Promise<Pair[]> {
  const v = basis.columns(0, rounds.at(-1)!.end);
  let x = await fullVectors(job, problem, transform, v);
  // Schur vectors of a symmetric pencil are its eigenvectors, once they are at right angles under B.
  if (transform.inverse || !transform.search.isSymmetric) {
    const full = new KrylovBasis(job.cpu('f64'), x.rows, x.cols, problem.b?.apply);
    full.setColumns(0, x);
    for (const { first, end } of rounds) {
      await full.extend(first, end);
      full.locked = end;
    }
    x = full.columns(0, x.cols);
    full.free();
  }
  return rounds.flatMap((round) =>
    Array.from(round.t.diagonal(), (value, k) => ({
      ...valueOf(transform, value, 0),
      x: columnData(x, round.first + k) as Float64Array,
      round,
    })),
  );
}

/** `eig` would take a graded block triangle for symmetric, and then get its small values only beside the largest. */
async function gradedEig(job: Job, t: Matrix): Promise<Pick<EigResult, 'values' | 'vectors'>> {
  const [cpu, balanced] = [job.cpu('f64'), await balance(job.scope, t, false)];
  const form = await toSchurForm(job, stagesOf(job, Infinity), balanced.matrix, true, cpu);
  const values = await valuesOf(form, balanced.shift);
  const { re, im } = await eigenvectorsOf(cpu, form, balanced, false, NO_PROGRESS);
  return { values, vectors: { re: wrapped(re), im: wrapped(im) } };
}

async function generalPairs(
  job: Job,
  problem: Problem,
  transform: Transform,
  { basis, rounds }: Subspace,
): Promise<Pair[]> {
  const options = withinJob(job);
  const v = basis.columns(0, rounds.at(-1)!.end);
  const full = await fullVectors(job, problem, transform, v);
  let { t } = rounds[0];
  if (rounds.length > 1 || rounds[0].isBlurred) {
    const images = transform.inverse
      ? await imagesOf(job, problem.coordinates.restrict, v.rows, full)
      : await imagesOf(job, transform.search.apply, v.rows, v);
    // What lies below the rounds' own blocks is rounding, which would swamp the smaller values.
    const ends = rounds.flatMap(({ first, end }) => indices(end - first).map(() => end));
    t = (await matmul(v.transpose(), images, options)).map((entry, i, j) =>
      i < ends[j] ? entry : 0,
    );
  }
  const { values, vectors } = await (rounds.length > 1 ? gradedEig(job, t) : eig(t, options));
  const [re, im] = [
    await matmul(full, vectors.re, options),
    await matmul(full, vectors.im, options),
  ];
  // A value belongs to the round that has its place in the order of magnitudes.
  const size = (k: number): number => Math.hypot(values.re[k], values.im[k]);
  const owners = rounds
    .flatMap((round) => round.sizes.map((value) => ({ round, value })))
    .sort((p, q) => q.value - p.value);
  return indices(t.cols)
    .sort((i, j) => size(j) - size(i))
    .map((k, place) => {
      const x = new Float64Array((values.im[k] === 0 ? 1 : 2) * full.rows);
      x.set(columnData(re, k));
      if (values.im[k] !== 0) x.set(columnData(im, k), full.rows);
      return { ...valueOf(transform, values.re[k], values.im[k]), x, round: owners[place].round };
    });
}

/** The best first, and of two conjugates the one with the positive imaginary part. */
export async function pairsOf(
  job: Job,
  problem: Problem,
  transform: Transform,
  subspace: Subspace,
): Promise<Pair[]> {
  if (subspace.rounds.length === 0) return [];
  const { rank } = transform;
  const all = await (problem.isSymmetric ? symmetricPairs : generalPairs)(
    job,
    problem,
    transform,
    subspace,
  );
  return all
    .sort((p, q) => rank(q.re, q.im) - rank(p.re, p.im) || q.re - p.re || q.im - p.im)
    .slice(0, problem.count);
}
