// The shortest v with G·t + L·v = b, from the QR factors of a G of full rank (Paige 1979). Without L it is least squares.

import { held, type Algebra } from '../../factor/algebra.js';
import type { QrFactorization } from '../../factor/qr/qr.js';
import { columnLengths, difference, partOfMatrix } from '../../matrix/arithmetic.js';
import { denseColumns, diagonalOf, type Dense } from '../../matrix/dense.js';
import { published, type Matrix } from '../../matrix/matrix.js';
import { adjointOf, identityOf, readerOf, selectRows, tabulated } from '../../matrix/planes.js';

export interface GradedSolution {
  t: Dense;
  /** ‖v‖ for each column. */
  residuals: Float64Array;
  /** How far each column is from any solution, if L is singular. */
  misses?: Float64Array;
}

export interface GradedSolver {
  /** The degrees of freedom of the residual. */
  readonly freedom: number;
  solve(b: Dense): Promise<GradedSolution>;
  /** The shortest v in some orthonormal basis. Rounding leaves up to `noise` in each entry of b, and no more than that counts as 0. */
  whitened(b: Dense, noise: (i: number, j: number) => number): Promise<Dense>;
  /** The F whose F·Fᴴ is the covariance of t. */
  spread(): Promise<Dense>;
}

/** L has rows of about length 1, and what is left of it below `noise` is rounding error. */
export async function gradedSolver(
  algebra: Algebra,
  [factors, rows]: [QrFactorization, number],
  l: Dense | undefined,
  noise: number,
): Promise<GradedSolver> {
  const { signal } = algebra.options;
  const r = await held(await factors.R({ signal }));
  const turned = async (b: Dense): Promise<[head: Dense, tail: Dense]> => {
    const whole = await held(
      await factors.applyQ(published(b) as Matrix, { adjoint: true, signal }),
    );
    return [partOfMatrix(whole, [0, r.rows]), partOfMatrix(whole, [r.rows, b.rows])];
  };
  const over = (b: Dense): Promise<Dense> => algebra.substitute(r, 'upper', b);
  const cleanTail: GradedSolver['whitened'] = async (b, noiseOf) => {
    const entry = readerOf((await turned(b))[1]);
    return tabulated(b.rows - r.rows, b.cols, b, (i, j, part) =>
      Math.abs(entry(i, j, part)) > noiseOf(r.rows + i, j) ? entry(i, j, part) : 0,
    );
  };
  if (!l) {
    return {
      freedom: rows - r.rows,
      whitened: cleanTail,
      spread: () => over(identityOf(r.rows, r)),
      async solve(b) {
        const [head, tail] = await turned(b);
        return { t: await over(head), residuals: columnLengths(tail) };
      },
    };
  }
  const [upper, lower] = await turned(l);
  const { q, r: steps, order } = await algebra.qr(adjointOf(lower), { pivoting: true });
  const freedom = diagonalOf(steps).findLastIndex((pivot) => Math.abs(pivot) > noise) + 1;
  const basis = denseColumns(q, 0, freedom);
  const [triangle, along] = [
    adjointOf(partOfMatrix(steps, [0, freedom], [0, freedom])),
    await algebra.product(upper, basis),
  ];
  const shortestFor = (tail: Dense): Promise<Dense> =>
    algebra.substitute(triangle, 'lower', selectRows(tail, order.slice(0, freedom)));
  return {
    freedom,
    whitened: async (b, noiseOf) => shortestFor(await cleanTail(b, noiseOf)),
    spread: async () => over(difference(upper, await algebra.product(along, adjointOf(basis)))),
    async solve(b) {
      const [head, tail] = await turned(b);
      const v = await shortestFor(tail);
      const misses =
        freedom < tail.rows
          ? columnLengths(
              difference(tail, await algebra.product(lower, await algebra.product(basis, v))),
            )
          : undefined;
      return {
        t: await over(difference(head, await algebra.product(along, v))),
        residuals: columnLengths(v),
        misses,
      };
    },
  };
}
