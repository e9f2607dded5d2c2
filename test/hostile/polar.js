// Polar decompositions and alignments. Neither is unique for every input, so each is held to what makes it optimal.
import { det, eigh, polar, procrustes } from 'trilith';
import { rescaled } from './families.js';
import { atMost, demand, largest, near, orthonormal, reproduces } from './judging.js';
import { adjoint, listed, product, size as magnitude, sub } from './numbers.js';
import { anyShape } from './spectra.js';

/** Q maximizes the trace of P = Qᴴ·A if P has no negative eigenvalue; and among rotations, if no two have a negative sum. */
async function judgeOptimum(Q, p, proper, slack) {
  const { values } = await eigh(p, { uplo: 'lower', vectors: false });
  atMost(-values[0] - (proper ? (values[1] ?? Infinity) : 0), slack, 'the least eigenvalues of P');
  if (proper) near([await det(listed(Q))], [1], 0.01, 'the determinant');
}

/** Of `a` times 2^size. */
export async function judgePolar(a, { U, P }, size, proper, eps) {
  const p = rescaled(P, -size);
  orthonormal(U.rows < U.cols ? U.adjoint() : U, eps, 'U');
  reproduces(a, [listed(U), p], eps, 'U·P');
  near(p, adjoint(p), 0, 'the symmetry of P');
  await judgeOptimum(U, p, proper, 10 * Math.max(U.rows, U.cols) * eps * largest(p));
}

export const POLAR = {
  polar: {
    orders: [24, 25, 33],
    async check(draw, n, { options, eps, dtype }) {
      const [a, size] = [anyShape(draw, n), draw.magnitude()];
      const proper = !draw.isComplex && a.length === n && draw.below(3) > 0;
      const found = await polar(draw.inUnits(a, size), { ...options, proper });
      demand(found.U.dtype === dtype && found.P.dtype === dtype, 'the format');
      await judgePolar(a, found, size, proper, eps);
    },
  },

  procrustes: {
    orders: [24, 25],
    weight: 0.5,
    async check(draw, n, { options, eps }) {
      const [a, proper] = [anyShape(draw, n), !draw.isComplex && draw.below(2) > 0];
      // Unrelated points, the same ones, or their mirror images.
      const b = draw.pick([
        draw.integers(a.length, n),
        a,
        a.map((row) => row.with(0, sub(0, row[0]))),
      ]);
      const [A, B] = [a, b].map((points) => draw.inUnits(points, draw.magnitude()));
      const { R } = await procrustes(A, B, { ...options, proper });
      orthonormal(R, eps, 'R');
      const p = product(adjoint(listed(R)), product(adjoint(a), b));
      const [left, right] = [adjoint(a), b].map((rows) => rows.map((row) => row.map(magnitude)));
      const slack = 10 * Math.max(a.length, n) * eps * largest(product(left, right));
      near(p, adjoint(p), slack, 'the symmetry of Rᴴ·Aᴴ·B', 1);
      const hermitian = p.map((row, i) => row.with(i, row[i].re ?? row[i]));
      await judgeOptimum(R, hermitian, proper, slack);
    },
  },
};
