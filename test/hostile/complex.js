// What only complex matrices have: imaginary parts far below the real ones, and phases that no format holds exactly.
import {
  cholesky,
  det,
  eig,
  eigh,
  expm,
  inv,
  logDet,
  lstsq,
  lu,
  matmul,
  qr,
  solve,
  svd,
} from 'trilith';
import { analyse, exponential, shifted } from './exact.js';
import { Draw, rescaled } from './families.js';
import { holding, isClearlyRegular, largest, near, UNREFINED } from './judging.js';
import { adjoint, conj, grid, mul, product, total } from './numbers.js';

/** A real matrix in complex form, or with `tiny` plus 2^exponent times that as its imaginary part. */
const nudged = (draw, a, tiny, exponent) =>
  draw.inUnits(
    grid(a.length, a[0].length, (i, j) => ({ re: a[i][j], im: shifted(tiny[i][j], exponent) })),
  );

export const COMPLEX = {
  // The imaginary part of f(A + i·h·E) is h times a derivative, and has to be right beside its own size.
  'tiny imaginary parts': {
    orders: [24, 33],
    field: 'complex',
    async check(draw, n, { options, eps, dtype }) {
      const real = new Draw(draw.below(1e9), dtype);
      const [a, e, b] = [real.square(n), grid(n, n, real.nonzero), grid(n, 2, real.nonzero)];
      const exponent = -draw.pick(dtype === 'f32' ? [30, 50] : [60, 300]);
      const A = nudged(draw, a, e, exponent);
      const slope = (matrix) => rescaled(matrix.im, -exponent);
      const both = grid(n, n, (i, j) => product([a[i]], e)[0][j] + product([e[i]], a)[0][j]);
      near(slope(await matmul(A, A, options)), both, 0, 'product');
      const exact = analyse(a);
      if (exact.isSingular || !isClearlyRegular(exact, eps * exact.condition)) return;
      const { inverse, condition } = exact;
      const change = product(inverse, product(e, inverse)).map((row) => row.map((entry) => -entry));
      const [tolerance, scale] = [UNREFINED * condition * eps, n * largest(inverse) ** 2];
      near(slope(await inv(A, options)), change, tolerance, 'inverse', scale);
      // Refined from f32 factors, an imaginary part is accurate only beside its entry.
      const { x, info } = await solve(A, draw.inUnits(b), options);
      if (info.precision !== 'mixed')
        near(slope(x), product(change, b), tolerance, 'solution', n * scale);
      await holding(lu(A, options), async (f) =>
        near(slope(await f.solve(b)), product(change, b), tolerance, 'substitution', n * scale),
      );
      const value = await det(A, options);
      const trace = total(product(inverse, e).map((row, i) => row[i]));
      near(
        [shifted(value.im / value.re, -exponent)],
        [trace],
        tolerance,
        'determinant',
        n * n * largest(inverse),
      );
    },
  },

  // D·A·Dᴴ for a diagonal D of any phases has the spectrum of A, and the same factors but for phases.
  'unit phases': {
    orders: [33, 41],
    field: 'complex',
    async check(draw, n, { options, eps, dtype }) {
      const real = new Draw(draw.below(1e9), dtype);
      const phases = draw.vector(n, () => {
        const angle = draw.pick([Math.PI * draw.symmetric(), Math.PI / 4, Math.PI, 1e-9]);
        return { re: Math.cos(angle), im: Math.sin(angle) };
      });
      const turned = (a) =>
        grid(n, n, (i, j) => (i === j ? a[i][i] : mul(a[i][j], mul(phases[i], conj(phases[j])))));
      const [a, s] = [real.square(n), real.anySymmetric(n)];
      const [A, S] = [a, s].map((matrix) => draw.inUnits(turned(matrix)));
      const { values } = await eigh(s, { vectors: false });
      near((await eigh(S, options)).values, values, 50 * eps, 'eigenvalues');
      near((await eig(S, options)).values.re.toSorted(), values, 50 * eps, 'eigenvalues by eig');
      near((await svd(A, options)).s, (await svd(a)).s, 50 * eps, 'singular values');
      if (largest(a) * n <= 30)
        near(await expm(A, options), turned(exponential(a)), UNREFINED * n * eps, 'exponential');
      const exact = analyse(a);
      if (!isClearlyRegular(exact, eps)) return;
      const tolerance = UNREFINED * exact.condition * eps;
      const identity = draw.inUnits(grid(n, n, (i, j) => +(i === j)));
      near(
        (await lstsq(A, identity, options)).x,
        turned(exact.inverse),
        tolerance,
        'least squares',
      );
      await holding(qr(A, options), async (f) =>
        near(await f.inverse(), turned(exact.inverse), tolerance, 'inverse'),
      );
      near([(await logDet(A, options)).sign], [exact.sign], tolerance, 'sign');
      const definite = product(a, adjoint(a));
      if (!isClearlyRegular(exact, eps * exact.condition)) return;
      await holding(cholesky(draw.inUnits(turned(definite)), options), async (f) => {
        const expected = await holding(cholesky(definite), (g) => g.L());
        near(
          await f.L(),
          turned(expected.toArray()),
          tolerance * exact.condition,
          'Cholesky factor',
        );
      });
    },
  },
};
