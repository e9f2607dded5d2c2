import { expect, test } from 'vitest';
import {
  ArgumentError,
  eighBanded,
  eighTridiagonal,
  factorizeBanded,
  Matrix,
  NonFiniteError,
  NotSymmetricError,
  ShapeError,
  SingularMatrixError,
  solveBanded,
} from 'trilith';
import { describeWithData } from '../support/data.js';
import { IS_LONG_RUN } from '../support/long.js';
import { inModes, MODES } from '../support/modes.js';
import { expectClose, maxNorm, randomMatrix } from '../support/reference.js';
import { collected, collectedNames, orthogonality } from '../support/spectra.js';

const EPS = 2 ** -52;

/** The largest residual entry and departure from orthogonality, each in units of ε. */
async function errorsOf(d, e, { values, vectors }, eps = EPS) {
  const n = d.length;
  const residuals = vectors.data.map((x, at, v) => {
    const i = at % n;
    return (
      (d[i] - values[Math.floor(at / n)]) * x +
      (i > 0 ? e[i - 1] * v[at - 1] : 0) +
      (i < n - 1 ? e[i] * v[at + 1] : 0)
    );
  });
  return [
    maxNorm(residuals) / (eps * (maxNorm(d) + 2 * maxNorm(e))),
    n * (await orthogonality(vectors, eps)),
  ];
}

inModes('band spectra', MODES, (env) => {
  test.each([1, 5])('all of a band of width %i', async (lower) => {
    const ab = randomMatrix(lower + 1, 70, 1, env.dtype);
    const a = Matrix.fromFunction(70, 70, (i, j) =>
      Math.abs(i - j) > lower ? 0 : ab.get(Math.abs(i - j), Math.min(i, j)),
    );
    const { values, vectors, info } = await eighBanded(lower, ab, env.options);
    expectClose(a.times(vectors), vectors.times(Matrix.diagonal(values)), 70 * env.eps);
    expect(await orthogonality(vectors, env.eps)).toBeLessThan(10);
    expect([info.backend, vectors.dtype]).toEqual([env.backend, env.dtype]);
  });
});

test('the lowest modes of a long string', async () => {
  const n = IS_LONG_RUN ? 100_000 : 20_000;
  const [d, e] = [new Float64Array(n).fill(2), new Float64Array(n - 1).fill(-1)];
  const found = await eighTridiagonal(d, e, { subset: { index: [0, 4] } });
  found.values.forEach((value, k) =>
    expect(Math.abs(value - 4 * Math.sin(((k + 1) * Math.PI) / (2 * n + 2)) ** 2)).toBeLessThan(
      4 * EPS,
    ),
  );
  expect(Math.max(...(await errorsOf(d, e, found)))).toBeLessThan(200);
});

test('a subset by value has its upper end and not its lower one', async () => {
  const d = Array.from({ length: 300 }, (_, i) => Math.floor(i / 2));
  const { values, info } = await eighTridiagonal(d, new Array(299).fill(0), {
    subset: { value: [3, 5] },
  });
  expect([...values, info.method]).toEqual([4, 4, 5, 5, 'inverse-iteration']);
});

test('vectors in a cluster are orthogonal', async () => {
  const d = Array.from({ length: 840 }, (_, i) => Math.abs((i % 21) - 10));
  const e = d.slice(1).map((_, i) => (i % 21 === 20 ? 1e-14 : 1));
  const found = await eighTridiagonal(d, e, { subset: { index: [750, 839] } });
  expect(found.info.method).toBe('inverse-iteration');
  expect(Math.max(...(await errorsOf(d, e, found)))).toBeLessThan(100);
});

describeWithData('slices of the tridiagonal collection', () => {
  test('have the values of the whole, and orthogonal vectors', async () => {
    for (const name of collectedNames()) {
      const { d, e } = collected(name);
      if (d.length < 30 || d.length > (IS_LONG_RUN ? 5000 : 200)) continue;
      const { values } = await eighTridiagonal(d, e, { vectors: false });
      const count = Math.min(60, Math.floor(d.length / 9) - 1);
      for (const first of [0, d.length >> 1, d.length - count]) {
        const found = await eighTridiagonal(d, e, {
          subset: { index: [first, first + count - 1] },
        });
        expect(
          maxNorm(found.values.map((value, k) => value - values[first + k])) /
            (EPS * maxNorm(values)),
          name,
        ).toBeLessThan(50);
        expect(Math.max(...(await errorsOf(d, e, found))), name).toBeLessThan(100);
      }
    }
  });
});

test('empty and bad bands', async () => {
  expect((await eighTridiagonal([], [])).vectors.rows).toBe(0);
  expect([...(await eighBanded(2, [[3], [NaN], [NaN]])).values]).toEqual([3]);
  await expect(eighTridiagonal([1, 2], [1, 2])).rejects.toThrow(ShapeError);
  await expect(eighTridiagonal([1, 2], [NaN])).rejects.toThrow(NonFiniteError);
  await expect(eighBanded(true, [[1], [1]])).rejects.toThrow(ArgumentError);
  await expect(eighBanded(0, [[{ re: 1, im: 1 }]])).rejects.toThrow(NotSymmetricError);
});

test('factorizeBanded solves as solveBanded does, with the transpose too', async () => {
  const [ab, b] = [randomMatrix(4, 40), randomMatrix(40, 2, 2)];
  const solver = await factorizeBanded([2, 1], ab);
  for (const options of [{}, { transpose: true }]) {
    const [found, expected] = [
      await solver.solve(b, options),
      await solveBanded([2, 1], ab, b, options),
    ];
    expectClose(found.x, expected.x, found.errorBound + expected.errorBound);
  }
  solver.dispose();
  await expect(factorizeBanded([0, 0], [[1, 0]])).rejects.toThrow(SingularMatrixError);
});
