// Scaling by powers of two for a block that stays on the device.

import { realBackend, type Backend } from '../../backend/backend.js';
import type { Extremes } from '../../backend/gpu/extremes.js';
import { combine } from '../../backend/ops/combine.js';
import { BIAS } from '../../backend/ops/exponents.js';
import { rescale } from '../../backend/ops/rescale.js';
import { backendFor } from '../../backend/ops/strided.js';
import type { Block } from '../../matrix/block.js';
import { maxAbs } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import { timesPowerOfTwo, type Scaling } from '../../matrix/powers.js';
import { SAFE_EXPONENT } from '../../transfer/range.js';
import { uploadByCopies } from '../../transfer/upload.js';

/** Normal numbers are from 2^this up to 2^(2 − this). */
export const LEAST_NORMAL: Record<Dtype, number> = { f32: -126, f64: -1022 };
/** From 2^this up, an entry has room for products that do not underflow, and a check can see its errors. */
export const LEAST_SAFE: Record<Dtype, number> = { f32: -60, f64: -500 };
/** A check takes a scaling's powers as weights, so they have to stay in range. */
const MOST_SHIFT: Record<Dtype, number> = { f32: 100, f64: 800 };

export function isScaled({ rows, cols }: Scaling = {}): boolean {
  return !!(rows?.some(Boolean) || cols?.some(Boolean));
}

export function isTooScaled({ rows, cols }: Scaling, dtype: Dtype): boolean {
  return [rows, cols].some((exponents) => exponents && maxAbs(exponents) > MOST_SHIFT[dtype]);
}

/** Whether the largest entry is finite, and a normal number. */
export function isNormal({ largest }: Extremes, dtype: Dtype): boolean {
  return largest >= LEAST_NORMAL[dtype] && largest < 2 - LEAST_NORMAL[dtype];
}

/** Whether a check on entries up to 2^largest can see a fault, and cannot overflow. */
export function isCheckable(largest: number, dtype: Dtype): boolean {
  return largest >= LEAST_SAFE[dtype] && largest < 2 * SAFE_EXPONENT[dtype];
}

/**
 * Row i times 2^exponents[i], which has to be a normal number of f64. Subnormal entries are neither read nor written
 * as 0, as those of a plain product may be.
 */
export async function shiftRows(
  backend: Backend,
  source: Block,
  exponents: Int32Array,
  target = backendFor(backend, source.storage).allocate(source.rows, source.cols),
): Promise<Block> {
  const isSingle = backend.dtype === 'f32';
  const entries = Float64Array.from(exponents, (exponent) =>
    isSingle ? BIAS + exponent : timesPowerOfTwo(1, exponent),
  );
  const [real, own] = [realBackend(backend), backendFor(backend, source.storage)];
  const list = await uploadByCopies(real, vectorOf(entries));
  if (isSingle) rescale(real, source, target, { rows: [list, 1] });
  // Arithmetic in f64 is made of integers, and flushes nothing.
  else combine(own, 'product', source, list, 0, target);
  return target;
}
