// The precision in which a system is first factored.

import { runtimeOf } from '../../context/context.js';
import type { ComputeOptions } from '../../context/options.js';
import type { Dtype } from '../../matrix/dtype.js';

/** f32 factors repay their extra steps of refinement from this order per right-hand side on. */
const MIXED_ORDER_PER_COLUMN = 32;

export const MIXED_MIN_ORDER = 256;

/** For an answer in the format `answer`, with `count` right-hand sides. */
export async function firstDtype(
  { context, refine }: ComputeOptions & { refine?: boolean | undefined },
  answer: Dtype,
  order: number,
  count: number,
): Promise<Dtype> {
  if (answer === 'f32' || refine === false) return answer;
  if ((await runtimeOf(context)).backend === 'gpu') return 'f32';
  return order >= Math.max(MIXED_MIN_ORDER, MIXED_ORDER_PER_COLUMN * count) ? 'f32' : 'f64';
}
