// Balancing makes eigenvalues accurate, but a small residual in the balanced matrix need not be
// small in A. Such vectors are found, and mended by inverse iteration with A itself.

import type { Backend } from '../../backend/backend.js';
import { Block } from '../../matrix/block.js';
import { columnData, denseColumns, indices } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import type { Matrix } from '../../matrix/matrix.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { readBack } from '../../transfer/download.js';
import { pacedMatrix, pacedRescale, pacedTranspose } from '../../transfer/passes.js';
import { confirmEquation, probeOf, sketchOf } from '../../transfer/probe.js';
import { uniformScaling } from '../../transfer/range.js';
import { oneNormOf, survey } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import type { Balanced } from './balance.js';
import { flipped, storing } from './eigenvectors.js';
import { solveShifted } from './quasi-triangular.js';
import type { SchurForm } from './schur-form.js';
import type { Complex } from './schur.js';

/** The most ‖A·v − λ·v‖₁ / (n·‖A‖₁·ε) that is accepted from a balanced matrix. */
const MAX_RATIO = 4;

/** The right or the left eigenvectors. */
export interface Side {
  readonly vectors: Complex<Matrix>;
  readonly isLeft: boolean;
}

/** The columns whose residual is too large; of a conjugate pair, the first. */
export async function spoiltColumns(
  backend: Backend,
  a: Matrix,
  values: Complex<RealArray>,
  { vectors, isLeft }: Side,
): Promise<number[]> {
  const { scope } = backend;
  const n = a.rows;
  const { value: norm, exponent } = oneNormOf(await survey(scope, a));
  const scaled = await pacedRescale(
    scope,
    isLeft ? await pacedTranspose(scope, a) : a,
    uniformScaling(n, -exponent),
  );
  const [block, product] = [await upload(backend, scaled), backend.allocate(n, n)];
  const sketch = backend.audit && (await sketchOf(scope, scaled));
  const times = async (plane: Matrix): Promise<RealArray> => {
    const uploaded = await upload(backend, plane);
    backend.gemm(1, block, uploaded, 0, product);
    backend.free(uploaded);
    const result = await readBack(backend, product);
    if (sketch) await confirmEquation(scope, 'product', [sketch, plane], [probeOf(n), result]);
    return result.data;
  };
  const [re, im, x, y] = [
    await times(vectors.re),
    await times(vectors.im),
    vectors.re.data,
    vectors.im.data,
  ];
  backend.free(block, product);

  return indices(n).filter((j) => {
    if (values.im[j] < 0) return false;
    const [p, q] = [values.re[j], isLeft ? -values.im[j] : values.im[j]].map((part) =>
      timesPowerOfTwo(part, -exponent),
    );
    let residual = 0;
    for (let at = j * n; at < (j + 1) * n; at++) {
      residual += Math.sqrt(
        (re[at] - p * x[at] + q * y[at]) ** 2 + (im[at] - p * y[at] - q * x[at]) ** 2,
      );
    }
    return !(residual <= MAX_RATIO * n * norm * 2 * ROUNDOFF[backend.dtype]);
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
  const given = await upload(
    cpu,
    await pacedMatrix(
      scope,
      n,
      2 * columns.length,
      'f64',
      (i, k) => (k % 2 ? vectors.im : vectors.re).data[plain.order[i] + columns[k >> 1] * n],
    ),
  );
  const [coordinates, mirror] = [scope.host(n, given.cols, 'f64'), scope.host(n, n, 'f64')];
  await upload(cpu, await flipped(scope, h), {}, Block.of(mirror));
  cpu.gemm(1, z.adjoint, given, 0, Block.of(coordinates));
  await cpu.finish();

  await scope.each(columns.entries(), ([k, j]) => {
    const [re, im] = [values.re[j], values.im[j]].map((part) => timesPowerOfTwo(part, plain.shift));
    const reverse = (): void =>
      [0, 1].forEach((part) => columnData(coordinates, 2 * k + part).reverse());
    for (const isAdjoint of [!isLeft, isLeft]) {
      if (isAdjoint) reverse();
      solveShifted(isAdjoint ? mirror : h, re, isAdjoint ? -im : im, coordinates, 2 * k);
      if (isAdjoint) reverse();
    }
  });

  cpu.gemm(1, z, Block.of(coordinates), 0, given);
  const mended = await readBack(cpu, given);
  const store = storing(vectors, plain.order, plain.exponents);
  columns.forEach((j, k) =>
    store(denseColumns(mended, 2 * k, 2 * k + (values.im[j] > 0 ? 2 : 1)), j, 1),
  );
  cpu.free(given, Block.of(coordinates), Block.of(mirror));
}
