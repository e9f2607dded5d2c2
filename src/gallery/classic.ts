import type { DtypeChoice, WithDtype } from '../matrix/known-dtype.js';
import { Matrix, type DtypeOptions, type MatrixFor } from '../matrix/matrix.js';

/**
 * The Hilbert matrix, 1 / (i + j + 1): positive definite and very ill-conditioned.
 *
 * @example
 * hilbert(2).toArray(); // => [[1, 1 / 2], [1 / 2, 1 / 3]]
 */
export function hilbert<C extends DtypeChoice = undefined>(
  order: number,
  options?: DtypeOptions & WithDtype<C>,
): MatrixFor<[], C> {
  return Matrix.fromFunction<C>(order, order, (i, j) => 1 / (i + j + 1), options);
}

/**
 * Wilkinson's symmetric tridiagonal matrix W⁺, whose largest eigenvalues come in close pairs.
 *
 * @example
 * wilkinson(3).toArray(); // => [[1, 1, 0], [1, 0, 1], [0, 1, 1]]
 */
export function wilkinson<C extends DtypeChoice = undefined>(
  order: number,
  options?: DtypeOptions & WithDtype<C>,
): MatrixFor<[], C> {
  const entry = (i: number, j: number): number =>
    i === j ? Math.abs(i - (order - 1) / 2) : +(Math.abs(i - j) === 1);
  return Matrix.fromFunction<C>(order, order, entry, options);
}

/**
 * Kahan's upper triangular matrix: nearly singular, though no diagonal entry shows it.
 *
 * @example
 * kahan(2, { angle: Math.acos(0.6) }).toArray(); // => [[1, -0.6], [0, 0.8]]
 */
export function kahan<C extends DtypeChoice = undefined>(
  order: number,
  options?: DtypeOptions & { angle?: number } & WithDtype<C>,
): MatrixFor<[], C> {
  const { angle = 1.2 } = options ?? {};
  const entry = (i: number, j: number): number =>
    i > j ? 0 : Math.sin(angle) ** i * (i === j ? 1 : -Math.cos(angle));
  return Matrix.fromFunction<C>(order, order, entry, options);
}
