// Substitution whose result, and whose check, stay on the device.

import { CheckFailure, realBackend, type Backend } from '../../backend/backend.js';
import { extremesOf } from '../../backend/gpu/extremes.js';
import { backendFor } from '../../backend/ops/strided.js';
import { isFlipped, type Orientation } from '../../context/options.js';
import { entriesOn } from '../../device/attempt.js';
import type { Block } from '../../matrix/block.js';
import { maxAbs } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { promoted } from '../../matrix/planes.js';
import { negated } from '../../matrix/powers.js';
import { readBack } from '../../transfer/download.js';
import { isSafeMagnitude } from '../../transfer/range.js';
import { expectAgreement } from '../../transfer/resident-probe.js';
import type { Source } from '../../transfer/source.js';
import { copyOf, upload, uploadByCopies } from '../../transfer/upload.js';
import type { Factored } from '../factored.js';
import { substitute, substituteScaled, type Factors } from '../factors.js';
import { equationOnDevice, sidesOf, type Equation } from './equation.js';
import { isCheckable, isNormal, isScaled, LEAST_NORMAL, LEAST_SAFE, shiftRows } from './shifted.js';

/** With no smaller column, a regular A cannot magnify what is below f32's range even when lifted into anything that f32 holds. */
const LEAST_COLUMN = 2 ** -16;

/**
 * Undefined if B or X is near an end of the range as a whole, or is not finite.
 *
 * An entry of X may depend on tiny entries of B alone, whose products a device would flush to zero. The host solves for
 * those apart. Here all of B is lifted by a power of two instead, and the check catches an overflow.
 */
export async function solutionOnDevice(
  backend: Backend,
  factored: Factored,
  equation: Equation,
  source: Source,
  orientation: Orientation,
): Promise<Block | undefined> {
  const [{ dtype }, { factors, scaling }, adjoint] = [backend, factored, isFlipped(orientation)];
  const { rows, cols } = isScaled(scaling) ? scaling : {};
  const [before, after] = adjoint ? [cols, rows] : [rows, cols];
  const b = await entriesOn(backend, source);
  const given = await extremesOf(backend, b);
  const isRounded = await losesEntries(source, dtype);
  if (isRounded && (before || after || factored.units.sizes.some((size) => size < LEAST_COLUMN)))
    return;
  const least = isRounded ? -Infinity : given.least;
  const lift = liftFor(least, before, dtype);

  const up = new Int32Array(b.rows).map((_, i) => (before?.[i] ?? 0) + lift);
  const down = new Int32Array(factors.blocks[0].cols).map((_, i) => (after?.[i] ?? 0) - lift);
  if (Math.max(maxAbs(up), maxAbs(down)) > -LEAST_NORMAL.f64) return;
  const shifted = isRounded
    ? await upload(backendFor(backend, source), await source.download(), { rows: up })
    : before || lift
      ? await shiftRows(backend, b, up)
      : b;
  // An equation in Aᵀ is the conjugate of one in Aᴴ.
  const isConjugate = factors.blocks[0].storage.isComplex && orientation.transpose;
  const turned = (block: Block): Block => (isConjugate ? block.conjugate : block);
  const found = turned(await solved(backend, factors, turned(shifted), adjoint));
  const x =
    after || lift
      ? await shiftRows(backend, found, down)
      : isConjugate || b.rows > found.rows
        ? copyOf(backend, found)
        : found;

  // The check is in the caller's units, so that it covers both shifts.
  const weighted = {
    image: await inUnits(backend, equation.image, negated(after)),
    weights: await inUnits(backend, equation.weights, before),
  };
  const sides = sidesOf(backend, weighted, turned(x), turned(b));
  if (lift) allowUnderflow(backend, sides[1][0]);
  const [ofX, ofB = given] = await expectAgreement(
    backend,
    ...sides,
    ...(shifted === b ? [x] : [x, shifted]),
  );
  const isInRange =
    isNormal(ofX, dtype) && isNormal(ofB, dtype) && isCheckable(ofB.largest - lift, dtype);
  return isInRange || least === Infinity ? x : undefined;
}

/** As {@link substituteScaled} with no scaling, which on a device then reads back nothing but the solution. */
export const substituteSparingly: typeof substituteScaled = async (...args) => {
  const [backend, factors, , given, adjoint] = args;
  if (backend.audit && isSafeMagnitude(maxAbs(given.data), backend.dtype)) {
    const b = await uploadByCopies(backend, promoted(given, backend));
    const x = await solved(backend, factors, b, adjoint);
    const equation = await equationOnDevice(backend, factors, adjoint);
    try {
      await expectAgreement(backend, ...sidesOf(backend, equation, x, b));
      return { x: await readBack(backend, x, { byCopies: true }), scaling: {} };
    } catch (error) {
      if (!(error instanceof CheckFailure)) throw error;
    }
  }
  return substituteScaled(...args);
};

/** The top rows of a new block. Real factors solve for each part of B by itself. */
async function solved(
  backend: Backend,
  factors: Factors,
  b: Block,
  adjoint: boolean,
): Promise<Block> {
  const [x, [{ storage, cols }]] = [copyOf(backend, b), factors.blocks];
  for (const side of storage.isComplex ? [x] : x.planes)
    await substitute(backendFor(backend, storage), factors, side, adjoint);
  return x.rowRange(0, cols);
}

/** Whether rounding to `dtype` takes some entries below its normal numbers, of which the device can then tell nothing. */
async function losesEntries(source: Source, dtype: Dtype): Promise<boolean> {
  if (source.dtype === 'f32' || dtype === 'f64') return false;
  const least = 2 ** LEAST_NORMAL.f32;
  return (await source.download()).data.some((entry) => entry && Math.abs(entry) < least);
}

/** What leaves no normal number of B too small, once its rows are scaled. */
function liftFor(least: number, ofRows: Int32Array | undefined, dtype: Dtype): number {
  const lowered = ofRows?.reduce((lowest, exponent) => Math.min(lowest, exponent)) ?? 0;
  return Math.max(0, Math.ceil(LEAST_SAFE[dtype] - lowered - Math.max(least, LEAST_NORMAL[dtype])));
}

async function inUnits(backend: Backend, weights: Block, exponents?: Int32Array): Promise<Block> {
  if (!exponents) return weights;
  const byRows = backendFor(backend, weights.storage).allocate(2, weights.rows).transposed;
  return shiftRows(backend, weights, exponents, byRows);
}

/** For a column that is tiny throughout, whose solution is rounded to subnormal numbers. */
function allowUnderflow(backend: Backend, fingerprint: Block): void {
  const real = realBackend(backend);
  const floor = real.allocate(1, fingerprint.cols);
  real.fill(floor, 2 ** LEAST_SAFE[backend.dtype]);
  real.add(1, floor, 1, fingerprint.rowRange(1));
}
