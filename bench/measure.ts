import type { Dtype } from 'trilith';
import type { Case } from './case.js';
import { CASES, MAX_RATIO, residualOf, type CaseName } from './cases.js';
import type { Collect, Runner } from './contenders/contender.js';
import type { ContenderName } from './contenders/index.js';

/** Warm calls go on until they have had this long, and number at least MIN_CALLS. */
const TARGET_MS = 400;
const MIN_CALLS = 3;
/** A call slower than this is repeated only once. */
const SLOW_MS = 2000;
/** Faster calls are timed in batches, since a browser's clock is coarse. */
const SAMPLE_MS = 10;

export interface Trial {
  contender: ContenderName;
  name: CaseName;
  order: number;
}

export interface Timing {
  /** The first call of this case and order, with any compilation that it needed. */
  firstMs: number;
  medianMs: number;
  /** The interquartile range over the median. */
  spread: number;
  gflops: number;
  residual: number;
  isRight: boolean;
  note?: string;
}

/** Wraps the warm calls, and is told how many they were. */
export type Observer = (
  warmCalls: () => Promise<number>,
  oneCall: () => Promise<void>,
) => Promise<unknown>;

export async function measure(
  { name, order }: Trial,
  dtype: Dtype,
  runner: Runner,
  observe: Observer = (calls) => calls(),
): Promise<Timing> {
  const inputs = CASES[name].inputs(order, dtype);
  const call = await runner(inputs);
  let collect!: Collect;
  const oneCall = async (): Promise<void> => void (collect = await call());
  /** The mean time of as many calls as fill a sample, and their number. */
  const sample = async (leastMs: number): Promise<[number, number]> => {
    const start = performance.now();
    let count = 0;
    do await oneCall();
    while ((++count, performance.now() - start < leastMs));
    return [(performance.now() - start) / count, count];
  };

  const [firstMs] = await sample(0);
  const { warmUpMs = 0, steadyMs, note }: Case = CASES[name];
  if (firstMs < warmUpMs) await sample(warmUpMs - firstMs);
  if (steadyMs) await sample(steadyMs);
  const times: number[] = [];
  await observe(async () => {
    const start = performance.now();
    let total = 0;
    do {
      const [ms, count] = await sample(SAMPLE_MS);
      times.push(ms);
      total += count;
    } while (
      times[0] < SLOW_MS &&
      (times.length < MIN_CALLS || performance.now() - start < (steadyMs ?? TARGET_MS))
    );
    return total;
  }, oneCall);

  times.sort((x, y) => x - y);
  const quantile = (share: number): number => times[Math.round(share * (times.length - 1))];
  const medianMs = quantile(0.5);
  const outputs = await collect();
  const residual = residualOf(name, inputs, outputs, order);
  return {
    firstMs,
    medianMs,
    spread: (quantile(0.75) - quantile(0.25)) / medianMs,
    gflops: CASES[name].flops(order) / medianMs / 1e6,
    residual,
    note: note?.(inputs, outputs, medianMs),
    isRight:
      residual <= MAX_RATIO * Math.min(order, 4096) * (dtype === 'f32' ? 2 ** -23 : 2 ** -52),
  };
}
