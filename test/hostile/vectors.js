// BLAS 1 on device matrices. Sums of whole numbers in one unit are exact, so only roots and quotients may round.
import { add, addDiagonal, DeviceMatrix, divide, dot, multiply, norm, sum } from 'trilith/blas';
import { negated, rescaled } from './families.js';
import { largest, near } from './judging.js';
import { conj, grid, mul, re, size, total, transposed } from './numbers.js';

/** Runs `use` with a function that uploads, and one that downloads. It frees what they were given. */
async function onDevice({ context, dtype }, use) {
  const held = [];
  const upload = async (a) => held[held.push(await DeviceMatrix.upload(a, { context, dtype })) - 1];
  const download = async (call) => held[held.push(await call) - 1].download();
  try {
    await use(upload, download);
  } finally {
    for (const matrix of held) matrix.dispose();
  }
}

export const VECTORS = {
  'sum, dot and norm on the device': {
    // One workgroup takes 32 rows of 64 columns, and one step on the CPU 128 rows.
    orders: [32, 33, 64, 65, 128, 129],
    weight: 0.5,
    check: (draw, n, env) =>
      onDevice(env, async (upload, download) => {
        const cols = draw.pick([1, 2, n]);
        const [a, b, unit] = [draw.integers(n, cols), draw.integers(cols, n), draw.magnitude()];
        const [A, B] = [await upload(draw.inUnits(a, unit)), await upload(draw.inUnits(b, -unit))];
        const found = async (call) => rescaled(await download(call), -unit);
        near(await found(sum(A)), [total(a.flat())], 0, 'sum');
        near(await found(sum(A, { axis: 0 })), transposed(a).map(total), 0, 'sums of columns');
        near(await found(sum(A, { axis: 1 })), a.map(total), 0, 'sums of rows');
        const products = a.flatMap((row, i) => row.map((x, j) => mul(conj(x), b[j][i])));
        near(await download(dot(A, B.transposed)), [total(products)], 0, 'dot');
        const lineSums = (lines) => lines.map((line) => total(line.map(size)));
        for (const [ord, expected] of [
          ['fro', Math.sqrt(total(a.flat().map((x) => re(mul(x, conj(x))))))],
          [1, largest(lineSums(transposed(a)))],
          ['inf', largest(lineSums(a))],
          ['max', largest(a)],
        ])
          near(await found(norm(A, { ord })), [expected], (4 + n / 4) * env.eps, `norm ${ord}`);
      }),
  },

  'entrywise arithmetic on the device': {
    orders: [16, 17, 128, 129],
    weight: 0.5,
    check: (draw, n, env) =>
      onDevice(env, async (upload, download) => {
        const [a, b, d] = [draw.integers(n), draw.integers(n), grid(1, n, draw.nonzero)];
        const [rows, cols, alpha] = [draw.units(n), draw.units(n), draw.small()];
        const A = await upload(draw.inUnits(a, rows, cols));
        const B = (await upload(draw.inUnits(transposed(b), 0, rows))).transposed;
        const D = await upload(draw.inUnits(d, 0, cols));
        await multiply(D, B);
        await add(A, B, { alpha: await upload(draw.inUnits([[alpha]])), beta: -2 });
        const shifts = grid(n, 1, draw.small);
        await addDiagonal(
          B,
          await upload(
            draw.inUnits(
              shifts,
              rows.map((row, i) => row + cols[i]),
            ),
          ),
        );
        const expected = grid(n, n, (i, j) =>
          total([mul(alpha, a[i][j]), mul(-2, mul(d[0][j], b[i][j])), i === j ? shifts[i][0] : 0]),
        );
        near(rescaled(await download(B), negated(rows), negated(cols)), expected, 0, 'sum');
        const quotients = rescaled(await download(divide(B, D, B)), negated(rows));
        const restored = quotients.map((row) => row.map((x, j) => mul(x, d[0][j])));
        near(restored, expected, 4 * env.eps, 'quotients');
      }),
  },
};
