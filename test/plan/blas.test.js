// BLAS 1 and 2 as steps of a plan, replayed on new data.
import { expect, test } from 'vitest';
import { ArgumentError, ShapeError } from 'trilith';
import * as blas from 'trilith/blas';
import { largest } from '../hostile/judging.js';
import { grid, product, sub, transposed } from '../hostile/numbers.js';
import { inModes, MODES } from '../support/modes.js';
import { entriesOf, expectEntries, Placer } from '../support/placed.js';
import { spied, toolsFor } from './support.js';

/** One step of conjugate gradients. `rho` is the square of the residual's length. */
function conjugateGradients(ops, { A, x, r, p, rho }) {
  const q = ops.gemv(A, p, ops.temporary(A.rows, 1, { dtype: A.dtype }));
  const step = ops.divide(rho, ops.dot(p, q));
  ops.add(p, x, { alpha: step });
  ops.add(q, r, { alpha: ops.scale(step, -1) });
  const next = ops.dot(r, r);
  ops.add(r, p, { beta: ops.divide(next, rho) });
  ops.copy(next, rho);
}

inModes('a plan', MODES, (env) => {
  const placer = new Placer(env);
  const { planOf } = toolsFor(env);
  const place = (a, isComplex = false) => placer.place(a, 'view', isComplex);

  test.each([false, true])(
    'gives the bits of the ordinary calls (complex: %s)',
    async (isComplex) => {
      const steps = [
        (ops, { A, B }) => ops.copy(A, B),
        (ops, { A, B, s }) => ops.add(A.view(0, 0, 1), B, { alpha: s, beta: 2 }),
        (ops, { A, B }) => ops.multiply(A, B),
        (ops, { B, s }) => ops.addDiagonal(B, s),
        (ops, { B, x }) => ops.sum(B, x, { axis: 1 }),
        (ops, { y, s }) => ops.fill(y, s),
        (ops, { A, x, y, s }) => ops.gemv(A, x, y, { beta: s }),
        (ops, { B, x, y, s }) => ops.ger(x, y, B, { alpha: s }),
        (ops, { A, y, s }) => ops.trsv(A, y, { triangle: 'upper', alpha: s }),
        (ops, { B, t }) => ops.norm(B, t, { ord: 1 }),
        (ops, { B, t }) => ops.divide(B, t, B),
        (ops, { x, y, t }) => ops.dot(x, y, t),
        (ops, { x, s }) => ops.scale(x, s),
      ];
      const shapes = { A: [5, 5], B: [5, 5], x: [5, 1], y: [5, 1], s: [1, 1], t: [1, 1] };
      const [replayed, called] = [{}, {}];
      for (const set of [replayed, called])
        for (const name in shapes) set[name] = await placer.zeros(...shapes[name], isComplex);
      const plan = await planOf((ops) => steps.forEach((step) => step(ops, replayed)));
      for (const seed of [1, 2]) {
        for (const set of [replayed, called])
          for (const name of ['A', 's'])
            await set[name].write(
              await place(entriesOf(...shapes[name], seed, isComplex), isComplex),
            );
        plan.run();
        for (const step of steps) await step(blas, called);
        for (const name in shapes)
          await expectEntries(replayed[name], (await called[name].download()).toArray());
      }
      plan.dispose();
    },
  );

  test('runs conjugate gradients, for one system after another', async () => {
    const n = 40;
    const a = grid(n, n, (i, j) => (i === j ? 8 : -(Math.abs(i - j) === 1)));
    const state = { A: await place(a), rho: await placer.zeros(1, 1) };
    for (const name of ['x', 'r', 'p']) state[name] = await placer.zeros(n, 1);
    const { x, r, p, rho } = state;
    const plan = await planOf((ops) => conjugateGradients(ops, state));
    for (const seed of [1, 2]) {
      const solution = entriesOf(n, 1, seed);
      await r.write(product(a, solution));
      await Promise.all([blas.fill(x, 0), blas.copy(r, p), blas.dot(r, r, rho)]);
      for (let k = 0; k < (env.dtype === 'f32' ? 10 : 20); k++) plan.run();
      await expectEntries(x, solution, 10 * env.eps);
    }
    plan.dispose();
  });

  test('runs the power iteration', async () => {
    const v = [[1], [2], [2]];
    const [A, x] = [await place(product(v, transposed(v))), await place([[1], [0], [0]])];
    await blas.addDiagonal(A, 1);
    let value;
    const plan = await planOf((ops) => {
      const y = ops.gemv(A, x, ops.temporary(3, 1, { dtype: env.dtype }));
      ops.divide(y, (value = ops.norm(y)), x);
    });
    for (let k = 0; k < 20; k++) plan.run();
    await expectEntries(value, [[10]], 4 * env.eps);
    const found = (await x.download()).data;
    expect(largest(v.map(([entry], i) => sub(found[i], entry / 3)))).toBeLessThan(4 * env.eps);
    plan.dispose();
  });

  test('refuses what the ordinary call does', async () => {
    const A = await placer.zeros(2, 3);
    await expect(planOf((ops) => ops.dot(A, A.transposed))).rejects.toThrow(ShapeError);
    await expect(planOf((ops) => ops.scale(A, A.view(0, 0, 1, 1)))).rejects.toThrow(ArgumentError);
  });
});

test('a replay with a sum in two passes is one submission, and nothing else', async () => {
  const { spy, context, zeros, planOf } = await spied();
  const [x, one] = [await blas.fill(await zeros(5000, 1), 2), await zeros(1, 1)];
  const plan = await planOf((ops) => ops.divide(x, ops.dot(x, x, one), x));
  expect(await spy.during(() => plan.run())).toEqual(['submit']);
  await expectEntries(one, [[20_000]]);
  context.dispose();
});
