import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import {
  columnData,
  denseColumns,
  indices,
  maxAbs,
  ranges,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { columnModuli } from '../../matrix/planes.js';
import { setEntry } from '../../matrix/scalars.js';
import { finished } from '../../transfer/download.js';
import { inColumnSteps } from '../../transfer/passes.js';
import type { FactoredSystem } from '../factoring/factored-system.js';
import type { ScaledSystem } from '../system/scaled-system.js';
import { solveFactored } from './solution.js';

const STRIP = 512;
/** An inverse may lose this many bits more than that of the scaled matrix does. */
export const SPARE_BITS = 6;

function unitColumns({ order, matrix }: ScaledSystem, columns: number[]): Dense {
  const units = zeros(order, columns.length, matrix.format);
  columns.forEach((j, k) => setEntry(units, j, k, 1));
  return units;
}

export async function inverseFrom(
  job: Job,
  factored: FactoredSystem,
  dtype: Dtype,
  progress = job.progress,
): Promise<Dense> {
  const { system, inverse } = factored.prepared;
  const { order } = system;
  const scaled = zeros(order, order, system.matrix.format);
  for (const [from, to] of ranges(order, STRIP)) {
    const strip = await inverse.apply(job, unitColumns(system, indices(to).slice(from)));
    denseColumns(scaled, from, to).data.set(strip.data);
    progress(to / order);
  }
  return unscaledInverse(job, factored, scaled, dtype);
}

/** A⁻¹ = C·(R·A·C)⁻¹·R. Only columns whose errors the caller's units would magnify are refined. */
async function unscaledInverse(
  job: Job,
  factored: FactoredSystem,
  scaled: Dense,
  dtype: Dtype,
): Promise<Dense> {
  const { system } = factored.prepared;
  const { scaling } = system;
  const doubtful = factored.isSingular ? [] : await magnifiedColumns(job.scope, system, scaled);
  // As they are, they could even overflow.
  for (const j of doubtful) columnData(scaled, j).fill(0);
  const result = await finished(
    job,
    scaled,
    { rows: scaling.cols, cols: scaling.rows },
    doubtful.length > 0 ? 'f64' : dtype,
  );
  if (doubtful.length === 0) return result;
  const { x } = (
    await solveFactored(job, factored, unitColumns(system, doubtful), { dtype }, NO_PROGRESS)
  ).result;
  doubtful.forEach((j, k) => columnData(result, j).set(columnData(x, k)));
  return finished(job, result, {}, dtype);
}

/** Any entry of a scaled column may be off by a rounding of its largest, and get the largest factor of C. */
async function magnifiedColumns(
  scope: Scope,
  system: ScaledSystem,
  scaled: Dense,
): Promise<number[]> {
  if (system.spread <= SPARE_BITS) return [];
  const { scaling, solutionUnit } = system;
  const reach: number[] = [];
  let top = -Infinity;
  await inColumnSteps(scope, scaled, (from, to) => {
    for (let j = from; j < to; j++) {
      const sizes = columnModuli(scaled, j);
      const largest = maxAbs(sizes);
      // Small entries may be errors, so they are no measure of the inverse.
      const { value, exponent } = system.solutionNorm(
        sizes.map((size) => (Math.abs(size) * 256 < largest ? 0 : size)),
      );
      top = Math.max(top, Math.log2(value) + exponent + scaling.rows[j]);
      reach[j] = Math.log2(largest) + solutionUnit.exponent + scaling.rows[j];
    }
  });
  return indices(scaled.cols).filter((j) => reach[j] > top + SPARE_BITS);
}
