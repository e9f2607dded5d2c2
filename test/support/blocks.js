// Puts test matrices at offsets inside larger ones that are otherwise NaN, so that a kernel that
// reads or writes one entry too many is caught.
import { afterEach, beforeEach, expect } from 'vitest';
import { Matrix } from 'trilith';
import { Scope } from '../../src/backend/scope.js';
import { mapEntries } from './reference.js';

/** [rows above, columns to the left, rows below] */
export const LAYOUTS = { tight: [0, 0, 0], aligned: [4, 1, 7], odd: [3, 5, 2] };

/** Gives each test a backend of its own as `env.ops`. */
export function useBackend(env) {
  beforeEach(() => {
    env.ops = (env.gpu ?? env.context.cpu[env.dtype]).open(new Scope(undefined, env.context.team));
  });
  afterEach(() => env.ops.scope.close());
}

export function place(ops, matrix, [top, left, below] = LAYOUTS.odd, isTransposed = false) {
  const surround = (inner) => {
    const { rows, cols, data } = isTransposed ? inner.transpose() : inner;
    const isInside = (i, j) => i >= top && i < top + rows && j >= left && j < left + cols;
    const entry = (i, j) => (isInside(i, j) ? data[i - top + (j - left) * rows] : NaN);
    return Matrix.fromFunction(top + rows + below, left + cols + Math.sign(below), entry, ops);
  };
  const outer = surround(matrix);
  const whole = ops.allocate(outer.rows, outer.cols);
  ops.write(outer, whole);
  const block = isTransposed
    ? whole.view(top, left, matrix.cols, matrix.rows).transposed
    : whole.view(top, left, matrix.rows, matrix.cols);
  /** Checks the block and, exactly, all that is around it. */
  const expectToHold = async (expected) => {
    const [actual, wanted] = [await read(ops, whole), surround(expected)];
    const differs = (value, at) => value !== wanted.data[at] && !Object.is(value, wanted.data[at]);
    const at = actual.data.findIndex(differs);
    const where = `(${at % outer.rows}, ${Math.floor(at / outer.rows)}) of ${outer.rows}×${outer.cols}`;
    expect(at, `${actual.data[at]} for ${wanted.data[at]} at ${where}`).toBe(-1);
  };
  return { block, expectToHold };
}

export async function read(ops, block) {
  const matrix = Matrix.zeros(block.rows, block.cols, ops);
  await ops.read(block, matrix);
  return matrix;
}

export const inTriangle = (triangle, i, j) => !triangle || (triangle === 'lower' ? i >= j : i <= j);
export const garbage = (matrix) => mapEntries(matrix, () => NaN);
