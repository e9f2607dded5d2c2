// Which eigenvalues a run can vouch for.

import type { Scope } from '../../backend/scope.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { modulus } from '../../matrix/scalar.js';
import { logSizeOf } from './form.js';
import { ScaledBlock, type TropicalLevels } from './levels.js';
import { ranksOf, type Ranked, type Run } from './runs.js';

/** How many bits a scaling may cost an eigenvalue. */
const MAX_LOSS: Record<Dtype, number> = { f32: 5, f64: 12 };
/** The same for a value that a rank decision has made infinite, since that loses all of its digits. */
const MAX_LOSS_OF_RANK = 3;
/** Further than this many bits from its level, the terms of a companion form may have underflowed. */
const REACH = 400;
/** An α and a β within so many roundoffs of zero tell nothing. */
const ROUNDING = 16;

/** A diagonal block of the polynomial. */
export interface Part {
  readonly logs: Float32Array[];
  readonly levels: TropicalLevels;
}

/** With `isBalancedAtLevel`, the scaling of the run was made for its own level. */
export async function ranked(
  scope: Scope,
  parts: Part[],
  run: Run,
  isBalancedAtLevel: boolean,
): Promise<Ranked> {
  const { structure, level: own, ratios, residuals, dtype } = run;
  const { rows, cols } = structure.scaling;
  const scaled: ScaledBlock[] = [];
  await scope.each(structure.blocks.entries(), ([block, span]) =>
    scaled.push(new ScaledBlock(parts[block].logs, rows.subarray(...span), cols.subarray(...span))),
  );
  const lossAt = async (block: number, level: number): Promise<number> => {
    const degree = parts[block].logs.length - 1;
    const distance = degree * Math.abs(level - (own ?? level));
    if (!Number.isFinite(level) || distance > REACH) return Infinity;
    // Each block of a pencil is decomposed at its own scale, while a residual is measured against all blocks.
    const top = (degree === 1 ? [scaled[block]] : scaled).reduce(
      (most, other) => Math.max(most, other.peakAt(level)),
      -Infinity,
    );
    const loss = (await scaled[block].lossAt(scope, level)) + top - scaled[block].peakAt(level);
    return isBalancedAtLevel ? Math.min(loss, distance) : loss;
  };

  const limit = MAX_LOSS[dtype];
  const ranks = ranksOf(run);
  const errors = ranks.map((): number[] => []);
  for (const [block, list] of ranks.entries()) {
    // A block of order 1 of a pencil is its own eigenvalue.
    const isExact = own === undefined && list.length === 1;
    await scope.each(list.entries(), async ([rank, k]) => {
      const { alpha, beta } = ratios[k];
      const loss = isExact
        ? 0
        : await lossOfRank(scope, parts[block].levels, rank, logSizeOf(ratios[k]), limit, (level) =>
            lossAt(block, level),
          );
      const excess = Math.log2(residuals?.[k] ?? 0);
      const isRounding = beta > 0 && modulus(alpha) + beta < ROUNDING * ROUNDOFF[dtype];
      errors[block].push(
        isRounding ? Infinity : Math.max(loss - limit, excess > 0 ? excess : -limit),
      );
    });
  }
  return { run, ranks, errors };
}

/** The loss at the scale that is proper to an eigenvalue of modulus 2^size. That is its own level, if this serves. */
async function lossOfRank(
  scope: Scope,
  levels: TropicalLevels,
  rank: number,
  size: number,
  limit: number,
  lossAt: (level: number) => Promise<number>,
): Promise<number> {
  const loss = await lossAt(size);
  if (loss <= limit) return loss;
  if (size === Infinity && rank >= (await levels.finiteCount(scope))) return 0;
  // Beyond the extreme levels the entries set no new scale, so a zero or an infinite value is judged at those.
  const [lowest, highest] = [await levels.near(scope, 0), await levels.near(scope, Infinity)];
  if (lowest === undefined) return Number.isFinite(size) ? loss : 0;
  const clamped = await lossAt(Math.max(lowest, Math.min(highest!, size)));
  if (size === Infinity && clamped > MAX_LOSS_OF_RANK) return Math.max(clamped, limit + 1);
  if (clamped <= limit) return clamped;
  // One that is small by cancellation, as of a free body, has the scale of its rank. A run that serves it directly is better.
  const level = (await levels.near(scope, rank))!;
  return Math.min(loss, clamped, size < level ? Math.max(limit, await lossAt(level)) : Infinity);
}
