// Runs trials one at a time, each contender in a Worker of its own so that it can be stopped.
import type { Timing, Trial } from './measure.js';

export interface Result extends Trial {
  timing?: Timing;
  /** Why there is no timing. */
  failure?: string;
}

export interface SuiteOptions {
  /** For all the calls of one trial together. */
  limitMs: number;
  onResult?: (result: Result, done: number) => void;
}

export async function runSuite(
  trials: Trial[],
  { limitMs, onResult }: SuiteOptions,
): Promise<Result[]> {
  const results: Result[] = [];
  let done = 0;
  for (const contender of new Set(trials.map((trial) => trial.contender))) {
    let worker: Worker | undefined;
    for (const trial of trials.filter((candidate) => candidate.contender === contender)) {
      worker ??= new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' });
      const result = { ...trial, ...(await ask(worker, trial, limitMs)) };
      if (result.failure) worker = void worker.terminate();
      if (result.timing ?? result.failure) results.push(result);
      onResult?.(result, ++done / trials.length);
    }
    worker?.terminate();
  }
  return results;
}

function ask(worker: Worker, trial: Trial, limitMs: number): Promise<Omit<Result, keyof Trial>> {
  let timer: ReturnType<typeof setTimeout>;
  return new Promise<Omit<Result, keyof Trial>>((resolve) => {
    timer = setTimeout(() => resolve({ failure: `over ${limitMs / 1000} s` }), limitMs);
    worker.onmessage = ({ data }: MessageEvent<Result>) => resolve(data);
    worker.onerror = ({ message }) => resolve({ failure: message || 'did not load' });
    worker.postMessage(trial);
  }).finally(() => clearTimeout(timer));
}
