// The Gauss–Markov problem, as LAPACK's xGGGLM poses it: the t that allows the shortest v in G·t + L·v = b (Paige 1979).
// It starts from the QR factors of a G of full rank. Without L it is ordinary least squares.

import type { Job } from '../../context/job.js';
import { explicitQr, solveTriangular } from '../../factor/composite/explicit-qr.js';
import { multiply } from '../../factor/composite/multiply.js';
import { columnLengths, difference, partOfMatrix } from '../../matrix/arithmetic.js';
import { denseColumns, diagonalOf, type Dense } from '../../matrix/dense.js';
import { adjointOf, identityOf, readerOf, selectRows, tabulated } from '../../matrix/planes.js';
import type { ImplicitQr } from './implicit-qr.js';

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

/** `rows` counts the observations. L has rows of about length 1, and its pivots below `noise` count as zero. */
export async function gradedSolver(
  job: Job,
  qr: ImplicitQr,
  rows: number,
  l: Dense | undefined,
  noise: number,
): Promise<GradedSolver> {
  const { r } = qr;
  /** Qᴴ·B, cut below the rows of R. */
  const turned = async (b: Dense): Promise<[head: Dense, tail: Dense]> => {
    const whole = await qr.adjointTimes(b);
    return [partOfMatrix(whole, [0, r.rows]), partOfMatrix(whole, [r.rows, b.rows])];
  };
  const over = (b: Dense): Promise<Dense> => solveTriangular(job, r, 'upper', b);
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
  const { q, r: steps, order } = await explicitQr(job, adjointOf(lower), { pivoting: true });
  const freedom = diagonalOf(steps).findLastIndex((pivot) => Math.abs(pivot) > noise) + 1;
  const basis = denseColumns(q, 0, freedom);
  const [triangle, along] = [
    adjointOf(partOfMatrix(steps, [0, freedom], [0, freedom])),
    await multiply(job, upper, basis),
  ];
  const shortestFor = (tail: Dense): Promise<Dense> =>
    solveTriangular(job, triangle, 'lower', selectRows(tail, order.slice(0, freedom)));
  return {
    freedom,
    whitened: async (b, noiseOf) => shortestFor(await cleanTail(b, noiseOf)),
    spread: async () => over(difference(upper, await multiply(job, along, [basis, 'adjoint']))),
    async solve(b) {
      const [head, tail] = await turned(b);
      const v = await shortestFor(tail);
      const misses =
        freedom < tail.rows
          ? columnLengths(
              difference(tail, await multiply(job, lower, await multiply(job, basis, v))),
            )
          : undefined;
      return {
        t: await over(difference(head, await multiply(job, along, v))),
        residuals: columnLengths(v),
        misses,
      };
    },
  };
}
