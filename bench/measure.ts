import { CASES, MAX_RATIO, residualOf, type CaseName } from './cases.js';
import type { Runners } from './contenders/contender.js';
import { CONTENDERS, type ContenderName } from './contenders/index.js';

/** Warm calls go on until they have had this long, and number at least MIN_CALLS. */
const TARGET_MS = 600;
const [MIN_CALLS, MAX_CALLS] = [3, 2000];
/** A call slower than this is repeated only once. */
const SLOW_MS = 2500;

export interface Trial {
  contender: ContenderName;
  name: CaseName;
  order: number;
}

export interface Timing {
  /** The first call of this case and order; with the first order it includes compilation. */
  firstMs: number;
  medianMs: number;
  /** The interquartile range over the median. */
  spread: number;
  gflops: number;
  residual: number;
  isRight: boolean;
}

const loaded = new Map<ContenderName, Promise<Runners>>();

/** Undefined if the contender has no such function. */
export async function measure({ contender, name, order }: Trial): Promise<Timing | undefined> {
  const { dtype, load } = CONTENDERS[contender];
  if (!loaded.has(contender)) loaded.set(contender, load());
  const runner = (await loaded.get(contender)!)[name];
  if (!runner) return undefined;
  const inputs = CASES[name].inputs(order, dtype);
  const call = await runner(inputs);

  let collect!: Awaited<ReturnType<typeof call>>;
  const time = async (): Promise<number> => {
    const start = performance.now();
    collect = await call();
    return performance.now() - start;
  };
  const firstMs = await time();
  const times = [await time()];
  const start = performance.now();
  const wantsMore = (): boolean =>
    times.length < MIN_CALLS || performance.now() - start < TARGET_MS;
  while (times[0] < SLOW_MS && times.length < MAX_CALLS && wantsMore()) times.push(await time());

  times.sort((x, y) => x - y);
  const quantile = (share: number): number => times[Math.round(share * (times.length - 1))];
  const medianMs = quantile(0.5);
  const residual = residualOf(name, inputs, await collect(), order);
  return {
    ...{ firstMs, medianMs, spread: (quantile(0.75) - quantile(0.25)) / medianMs },
    ...{ gflops: CASES[name].flops(order) / medianMs / 1e6, residual },
    isRight: residual <= MAX_RATIO * order * (dtype === 'f32' ? 2 ** -23 : 2 ** -52),
  };
}
