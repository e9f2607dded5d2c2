import { matmul } from '../factor/matmul.js';
import { checkInteger } from '../matrix/checks.js';
import type { RealArray } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import type { Random } from '../matrix/random.js';
import {
  generatorOf,
  ones,
  SPREADS,
  spreadValues,
  weightedBasis,
  type GalleryOptions,
} from './random.js';

/** A and b, already rounded; the true solution is that of these very numbers. */
export interface TestSystem {
  A: Matrix;
  b: RealArray;
}

/**
 * A system of the kind on which Demmel, Hida, Kahan, Li, Mukherjee and Riedy (2006) tested
 * refinement: any condition number up to 2²⁶, nearly dependent leading columns, a solution whose
 * entries span up to 2²⁴, and two badly scaled columns. It is f32 unless `dtype` says `'f64'`,
 * which makes the limits 2⁵⁵ and 2⁵³.
 *
 * @example
 * const { A, b } = await refinementSystem(10, { seed: 3 });
 * [A.rows, A.dtype, b.length]; // => [10, 'f32', 10]
 */
export async function refinementSystem(
  order: number,
  options: GalleryOptions = {},
): Promise<TestSystem> {
  checkInteger('order', order, 3);
  const { dtype = 'f32' } = options;
  const bits = dtype === 'f32' ? 24 : 53;
  const source = generatorOf(options);
  const sigma = spreadValues(order, 2 ** (source.uniform() * (bits + 2)), SPREADS[source.below(4)]);
  // The smallest value moves up beside the largest, so that the leading columns hold both.
  sigma.splice(1, 0, sigma.pop()!);
  const split = [3, Math.max(3, order >> 1), order][source.below(3)];
  const u = await weightedBasis(source, order, sigma);
  const [v1, v2] = [
    await weightedBasis(source, split, ones(split)),
    await weightedBasis(source, order - split, ones(order - split)),
  ];
  const v = Matrix.fromFunction(order, order, (i, j) => {
    if (i < split !== j < split) return 0;
    return i < split ? v1.get(i, j) : v2.get(i - split, j - split);
  });
  const product = await matmul(u, v);

  const x = spreadSolution(source, order, bits);
  const shrink = 2 ** -(source.uniform() ** 2 * bits);
  const first = source.below(order);
  const shrunk = [first, (first + 1 + source.below(order - 1)) % order];
  const entry = (i: number, j: number): number =>
    product.get(i, j) * (shrunk.includes(j) ? shrink : 1);
  const A = Matrix.fromFunction(order, order, entry, { dtype });
  return { A, b: Matrix.from(await matmul(A, x), { dtype }).data };
}

function spreadSolution(source: Random, order: number, bits: number): number[] {
  const span = 2 ** (source.uniform() ** 2 * bits);
  const kind = source.below(SPREADS.length + 1);
  if (kind === SPREADS.length)
    return Array.from({ length: order }, () => span ** -source.uniform());
  return spreadValues(order, span, SPREADS[kind]).map((value) => value * (0.5 + source.uniform()));
}
