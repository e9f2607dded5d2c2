import FFT from 'fft.js';
import type { Runners } from './contender.js';
import { onPairs } from './interleaved.js';

export function load(): Runners {
  return {
    fft: onPairs((n) => {
      const plan = new FFT(n);
      return (pairs) => {
        const result = new Float64Array(2 * n);
        plan.transform(result, pairs);
        return result;
      };
    }),
  };
}
