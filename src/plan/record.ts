import { runtimeOf } from '../context/context.js';
import { checkOptions, type ComputeOptions } from '../context/options.js';
import { homeEngine } from '../device/device-matrix.js';
import { ArgumentError } from '../errors.js';
import { isPromise } from '../matrix/tags.js';
import { opsOf, type Ops } from './ops.js';
import type { Plan } from './plan.js';
import { Recording } from './recording.js';

/**
 * Turns operations on device matrices into a {@link Plan}. The callback runs once and may not await. It only lists the
 * operations, and their arguments are checked; nothing runs until the plan does. All kernels are compiled by then.
 *
 * @example
 * const K = await DeviceMatrix.upload([[4, 2], [2, 5]]);
 * const w = await DeviceMatrix.upload([8, 12]);
 * const plan = await record((ops) => {
 *   const L = ops.temporary(2, 2);
 *   ops.copy(K, L);
 *   ops.cholesky(L).solve(w);
 * });
 * plan.run();
 * await plan.check();
 * (await w.download()).data; // => [1, 2]
 */
export async function record(
  callback: (ops: Ops) => unknown,
  options: Pick<ComputeOptions, 'context' | 'signal'> = {},
): Promise<Plan> {
  checkOptions(options, 'record((ops) => { … }, { context })');
  if (typeof callback !== 'function')
    throw new ArgumentError('record takes a function, which gets the operations as its argument.');
  const runtime = await runtimeOf(options.context);
  const [f32, f64] = [await homeEngine(runtime, 'f32'), await homeEngine(runtime, 'f64')];
  const recording = new Recording(runtime, { f32, f64 });
  const plan = await recording.planOf(() => {
    const result = callback(opsOf(recording));
    if (!isPromise(result)) return;
    // Whatever it goes on to do with ops will fail too.
    (result as Promise<unknown>).then(undefined, () => undefined);
    throw new ArgumentError('The callback of record must not be async. Await before you record.');
  });
  if (options.signal?.aborted) plan.dispose();
  options.signal?.throwIfAborted();
  return plan;
}
