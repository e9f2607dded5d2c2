// The device's residual in double precision, against exact arithmetic.
import { expect, test } from 'vitest';
import { Matrix } from 'trilith';
import { GivenMatrix } from '../../../src/backend/gpu/resident/given-matrix.js';
import { Sheet } from '../../../src/backend/gpu/resident/sheet.js';
import { Scope } from '../../../src/backend/scope.js';
import { GPU, useMode } from '../../support/modes.js';
import { accurateResidual, mapEntries, multiply, randomMatrix } from '../../support/reference.js';

const env = useMode(GPU);
const [ROWS, COLS] = [37, 1300];

async function onDevice(a, y, b, isByRows) {
  const scope = new Scope();
  const gpu = env.gpu.open(scope);
  const stored = await GivenMatrix.upload(gpu, isByRows ? a.transpose() : a);
  const [given, sheet] = [isByRows ? stored.transposed : stored, new Sheet(gpu, COLS, 8)];
  const vectors = {
    r: sheet.result(ROWS, 1, 'f64'),
    sizes: sheet.result(ROWS, 1),
    rounded: sheet.scratch(ROWS, 1),
  };
  given.scale(gpu, {});
  given.subtractProduct(sheet, sheet.written(b), sheet.written(y), vectors);
  await sheet.read().finally(() => scope.close());
  return [vectors.r, vectors.sizes].map((found) => sheet.valuesOf(found).data);
}

const FAMILIES = {
  'even terms': (value) => value,
  'terms of one sign': Math.abs,
  'terms that grow': (value, i, j) => value * 2 ** ((j * (i % 7)) / 120 - 40),
  'terms that shrink': (value, i, j) => value * 2 ** ((-j * (i % 7)) / 120),
  'one large term': (value, i, j) => value * (j === 31 * i ? 2 ** i : 1),
  'zeros and subnormal entries': (value, i, j) => value * [0, 1e-320, 1, -0][(i + j) % 4],
};

test.each(Object.keys(FAMILIES))(
  'a residual of %s is right to a tenth of a rounding',
  async (name) => {
    const y = mapEntries(randomMatrix(COLS, 1, 2), (value, i) =>
      name.includes('sign') ? Math.abs(value) : value * (i % 9 > 0),
    );
    for (const dtype of ['f64', 'f32']) {
      const a = mapEntries(randomMatrix(ROWS, COLS), FAMILIES[name], dtype);
      const b = Matrix.from(multiply(a, y), { dtype: 'f64' });
      const exact = accurateResidual(a, y.data, b.data);
      const terms = multiply(a.map(Math.abs), y.map(Math.abs)).data.map(
        (sum, i) => sum + Math.abs(b.data[i]),
      );
      for (const isByRows of [false, true]) {
        const [r, sizes] = await onDevice(a, y, b, isByRows);
        terms.forEach((size, i) => {
          expect(Math.abs(r[i] - exact[i]) / size).toBeLessThan(2 ** -53 / 10);
          expect(sizes[i] / size).toBeCloseTo(1, 4);
        });
      }
    }
  },
);

test('a residual of zeros is exactly zero', async () => {
  const [r, sizes] = await onDevice(
    randomMatrix(ROWS, COLS),
    Matrix.zeros(COLS, 1),
    Matrix.zeros(ROWS, 1),
  );
  expect([...r, ...sizes].every((value) => value === 0)).toBe(true);
});
