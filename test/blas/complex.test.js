import { expect, test } from 'vitest';
import { ArgumentError, ComplexMatrix, lu } from 'trilith';
import { DeviceMatrix, gemm, syrk, trsm } from 'trilith/blas';
import { expectNear, integerComplex, multiply } from '../support/complex.js';
import { CPU_SINGLE, GPU, inModes } from '../support/modes.js';

inModes('complex matrices on the device', [GPU, CPU_SINGLE], (env) => {
  const upload = (matrix) => DeviceMatrix.upload(matrix, { context: env.context });
  const zeros = (rows, cols, complex) =>
    DeviceMatrix.zeros(rows, cols, { context: env.context, complex });
  const [a, b, c] = [integerComplex(9, 7, 1), integerComplex(9, 5, 2), integerComplex(7, 5, 3)];

  test('gemm with an adjoint and complex factors', async () => {
    const [alpha, beta] = [
      { re: 1, im: -2 },
      { re: 0, im: 3 },
    ];
    const result = await gemm((await upload(a)).adjoint, await upload(b), await upload(c), {
      alpha,
      beta,
    });
    const found = await result.download();
    expect(found).toBeInstanceOf(ComplexMatrix);
    expectNear(found, multiply(a.adjoint(), b).scale(alpha).add(c.scale(beta)), 0);
  });

  test('real matrices serve as operands and as parts', async () => {
    const parts = { re: await upload(c.re), im: await upload(c.im) };
    const result = await gemm(await upload(a.re), parts, await zeros(9, 5, true));
    expectNear(await result.parts().im.download(), multiply(a.re, c.im), 0);
    await expect(gemm(await upload(a), parts, await zeros(9, 5))).rejects.toThrow(ArgumentError);
  });

  test('syrk gives a triangle of a Hermitian matrix, which trsm then divides by', async () => {
    const t = await syrk(await upload(a.adjoint()), await zeros(7, 7, true));
    const lower = multiply(a.adjoint(), a).map((value, i, j) => (i >= j ? value : 0));
    expectNear(await t.download(), lower, 0);
    const x = await trsm(t.adjoint, await upload(multiply(lower.adjoint(), c)), {
      triangle: 'upper',
    });
    expectNear(await x.download(), c, 30 * env.eps);
  });

  test('a view goes into a factorization', async () => {
    const f = await lu((await upload(a)).view(1, 0, 7, 7));
    const square = a.slice([1, 8]);
    expectNear(multiply(await f.L(), await f.U()), square.select(f.permutation), 20 * env.eps);
    f.dispose();
  });
});
