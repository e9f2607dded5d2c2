// The squaring phase of the exponential, in f64 on the host. A stiff matrix is scaled so far that
// its slow parts would vanish beside the identity. So a diagonal entry is held less 1 for as long
// as it is near 1, and whatever has a closed form is put back after every squaring.

import type { Backend, Fingerprint } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Progress } from '../../context/progress.js';
import type { BlockForm } from '../../factor/scaling/block-form.js';
import { Block } from '../../matrix/block.js';
import { denseColumns, heightOf, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { exponentOf } from '../../matrix/powers.js';
import type { Random } from '../../matrix/random.js';
import { modulus, peakOf, shiftedBy, times, type Scalar } from '../../matrix/scalar.js';
import { entryOf, setEntry } from '../../matrix/scalars.js';
import { convertColumns } from '../../transfer/convert.js';
import { inColumnSteps, pacedRescale } from '../../transfer/passes.js';
import { expectEquation, probeOf, uploadFingerprinted } from '../../transfer/probe.js';
import { uniformScaling } from '../../transfer/range.js';
import { lengthsOf, survey, type Survey } from '../../transfer/survey.js';
import {
  dividedDifference,
  exponential,
  exponentialLessOne,
  exponentialOfPair,
} from './closed-forms.js';

/** Up to this magnitude a square is in range. */
const TOP = 500;

/** exp(2^−level·A) in the making, as 2^exponent·(entries + diag(ones)). */
interface Power {
  readonly entries: Dense;
  readonly ones: Uint8Array;
  exponent: number;
}

/** A matrix, and a power of two that it still needs. */
export interface Squared {
  matrix: Dense;
  exponent: number;
  /** The {@link Cancellation} on the way, in bits. */
  cancelled: number;
}

/**
 * Adds up, in bits, how far each square falls short of its root's size squared, which magnifies
 * the errors so far. Measured by the longest column, a normal matrix never does.
 */
export class Cancellation {
  bits = 0;
  private previous = -Infinity;

  /** Takes the survey of the next power, which still needs 2^exponent. */
  add(found: Survey, exponent = 0, least = 0): void {
    const size = Math.log2(Math.max(least, maxAbs(lengthsOf(found)))) + exponent;
    if (size > -Infinity) this.bits += Math.max(0, 2 * this.previous - size);
    this.previous = size;
  }
}

/** From exp(2^−count·A) − I to exp(A). `noise` disturbs each step by a few roundoffs. */
export async function squared(
  backend: Backend,
  start: Dense,
  count: number,
  a: Dense,
  blocks: BlockForm['blocks'],
  progress: Progress,
  noise?: Random,
): Promise<Squared> {
  const { scope } = backend;
  const n = a.rows;
  const [entries, square] = [scope.host(n, n, backend), scope.host(n, n, backend)];
  await pacedRescale(scope, start, {}, entries);
  const power: Power = { entries, ones: new Uint8Array(n).fill(1), exponent: 0 };
  const { ones } = power;
  const addOnes = (isDue: (entry: Scalar) => boolean): void =>
    ones.forEach((one, i) => {
      if (!one || !isDue(entryOf(entries, i, i))) return;
      ones[i] = 0;
      entries.data[i * (heightOf(entries) + 1)] += 1;
    });
  const cancellation = new Cancellation();

  for (let level = count; level > 0; level--) {
    addOnes((entry) => modulus(entry) > 0.5);
    restore(power, a, blocks, level);
    if (noise)
      entries.data.set(
        entries.data.map((entry) => entry + 4 * ROUNDOFF.f64 * noise.symmetric() * entry),
      );
    const found = await survey(scope, entries);
    cancellation.add(found, power.exponent, +ones.includes(1));
    const top = exponentOf(maxAbs(found.maxima));
    if (top > TOP - 16 || (top < 16 - TOP && !ones.includes(1))) {
      addOnes(() => true);
      const shift = top > 0 ? TOP - 16 - top : -top;
      await inColumnSteps(scope, entries, (from, to) =>
        convertColumns(
          entries,
          from,
          to,
          uniformScaling(n, shift),
          denseColumns(entries, from, to),
        ),
      );
      power.exponent -= shift;
    }
    await squareInto(backend, entries, square);
    await inColumnSteps(scope, entries, (from, to) => {
      const [x, xx] = [entries.data, square.data];
      for (let j = from, at = from * heightOf(entries); j < to; j++)
        while (at < (j + 1) * heightOf(entries))
          for (let i = 0; i < n; i++, at++) x[at] = xx[at] + (ones[i] + ones[j]) * x[at];
    });
    power.exponent = Math.max(-1e5, Math.min(1e300, 2 * power.exponent));
    progress(1 - level / count);
  }
  addOnes(() => true);
  restore(power, a, blocks, 0);
  cancellation.add(await survey(scope, entries), power.exponent);
  const matrix = await pacedRescale(scope, entries, {});
  scope.free(entries, square);
  return { matrix, exponent: power.exponent, cancelled: cancellation.bits };
}

/** The host looks at every power, so on a device each product makes a round trip. */
async function squareInto(
  backend: Backend,
  entries: HostMatrix,
  square: HostMatrix,
): Promise<void> {
  const [block, fingerprint] = backend.audit
    ? await uploadFingerprinted(backend, entries)
    : [Block.of(entries)];
  const product = fingerprint ? backend.allocate(block.rows, block.cols) : Block.of(square);
  backend.gemm(1, block, block, 0, product);
  if (!fingerprint) return backend.finish();
  await backend.read(product, square);
  backend.free(block, product);
  await verifySquare(backend, fingerprint, entries, square);
}

function verifySquare(
  backend: Backend,
  fingerprint: Fingerprint,
  x: Dense,
  square: Dense,
): Promise<void> {
  return expectEquation(backend, 'exponential', [fingerprint, x], [probeOf(x.rows), square], true);
}

/** Puts the closed forms into a finished exponential. */
export function restoreFinished(entries: Dense, a: Dense, blocks: BlockForm['blocks']): void {
  restore({ entries, ones: new Uint8Array(a.rows), exponent: 0 }, a, blocks, 0);
}

/** The diagonal blocks of order 1 and 2, and the entry between two neighbours of order 1. */
function restore(
  { entries, ones, exponent }: Power,
  a: Dense,
  blocks: BlockForm['blocks'],
  level: number,
): void {
  const entry = (i: number, j: number): Scalar => shiftedBy(entryOf(a, i, j), -level);
  const put = (i: number, j: number, value: Scalar): void => {
    // Out of range by itself, a value may still be in range with the common power of two.
    if (peakOf(value) < Infinity && (exponent === 0 || peakOf(value) > 1e-300))
      setEntry(entries, i, j, shiftedBy(value, -exponent));
  };
  blocks.forEach(([i, end], k) => {
    if (end - i === 1) {
      put(i, i, (ones[i] ? exponentialLessOne : exponential)(entry(i, i)));
      if (blocks[k + 1]?.[1] === i + 2)
        put(i, i + 1, times(entry(i, i + 1), dividedDifference(entry(i, i), entry(i + 1, i + 1))));
    }
    if (end - i !== 2 || (ones[i] && ones[i + 1])) return;
    const pair = exponentialOfPair(
      entry(i, i),
      entry(i, i + 1),
      entry(i + 1, i),
      entry(i + 1, i + 1),
    );
    pair.forEach((value, at) => {
      const [row, col] = [i + (at >> 1), i + (at & 1)];
      if (row !== col || !ones[row]) put(row, col, value);
    });
  });
}
