// Batches whose members are hostile each in its own way, and the calls of trilith/signal.
import { Matrix, SingularMatrixError } from 'trilith';
import * as batch from 'trilith/batch';
import { convolve, dct, fft, idct, ifft, solveCirculant, solveToeplitz } from 'trilith/signal';
import { plainTransform } from '../support/fourier.js';
import { analyse } from './exact.js';
import { negated, rescaled } from './families.js';
import {
  atMost,
  demand,
  isClearlyRegular,
  largest,
  mayRefuse,
  near,
  orthonormal,
  refuses,
  reproduces,
  UNREFINED,
} from './judging.js';
import { onModels } from './models.js';
import { judgePolar } from './polar.js';
import { judgeBounds } from './solvers.js';
import { adjoint, grid, listed, mul, product, total, transposed } from './numbers.js';

const diagonal = (values) =>
  grid(values.length, values.length, (i, j) => (i === j ? values[i] : 0));

/** Runs a call on these members and one that is not finite. It gives each member's results, or none where it failed. */
async function each(name, draw, options, ...operands) {
  const packed = operands.map((members) => {
    const [{ rows, cols, data }, order] = [members[0], draw.pick(['row-major', 'column-major'])];
    const entries = [members[0].map(() => draw.pick([NaN, Infinity])), ...members].flatMap((a) => [
      ...(order === 'row-major' ? a.transpose() : a).data,
    ]);
    return { count: members.length + 1, rows, cols, order, data: data.constructor.from(entries) };
  });
  const { failed, info, ...results } = await batch[name](...packed, options);
  demand(
    failed[0] === 0 &&
      info.backend === (options.precision === 'single' ? options.context.backend : 'cpu'),
    'the member that is not finite',
  );
  return operands[0].map((_, member) => {
    const parts = Object.values(results).map((result) => {
      const data = result.data ?? result;
      const size = data.length / packed[0].count;
      const own = data.slice((member + 1) * size, (member + 2) * size);
      demand(
        own.every((entry) => Number.isNaN(entry) === failed.includes(member + 1)),
        'NaN and failure go together',
      );
      return result.data ? Matrix.from({ ...result, data: own }) : own;
    });
    return failed.includes(member + 1) ? undefined : parts;
  });
}

/** A device compiles a kernel for each shape. Hardware has a workgroup for each member from order 6 on. */
export const orderOn = ({ backend, mode }, n) => (backend !== 'gpu' ? n : mode.device ? 10 : 3);

const BATCH_ROWS = {
  'batch solve, inv, det and matmul': {
    orders: [33, 64],
    field: 'real',
    weight: 0.4,
    async check(draw, order, env) {
      const [n, { options, eps }] = [orderOn(env, order), env];
      const members = draw.vector(n > 12 ? 2 : 5, () => ({
        a: draw.square(n),
        x: grid(n, 2, draw.nonzero),
        rows: draw.units(n),
        cols: draw.units(n),
      }));
      const A = members.map(({ a, rows, cols }) => draw.inUnits(a, rows, cols));
      const B = members.map(({ a, x, rows }) => draw.inUnits(product(a, x), rows));
      const X = members.map(({ x, cols }) => draw.inUnits(x, negated(cols)));
      const found = [
        await each('solve', draw, options, A, B),
        await each('inv', draw, options, A),
        await each('det', draw, options, A),
        await each('matmul', draw, options, A, X),
      ];
      members.forEach(({ a, x, rows, cols }, k) => {
        const [exact, [solved, inverse, det, image]] = [
          analyse(a),
          found.map((results) => results[k]?.[0]),
        ];
        near(
          rescaled(image, negated(rows)),
          product(a, x),
          draw.isRounded ? 8 * n * eps : 0,
          'product',
        );
        if (exact.isSingular) return demand(!solved && !inverse, 'a singular member passed');
        if (isClearlyRegular(exact, eps)) demand(solved && inverse, 'a regular member failed');
        else if (!(solved && inverse)) return;
        const [tolerance, exponent] = [
          UNREFINED * exact.condition * eps,
          total([...rows, ...cols]),
        ];
        near(rescaled(solved, cols), x, tolerance, 'x');
        near(rescaled(inverse, cols, rows), exact.inverse, tolerance, 'inverse');
        if (Math.abs(exponent + exact.log2) < 120)
          near([(det[0] / 2 ** (exponent + exact.log2)) * exact.sign], [1], tolerance, 'det');
      });
    },
  },

  'batch cholesky, qr, eigh and svd': {
    orders: [33, 64],
    field: 'real',
    weight: 0.4,
    async check(draw, order, env) {
      const [n, { options, eps }] = [orderOn(env, order), env];
      const m = n > 12 || env.backend === 'gpu' ? n : Math.max(1, n + draw.pick([-2, 0, 0, 3]));
      const members = draw.vector(n > 12 ? 1 : 5, () => ({
        a: m === n ? draw.square(n) : draw.integers(m, n),
        s: draw.anySymmetric(n),
        p: draw.semidefinite(n),
        units: draw.units(n),
        size: draw.magnitude(),
      }));
      const call = (name, make) => each(name, draw, options, members.map(make));
      const factors = await call('cholesky', ({ p, units }) => draw.inUnits(p, units, units));
      const qrs = await call('qr', ({ a, units }) => draw.inUnits(a, 0, units));
      const spectra = await call('eigh', ({ s, size }) => draw.inUnits(s, size));
      const svds = await call('svd', ({ a, size }) => draw.inUnits(a, size));
      members.forEach(({ a, s, p, units, size }, k) => {
        const l = factors[k] && rescaled(factors[k][0], negated(units));
        if (l) reproduces(p, [l, adjoint(l)], eps, 'L·Lᵀ');
        else demand(analyse(p).isSingular, 'a definite member failed');
        const [[Q, R], [values, vectors], [U, singular, V]] = [qrs[k], spectra[k], svds[k]];
        for (const basis of [Q, vectors, U, V]) orthonormal(basis, eps, 'basis');
        reproduces(a, [listed(Q), rescaled(R, 0, negated(units))], eps, 'Q·R');
        reproduces(
          s,
          [listed(vectors), rescaled(diagonal(values), -size), transposed(listed(vectors))],
          eps,
          'V·Λ·Vᵀ',
        );
        reproduces(
          a,
          [listed(U), rescaled(diagonal(singular), -size), transposed(listed(V))],
          eps,
          'U·Σ·Vᵀ',
        );
        demand(
          String([values, singular]) === String([values.toSorted(), singular.toSorted().reverse()]),
          'the order',
        );
      });
    },
  },

  'batch polar': {
    orders: [33, 64],
    field: 'real',
    weight: 0.4,
    async check(draw, order, env) {
      const n = orderOn(env, order);
      const m = n > 12 || env.backend === 'gpu' ? n : Math.max(1, n + draw.pick([-2, 0, 0, 3]));
      const proper = m === n && draw.below(3) > 0;
      const members = draw.vector(n > 12 ? 1 : 5, () => ({
        a: m === n ? draw.square(n) : draw.integers(m, n),
        size: draw.magnitude(),
      }));
      const given = members.map(({ a, size }) => draw.inUnits(a, size));
      const found = await each('polar', draw, { ...env.options, proper }, given);
      for (const [k, { a, size }] of members.entries())
        await judgePolar(a, { U: found[k][0], P: found[k][1] }, size, proper, env.eps);
    },
  },
};

export const BATCHES = {
  ...BATCH_ROWS,
  ...onModels(BATCH_ROWS, 'batch solve, inv, det and matmul'),
};

/** The first column and row of a Toeplitz matrix of small whole numbers. */
export function anyToeplitz(draw, n, isCirculant) {
  const column = draw.vector(n, () => (draw.below(3) ? draw.small() : 0));
  const row = column.map((_, k) =>
    isCirculant || k === 0 ? column[(n - k) % n] : draw.pick([column[k], draw.small(), 0]),
  );
  return [column, row];
}

/** Likewise, where pairs of unknowns an even number of places apart are nearly interchangeable. */
export function hiddenToeplitz(draw, order, isCirculant) {
  const n = 4 * Math.ceil(order / 2);
  const lag = isCirculant ? n / 2 : n - 2 * (1 + draw.below(n / 4));
  const lift = draw.below(5) && 2 ** -(4 + draw.below(draw.dtype === 'f32' ? 18 : 47));
  const column = grid(1, n, (_, k) => (k === 0 ? 3 : k === lag ? 3 - lift : 0))[0];
  return [column, column];
}

function toeplitzSolver(make) {
  return {
    orders: [24],
    weight: 0.5,
    async check(draw, order, { options, dtype }) {
      const isCirculant = draw.below(3) === 0;
      const [column, row] = make(draw, order, isCirculant);
      const n = column.length;
      const [exact, b, size] = [
        analyse(
          grid(n, n, (i, j) => (i >= j ? column[i - j] : row[j - i])),
          draw.isComplex,
        ),
        draw.vector(n),
        draw.magnitude(),
      ];
      const [c, r, side] = [column, row, b].map((vector) => draw.inUnits(vector, size));
      const choices = { ...options, extraPrecise: draw.below(3) === 0 };
      const call = isCirculant
        ? solveCirculant(c, side, choices)
        : solveToeplitz(c, r, side, choices);
      if (exact.isSingular) return refuses(call, SingularMatrixError, 'a singular matrix');
      const judge = (result) => {
        judgeBounds(result, exact.solve(b, listed(result.x).flat()));
        atMost(result.rcond * exact.condition, 10, 'rcond over the true one');
      };
      if (!isClearlyRegular(exact, 2 ** -52)) return mayRefuse(call, { judge });
      const result = await call;
      judge(result);
      const limit = dtype === 'f32' ? 1e-5 : 1e-13 * n * exact.condition;
      atMost(result.errorBound, limit, 'how tight it is');
    },
  };
}

/** Dense, constant or sparse. */
export function anySignal(draw, n) {
  return draw.pick([
    () => draw.vector(n),
    () => new Array(n).fill(draw.small()),
    () => draw.vector(n, () => (draw.below(9) > 7 ? draw.nonzero() : 0)),
  ])();
}

export const SIGNALS = {
  'fft, dct and convolve': {
    orders: [67, 97],
    weight: 0.5,
    async check(draw, order, { options, eps }) {
      const n = order * draw.pick([1, 1, 4, 17]);
      const signals = draw.vector(2, () => anySignal(draw, n));
      const [sizes, tolerance] = [draw.vector(2, draw.magnitude), 3 * Math.log2(2 * n) * eps];
      const x = draw.inUnits(transposed(signals), 0, sizes);
      const spectrum = await fft(x, options);
      const [found, back, again] = [
        spectrum,
        await ifft(spectrum, options),
        await idct(await dct(x, options), options),
      ].map((result) => transposed(rescaled(result, 0, negated(sizes))));
      signals.forEach((signal, j) => {
        near(found[j], plainTransform(signal), tolerance, 'transform');
        for (const result of [back, again])
          near(result[j], signal, 2 * tolerance, 'there and back');
      });
      const [a, v] = [signals[0], signals[1].slice(0, 1 + draw.below(n))];
      const exact = grid(1, n + v.length - 1, (_, k) =>
        total(v.map((entry, j) => mul(entry, a[k - j] ?? 0))),
      )[0];
      const method = draw.pick(['direct', 'fft']);
      const sums = await convolve(draw.inUnits(a, sizes[0]), draw.inUnits(v, -sizes[0]), {
        ...options,
        method,
      });
      near(
        sums,
        exact,
        method === 'fft' ? 2 * tolerance : 0,
        'convolution',
        largest(a) * largest(v) * Math.sqrt(n * v.length),
      );
    },
  },

  'solveToeplitz and solveCirculant': toeplitzSolver(anyToeplitz),
  'solveToeplitz and solveCirculant, with a hidden dependence': toeplitzSolver(hiddenToeplitz),
};
