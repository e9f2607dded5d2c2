// Scaling and squaring with a Padé approximant (Al-Mohy and Higham 2009). The scaling goes by the
// norms of powers, which for a nonnormal matrix are far below the powers of its norm.
import type { Backend } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import { compute } from '../../context/job.js';
import { surveyBlock } from '../../context/loading.js';
import { resultDtype, type ComputeOptions } from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { download, isSafeMagnitude, uniformScaling, upload } from '../../context/staging.js';
import { factorLu } from '../../factor/lu/blocked.js';
import { bandwidths } from '../../matrix/banded.js';
import type { Block } from '../../matrix/block.js';
import { checkSquare } from '../../matrix/checks.js';
import { maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { readMatrixArgument, type MatrixLike } from '../../matrix/input.js';
import type { Matrix } from '../../matrix/matrix.js';
import { exponentOf, timesPowerOfTwo, type WideNumber } from '../../matrix/powers.js';
import { oneNormOf, surveyInput } from '../../panel/survey.js';

/**
 * The approximant's degree, the size up to which it is exact to rounding, and a norm whose sixth
 * power is in range.
 */
const PADE: Record<Dtype, { degree: number; reach: number; maxExponent: number }> = {
  f32: { degree: 7, reach: 3.92, maxExponent: 16 },
  f64: { degree: 13, reach: 4.25, maxExponent: 128 },
};

/**
 * The matrix exponential.
 *
 * @throws {LimitError} if the result is outside the range of its precision.
 * @example
 * (await expm([[0, 1], [0, 0]])).toArray(); // => [[1, 1], [0, 1]]
 */
export async function expm(A: MatrixLike, options: ComputeOptions = {}): Promise<Matrix> {
  const a = await readMatrixArgument(A);
  const dtype = resultDtype(options, a);
  checkSquare(a, 'expm');
  return compute(
    options,
    { dtype, flops: 10 * a.rows ** 3, entries: 8 * a.rows ** 2 },
    async ({ backend, scope, progress }) => {
      const norm = oneNormOf(await surveyInput(scope, a, 'A'));
      const prescaled = Math.max(
        0,
        norm.exponent + exponentOf(norm.value) - PADE[dtype].maxExponent,
      );
      const first = await upload(backend, a, uniformScaling(a.cols, -prescaled));
      const a2 = product(backend, first, first);
      const a4 = product(backend, a2, a2);
      const a6 = product(backend, a4, a2);
      const size = Math.max(
        (await oneNorm(backend, a4)) ** (1 / 4),
        (await oneNorm(backend, a6)) ** (1 / 6),
      );
      const needed = Math.max(0, Math.ceil(Math.log2(size / PADE[dtype].reach)));
      const squarings = Math.max(
        prescaled + needed,
        await squaringsForRounding(scope, a, norm, dtype),
      );
      progress(0.3);
      const approximant = await pade(
        backend,
        [first, a2, a4, a6],
        timesPowerOfTwo(1, prescaled - squarings),
      );
      const { block, exponent } = await square(backend, approximant, squarings, (fraction) =>
        progress(0.6 + 0.4 * fraction),
      );
      const result = await download(backend, block, uniformScaling(a.cols, exponent));
      // The diagonal of a triangular matrix's exponential is known, and squaring only blurs it.
      const { lower, upper } = bandwidths(a);
      if (lower === 0 || upper === 0)
        for (let i = 0; i < a.rows; i++) result.set(i, i, Math.exp(a.get(i, i)));
      return result;
    },
  );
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
  { rows: n, data }: Matrix,
  norm: WideNumber,
  dtype: Dtype,
): Promise<number> {
  const { degree } = PADE[dtype];
  const largest = maxAbs(data);
  let sums = new Float64Array(n).fill(1);
  let log = -Math.log2(norm.value * ROUNDOFF[dtype]) - norm.exponent;
  for (let power = 1; power <= 2 * degree + 1; power++) {
    const next = new Float64Array(n);
    for (let j = 0; j < n; j++) {
      let sum = 0;
      for (let i = 0; i < n; i++) sum += sums[i] * Math.abs(data[i + j * n]);
      next[j] = sum;
    }
    const top = maxAbs(next);
    if (!(top > 0 && largest < 1e300)) return 0;
    sums = next.map((sum) => sum / top);
    // With the factors of the error's leading coefficient, (m!)² / ((2m)!·(2m + 1)!).
    log +=
      Math.log2(top / power) -
      (power > degree && power <= 2 * degree ? Math.log2(power / (power - degree)) : 0);
    await scope.pace();
  }
  return Math.ceil(log / (2 * degree));
}

/**
 * The approximant at scale·A, from A, A², A⁴ and A⁶: (V − U)⁻¹·(V + U), with U odd and V even in A.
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
  const { substitute } = await factorLu(backend, even, NO_PROGRESS);
  // As I + 2·(V − U)⁻¹·U, which keeps the digits of a small U.
  await substitute(backend, even, u, false);
  backend.fill(odd, 0, 1);
  backend.add(2, u, 1, odd);
  backend.free(a, a2, a4, a6, even);
  return odd;
}

/**
 * Squares `count` times, carrying a power of two apart so that the backend never leaves its range.
 */
async function square(
  backend: Backend,
  start: Block,
  count: number,
  progress: Progress,
): Promise<{ block: Block; exponent: number }> {
  let [block, spare, exponent] = [start, backend.allocate(start.rows, start.cols), 0];
  for (let step = 0; step < count; step++) {
    const norm = await oneNorm(backend, block);
    if (!isSafeMagnitude(norm, backend.dtype) && norm > 1e-300) {
      backend.add(timesPowerOfTwo(1, -exponentOf(norm)), block, 0, spare);
      [block, spare, exponent] = [spare, block, exponent + exponentOf(norm)];
    }
    backend.gemm(1, block, block, 0, spare);
    [block, spare, exponent] = [spare, block, Math.max(-5000, Math.min(5000, 2 * exponent))];
    progress(step / count);
  }
  return { block, exponent };
}
