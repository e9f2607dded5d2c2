// Where the gain is large, a Riccati residual in f64 is mostly rounding, which Newton's step then magnifies.

import type { Scope } from '../backend/scope.js';
import { doubledProduct, exactly, type DoubledMatrix } from '../factor/doubled-matrix.js';
import { hermitianPart, weightedSum } from '../matrix/arithmetic.js';
import type { Dense } from '../matrix/dense.js';
import { adjointOf, identityOf } from '../matrix/planes.js';
import type { Riccati, Time } from './times.js';

/** In terms of the closed loop, so that an error in the gain counts only squared. */
export async function doubledResidual(
  scope: Scope,
  { isDiscrete }: Time,
  { a, b, q, r }: Riccati,
  x: Dense,
  gain: Dense,
): Promise<Dense> {
  const product = (
    ...terms: [DoubledMatrix, DoubledMatrix, DoubledMatrix?]
  ): Promise<DoubledMatrix> => doubledProduct(scope, ...terms);
  const [solution, input] = [exactly(x), exactly(weightedSum([-1, gain]))];
  const loop = await product(exactly(b), input, exactly(a));
  const cost = await product(
    exactly(adjointOf(input[0])),
    await product(exactly(r), input),
    exactly(q),
  );
  const back = [adjointOf(loop[0]), adjointOf(loop[1])] as const;
  const [residual] = isDiscrete
    ? await product(
        back,
        await product(solution, loop),
        await product(solution, exactly(weightedSum([-1, identityOf(x.rows, x)])), cost),
      )
    : await product(back, solution, await product(solution, loop, cost));
  return hermitianPart(residual);
}
