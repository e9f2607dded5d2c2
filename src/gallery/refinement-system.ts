import { multiplied } from '../factor/matmul.js';
import { checkChoice, checkInteger } from '../matrix/checks.js';
import type { RealArray } from '../matrix/dtype.js';
import type { DtypeChoice, VectorFor, WithDtype } from '../matrix/known-dtype.js';
import { published, type ComplexMatrixFor, type Matrix, type MatrixFor } from '../matrix/matrix.js';
import { readerOf, tabulated, type PartReader } from '../matrix/planes.js';
import type { Random } from '../matrix/random.js';
import type { Complex } from '../matrix/scalar.js';
import {
  generatorOf,
  inDtype,
  ones,
  SPREADS,
  spreadValues,
  weightedBasis,
  type AnyOptions,
  type ComplexChoice,
  type GalleryOptions,
} from './random.js';

/** A and b, already rounded; the true solution is that of these very numbers. */
export interface TestSystem<M = Matrix, V = RealArray> {
  A: M;
  b: V;
}

export function refinementSystem<C extends DtypeChoice = undefined>(
  order: number,
  options: GalleryOptions & ComplexChoice & WithDtype<C>,
): Promise<TestSystem<ComplexMatrixFor<[Float32Array], C>, Complex<VectorFor<[Float32Array], C>>>>;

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
export function refinementSystem<C extends DtypeChoice = undefined>(
  order: number,
  options?: GalleryOptions & WithDtype<C>,
): Promise<TestSystem<MatrixFor<[Float32Array], C>, VectorFor<[Float32Array], C>>>;
export async function refinementSystem(order: number, options: AnyOptions = {}): Promise<unknown> {
  checkInteger('order', order, 3);
  const { dtype = 'f32', complex: isComplex } = options;
  checkChoice('dtype', dtype, ['f32', 'f64']);
  const bits = dtype === 'f32' ? 24 : 53;
  const source = generatorOf(options);
  const sigma = spreadValues(order, 2 ** (source.uniform() * (bits + 2)), SPREADS[source.below(4)]);
  // The smallest value moves up beside the largest, so that the leading columns hold both.
  sigma.splice(1, 0, sigma.pop()!);
  const split = [3, Math.max(3, order >> 1), order][source.below(3)];
  const format = { dtype: 'f64', isComplex } as const;
  const u = await weightedBasis(source, order, sigma, isComplex);
  const [v1, v2] = [
    readerOf(await weightedBasis(source, split, ones(split), isComplex)),
    readerOf(await weightedBasis(source, order - split, ones(order - split), isComplex)),
  ];
  const v = tabulated(order, order, format, (i, j, part) => {
    if (i < split !== j < split) return 0;
    return i < split ? v1(i, j, part) : v2(i - split, j - split, part);
  });
  const product = readerOf(await multiplied(u, v, {}));

  const sizes = spreadSolution(source, order, bits);
  const angles = sizes.map(() => (isComplex ? 2 * Math.PI * source.uniform() : 0));
  const x = tabulated(
    order,
    1,
    format,
    (i, _, part) => sizes[i] * (part ? Math.sin : Math.cos)(angles[i]),
  );
  const shrink = 2 ** -(source.uniform() ** 2 * bits);
  const first = source.below(order);
  const shrunk = [first, (first + 1 + source.below(order - 1)) % order];
  const entry: PartReader = (i, j, part) => product(i, j, part) * (shrunk.includes(j) ? shrink : 1);
  const a = tabulated(order, order, { dtype, isComplex }, entry);
  return { A: published(a), b: inDtype(await multiplied(a, x, {}), { dtype }).column(0) };
}

function spreadSolution(source: Random, order: number, bits: number): number[] {
  const span = 2 ** (source.uniform() ** 2 * bits);
  const kind = source.below(SPREADS.length + 1);
  if (kind === SPREADS.length)
    return Array.from({ length: order }, () => span ** -source.uniform());
  return spreadValues(order, span, SPREADS[kind]).map((value) => value * (0.5 + source.uniform()));
}
