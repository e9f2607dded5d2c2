// The Padé approximant of the exponential and its scaling (Al-Mohy and Higham 2009). The scaling
// goes by the norms of powers, which for a nonnormal matrix are far below the powers of its norm.

import type { Backend } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { substitute } from '../../factor/factors.js';
import { factorLu } from '../../factor/lu/blocked.js';
import type { Block } from '../../matrix/block.js';
import { maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { moduliOf } from '../../matrix/planes.js';
import { exponentOf, timesPowerOfTwo, type WideNumber } from '../../matrix/powers.js';
import { inColumnSteps } from '../../transfer/passes.js';
import { uniformScaling } from '../../transfer/range.js';
import { oneNormOf, survey, surveyBlock } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';

/**
 * The approximant's degree, the size up to which it is exact to rounding, and a norm whose sixth
 * power is in range.
 */
const PADE: Record<Dtype, { degree: number; reach: number; maxExponent: number }> = {
  f32: { degree: 7, reach: 3.92, maxExponent: 16 },
  f64: { degree: 13, reach: 4.25, maxExponent: 128 },
};

/** Past this many, an error that is small only beside the whole matrix would grow too much. */
const STIFF_SQUARINGS = 10;

/** How often to square, and the way to exp(2^−squarings·A) − I. */
export interface Approximation {
  squarings: number;
  start: () => Promise<Block>;
}

/** The approximant is also made exact for paths of up to `pathLength` entries, however small. */
export async function approximation(
  backend: Backend,
  a: Dense,
  pathLength: number,
): Promise<Approximation> {
  const { reach, maxExponent } = PADE[backend.dtype];
  const norm = oneNormOf(await survey(backend.scope, a));
  const prescaled = Math.max(0, norm.exponent + exponentOf(norm.value) - maxExponent);
  const first = await upload(backend, a, uniformScaling(a.cols, -prescaled));
  const a2 = product(backend, first, first);
  const a4 = product(backend, a2, a2);
  const a6 = product(backend, a4, a2);
  const size = Math.max(
    (await oneNorm(backend, a4)) ** (1 / 4),
    (await oneNorm(backend, a6)) ** (1 / 6),
  );
  const halvings = (length: number): number => Math.max(0, Math.ceil(Math.log2(length / reach)));
  const needed = Math.max(
    prescaled + halvings(size),
    halvings(pathLength),
    await squaringsForRounding(backend.scope, moduliOf(a), norm, backend.dtype),
  );
  // Below a norm of 1/2 the solve exchanges no rows, so those of the slow parts keep their own digits.
  const belowHalf = norm.exponent + exponentOf(norm.value) + 2;
  const squarings = needed > STIFF_SQUARINGS ? Math.max(needed, belowHalf) : needed;
  return {
    squarings,
    start: () => pade(backend, [first, a2, a4, a6], timesPowerOfTwo(1, prescaled - squarings)),
  };
}

function product(backend: Backend, a: Block, b: Block): Block {
  const c = backend.allocate(a.rows, b.cols);
  backend.gemm(1, a, b, 0, c);
  return c;
}

async function oneNorm(backend: Backend, a: Block): Promise<number> {
  const { value, exponent } = oneNormOf(await surveyBlock(backend, a));
  return timesPowerOfTwo(value, exponent);
}

/** Small powers may come from cancellation, which rounding spoils. The powers of |A| show that. */
async function squaringsForRounding(
  scope: Scope,
  { rows: n, data }: Dense,
  norm: WideNumber,
  dtype: Dtype,
): Promise<number> {
  const { degree } = PADE[dtype];
  const largest = maxAbs(data);
  let sums = new Float64Array(n).fill(1);
  let log = -Math.log2(norm.value * ROUNDOFF[dtype]) - norm.exponent;
  for (let power = 1; power <= 2 * degree + 1; power++) {
    const next = new Float64Array(n);
    await inColumnSteps(scope, { rows: n, cols: n }, (from, to) => {
      for (let j = from; j < to; j++) {
        let sum = 0;
        for (let i = 0; i < n; i++) sum += sums[i] * Math.abs(data[i + j * n]);
        next[j] = sum;
      }
    });
    const top = maxAbs(next);
    if (!(top > 0 && largest < 1e300)) return 0;
    sums = next.map((sum) => sum / top);
    // With the factors of the error's leading coefficient, (m!)² / ((2m)!·(2m + 1)!).
    log +=
      Math.log2(top / power) -
      (power > degree && power <= 2 * degree ? Math.log2(power / (power - degree)) : 0);
  }
  return Math.ceil(log / (2 * degree));
}

/**
 * The approximant at scale·A less I, from A, A², A⁴ and A⁶: 2·(V − U)⁻¹·U, with U odd and V even.
 */
async function pade(backend: Backend, [a, a2, a4, a6]: Block[], scale: number): Promise<Block> {
  const { degree } = PADE[backend.dtype];
  const coefficients = [1];
  for (let j = 1; j <= degree; j++)
    coefficients.push((coefficients[j - 1] * (degree - j + 1)) / (j * (2 * degree - j + 1)));
  /** The terms of degree `from`, + 2, + 4 and + 6, without the factor (scale·A)^from. */
  const terms = (from: number, hasConstant: boolean): Block => {
    const sum = backend.allocate(a.rows, a.cols);
    backend.fill(sum, 0, hasConstant ? coefficients[from] : 0);
    [a2, a4, a6].forEach((power, k) =>
      backend.add(coefficients[from + 2 * k + 2] * scale ** (2 * k + 2), power, 1, sum),
    );
    return sum;
  };
  const [even, odd] = [0, 1].map((parity) => {
    const sum = terms(parity, true);
    if (degree <= 7) return sum;
    const higher = terms(parity + 6, false);
    backend.gemm(scale ** 6, a6, higher, 1, sum);
    backend.free(higher);
    return sum;
  });
  const u = a2;
  backend.gemm(scale, a, odd, 0, u);
  backend.add(-1, u, 1, even);
  await substitute(backend, await factorLu(backend, even, NO_PROGRESS), u);
  backend.add(2, u, 0, odd);
  backend.free(a, a2, a4, a6, even);
  return odd;
}
