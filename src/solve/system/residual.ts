// The residuals of a dense system.

import { realBackend } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { stepOf, type Tile } from '../../backend/cpu/step.js';
import { runPass } from '../../backend/cpu/tiling.js';
import { coreKernels } from '../../backend/cpu/wasm/core.generated.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { subtractDoubled } from '../../factor/doubled.js';
import { Block } from '../../matrix/block.js';
import { columnData, copied, indices, ranges, zeros, type Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { asColumns, moduliOf, productWeights, reshaped } from '../../matrix/planes.js';
import { upload } from '../../transfer/upload.js';

/** From this many columns on, GEMM beats one fused pass over A for each. */
const GEMM_COLUMNS = 5;
/** Terms summed apart before they join the total, which keeps the residual's own error near u. */
const GEMM_GROUP = 64;
/** Rows of a residual go together, in runs long enough to stream. */
const RESIDUAL_ROWS = 512;

export interface Residual {
  /** b − A·y */
  r: Dense;
  /** The real matrix |A|·|y| + |b|, against which r and its rounding error are measured. */
  size: Dense;
}

/** The most roundings that any term of a residual goes through. */
export function residualRoundings(order: number): number {
  return Math.min(order, GEMM_GROUP + order / 32) + 1;
}

/** In f64. */
export async function residualOf(job: Job, a: HostMatrix, b: Dense, y: Dense): Promise<Residual> {
  const { scope } = job;
  if (a.isComplex) {
    // Each part is a real sum with its own terms.
    const { r, size } = await residualOf(job, a.asColumns, asColumns(b), productWeights(y));
    return {
      r: reshaped(r, b.rows, b.cols, true),
      size: moduliOf(reshaped(size, b.rows, b.cols, true)),
    };
  }
  const size = magnitudes(b);
  if (b.cols < GEMM_COLUMNS) {
    const r = copied(b);
    await scope.each(indices(b.cols), (j) =>
      subtractProduct(scope, a, columnData(y, j), columnData(r, j), columnData(size, j)),
    );
    return { r, size };
  }
  const cpu = realBackend(job.cpu('f64'));
  const [yMagnitudes, sizeBlock] = [await upload(cpu, magnitudes(y)), await upload(cpu, size)];
  const aMagnitudes = scope.host(a.rows, GEMM_GROUP, 'f64');
  for (const [from, to] of ranges(a.cols, GEMM_GROUP)) {
    takeMagnitudes(a, from, aMagnitudes);
    cpu.gemm(
      1,
      Block.of(aMagnitudes).colRange(0, to - from),
      yMagnitudes.rowRange(from, to),
      1,
      sizeBlock,
    );
    await cpu.finish();
  }
  await cpu.read(sizeBlock, size);
  cpu.free(yMagnitudes, sizeBlock, Block.of(aMagnitudes));
  return { r: await bareResidualOf(job, a, b, y), size };
}

/** b − A·y alone, for half the work. */
export async function bareResidualOf(
  job: Job,
  a: HostMatrix,
  b: Dense,
  y: Dense,
  residual = zeros(b.rows, b.cols, b),
): Promise<Dense> {
  const cpu = a.isComplex ? job.cpu('f64') : realBackend(job.cpu('f64'));
  const [solution, r] = [await upload(cpu, y), await upload(cpu, b)];
  for (const [from, to] of ranges(a.cols, GEMM_GROUP))
    cpu.gemm(-1, Block.of(a).colRange(from, to), solution.rowRange(from, to), 1, r);
  await cpu.read(r, residual);
  cpu.free(solution, r);
  return residual;
}

/** b − A·(y + tail) in double-double, rounded to f64. */
export async function doubledResidualOf(
  { scope }: Job,
  a: HostMatrix,
  b: Dense,
  y: Dense,
  tail: Dense,
): Promise<Dense> {
  const r = copied(b);
  for (let j = 0; j < b.cols; j++) {
    await subtractDoubled(scope, a, columnData(y, j), columnData(r, j), {
      xTail: columnData(tail, j),
    });
  }
  return r;
}

function magnitudes({ rows, cols, data }: Dense): Dense {
  const result = zeros(rows, cols);
  const sizes = result.data;
  for (let i = 0; i < data.length; i++) sizes[i] = Math.abs(data[i]);
  return result;
}

/** r −= A·x and size += |A|·|x|, for a real A and one vector each. */
async function subtractProduct(
  scope: Scope,
  a: HostMatrix,
  x: RealArray,
  r: RealArray,
  size: RealArray,
): Promise<void> {
  const work = scope.host(Math.max(a.rows, a.cols), 4, 'f64');
  [x, r, size].forEach((vector, j) => work.data.set(vector, j * work.rows));
  const tileOf = (top: number, end: number): Tile => {
    const [rAt, sizeAt, spare] = [1, 2, 3].map((j) => work.addressOf(top, j));
    return [
      stepOf(
        coreKernels('f64').subtractProduct,
        end - top,
        a.cols,
        a.addressOf(top, 0),
        a.stride,
        work.address,
        rAt,
        sizeAt,
        spare,
      ),
    ];
  };
  await runPass(scope, a.rows * a.cols, a.rows, tileOf, RESIDUAL_ROWS);
  [r, size].forEach((vector, k) => vector.set(columnData(work, 1 + k).subarray(0, a.rows)));
  scope.free(work);
}

/** Sets `target` to the magnitudes of as many columns of `a`, from column `from` on. */
function takeMagnitudes(a: HostMatrix, from: number, target: HostMatrix): void {
  const count = a.rows * Math.min(target.cols, a.cols - from);
  target.data.fill(0);
  coreKernels('f64').addMagnitudes(count, 1, a.addressOf(0, from), target.address);
}
