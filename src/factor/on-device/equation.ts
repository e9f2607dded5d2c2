// What any solution has to satisfy, as in ../factors.ts, but found and kept on the device.

import { realBackend, type Backend } from '../../backend/backend.js';
import type { Block } from '../../matrix/block.js';
import { vectorOf } from '../../matrix/planes.js';
import { probeOf, reflectorRoundings } from '../../transfer/probe.js';
import { fingerprintOn, type Side } from '../../transfer/resident-probe.js';
import { copyOf, upload } from '../../transfer/upload.js';
import { exchangesOf, type Factors } from '../factors.js';
import { exchangeRows, permutationOf } from '../permutation.js';
import { qOf, type QrFactors } from '../qr/factors.js';

/** image·x = weights·b. Each has two columns, the values and their sizes, and is stored by rows. */
export type Equation = Record<'image' | 'weights', Block>;

/** `backend` is complex if the factors are. */
export async function equationOnDevice(
  backend: Backend,
  factors: Factors,
  adjoint: boolean,
): Promise<Equation> {
  const [real, core] = [realBackend(backend), factors.kind.core?.(factors)];
  const [q, order] = [core && qOf(factors as QrFactors), factors.blocks[0].rows];
  const probe = new Float64Array(q?.rows ?? order);
  probe.set(probeOf(order));
  const image = await imageOf(backend, core ?? factors, probe.subarray(0, order), adjoint);
  const weights = backend.allocate(probe.length, 2);
  await upload(backend, vectorOf(probe), {}, weights.colRange(0, 1));
  for (const plane of weights.planes) real.fill(plane.colRange(1), 1);

  q?.applyForSolve(backend, (adjoint ? image : weights).colRange(0, 1), false);
  if (q && adjoint) {
    // Q spreads each error over all rows, though not evenly.
    const { sizes } = await real.audit!.fingerprint(probe, { block: image.planes[0].colRange(1) });
    for (const plane of image.planes) real.fill(plane.colRange(1), sizes[0] / order ** 0.25);
  }
  const byRows = (block: Block): Block => copyOf(backend, block.transposed).transposed;
  return { image: byRows(image), weights: byRows(weights) };
}

/** The fingerprint of A or of Aᴴ, in A's own order. */
async function imageOf(
  backend: Backend,
  factors: Factors,
  probe: Float64Array,
  adjoint: boolean,
): Promise<Block> {
  const [[before, after], order] = [exchangesOf(factors, adjoint), probe.length];
  const found = fingerprintOn(
    backend,
    permutationOf(before, order).map((i) => probe[i]),
    ...(await factors.kind.parts!(backend, factors, adjoint)),
  ).transposed.splitRows(order);
  const [real, image] = [realBackend(backend), backend.allocate(order, 2)];
  image.planes.forEach((plane, part) => {
    real.copy(found[part], plane);
    // The errors of either part go by the size of both.
    if (backend.isComplex)
      real.add(Math.SQRT1_2, found[1 - part].colRange(1), Math.SQRT1_2, plane.colRange(1));
  });
  if (after) exchangeRows(backend, image, after, true);
  return image;
}

/** The two sides, for `expectAgreement`. */
export function sidesOf(
  backend: Backend,
  { image, weights }: Equation,
  x: Block,
  b: Block,
): [Side, Side] {
  return [
    // As in expectEquation, whose sum of magnitudes is at most √n times their length.
    [fingerprintOn(backend, image, { block: x }), 32 + 2 * Math.sqrt(x.rows)],
    [fingerprintOn(backend, weights, { block: b }), reflectorRoundings(b.rows)],
  ];
}
