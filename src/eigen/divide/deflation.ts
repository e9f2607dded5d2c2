// Takes out of a rank-one problem what is solved already: poles with no weight, and all but one of
// each group of nearly equal poles. What remains has distinct poles and nonzero weights.
import { rotationOf } from '../../matrix/scalar.js';
import type { Rotation } from './secular.js';

export interface Deflation {
  /** The poles that remain, ascending. */
  poles: number[];
  /** Solved as they stand. */
  untouched: number[];
  /** Solved after `rotations`. */
  rotated: number[];
  rotations: Rotation[];
}

/** Moves the weight of `from` into `into`. */
export function mergeWeights(z: Float64Array, into: number, from: number): Rotation {
  const [c, s, length] = rotationOf(z[into], z[from]);
  [z[into], z[from]] = [length, 0];
  return [into, from, c, s];
}

/** Changes `d` and `z` in place. A weight counts for `gain` times its size. */
export function deflate(
  candidates: number[],
  d: Float64Array,
  z: Float64Array,
  tolerance: number,
  gain: number,
  isSvd: boolean,
): Deflation {
  const result: Deflation = { poles: [], untouched: [], rotated: [], rotations: [] };
  for (const j of candidates.sort((p, q) => d[p] - d[q])) {
    if (gain * Math.abs(z[j]) <= tolerance) {
      result.untouched.push(j);
      continue;
    }
    const previous = result.poles.at(-1);
    if (previous !== undefined) {
      const gap = d[j] - d[previous];
      const total = z[j] * z[j] + z[previous] * z[previous];
      // The rotation leaves this much off the diagonal.
      const coupling = isSvd ? gap : (gap * Math.abs(z[j] * z[previous])) / total;
      if (coupling <= tolerance) {
        const shift = (gap * z[previous] * z[previous]) / total;
        d[previous] += shift;
        d[j] -= shift;
        result.rotations.push(mergeWeights(z, j, previous));
        result.rotated.push(result.poles.pop()!);
      }
    }
    result.poles.push(j);
  }
  return result;
}
