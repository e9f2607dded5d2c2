// @ts-expect-error It has no types.
import createModule from '@echogarden/pffft-wasm/simd';
import type { Runners } from './contender.js';
import { onPairs } from './interleaved.js';

type Module = { HEAPF32: Float32Array } & Record<`_pffft_${string}`, (...args: number[]) => number>;

const [COMPLEX, FORWARD] = [1, 0];

export async function load(): Promise<Runners> {
  const module = await (createModule as () => Promise<Module>)();
  return {
    fft: onPairs((n) => {
      const setup = module._pffft_new_setup(n, COMPLEX);
      const [input, output, work] = [0, 1, 2].map(() => module._pffft_aligned_malloc(8 * n));
      return (pairs) => {
        module.HEAPF32.set(pairs, input / 4);
        module._pffft_transform_ordered(setup, input, output, work, FORWARD);
        return module.HEAPF32.slice(output / 4, output / 4 + 2 * n);
      };
    }),
  };
}
