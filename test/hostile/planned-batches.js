// Batches and transforms in a plan, which has no second try and no scaling by the host.
import { Matrix } from 'trilith';
import { DeviceBatch } from 'trilith/batch';
import { DeviceMatrix, record } from 'trilith/blas';
import { plainTransform } from '../support/fourier.js';
import { anySignal, orderOn } from './batches.js';
import { analyse } from './exact.js';
import { negated, rescaled } from './families.js';
import { demand, isClearlyRegular, near, reproduces, UNREFINED } from './judging.js';
import { adjoint, grid, mul, product, total, transposed } from './numbers.js';

/** Runs a plan once, and gives the error of its check and what `shown` then holds. */
async function replayed(callback, context, given, shown) {
  const plan = await record(callback, { context });
  plan.run();
  const error = await plan.check().catch((caught) => caught);
  const found = await Promise.all(shown.map((result) => result.download()));
  for (const held of [plan, ...given, ...shown]) held.dispose();
  return { error, found };
}

/** Gives each member's result, or none where it failed. The result has the shape of the last operand. */
async function eachMember(name, errorName, context, ...operands) {
  const inputs = await Promise.all(
    operands.map((members) => {
      const [{ rows, cols }, data] = [members[0], members.flatMap((a) => [...a.data])];
      const batch = { count: members.length, rows, cols, data, order: 'column-major' };
      return DeviceBatch.upload(batch, { context });
    }),
  );
  const result = await DeviceBatch.zeros(inputs.at(-1), { context });
  const callback = (ops) => ops.batch[name](...inputs, result);
  const { error, found } = await replayed(callback, context, inputs, [result]);
  const size = result.rows * result.cols;
  const members = operands[0].map((_, k) => {
    const data = found[0].data.slice(k * size, (k + 1) * size);
    return data.every(Number.isNaN) ? undefined : Matrix.from({ ...found[0], data });
  });
  const first = members.indexOf(undefined);
  demand(
    first < 0 ? !error : error?.name === errorName && error.message.startsWith(`Member ${first} `),
    `member ${first} is the first with NaN, but check gave ${error}`,
  );
  return members;
}

function plainCosines(x) {
  const n = x.length;
  const weight = (j, k) => 2 * Math.cos((Math.PI * ((k * (2 * j + 1)) % (4 * n))) / (2 * n));
  return x.map((_, k) => total(x.map((entry, j) => mul(entry, weight(j, k)))));
}

export const PLANNED_BATCHES = {
  'batch solve and cholesky in a plan': {
    orders: [24, 25, 64],
    field: 'real',
    onlyIn: 'f32',
    weight: 0.3,
    async check(draw, order, env) {
      const [n, { context, eps }] = [orderOn(env, order), env];
      const members = draw.vector(n > 12 ? 2 : 5, () => ({
        a: draw.square(n),
        p: draw.semidefinite(n),
        x: grid(n, 2, draw.nonzero),
        units: draw.units(n),
      }));
      const solutions = await eachMember(
        'solve',
        'SingularMatrixError',
        context,
        members.map(({ a, units }) => draw.inUnits(a, units)),
        members.map(({ a, x, units }) => draw.inUnits(product(a, x), units)),
      );
      const factors = await eachMember(
        'cholesky',
        'NotPositiveDefiniteError',
        context,
        members.map(({ p, units }) => draw.inUnits(p, units, units)),
      );
      members.forEach(({ a, p, x, units }, k) => {
        const [exact, l] = [analyse(a), factors[k] && rescaled(factors[k], negated(units))];
        if (l) reproduces(p, [l, adjoint(l)], eps, 'L·Lᵀ');
        else demand(!isClearlyRegular(analyse(p), eps), 'a definite member failed');
        if (!solutions[k]) return demand(!isClearlyRegular(exact, eps), 'a regular member failed');
        demand(!exact.isSingular, 'a singular member passed');
        near(solutions[k], x, UNREFINED * exact.condition * eps, 'x');
      });
    },
  },

  'transforms in a plan': {
    // The largest primes that need no convolution are 13 on a GPU and 61 on the CPU.
    orders: [13, 17, 61, 67],
    onlyIn: 'f32',
    weight: 0.3,
    async check(draw, order, { context, eps }) {
      const [n, { isComplex }] = [order * draw.pick([1, 1, 4, 17]), draw];
      const signals = draw.vector(2, () => anySignal(draw, n));
      const sizes = draw.vector(2, () => draw.pick([0, 0, -120, 110]));
      const x = await DeviceMatrix.upload(draw.inUnits(transposed(signals), 0, sizes), { context });
      const results = await Promise.all(
        [true, isComplex, isComplex, true, false].map((complex) =>
          DeviceMatrix.zeros(n, 2, { complex, context }),
        ),
      );
      const [spectrum, cosines, ...returns] = results;
      const callback = (ops) => {
        ops.idct(ops.dct(x, cosines), returns[0]);
        ops.ifft(ops.fft(x, spectrum), returns[1]);
        if (isComplex) return;
        const half = ops.temporary((n >> 1) + 1, 2, { complex: true });
        ops.irfft(ops.rfft(x, half), returns[2], { shape: [n] });
      };
      const { error, found } = await replayed(callback, context, [x], results);
      demand(!error, error);
      const [fourier, cosine, ...back] = found.map((y) =>
        transposed(rescaled(y, 0, negated(sizes))),
      );
      const tolerance = 3 * Math.log2(2 * n) * eps;
      signals.forEach((signal, j) => {
        near(fourier[j], plainTransform(signal), tolerance, 'transform');
        near(cosine[j], plainCosines(signal), tolerance, 'cosine transform');
        for (const result of back.slice(0, isComplex ? 2 : 3))
          near(result[j], signal, 2 * tolerance, 'there and back');
      });
    },
  },
};
