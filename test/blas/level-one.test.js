// BLAS 1 and 2 on every kind of view, against plain loops over whole numbers.
import { describe, expect, test } from 'vitest';
import * as blas from 'trilith/blas';
import {
  add,
  adjoint,
  conj,
  div,
  grid,
  mul,
  product,
  size,
  total,
  transposed,
} from '../hostile/numbers.js';
import { IS_LONG_RUN } from '../support/long.js';
import {
  CPU_DOUBLE,
  CPU_SINGLE,
  GPU,
  GPU_DOUBLE,
  inLongRun,
  inModes,
  SLABS,
  THREADS,
} from '../support/modes.js';
import { entriesOf, expectEntries, FORMS, Placer } from '../support/placed.js';

const NARROW_SLABS = { ...SLABS, maxBindingSize: 4096 };
const MODES = [GPU, NARROW_SLABS, GPU_DOUBLE, CPU_SINGLE, THREADS, ...inLongRun(CPU_DOUBLE)];
const FIELDS = [
  ['real', false],
  ['complex', true],
];

const entrywise = (c, entry) => c.map((row, i) => row.map((old, j) => entry(i, j, old)));
const at = (a, i, j) => a[a.length > 1 ? i : 0][a[0].length > 1 ? j : 0];
const largest = (values) => Math.max(0, ...values);
const oneNorm = (a) => largest(transposed(a).map((column) => total(column.map(size))));

inModes('an operation', MODES, (env) => {
  const placer = new Placer(env);
  const isBrief = !IS_LONG_RUN && ![NARROW_SLABS, CPU_SINGLE].includes(env.mode);
  const [m, n] = env.mode === NARROW_SLABS ? [37, 31] : [21, 18];

  describe.each(FIELDS)('on %s matrices', (_, isComplex) => {
    const forms = FORMS.filter((form) => placer.has(form, isComplex));
    const numbers = (rows, cols, seed) => entriesOf(rows, cols, seed, isComplex);
    const [alpha, beta] = isComplex
      ? [
          { re: 2, im: -1 },
          { re: 0, im: 3 },
        ]
      : [2, -3];

    /** Each form serves once as the result, and once as each operand. Brief modes have fewer rounds. */
    function inForms(name, check) {
      test(name, async () => {
        const count = isBrief ? 2 : forms.length;
        for (let k = forms.length - count; k < forms.length; k++) {
          let next = k;
          const place = (a, asComplex = isComplex) => {
            const form = forms[next++ % forms.length];
            return placer.place(a, placer.has(form, asComplex) ? form : 'view', asComplex);
          };
          await check(place, k);
          await placer.expectSurroundingsKept();
        }
      });
    }

    inForms('copy and fill', async (place) => {
      const [a, B] = [numbers(m, n, 1), await place(numbers(m, n, 2))];
      await expectEntries(await blas.copy(await place(a), B), a);
      await expectEntries(
        await blas.fill(B, alpha),
        entrywise(a, () => alpha),
      );
      await expectEntries(
        await blas.fill(B, await place([[beta]])),
        entrywise(a, () => beta),
      );
      await expectEntries(
        await blas.fill(B, 5),
        entrywise(a, () => 5),
      );
    });

    inForms('add and scale', async (place, k) => {
      let b = numbers(m, n, 2);
      const B = await place(b);
      for (const [index, shape] of [
        [m, n],
        [1, n],
        [m, 1],
        [1, 1],
      ].entries()) {
        const a = numbers(...shape, 1);
        const scalars =
          (index + k) % 2
            ? { alpha: await place([[alpha]]), beta }
            : { alpha, beta: await place([[beta]]) };
        b = entrywise(b, (i, j, old) => add(mul(alpha, at(a, i, j)), mul(beta, old)));
        await expectEntries(await blas.add(await place(a), B, scalars), b);
      }
      const real = entriesOf(m, n, 3);
      await blas.add(await place(real, false), B);
      await blas.scale(B, k % 2 ? alpha : await place([[alpha]]));
      await expectEntries(
        B,
        entrywise(b, (i, j, old) => mul(alpha, add(old, real[i][j]))),
      );
    });

    inForms('multiply and divide', async (place) => {
      const [a, b, row, column] = [
        numbers(m, n, 1),
        numbers(m, n, 2),
        numbers(1, n, 3),
        numbers(m, 1, 4),
      ];
      const [A, B, C] = [await place(a), await place(b), await place(numbers(m, n, 5))];
      const ab = entrywise(a, (i, j, x) => mul(x, b[i][j]));
      await expectEntries(
        await blas.multiply(await place(column), await place(row), C),
        product(column, row),
      );
      await expectEntries(
        await blas.divide(A, B, C),
        entrywise(a, (i, j, x) => div(x, b[i][j])),
        4 * env.eps,
      );
      expect(await blas.multiply(A, B)).toBe(B);
      await expectEntries(B, ab);
      await blas.divide(B, await place(row), B);
      await expectEntries(
        B,
        entrywise(ab, (_, j, x) => div(x, row[0][j])),
        4 * env.eps,
      );
      await expectEntries(
        await blas.multiply(A, A, A),
        entrywise(a, (i, j, x) => mul(x, x)),
      );
    });

    inForms('addDiagonal', async (place, k) => {
      const [a, d] = [k % 2 ? numbers(m, n, 1) : numbers(n, m, 1), numbers(n, 1, 2)];
      const A = await place(a);
      for (const value of [
        alpha,
        await place([[beta]]),
        await place(d),
        await place(transposed(d)),
      ])
        await blas.addDiagonal(A, value);
      await expectEntries(
        A,
        entrywise(a, (i, j, old) => (i === j ? total([old, alpha, beta, d[i][0], d[i][0]]) : old)),
      );
    });

    inForms('sum and dot', async (place) => {
      const [a, b] = [numbers(m, n, 1), numbers(m, n, 2)];
      const [A, B] = [await place(a), await place(b)];
      const [ofRows, ofColumns] = [a.map((row) => [total(row)]), [transposed(a).map(total)]];
      await expectEntries(await blas.sum(A), [[total(a.flat())]]);
      await expectEntries(await blas.sum(A, { axis: -2 }), ofColumns);
      await expectEntries(await blas.sum(A, undefined, { axis: 1 }), ofRows);
      await expectEntries(await blas.sum(A, await place(numbers(1, n, 3)), { axis: 0 }), ofColumns);
      await expectEntries(
        await blas.sum(A, await place(numbers(1, m, 3)), { axis: -1 }),
        transposed(ofRows),
      );
      const expected = total(entrywise(a, (i, j, x) => mul(conj(x), b[i][j])).flat());
      await expectEntries(await blas.dot(A, B, await place([[NaN]])), [[expected]]);
      const [x, y] = [numbers(m, 1, 4), entriesOf(m, 1, 5)];
      await expectEntries(
        await blas.dot(await place(transposed(x)), await place(y, false)),
        product(adjoint(x), y),
      );
    });

    inForms('norm', async (place) => {
      const a = numbers(m, n, 1);
      const [A, sizes] = [await place(a), a.flat().map(size)];
      const result = await place([[NaN]], false);
      for (const [ord, expected] of [
        [undefined, Math.sqrt(total(a.flat().map((x) => size(mul(x, conj(x))))))],
        [1, oneNorm(a)],
        [Infinity, oneNorm(transposed(a))],
        ['max', largest(sizes)],
      ])
        await expectEntries(await blas.norm(A, result, { ord }), [[expected]], 4 * env.eps);
      const made = await blas.norm(await place([[3, 0, -4]]), { ord: 2 });
      expect(made.isComplex).toBe(false);
      await expectEntries(made, [[5]], 2 * env.eps);
    });

    inForms('gemv, ger and trsv', async (place, k) => {
      const vector = (v) => place(k % 2 ? v : transposed(v));
      const expectVector = (V, v, ...rest) => expectEntries(V, k % 2 ? v : transposed(v), ...rest);
      const [a, x, y] = [numbers(7, 5, 1), numbers(7, 1, 2), numbers(5, 1, 3)];
      const [Y, A, X] = [await vector(y), await place(a), await vector(x)];
      const ax = product(adjoint(a), x);
      const updated = entrywise(y, (i, _, old) => add(mul(alpha, ax[i][0]), mul(beta, old)));
      await expectVector(await blas.gemv(A, X, Y, { adjoint: true, alpha, beta }), updated);
      const outer = product(x, adjoint(updated));
      await expectEntries(
        await blas.ger(X, Y, A, { alpha }),
        entrywise(a, (i, j, old) => add(old, mul(alpha, outer[i][j]))),
      );
      const t = entrywise(numbers(5, 5, 4), (i, j, old) => (i === j ? 16 : i > j ? old : 0));
      const solved = await blas.trsv(await place(t), await vector(product(t, y)), {
        uplo: 'lower',
      });
      await expectVector(solved, y, 4 * env.eps);
    });

    inForms('gemm, syrk and trsm with scalars on the device', async (place, k) => {
      const [a, c] = [numbers(5, 3, 1), numbers(5, 5, 2)];
      const [C, A, square] = [await place(c), await place(a), product(a, adjoint(a))];
      const scalars = {
        alpha: k % 2 ? await place([[alpha]]) : alpha,
        beta: await place([[beta]]),
      };
      await blas.gemm(A, await place(adjoint(a)), C, scalars);
      await expectEntries(
        C,
        entrywise(c, (i, j, old) => add(mul(alpha, square[i][j]), mul(beta, old))),
      );

      const h = entrywise(c, (i, j, old) => (i === j ? 1 : old));
      const real = {
        alpha: await place([[2]], false),
        beta: k % 2 ? -3 : await place([[-3]], false),
      };
      const H = await blas.syrk(A, await place(h), { ...real, triangle: 'upper' });
      await expectEntries(
        H,
        entrywise(h, (i, j, old) => (i > j ? old : add(mul(2, square[i][j]), mul(-3, old)))),
      );

      const t = grid(5, 5, (i, j) => (i === j ? 16 : i < j ? c[i][j] : 0));
      const options = { triangle: 'upper', alpha: await place([[alpha]]) };
      const X = await blas.trsm(await place(t), await place(product(t, a)), options);
      await expectEntries(
        X,
        entrywise(a, (i, j, x) => mul(alpha, x)),
        4 * env.eps,
      );
    });

    test('a zero scalar hides what it multiplies, also on the device', async () => {
      const place = (a) => placer.place(a, 'whole', isComplex);
      const spoiled = () => place(grid(2, 2, (i) => (i ? NaN : Infinity)));
      const [a, identity] = [numbers(2, 2, 1), grid(2, 2, (i, j) => +(i === j))];
      const [A, I] = [await place(a), await place(identity)];
      for (const zero of [0, await placer.place([[0]], 'whole', false)]) {
        await expectEntries(await blas.add(A, await spoiled(), { beta: zero }), a);
        await expectEntries(await blas.add(await spoiled(), A, { alpha: zero }), a);
        await expectEntries(
          await blas.scale(await spoiled(), zero),
          grid(2, 2, () => 0),
        );
        await expectEntries(await blas.gemm(I, A, await spoiled(), { beta: zero }), a);
        await expectEntries(await blas.gemm(I, await spoiled(), A, { alpha: zero, beta: 1 }), a);
        const C = await blas.syrk(I, await spoiled(), { beta: zero });
        await expectEntries(C.view(0, 0, 2, 1), [[1], [0]]);
      }
    });

    test('views of one matrix serve as operands, scalars and result', async () => {
      const a = numbers(m, n, 1);
      for (const form of forms.filter((name) => !name.includes('pair'))) {
        const A = await placer.place(a, form, isComplex);
        const column = (j) => A.view(1, j, m - 1, 1);
        await blas.dot(column(0), column(n - 1), A.view(0, 0, 1, 1));
        await blas.add(column(n - 1), column(0), {
          alpha: A.view(0, 0, 1, 1),
          beta: A.view(0, n - 1, 1, 1),
        });
        const dot = total(a.slice(1).map((row) => mul(conj(row[0]), row[n - 1])));
        const expected = a.map((row, i) =>
          row.with(0, i ? add(mul(dot, row[n - 1]), mul(a[0][n - 1], row[0])) : dot),
        );
        await expectEntries(A, expected);
      }
    });

    test('empty matrices give empty results, and sums of 0', async () => {
      const zeros = (rows, cols) => placer.zeros(rows, cols, isComplex);
      for (const [rows, cols] of [
        [0, 3],
        [3, 0],
        [0, 0],
      ]) {
        const [A, B] = [await zeros(rows, cols), await zeros(rows, cols)];
        for (const call of [blas.copy, blas.add, blas.multiply, blas.divide])
          expect(await call(A, B)).toBe(B);
        for (const call of [blas.fill, blas.scale, blas.addDiagonal])
          expect(await call(A, alpha)).toBe(A);
        for (const result of [blas.sum(A), blas.dot(A, B), blas.norm(A), blas.norm(A, { ord: 1 })])
          await expectEntries(await result, [[0]]);
        await expectEntries(
          await blas.sum(A, { axis: 0 }),
          grid(1, cols, () => 0),
        );
      }
    });
  });
});
