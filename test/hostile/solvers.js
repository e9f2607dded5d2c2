// The refined solvers, and what else goes through their equilibration.
import {
  cond,
  det,
  factorize,
  factorizeLeading,
  inv,
  logDet,
  lstsq,
  SingularMatrixError,
  solve,
  solveBanded,
} from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { analyse, shifted } from './exact.js';
import { Draw, flipped, negated, rescaled } from './families.js';
import {
  atMost,
  demand,
  holding,
  isClearlyRegular,
  largest,
  mayRefuse,
  near,
  refuses,
  UNREFINED,
} from './judging.js';
import { onModels } from './models.js';
import {
  adjoint,
  conj,
  grid,
  isZero,
  mul,
  product,
  re,
  size,
  sub,
  total,
  transposed,
} from './numbers.js';

/** A tame system in bad units. Its right-hand side may spread as far again. */
export function system(draw, a, flip = {}) {
  const n = a.length;
  const isDefinite = a.every(
    (row, i) => re(row[i]) > 0 && row.every((entry, j) => isZero(sub(entry, conj(a[j][i])))),
  );
  const rows = draw.units(n);
  const cols = isDefinite && draw.below(2) ? rows : draw.units(n);
  const [ofB, ofX] = flip.transpose || flip.adjoint ? [cols, rows] : [rows, cols];
  const isSpread = draw.below(3) === 0;
  const spread = isSpread
    ? draw.units(n, draw.dtype === 'f32' ? 50 : draw.pick([100, 480]))
    : ofB.map(() => 0);
  const b = spread.map((exponent) => shifted(draw.below(4) ? draw.nonzero() : 0, exponent));
  return {
    a: flipped(a, flip),
    isComplex: draw.isComplex,
    mayBeUnits: draw.mayBeUnits,
    A: draw.inUnits(a, rows, cols),
    b,
    B: draw.inUnits(b, ofB).column(0),
    ofX,
  };
}

/** Holds the bounds against the errors, given in the tame units of x. */
export function judgeBounds({ errorBound, componentwiseErrorBound }, { exact, errors }, ofX = 0) {
  const [normwise, norm] = [errors, exact].map((values) => largest(rescaled(values, negated(ofX))));
  if (errorBound !== 1) atMost(normwise, errorBound * norm, 'normwise error');
  if (componentwiseErrorBound !== 1)
    atMost(
      largest(errors.map((error, i) => size(error) && size(error) / size(exact[i]))),
      componentwiseErrorBound,
      'componentwise error',
    );
}

/** The spectral radius of |A⁻¹|·|A|, below which no scaling brings the condition number (Bauer 1963). */
function conditionInBestUnits(a, inverse) {
  const apply = (matrix, x) =>
    matrix.map((row) => total(row.map((entry, j) => size(entry) * x[j])));
  let [x, radius] = [a.map(() => 1), 1];
  for (let step = 0; step < 20; step++) {
    const image = apply(inverse, apply(a, x));
    radius = largest(image);
    x = image.map((entry) => entry / radius);
  }
  return radius;
}

/** The bounds have to hold, and a tame system has to be solved well in its own units. */
async function judgeSolve(call, { a, b, ofX, isComplex, mayBeUnits }, { eps }, isPrecise) {
  const exact = analyse(a, isComplex);
  if (exact.isSingular) return refuses(call, SingularMatrixError, 'singular');
  const judge = (result) => {
    const truth = exact.solve(b, rescaled(result.x, ofX).flat());
    judgeBounds(result, truth, ofX);
    // Scaling by maxima lowers the condition number only so much.
    const least = mayBeUnits ? conditionInBestUnits(a, exact.inverse) : exact.condition;
    if (!result.info.fallback?.includes('another scaling'))
      atMost(result.rcond * least, 100 * a.length, 'rcond over the true one');
    return truth;
  };
  if (!isClearlyRegular(exact, 2 ** -52)) return mayRefuse(call, { judge });
  const result = await call;
  const { exact: solution, errors } = judge(result);
  atMost(
    largest(errors),
    10 * eps * (isPrecise ? 1 : exact.condition) * largest(solution),
    'error in tame units',
  );
  atMost(result.backwardError, 10 * eps, 'backward error');
}

export function solver(orders, make, run) {
  return {
    orders,
    takesDouble: true,
    make,
    run,
    async check(draw, n, env) {
      const choices = { extraPrecise: draw.below(3) === 0, ...draw.flip(4) };
      const [a, extra] = make(draw, n);
      const given = system(draw, a, choices);
      const call = run(given.A, given.B, { ...env.options, ...choices }, extra, draw);
      await judgeSolve(call, given, env, choices.extraPrecise || env.dtype === 'f32');
    },
  };
}

export const anySquare = (draw, n) => [draw.square(n)];
const part = (A, [top, bottom], [left, right]) =>
  A.re
    ? A.slice([top, bottom], [left, right])
    : {
        data: A.data,
        shape: [bottom - top, right - left],
        stride: [1, A.rows],
        offset: top + left * A.rows,
      };

/** A tame matrix in bad units, for the routines that take no right-hand side. */
export function inBadUnits(draw, a, isSymmetric) {
  const rows = draw.units(a.length);
  const cols = isSymmetric ? rows : draw.units(a[0].length);
  return { a, A: draw.inUnits(a, rows, cols), rows, cols, exact: analyse(a) };
}

export async function judgeInverse(call, { rows, cols, exact }, eps) {
  if (exact.isSingular) return refuses(call, SingularMatrixError, 'inverse of a singular matrix');
  const judge = (inverse) =>
    near(
      rescaled(inverse, cols, rows),
      exact.inverse,
      UNREFINED * exact.condition * eps,
      'inverse',
    );
  return isClearlyRegular(exact, eps) ? judge(await call) : mayRefuse(call, { judge });
}

export function judgeLogDet({ sign, log }, { a, rows, cols, exact }, eps) {
  const unit = [...rows, ...cols].reduce((sum, exponent) => sum + exponent, 0);
  const log2 = log / Math.LN2 - unit;
  if (exact.isSingular) {
    const hadamard = a.reduce((sum, row) => sum + Math.log2(Math.hypot(...row.map(size)) || 1), 0);
    return atMost(
      log2,
      hadamard + Math.log2(1000 * a.length * eps),
      'determinant of a singular matrix',
    );
  }
  if (!isClearlyRegular(exact, eps)) return;
  near(
    [sign],
    [exact.sign],
    typeof sign === 'number' ? 0 : 10 * a.length * exact.condition * eps,
    'sign of the determinant',
  );
  atMost(
    Math.abs(log2 - exact.log2),
    10 * a.length * exact.condition * eps + 1e-15 * Math.abs(unit),
    'log of the determinant',
  );
}

export function leastSquares(run) {
  return {
    orders: [],
    takesDouble: true,
    async check(draw, n, { options, eps }) {
      const m = Math.max(1, n + draw.pick([-2, -1, 0, 1, 4]));
      const [a, b] = [draw.integers(m, n), draw.vector(m)];
      // The columns of a basis: their normal equations give the exact fit.
      const basis = adjoint(a).reduce(
        (kept, column) =>
          analyse([...kept, column]).rank > kept.length ? [...kept, column] : kept,
        [],
      );
      const normal = analyse(product(basis, adjoint(basis)), draw.isComplex && basis.length > 0);
      if (!(normal.condition * eps < 0.1)) return;
      const z = normal.solve(product(basis, rescaled(b)).flat()).exact;
      const fit = b.map((_, i) => total(z.map((weight, k) => mul(weight, conj(basis[k][i])))));
      const [cols, unit] = [draw.units(n), draw.units(1)[0]];
      const found = await run(draw.inUnits(a, 0, cols), draw.inUnits(b, unit).column(0), {
        ...options,
        extraPrecise: draw.below(2) === 0,
      });
      const x = rescaled(found.x, cols, -unit);
      const tolerance = 100 * eps * Math.max(1, Math.sqrt(normal.condition));
      demand(found.rank === basis.length, `rank ${found.rank} in place of ${basis.length}`);
      near(product(a, x), fit, tolerance, 'fit', largest(b) + largest(x));
      near(
        [shifted(found.residualNorm, -unit)],
        [Math.hypot(...b.map((entry, i) => size(sub(entry, fit[i]))))],
        tolerance,
        'residual',
        largest(b) + largest(x),
      );
      if (found.rank === n)
        near(x, z, 10 * normal.condition * eps, 'solution', largest(z) + largest(b));
    },
  };
}

/** The call with its operands on the device, one of them perhaps as a transposed view. It gives x as a host matrix. */
export function keptOnDevice(call) {
  return async (A, b, options, _, draw) => {
    const { context, precision } = options;
    const put = (matrix) =>
      DeviceMatrix.upload(matrix, { context, dtype: precision === 'single' ? 'f32' : 'f64' });
    const operands = [
      draw?.below(2) ? (await put(A.transpose())).transposed : await put(A),
      await put(b),
    ];
    const result = await call(...operands, { ...options, onDevice: true }).finally(() =>
      operands.forEach((it) => it.dispose()),
    );
    return { ...result, x: await result.x.download().finally(() => result.x.dispose()) };
  };
}

const column = async (call) => {
  const result = await call;
  return { ...result, x: result.x.column(0) };
};

/** Units around the spreads and the sizes at which a call leaves the device. */
function nearTheEdges(draw, n) {
  const sizes = draw.dtype === 'f32' ? [0, 0, 78, 82, -60] : [0, 0, 440, 890, 903, -890, -903];
  const [size, reach] = [draw.pick(sizes), draw.pick([0, 0, 1, 2, 3, 4, 5])];
  return [draw.units(n, reach).map((unit) => unit + size), draw.units(n, reach)];
}

/** Mostly regular, so that it gets as far as the device's own result. */
function tameSquare(draw, n) {
  const a = draw.integers(n);
  const kinds = [() => draw.square(n), () => product(a, adjoint(a)), () => a];
  const [kind, shift] = [draw.below(3), draw.pick([1, 3, 2 * n])];
  return kinds[kind]().map((row, i) =>
    row.map((entry, j) => (kind && i === j ? sub(entry, -shift) : entry)),
  );
}

const ON_DEVICE = {
  'solve on the device': {
    ...solver([7, 8, 24], anySquare, (...given) => column(keptOnDevice(solve)(...given))),
    weight: 1 / 2,
  },

  'solve on the device, near its edges': {
    orders: [7, 8, 9, 24],
    weight: 1 / 2,
    takesDouble: true,
    async check(draw, n, env) {
      const a = tameSquare(draw, draw.pick([n, Math.max(n, 8)]));
      const [[rows, cols], exact] = [nearTheEdges(draw, a.length), analyse(a, draw.isComplex)];
      if (!isClearlyRegular(exact, env.eps)) return;
      const b = grid(a.length, draw.pick([1, 1, 3, 16, 17]), draw.small);
      const sizes = draw.units(b[0].length, draw.pick([0, 20]));
      const call = draw.below(4)
        ? solve
        : (A, B, { onDevice, ...options }) =>
            holding(factorize(A, options), (f) => f.solve(B, { onDevice }));
      const result = await keptOnDevice(call)(
        draw.inUnits(a, rows, cols),
        draw.inUnits(b, rows, sizes),
        env.options,
        [],
        draw,
      );
      const [sides, solutions] = [b, rescaled(result.x, cols, negated(sizes))].map(transposed);
      for (const j of [0, sides.length - 1]) {
        const truth = exact.solve(sides[j], solutions[j]);
        judgeBounds(result, truth, cols);
        atMost(
          largest(truth.errors),
          10 * env.eps * exact.condition * largest(truth.exact),
          'error in tame units',
        );
      }
      atMost(result.backwardError, 10 * env.eps, 'backward error');
    },
  },

  'inv on the device': {
    orders: [7, 8, 24],
    weight: 1 / 2,
    async check(draw, n, { options, eps }) {
      const a = tameSquare(draw, draw.pick([n, Math.max(n, 8)]));
      const [rows, cols] = nearTheEdges(draw, a.length);
      const call = keptOnDevice(async (A, _, given) => ({ x: await inv(A, given) }));
      const found = call(draw.inUnits(a, rows, cols), [0], options, [], draw).then(({ x }) => x);
      await judgeInverse(found, { rows, cols, exact: analyse(a) }, eps);
    },
  },

  'lstsq on the device': {
    ...leastSquares((...given) => column(keptOnDevice(lstsq)(...given))),
    weight: 1 / 2,
  },
};

const ROWS = {
  solve: solver([23, 24, 255, 256], anySquare, solve),

  'solve, with any assumption': solver([24], anySquare, (A, b, options, _, draw) =>
    solve(A, b, {
      ...options,
      assume: draw.pick(['general', 'positive-definite', 'lower-triangular', 'diagonal', 'banded']),
    }),
  ),

  factorize: solver([24, 256], anySquare, (A, b, { transpose, adjoint, ...options }) =>
    holding(factorize(A, options), (f) => f.solve(b, { transpose, adjoint })),
  ),

  factorizeLeading: solver([50, 256], anySquare, (A, b, options, _, draw) => {
    const [n, all] = [A.rows - draw.below(Math.min(A.rows, 3) + 1), A.rows];
    const [head, tail] = [
      [0, n],
      [n, all],
    ];
    const border = { C: part(A, head, tail), D: part(A, tail, head), E: part(A, tail, tail) };
    return holding(factorizeLeading(part(A, head, head), options), (leading) =>
      holding(leading.withBorder(border), (f) => f.solve(b)),
    );
  }),

  solveBanded: solver(
    [40],
    (draw, n) => {
      const widths = [draw.below(3), draw.below(3)];
      const a = draw.banded(n, ...widths);
      const reach = (sign) =>
        largest(grid(n, n, (i, j) => (isZero(a[i][j]) ? 0 : Math.max(0, sign * (i - j)))));
      return [a, [Math.max(widths[0], reach(1)), Math.max(widths[1], reach(-1))]];
    },
    (A, b, options, [lower, upper], draw) => {
      const ab = grid(lower + upper + 1, A.rows, (k, j) =>
        j + k - upper >= 0 && j + k - upper < A.rows ? A.get(j + k - upper, j) : 0,
      );
      return solveBanded([lower, upper], draw.inUnits(ab), b, options);
    },
  ),

  // So many columns send a system down the general path.
  'solve, by the small kernel and in full': {
    orders: [23, 24, 255],
    onlyIn: 'f64',
    field: 'real',
    async check(draw, n, { options, eps }) {
      const { a, A, B } = system(draw, draw.square(n));
      const repeated = Array.from(B, (entry) => new Array(2 + Math.floor(120 / n)).fill(entry));
      const exact = analyse(a);
      if (exact.isSingular) {
        for (const b of [B, repeated])
          await refuses(solve(A, b, options), SingularMatrixError, 'singular');
        return;
      }
      if (!isClearlyRegular(exact, eps)) return;
      const [small, full] = [await solve(A, B, options), await solve(A, repeated, options)];
      demand(small.info.method === full.info.method, `${small.info.method}, ${full.info.method}`);
      near(
        small.x,
        full.x.column(0),
        small.errorBound + full.errorBound,
        'x',
        largest(small.x) + largest(full.x),
      );
      // Only the general path tries another scaling, which can but help.
      if (full.info.fallback) return atMost(small.rcond, full.rcond, 'rcond after rescaling');
      for (const key of ['rcond', 'errorBound']) {
        const [less, more] = [small[key], full[key]].sort((p, q) => p - q);
        atMost(more, 10 * less, key);
      }
    },
  },

  'solve, for many right-hand sides': {
    orders: [33],
    takesDouble: true,
    async check(draw, n, env) {
      const { a, A, rows, cols } = inBadUnits(draw, draw.square(n));
      const exact = analyse(a, draw.isComplex);
      const x = grid(n, draw.pick([2, 5, 31, 32]), draw.small);
      const sizes = draw.units(x[0].length);
      const B = draw.inUnits(product(a, x), rows, sizes);
      const call = solve(A, B, env.options);
      if (exact.isSingular) return refuses(call, SingularMatrixError, 'singular');
      const judge = (result) => {
        const found = rescaled(result.x, cols, negated(sizes));
        near(found, x, 10 * exact.condition * env.eps, 'solution');
        const [sides, solutions] = [rescaled(B, negated(rows), negated(sizes)), found].map(
          transposed,
        );
        for (const j of [0, sides.length - 1])
          judgeBounds(result, exact.solve(sides[j], solutions[j]), cols);
      };
      return isClearlyRegular(exact, env.eps) ? judge(await call) : mayRefuse(call, { judge });
    },
  },

  'solve, with a real A and a complex b': {
    orders: [24, 256],
    field: 'complex',
    takesDouble: true,
    async check(draw, n, env) {
      const given = system(draw, new Draw(draw.below(1e9), draw.dtype).square(n));
      const extraPrecise = draw.below(2) === 0;
      const call = solve(given.A.re, given.B, { ...env.options, extraPrecise });
      await judgeSolve(call, given, env, extraPrecise || env.dtype === 'f32');
    },
  },

  inv: {
    orders: [24, 33],
    async check(draw, n, { options, eps }) {
      const given = inBadUnits(draw, draw.square(n));
      const assume = draw.pick([undefined, undefined, 'lower-triangular', 'upper-triangular']);
      const call = draw.below(2)
        ? inv(given.A, { ...options, assume })
        : holding(factorize(given.A, { ...options, assume }), (f) => f.inverse());
      await judgeInverse(call, given, eps);
    },
  },

  'det and logDet': {
    orders: [24, 65],
    async check(draw, n, { options, eps }) {
      const given = inBadUnits(draw, draw.square(n));
      const found = await logDet(given.A, options);
      judgeLogDet(found, given, eps);
      if (Math.abs(found.log) < 700)
        near([await det(given.A, options)], [mul(found.sign, Math.exp(found.log))], 1e-12, 'det');
      if (isClearlyRegular(given.exact, eps))
        judgeLogDet(await holding(factorize(given.A, options), (f) => f.logDet()), given, eps);
    },
  },

  cond: {
    orders: [33],
    async check(draw, n, { options, eps }) {
      const a = draw.square(n);
      const [exact, found] = [analyse(a), await cond(draw.inUnits(a, draw.magnitude()), options)];
      if (exact.isSingular) atMost(1e14 / n, found, 'condition of a singular matrix');
      else if (isClearlyRegular(exact, eps))
        near([found], [exact.condition], 30 * exact.condition * eps, 'condition');
    },
  },

  lstsq: leastSquares(lstsq),
};

export const SOLVERS = {
  ...ROWS,
  ...ON_DEVICE,
  ...onModels(
    ROWS,
    'solve',
    'factorize',
    'factorizeLeading',
    'solveBanded',
    'solve, by the small kernel and in full',
    'solve, for many right-hand sides',
    'inv',
    'det and logDet',
  ),
};
