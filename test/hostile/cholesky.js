// The shift of cholesky, its solve with L alone, and the diagonal of its inverse.
import { cholesky, eigh, NotPositiveDefiniteError, SingularMatrixError } from 'trilith';
import { analyse } from './exact.js';
import { flipped, negated, rescaled } from './families.js';
import {
  atMost,
  demand,
  holding,
  isClearlyRegular,
  largest,
  near,
  refuses,
  reproduces,
  UNREFINED,
} from './judging.js';
import { add, adjoint, grid, product, re } from './numbers.js';

const plus = (a, shift) => grid(a.length, a.length, (i, j) => add(a[i][j], (i === j) * shift));

export const CHOLESKY = {
  'cholesky with a shift': {
    orders: [24, 25],
    weight: 1 / 2,
    async check(draw, n, { options, eps }) {
      const [a, size] = [draw.anySymmetric(n), draw.magnitude()];
      const [least] = (await eigh(a, { vectors: false })).values;
      const [norm, given] = [
        n * largest(a),
        draw.pick([-1, 0.5, 3, 2 ** 20, 'auto', 'auto', 'auto']),
      ];
      const call = cholesky(draw.inUnits(a, size), {
        ...options,
        shift: given === 'auto' ? given : given * 2 ** size,
        uplo: draw.pick([undefined, 'upper']),
      });
      const doubt = 64 * eps * (norm || 1);
      if (given !== 'auto' && least + given < doubt) {
        if (least + given < -doubt)
          return refuses(call, NotPositiveDefiniteError, 'an indefinite sum');
        return holding(call, () => {}).catch((error) =>
          demand(error instanceof NotPositiveDefiniteError, error),
        );
      }
      await holding(call, async (f) => {
        // The factors of a zero matrix cannot know its scale.
        const unit = norm || given !== 'auto' ? size : 0;
        const [shift, l] = [f.info.shift * 2 ** -unit, await f.L()];
        const [left, right] = [unit >> 1, unit - (unit >> 1)].map((half) => rescaled(l, -half));
        reproduces(plus(a, shift), [left, adjoint(right)], eps, 'L·Lᴴ');
        if (given !== 'auto') return demand(shift === given, `shift ${shift}`);
        demand(
          (
            await f.solve(
              draw.inUnits(
                grid(n, 1, () => 1),
                unit,
              ),
            )
          ).rows === n,
          'no solution',
        );
        if (least > doubt) return demand(shift === 0, `shift ${shift} for a definite matrix`);
        atMost(shift, norm ? 4 * (doubt - least) : 1, 'the shift');
        if (least < -doubt) atMost(-2 * least, shift + doubt, 'twice the least eigenvalue');
      });
    },
  },

  'L alone, and the diagonal of the inverse': {
    orders: [24, 25, 257],
    weight: 1 / 2,
    async check(draw, n, { options, eps }) {
      const [a, pivoting, flip] = [draw.semidefinite(n), draw.below(3) === 0, draw.flip(2)];
      const units = pivoting ? Array(n).fill(draw.magnitude() >> 1) : draw.units(n);
      const [exact, x] = [analyse(a), grid(n, 2, draw.nonzero)];
      if (exact.isSingular ? !pivoting : !isClearlyRegular(exact, eps)) return;
      await holding(
        cholesky(draw.inUnits(a, units, units), { ...options, pivoting }),
        async (f) => {
          if (exact.isSingular)
            return refuses(f.inverseDiagonal(), SingularMatrixError, 'a singular matrix');
          const tolerance = UNREFINED * exact.condition * eps;
          const diagonal = rescaled(
            await f.inverseDiagonal(),
            units.map((unit) => 2 * unit),
          );
          near(
            diagonal.map(([entry], i) => entry / re(exact.inverse[i][i])),
            a.map(() => 1),
            tolerance,
            'diagonal',
          );

          const l = rescaled(await f.L(), negated(units));
          const [ofB, ofX] = flip.transpose || flip.adjoint ? [0, units] : [units, 0];
          const b = draw.inUnits(product(flipped(l, flip), x), ofB);
          near(rescaled(await f.solve(b, { ...flip, factor: 'L' }), ofX), x, tolerance, 'x');
        },
      );
    },
  },
};
