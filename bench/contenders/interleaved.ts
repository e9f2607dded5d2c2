import { ComplexMatrix, type RealArray } from 'trilith';
import type { Runner } from './contender.js';

/** For transforms that take pairs. Planning and interleaving are not timed; `plan` gives what makes a fresh result. */
export function onPairs(plan: (n: number) => (pairs: RealArray) => RealArray): Runner {
  return ({ re, im }) => {
    const [pairs, transform] = [new ComplexMatrix(re, im).toInterleaved(), plan(re.rows)];
    return () => {
      const result = transform(pairs);
      return () => {
        const spectrum = ComplexMatrix.fromInterleaved(re.rows, 1, result);
        return { re: spectrum.re, im: spectrum.im };
      };
    };
  };
}
