// Each transform of a plan as a list of stages, whose tables are ready before the first run.

import type { Engine } from '../backend/backend.js';
import type { CpuBackend } from '../backend/cpu/cpu-backend.js';
import { cosineWeight, type CosineOptions } from '../signal/cosine.js';
import { halfOf } from '../signal/fourier.js';
import type { Modulation } from '../signal/passes.js';
import { axisStages, filterNow, isPadded, pointsOf, type Stage } from '../signal/plan.js';
import { forEachRoot } from '../signal/roots.js';
import type { Arrangement } from './kernels/arrange.js';

export type TransformName = 'fft' | 'ifft' | 'rfft' | 'irfft' | 'dct' | 'idct';

export interface Transform {
  readonly name: TransformName;
  readonly shape: readonly number[];
  readonly norm: CosineOptions['norm'];
}

/** For `count` signals on `engine`. `host` computes in f64. */
export function stagesOf(
  { name, shape, norm }: Transform,
  count: number,
  engine: Engine,
  host: Engine<CpuBackend>,
): (Stage | Arrangement)[] {
  const [isInverse, leading, last] = [name.startsWith('i'), shape.slice(0, -1), shape.at(-1)!];
  const along = (grid: readonly number[], axis: number): Stage[] => {
    const [n, inner] = [grid[axis], pointsOf(grid.slice(axis + 1))];
    const lines = (count * pointsOf(grid)) / n;
    const filter = isPadded(engine, n) ? filterNow(host, n) : undefined;
    return axisStages(engine, { n, inner, lines, isInverse, scale: isInverse ? 1 / n : 1 }, filter);
  };
  const everyAxis = (): Stage[] => shape.flatMap((_, axis) => along(shape, axis));
  switch (name) {
    case 'fft':
    case 'ifft':
      return everyAxis();
    case 'rfft':
      // The other axes then have half of the work.
      return [
        ...along(shape, leading.length),
        { way: 'half', given: last, wanted: halfOf(last), inner: 1 },
        ...leading.flatMap((_, axis) => along([...leading, halfOf(last)], axis)),
      ];
    case 'irfft':
      return [
        { way: 'whole', given: halfOf(last), wanted: last, inner: 1, leading },
        ...everyAxis(),
      ];
    default:
      return shape.flatMap((n, axis): (Stage | Arrangement)[] => {
        const sizes = { given: n, wanted: n, inner: pointsOf(shape.slice(axis + 1)) };
        const turn: Modulation = {
          ...sizes,
          isInverse,
          factors: cosineFactors(n, norm, isInverse),
        };
        return isInverse
          ? [turn, ...along(shape, axis), { way: 'evens back', ...sizes }]
          : [{ way: 'evens first', ...sizes }, ...along(shape, axis), turn];
      });
  }
}

/** The inverse keeps only real parts, to which each entry but the first also adds through its mirror image. */
function cosineFactors(n: number, norm: Transform['norm'], isInverse: boolean): Float64Array {
  const factors = new Float64Array(2 * n);
  forEachRoot(4 * n, 1, n, (k, re, im) => {
    const weight = cosineWeight(k, n, norm);
    const size = isInverse ? (k ? 2 : 1) / weight : weight;
    [factors[2 * k], factors[2 * k + 1]] = [size * re, size * im];
  });
  return factors;
}
