// The proof that an approximate inverse serves, for where an estimate of the condition leaves a doubt.

import { maxAbs, type Dense } from '../../matrix/dense.js';
import { doubleLike, type Format } from '../../matrix/dtype.js';
import { tabulated } from '../../matrix/planes.js';
import { Random } from '../../matrix/random.js';

/** An error has vanished once it is this far below any direction's share of a random vector. */
export const VANISHED = 1e-7;
/** Past this magnification, rounding may have wiped out the part of a guess that cannot vanish. */
const SWAMPED = 1e6;
const MAX_GUESSES = 6;
const SEED = 1;

/** The guess that {@link contractionOf} begins with, for a real vector. */
export function firstGuess(rows: number): Dense {
  return guessFrom(new Random(SEED), rows, 1, { dtype: 'f64' });
}

function guessFrom(random: Random, rows: number, cols: number, format: Format): Dense {
  return tabulated(rows, cols, doubleLike(format), () => random.symmetric());
}

/**
 * Refines a random guess at the solution of a homogeneous system, and returns the worst factor by
 * which a step shrank it, or 1 if it did not vanish. That tells a singular system from one that is
 * only ill-conditioned. A caller's own right-hand side cannot: if it is consistent, refinement
 * converges on a singular system too.
 */
export function contractionOf(
  rows: number,
  cols: number,
  format: Format,
  correctionFor: (guess: Dense) => Promise<Dense>,
): Promise<number> {
  return contractionOfSizes(rows, cols, format, async (error) => {
    const { data } = await correctionFor(error);
    for (let at = 0; at < data.length; at++) error.data[at] += data[at];
    return maxAbs(error.data);
  });
}

/** The same where the steps are taken elsewhere. `sizeAfter` gives the largest entry after each in turn. */
export async function contractionOfSizes(
  rows: number,
  cols: number,
  format: Format,
  sizeAfter: (guess: Dense, step: number) => Promise<number>,
): Promise<number> {
  const random = new Random(SEED);
  let worst = 0;
  for (let guess = 0, peak = Infinity; guess < MAX_GUESSES && peak > SWAMPED; guess++) {
    const error = guessFrom(random, rows, cols, format);
    peak = 0;
    for (let step = 0, size = maxAbs(error.data); size > VANISHED; step++) {
      const ratio = (await sizeAfter(error, step)) / size;
      size *= ratio;
      peak = Math.max(peak, size);
      // The first step may magnify an error that all later ones shrink.
      if (step === 0 && Number.isFinite(ratio)) continue;
      if (!(ratio <= 0.5)) return 1;
      worst = Math.max(worst, ratio);
    }
  }
  return worst;
}
