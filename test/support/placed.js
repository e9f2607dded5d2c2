// Given entries as each kind of operand that trilith/blas takes.
import { afterEach, expect } from 'vitest';
import { DeviceMatrix, divide } from 'trilith/blas';
import { COPY_DST, COPY_SRC, STORAGE } from '../../src/backend/gpu/usage.js';
import { largest } from '../hostile/judging.js';
import { adjoint, grid, im, re, sub, transposed } from '../hostile/numbers.js';

export const FORMS = [
  'whole',
  'wrapped',
  'view',
  'wrapped pair',
  'parts pair',
  'transposed',
  'pair',
  'adjoint',
];
/** What surrounds a view. */
const MARGIN = 77;

/** Rows of small whole numbers, none of them zero. */
export function entriesOf(rows, cols, seed, isComplex = false) {
  const whole = (i, j, k) => [-4, 1, 3, -2, 2, -1, 4][((i * 31 + j * 17 + k) ** 2 % 101) % 7];
  return grid(rows, cols, (i, j) =>
    isComplex ? { re: whole(i, j, seed), im: whole(j, i, seed + 50) } : whole(i, j, seed),
  );
}

const partOf = (a, part) => a.map((row) => row.map(part));

async function downloaded(operand) {
  if (!operand.re) return (await operand.download()).toArray();
  const [real, imaginary] = [await downloaded(operand.re), await downloaded(operand.im)];
  return real.map((row, i) => row.map((entry, j) => ({ re: entry, im: imaginary[i][j] })));
}

/** Within `tolerance` times the largest entry. */
export async function expectEntries(operand, expected, tolerance = 0) {
  const found = await downloaded(operand);
  expect(found.map((row) => row.length)).toEqual(expected.map((row) => row.length));
  const errors = found.map((row, i) => row.map((entry, j) => sub(entry, expected[i][j])));
  expect(largest(errors)).toBeLessThanOrEqual(tolerance * largest(expected));
}

/** Makes the operands of a suite, and frees them after each test. */
export class Placer {
  made = [];
  margins = [];

  constructor(env) {
    this.env = env;
    afterEach(() => {
      this.margins = [];
      for (const matrix of this.made.splice(0)) matrix.dispose();
    });
  }

  has(form, isComplex) {
    if (form.startsWith('wrapped') && this.env.backend !== 'gpu') return false;
    return isComplex ? form !== 'wrapped' : !/pair|adjoint/.test(form);
  }

  async zeros(rows, cols, complex) {
    const { context, dtype } = this.env;
    const matrix = await DeviceMatrix.zeros(rows, cols, { context, dtype, complex });
    this.made.push(matrix);
    return matrix;
  }

  async place(a, form, isComplex) {
    const [rows, cols] = [a.length, a[0].length];
    const pair = async (first, second) => ({
      re: await this.place(partOf(a, re), first, false),
      im: await this.place(partOf(a, im), second, false),
    });
    switch (form) {
      case 'whole':
        return this.whole(a, isComplex);
      case 'view': {
        const whole = await this.whole(
          grid(rows + 3, cols + 2, (i, j) => a[i - 2]?.[j - 1] ?? MARGIN),
          isComplex,
        );
        this.margins.push([whole, rows, cols]);
        return whole.view(2, 1, rows, cols);
      }
      case 'transposed':
        return (await this.place(transposed(a), 'view', isComplex)).transposed;
      case 'adjoint':
        return (await this.place(adjoint(a), 'view', isComplex)).adjoint;
      case 'wrapped':
        return this.wrapped(a);
      case 'pair':
        return pair('view', 'transposed');
      case 'wrapped pair':
        return pair('wrapped', 'wrapped');
      case 'parts pair':
        return (await this.place(a, 'transposed', true)).parts();
    }
  }

  /** An upload refuses what is not finite, so that comes of a division by zero. */
  async whole(a, complex) {
    const { context, dtype } = this.env;
    const upload = async (entry) => {
      const [real, imaginary] = [re, im].map((part) => partOf(a, (x) => entry(part(x))));
      const given = complex ? { re: real, im: imaginary } : real;
      const matrix = await DeviceMatrix.upload(given, { context, dtype });
      this.made.push(matrix);
      return matrix;
    };
    if (a.flat().every((x) => Number.isFinite(re(x)))) return upload((x) => x);
    const matrix = await upload((x) => (Number.isFinite(x) ? x : +!Number.isNaN(x)));
    const divisors = await this.whole(
      partOf(a, (x) => +Number.isFinite(re(x))),
      false,
    );
    return divide(matrix, divisors, matrix);
  }

  /** By rows, with an odd offset and stride. */
  async wrapped(a) {
    const { context, dtype, gpu } = this.env;
    const [rows, cols, offset] = [a.length, a[0].length, 3];
    const stride = cols + 1;
    const data = new (dtype === 'f32' ? Float32Array : Float64Array)(offset + rows * stride);
    a.forEach((row, i) => data.set(row, offset + i * stride));
    const usage = STORAGE | COPY_DST | COPY_SRC;
    const buffer = gpu.device.createBuffer({ size: data.byteLength, usage });
    gpu.device.queue.writeBuffer(buffer, 0, data);
    this.made.push({ dispose: () => buffer.destroy() });
    return DeviceMatrix.wrap(buffer, {
      rows,
      cols,
      stride,
      offset,
      order: 'row-major',
      context,
      dtype,
    });
  }

  async expectSurroundingsKept() {
    for (const [whole, rows, cols] of this.margins.splice(0)) {
      const around = (await downloaded(whole)).flatMap((row, i) =>
        row.filter((_, j) => i < 2 || i >= rows + 2 || j < 1 || j > cols),
      );
      expect(largest(around.map((entry) => sub(entry, MARGIN)))).toBe(0);
    }
  }
}
