// What the operations of trilith/blas refuse, their order, and the memory that they leave.
import { expect, test } from 'vitest';
import { ArgumentError, createContext, Matrix, ShapeError } from 'trilith';
import * as blas from 'trilith/blas';
import { Scope } from '../../src/backend/scope.js';
import { addCall, multiplyCall } from '../../src/blas/entrywise.js';
import { gemmCall, syrkCall, trsmCall } from '../../src/blas/operations.js';
import { dotCall, normCall } from '../../src/blas/reductions.js';
import { CPU_SINGLE, GPU, inModes } from '../support/modes.js';
import { entriesOf, expectEntries, Placer } from '../support/placed.js';

const { add, addDiagonal, copy, DeviceMatrix, divide, dot, fill, multiply, norm, scale, sum } =
  blas;

const context = await createContext({ backend: 'cpu' });
const zeros = (rows, cols, more) => DeviceMatrix.zeros(rows, cols, { context, ...more });
const [A, B, wide, x, one] = await Promise.all(
  [
    [3, 3],
    [3, 3],
    [3, 4],
    [3, 1],
    [1, 1],
  ].map((shape) => zeros(...shape)),
);
const [Z, z] = [await zeros(3, 3, { complex: true }), await zeros(1, 1, { complex: true })];
const double = await zeros(1, 1, { dtype: 'f64' });
const foreign = await zeros(1, 1, { context: await createContext({ backend: 'cpu' }) });
const disposed = await zeros(1, 1);
disposed.dispose();
const corner = A.view(0, 0, 1, 1);

test.each([
  [/Cannot copy a 3×1/, () => copy(x, A)],
  [/operand of add is 3×4/, () => add(wide, A)],
  [/operand of multiply is 3×3/, () => multiply(A, x)],
  [/operand of divide is 3×4/, () => divide(A, wide, B)],
  [/alpha must be a number or 1×1/, () => scale(A, x)],
  [/beta must be a number or 1×1/, () => blas.gemm(B, B, A, { beta: x })],
  [/diagonal has 3 entries, but value has 4/, () => addDiagonal(A, wide.view(0, 0, 1, 4))],
  [/value must be one row or one column/, () => addDiagonal(A, B)],
  [/length 4, but has 3/, () => sum(wide, x, { axis: 0 })],
  [/length 1, but has 3/, () => norm(A, x)],
  [/no dot product of 3×4 and 4×3/, () => dot(wide, wide.transposed)],
  [/x must be one row or one column/, () => blas.gemv(A, B, x)],
  [/Cannot multiply 3×1 by 1×3 into 3×4/, () => blas.ger(x, x, wide)],
  [/b must be one row or one column/, () => blas.trsv(A, B, { triangle: 'lower' })],
])('a ShapeError says %s', async (message, call) => {
  await expect(call()).rejects.toThrow(ShapeError);
  await expect(call()).rejects.toThrow(message);
});

test.each([
  [/overlaps/, () => add(A, A)],
  [/overlaps/, () => multiply(A.transposed, B, A)],
  [/overlaps/, () => multiply(A.view(0, 0, 1, 3), A)],
  [/overlaps/, () => scale(A, corner)],
  [/overlaps/, () => blas.gemm(B, B, A, { alpha: corner })],
  [/overlaps/, () => norm(A, corner)],
  [/overlaps/, () => fill({ re: A, im: A }, 1)],
  [/differ in dtype/, () => fill(A, double)],
  [/differ in dtype/, () => sum(A, double)],
  [/different contexts/, () => add(B, A, { beta: foreign })],
  [/disposed/, () => blas.trsm(B, A, { triangle: 'lower', alpha: disposed })],
  [/result is real/, () => multiply(Z, A)],
  [/result is real/, () => dot(A, Z, one)],
  [/result is real/, () => scale(A, z)],
  [/alpha must be real/, () => blas.syrk(A, Z, { alpha: z })],
  [/value must be a real number/, () => fill(A, { re: 0, im: 1 })],
  [/finite in f32/, () => scale(A, 1e39)],
  [/value must be/, () => fill(A)],
  [/or a DeviceMatrix/, () => addDiagonal(A, [1, 2, 3])],
  [/await is missing/, () => scale(A, Promise.resolve(one))],
  [/await is missing/, () => sum(A, Promise.resolve(one))],
  [/must be a DeviceMatrix/, () => norm(Matrix.zeros(2))],
  [/where the options belong/, () => multiply(A, B, Matrix.zeros(3))],
  [/where the options belong/, () => add(A, B, one)],
  [/options must be an object/, () => sum(A, 0)],
  [/axis/, () => sum(A, { axis: 2 })],
  [/ord/, () => norm(A, { ord: 3 })],
  [/takes an SVD/, () => norm(A, { ord: 2 })],
  [/triangle/, () => blas.trsv(A, x)],
])('an ArgumentError says %s (%#)', async (message, call) => {
  await expect(call()).rejects.toThrow(ArgumentError);
  await expect(call()).rejects.toThrow(message);
});

inModes('operations', [GPU, CPU_SINGLE], (env) => {
  const placer = new Placer(env);

  test('run in the order of the calls, also those that make their result', async () => {
    const a = await placer.place([[1], [2]], 'whole', false);
    const calls = [sum(a), scale(a, 10), sum(a)];
    a.dispose();
    const [before, , after] = await Promise.all(calls);
    await expectEntries(before, [[3]]);
    await expectEntries(after, [[30]]);
  });

  test('free all that they allocate', async () => {
    const pair = (rows, cols) => placer.place(entriesOf(rows, cols, 1, true), 'pair', true);
    const [a, b, c, s] = [await pair(3, 3), await pair(3, 3), await pair(3, 3), await pair(1, 1)];
    const long = await placer.zeros(5000, 1, true);
    const scope = new Scope();
    const backend = s.re.holding.engine.open(scope);
    const before = scope.resources.size;
    for (const call of [
      addCall(a, b, { alpha: s }),
      multiplyCall(a, b),
      gemmCall(a, b, c, { alpha: s }),
      syrkCall(a, c, { beta: s.re }),
      trsmCall(a, b, { triangle: 'lower', alpha: s }),
      dotCall(undefined, long, long, s),
      normCall(undefined, a, s.re),
    ])
      call.enqueue(backend);
    await backend.finish();
    expect(scope.resources.size).toBe(before);
    await backend.settle?.();
    scope.close();
  });
});
