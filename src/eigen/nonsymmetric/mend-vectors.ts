// Balancing makes eigenvalues accurate, but a small residual in the balanced matrix need not be
// small in A. Such vectors are found, and mended by inverse iteration with A itself.

import type { Job } from '../../context/job.js';
import { multiply } from '../../factor/composite/multiply.js';
import type { Balanced } from '../../factor/scaling/balance.js';
import { Block } from '../../matrix/block.js';
import { columnData, denseColumns, indices, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { asColumns, fromPlanes } from '../../matrix/planes.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import type { Complex } from '../../matrix/scalar.js';
import { readBack } from '../../transfer/download.js';
import { pacedAdjoint, pacedMatrix, pacedRescale } from '../../transfer/passes.js';
import { uniformScaling } from '../../transfer/range.js';
import { oneNormOf, survey } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import { flipped, storing } from './eigenvectors.js';
import { solveShifted } from './quasi-triangular.js';
import type { SchurForm } from './schur-form.js';

/** The most ‖A·v − λ·v‖₁ / (n·‖A‖₁·ε) that is accepted from a balanced matrix. */
export const MAX_RESIDUAL_RATIO = 4;

/** The right or the left eigenvectors. */
export interface Side {
  readonly vectors: Complex<Dense>;
  readonly isLeft: boolean;
}

/** The columns whose residual is too large; of a conjugate pair, the first. */
export async function spoiltColumns(
  job: Job,
  a: Dense,
  values: Complex<RealArray>,
  { vectors, isLeft }: Side,
): Promise<number[]> {
  const { scope } = job;
  const n = a.rows;
  const { value: norm, exponent } = oneNormOf(await survey(scope, a));
  const scaled = await pacedRescale(
    scope,
    isLeft ? await pacedAdjoint(scope, a) : a,
    uniformScaling(n, -exponent),
  );
  const both = fromPlanes(vectors.re, vectors.im);
  const given = a.isComplex ? both : asColumns(both);
  const result = await multiply(job, scaled, given);
  const [[re, im], [x, y]] = [result, both].map(({ data }) => [data, data.subarray(n)]);
  return indices(n).filter((j) => {
    if (!a.isComplex && values.im[j] < 0) return false;
    const [p, q] = [values.re[j], isLeft ? -values.im[j] : values.im[j]].map((part) =>
      timesPowerOfTwo(part, -exponent),
    );
    let residual = 0;
    for (let at = 2 * j * n; at < (2 * j + 1) * n; at++) {
      residual += Math.sqrt(
        (re[at] - p * x[at] + q * y[at]) ** 2 + (im[at] - p * y[at] - q * x[at]) ** 2,
      );
    }
    return !(residual <= MAX_RESIDUAL_RATIO * n * norm * 2 * ROUNDOFF[job.engine.dtype]);
  });
}

/**
 * `form` is the Schur form of `plain`, in f64 on the CPU. A step with the adjoint comes first, which
 * leads to the smallest residual that each eigenvalue allows (Ipsen 1997).
 */
export async function mendVectors(
  form: SchurForm,
  plain: Balanced,
  values: Complex<RealArray>,
  { vectors, isLeft }: Side,
  columns: number[],
): Promise<void> {
  const { cpu, order: n, h } = form;
  const { scope } = cpu;
  const { z } = form.vectors!;
  const chosen = await pacedMatrix(
    scope,
    n,
    columns.length,
    { dtype: 'f64', isComplex: true },
    (i, k, part) => (part ? vectors.im : vectors.re).data[plain.order[i] + columns[k] * n],
  );
  const given = await upload(cpu, h.isComplex ? chosen : asColumns(chosen));
  const [coordinates, mirror] = [scope.host(n, given.cols, h), scope.host(n, n, h)];
  const width = h.isComplex ? 1 : 2;
  await upload(cpu, await flipped(scope, h), {}, Block.of(mirror));
  cpu.gemm(1, z.adjoint, given, 0, Block.of(coordinates));
  await cpu.finish();

  await scope.each(columns.entries(), ([k, j]) => {
    const [re, im] = [values.re[j], values.im[j]].map((part) => timesPowerOfTwo(part, plain.shift));
    const reverse = (): void =>
      [0, 1].forEach((part) => columnData(coordinates.asColumns, 2 * k + part).reverse());
    for (const isAdjoint of [!isLeft, isLeft]) {
      if (isAdjoint) reverse();
      solveShifted(isAdjoint ? mirror : h, re, isAdjoint ? -im : im, coordinates, width * k);
      if (isAdjoint) reverse();
    }
  });

  cpu.gemm(1, z, Block.of(coordinates), 0, given);
  const mended = await readBack(cpu, given);
  const store = storing(vectors, plain.order, plain.exponents);
  columns.forEach((j, k) =>
    store(denseColumns(mended, width * k, width * k + (values.im[j] > 0 ? width : 1)), j, 1),
  );
  cpu.free(given, Block.of(coordinates), Block.of(mirror));
}
