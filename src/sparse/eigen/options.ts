// The options that `eigsh`, `eigs` and `svds` share.

import type { ComputeOptions } from '../../context/options.js';
import { rankTolerance } from '../../factor/rank.js';
import { checkInteger } from '../../matrix/checks.js';
import { downloaded } from '../../transfer/source.js';
import { checkReal } from '../arguments.js';
import { linearOf, type Linear } from '../iterative/operator.js';
import type { Search } from './ritz.js';

/** The options of {@link svds}. */
export interface SvdsOptions extends ComputeOptions {
  /** How many values; 6 by default, or all if there are fewer. */
  count?: number;
  /** The residual at which the search stops, beside the scale of the pair; 10⁻¹² by default. */
  rtol?: number;
  /** How often a search may start again; 500 by default. */
  maxIterations?: number;
}

export const SEARCH_KEYS = ['count', 'rtol', 'maxIterations'];

export function limitsOf(
  { count, rtol = 1e-12, maxIterations = 500 }: SvdsOptions,
  most: number,
): Pick<Search, 'count' | 'rtol' | 'maxRestarts'> {
  if (count !== undefined) checkInteger('count', count, 0, most);
  checkInteger('maxIterations', maxIterations, 1);
  return {
    count: count ?? Math.min(6, most),
    rtol: rankTolerance({ rtol }, { rows: 0, cols: 0 }, 'f64'),
    maxRestarts: maxIterations,
  };
}

export async function realLinear(
  input: unknown,
  name: string,
  caller: string,
  options: ComputeOptions,
): Promise<Linear> {
  const linear = linearOf(await downloaded(input, options), name);
  if (linear.entries) checkReal(linear.entries, caller);
  return linear;
}
