// Checks of a device's results that several spectral routines share. Orthogonal reductions have errors that
// are small beside the whole matrix, so each allowance goes by its norm.

import type { Backend, Fingerprint } from '../backend/backend.js';
import { bandwidths } from '../matrix/banded.js';
import type { Block } from '../matrix/block.js';
import { columnData, euclidean, type Dense } from '../matrix/dense.js';
import { doubleLike } from '../matrix/dtype.js';
import { tabulated } from '../matrix/planes.js';
import { allOf } from '../matrix/waiting.js';
import { ormqr, type Reflectors } from '../routines/reflectors.js';
import { readBack } from '../transfer/download.js';
import {
  expectNear,
  expectOrthogonal,
  reflectorRoundings,
  fingerprintOf,
  probeOf,
} from '../transfer/probe.js';
import { survey, type Survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';

/** In units of roundoff, for one entry of the probe times a matrix that has this fingerprint. */
export function normwiseAllowance({ sizes }: Fingerprint, rows = sizes.length): number {
  return euclidean(sizes) * (96 + reflectorRoundings(rows) / 4);
}

/** Qᴴ times each vector of `rows` entries, for reflectors that act on the last of them. Its length is checked. */
export async function rotatedBy(
  backend: Backend,
  q: Reflectors,
  rows: number,
  ...vectors: Float64Array[]
): Promise<Float64Array[]> {
  const block = await upload(
    backend,
    tabulated(
      rows,
      vectors.length,
      doubleLike(backend),
      (i, j, part) => vectors[j][i + part * rows] ?? 0,
    ),
  );
  ormqr(backend, q, block.rowRange(block.rows - q.y.rows), true);
  const found = await readBack(backend, block);
  backend.free(block);
  return vectors.map((vector, j) => {
    const rotated = Float64Array.from(columnData(found, j));
    checkLength(backend, rotated, vector);
    return rotated;
  });
}

/** An orthogonal factor has to keep the length of a vector. */
export function checkLength(backend: Backend, rotated: Float64Array, vector: Float64Array): void {
  const length = euclidean(vector);
  expectNear(
    backend,
    'orthogonal factor',
    [euclidean(rotated)],
    [length],
    () => 2 * reflectorRoundings(vector.length) * length,
  );
}

/**
 * Checks A·right = left·diag(values) against the fingerprint of A, and that both bases are orthonormal. It
 * gives the surveys of `left` and `right`, which it makes on the way.
 */
export async function verifyVectors(
  backend: Backend,
  fingerprint: Fingerprint,
  values: number[],
  left: Dense,
  right: Dense,
): Promise<Survey[]> {
  const { scope } = backend;
  const surveys = [
    await survey(scope, left, probeOf(left.rows)),
    await survey(scope, right, fingerprint.values),
  ];
  const [weights, found] = surveys.map(({ products }) => products!);
  expectScaled(backend, fingerprint, values, [left, weights], [right, found]);
  await expectOrthogonal(backend, 'set of vectors', left, weights);
  if (right !== left) await expectOrthogonal(backend, 'set of vectors', right);
  return surveys;
}

/** The same for vectors that stay on the device, which sends back a few numbers for each. */
export async function verifyKeptVectors(
  backend: Backend,
  fingerprint: Fingerprint,
  values: number[],
  left: Block,
  right: Block,
): Promise<void> {
  const [audit, bases] = [backend.audit!, [...new Set([left, right])]];
  const [weights, found, ...returned] = await allOf([
    audit.fingerprint(probeOf(left.rows), { block: left }),
    audit.fingerprint(fingerprint.values, { block: right }),
    ...bases.map((q) => audit.fingerprint(probeOf(q.cols), { block: q.adjoint }, { block: q })),
  ]);
  expectScaled(backend, fingerprint, values, [left, weights.values], [right, found.values]);
  bases.forEach(({ rows, cols }, k) => {
    const allowance = 2 * reflectorRoundings(rows + cols);
    expectNear(backend, 'set of vectors', returned[k].values, probeOf(cols), () => allowance);
  });
}

/** Each basis comes with its product: `left` with the probe, and `right` with the fingerprint. */
function expectScaled(
  backend: Backend,
  fingerprint: Fingerprint,
  values: number[],
  [left, weights]: [Dense | Block, Float64Array],
  [right, found]: [Dense | Block, Float64Array],
): void {
  const allowance = normwiseAllowance(fingerprint, left.rows + right.rows);
  const expected = found.map((_, at) => {
    const j = at % right.cols;
    return j < values.length ? values[j] * weights[j + (at < right.cols ? 0 : left.cols)] : 0;
  });
  expectNear(backend, 'set of vectors', found, expected, () => allowance);
}

/**
 * Checks that H is Hessenberg and equals Qᴴ·A·Q, in whatever form Q is held.
 * `probe` and `image` are Qᴴ times the probe and times the fingerprint of A.
 */
export async function checkSimilar(
  backend: Backend,
  what: string,
  h: Dense,
  fingerprint: Fingerprint,
  [probe, image]: Float64Array[],
): Promise<void> {
  const { scope } = backend;
  const allowance = normwiseAllowance(fingerprint);
  // A matrix that was never reduced is similar to itself too.
  expectNear(backend, what, [Math.max(0, bandwidths(h).lower - 1)], [0], () => 0);
  expectNear(backend, what, (await fingerprintOf(scope, h, probe)).values, image, () => allowance);
}

/** Checks that each given matrix is Q·R·Zᴴ for its reduced R, or Q·R if Q is the only basis, and that the bases are orthogonal. */
export async function verifyTwoSided(
  backend: Backend,
  what: string,
  given: Dense[],
  reduced: Dense[],
  bases: Dense[],
): Promise<void> {
  const { scope } = backend;
  const [q, z] = bases;
  const rotated = await fingerprintOf(scope, q);
  for (const [k, a] of given.entries()) {
    const fingerprint = await fingerprintOf(scope, a);
    const expected = z ? await fingerprintOf(scope, z, fingerprint.values) : fingerprint;
    const found = await fingerprintOf(scope, reduced[k], rotated.values);
    expectNear(
      backend,
      what,
      expected.values,
      found.values,
      () => 2 * normwiseAllowance(fingerprint, a.rows),
    );
  }
  for (const basis of bases) await expectOrthogonal(backend, what, basis);
}
