// The two problems that a basis solves, in the units and the shape of the matrix that was given.

import type { Scope } from '../../../backend/scope.js';
import { normalizingShift, timesPowerOfTwo } from '../../../matrix/powers.js';
import type { Basis } from './basis.js';
import { solveAugmented } from './seminormal.js';

/** Entry i of x times 2^(exponents[i] + shift), for each of the exponents, and then zeros up to `length`. */
export function shifted(
  x: Float64Array,
  exponents: Int32Array,
  shift: number,
  length = exponents.length,
): Float64Array {
  const result = new Float64Array(length);
  for (let i = 0; i < exponents.length; i++)
    result[i] = timesPowerOfTwo(x[i], exponents[i] + shift);
  return result;
}

/** The x that minimizes ‖b − A·x‖, among those that are zero outside the basis. */
export async function closest(
  scope: Scope,
  basis: Basis,
  b: Float64Array,
): Promise<Float64Array | undefined> {
  const { byColumns: a, r, exponents, weights } = basis;
  const shift = normalizingShift(b, weights);
  const x = await solveAugmented(scope, basis, r, {
    f: shifted(b, weights, shift, a.rows),
    g: new Float64Array(a.cols),
    wanted: 'x',
  });
  return x && shifted(x, exponents, -shift);
}

/** The shortest y that meets those equations of Aᵀ·y = b which belong to the basis. */
export async function shortest(
  scope: Scope,
  basis: Basis,
  b: Float64Array,
): Promise<Float64Array | undefined> {
  const { byColumns: a, r, exponents, weights } = basis;
  const shift = normalizingShift(b, exponents);
  const y = await solveAugmented(scope, basis, r, {
    f: new Float64Array(a.rows),
    g: shifted(b, exponents, shift, a.cols),
    wanted: 'r',
  });
  return y && shifted(y, weights, -shift);
}
