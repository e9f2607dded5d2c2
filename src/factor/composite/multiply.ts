// A chain of products as one task.

import { realBackend, type Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { timesPower } from '../../matrix/arithmetic.js';
import type { Block } from '../../matrix/block.js';
import { maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { adjointOf, promoted } from '../../matrix/planes.js';
import { exponentOf } from '../../matrix/powers.js';
import { readBack } from '../../transfer/download.js';
import { probeOf } from '../../transfer/probe.js';
import { SAFE_EXPONENT } from '../../transfer/range.js';
import { survey } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import { productWork, verifyProduct } from '../matmul.js';
import { runTask } from './task.js';

/** A matrix, or its conjugate transpose. That is taken as a view on the backend. */
export type Operand = Dense | [matrix: Dense, 'adjoint'];

/**
 * The product of two or more matrices, from left to right. It is computed in the job's precision, and given
 * in f64. It is not finite if an operand is not, or if it overflows f64.
 */
export async function multiply(job: Job, ...operands: Operand[]): Promise<Dense> {
  const factors = operands.map((operand) => {
    const [matrix, isAdjoint] = Array.isArray(operand) ? [operand[0], true] : [operand, false];
    const [rows, cols] = isAdjoint ? [matrix.cols, matrix.rows] : [matrix.rows, matrix.cols];
    return { matrix, isAdjoint, rows, cols, size: maxAbs(matrix.data) };
  });
  const [{ rows }, ...others] = factors;
  const isComplex = factors.some(({ matrix }) => matrix.isComplex);
  if (!factors.every(({ size }) => Number.isFinite(size))) {
    const result = zeros(rows, others.at(-1)!.cols, { dtype: 'f64', isComplex });
    result.data.fill(NaN);
    return result;
  }
  // The operands share the range in which f32 can multiply two numbers.
  const exponents = factors
    .map(({ size }) => exponentOf(size))
    .map((exponent) =>
      Math.abs(exponent) * factors.length > 2 * SAFE_EXPONENT.f32 ? exponent : 0,
    );
  const units = factors.map(({ matrix }, k) =>
    exponents[k] ? timesPower(matrix, -exponents[k]) : matrix,
  );
  const work = productWork(rows, ...factors.map(({ cols }) => cols));

  const product = await runTask(job, { dtype: job.engine.dtype, isComplex, work }, async (own) => {
    const { backend, scope } = own;
    const fieldOf = (isComplex?: boolean): Backend => (isComplex ? backend : realBackend(backend));
    const uploaded = new Map<Dense, Block>();
    const blockOf = async (k: number): Promise<Block> => {
      const block = uploaded.get(units[k]) ?? (await upload(fieldOf(units[k].isComplex), units[k]));
      uploaded.set(units[k], block);
      return factors[k].isAdjoint ? block.adjoint : block;
    };
    const hostOf = (k: number): Dense => (factors[k].isAdjoint ? adjointOf(units[k]) : units[k]);

    let left = await blockOf(0);
    let checked: Dense | undefined;
    for (let k = 1; k < factors.length; k++) {
      const right = await blockOf(k);
      const field = fieldOf(left.storage.isComplex || right.storage.isComplex);
      const next = field.allocate(rows, right.cols);
      field.gemm(1, left, right, 0, next);
      left = next;
      if (!backend.audit) continue;
      const [a, b] = [checked ?? hostOf(0), hostOf(k)].map((matrix) => promoted(matrix, field));
      checked = await readBack(field, next);
      const ofA = await survey(scope, a, probeOf(rows));
      const ofB = await survey(scope, b, ofA.products);
      verifyProduct(backend, ofA, ofB, await survey(scope, checked, probeOf(rows)));
    }
    return checked ?? readBack(backend, left);
  });
  const exponent = exponents.reduce((sum, each) => sum + each);
  return exponent === 0 && product.dtype === 'f64' ? product : timesPower(product, exponent);
}
