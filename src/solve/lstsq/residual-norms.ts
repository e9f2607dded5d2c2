import type { Job } from '../../context/job.js';
import { Block } from '../../matrix/block.js';
import { columnData, euclidean, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { readBack } from '../../transfer/download.js';
import { columnShifts } from '../../transfer/range.js';
import { upload } from '../../transfer/upload.js';
import type { Equilibrated } from './full-rank.js';

/** ‖b − A·x‖₂ for each column, computed in scaled units so that nothing leaves the range. */
export async function residualNorms(
  job: Job,
  { a, exponents }: Equilibrated,
  b: Dense,
  x: Dense,
): Promise<Float64Array> {
  const cpu = job.cpu('f64');
  const cols = columnShifts(b, new Int32Array(b.rows));
  const [r, y] = [
    await upload(cpu, b, { cols }),
    await upload(cpu, x, { rows: negated(exponents), cols }),
  ];
  cpu.gemm(-1, Block.of(a), y, 1, r);
  const residual = await readBack(cpu, r);
  cpu.free(r, y);
  return new Float64Array(b.cols).map((_, j) =>
    timesPowerOfTwo(euclidean(columnData(residual, j)), -cols[j]),
  );
}

/** A shortest x can be right beside its own length, and still miss b through its largest columns. */
export async function fitsExactly(
  job: Job,
  scaled: Equilibrated,
  b: Dense,
  x: Dense,
  dtype: Dtype,
): Promise<boolean> {
  const terms = rescaled(x, { rows: negated(scaled.exponents) });
  const tolerance = 16 * Math.sqrt(x.rows) * ROUNDOFF[dtype];
  const norms = await residualNorms(job, scaled, b, x);
  return !norms.some(
    (norm, j) => norm > tolerance * (euclidean(columnData(b, j)) + euclidean(columnData(terms, j))),
  );
}
