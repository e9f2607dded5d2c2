import { expect, test, vi } from 'vitest';
import {
  ArgumentError,
  ComplexMatrix,
  createContext,
  LimitError,
  Matrix,
  ShapeError,
  SingularMatrixError,
  solveTriangular,
} from 'trilith';
import { Job } from '../../src/context/job.js';
import { complexOf, distance, multiply, oneNorm, randomComplex } from '../support/complex.js';
import { inModes, MODES } from '../support/modes.js';
import { mapEntries, randomMatrix, rows } from '../support/reference.js';

const FLIPS = [
  [{}, (t) => t],
  [{ transpose: true }, (t) => t.transpose()],
  [{ adjoint: true }, (t) => complexOf(t).adjoint()],
];

/** With `outside` in the other triangle, and `diagonal` there. */
function triangle(a, uplo, diagonal, outside) {
  const plane = (part, ownDiagonal) =>
    mapEntries(part, (value, i, j) =>
      i === j ? ownDiagonal : i > j === (uplo === 'lower') ? value / a.rows : outside,
    );
  return a.re
    ? new ComplexMatrix(plane(a.re, diagonal), plane(a.im, diagonal - 1))
    : plane(a, diagonal);
}

inModes('solveTriangular', MODES, (env) => {
  test.each([
    ['real', randomMatrix, randomMatrix],
    ['complex', randomComplex, randomMatrix],
    ['real, for a complex B', randomMatrix, randomComplex],
  ])('reads only what it is told to of a T that is %s', async (_, makeT, makeB) => {
    const n = env.backend === 'gpu' ? 9 : 37;
    const [a, b] = [makeT(n, n, 1, env.dtype), makeB(n, 5, 2, env.dtype)];
    for (const uplo of ['lower', 'upper']) {
      for (const [k, [flip, flipped]] of FLIPS.entries()) {
        const unitDiagonal = (k === 1) === (uplo === 'lower');
        const given = triangle(a, uplo, unitDiagonal ? NaN : 2, NaN);
        const x = await solveTriangular(given, b, { ...env.options, ...flip, uplo, unitDiagonal });
        const t = flipped(triangle(a, uplo, unitDiagonal ? 1 : 2, 0));
        expect(x.dtype).toBe(env.dtype);
        expect(distance(multiply(t, x), b)).toBeLessThan(4 * env.eps * oneNorm(complexOf(b)));
      }
    }
  });

  test('takes any scale, and refuses a result that overflows', async () => {
    const top = env.dtype === 'f32' ? 126 : 1022;
    const [t, b] = [rows`2 0; 1 1`, rows`2; 3`].map((entries) => Matrix.from(entries));
    const solved = (ofT, ofB) => solveTriangular(t.scale(2 ** ofT), b.scale(2 ** ofB), env.options);
    for (const [ofT, ofB] of [
      [top, top],
      [-top - 20, -top - 20],
      [0, top - 1],
      [top, 0],
    ])
      expect([...(await solved(ofT, ofB)).data]).toEqual([2 ** (ofB - ofT), 2 ** (ofB - ofT + 1)]);
    await expect(solved(-top, top)).rejects.toThrow(LimitError);
    // Its entries are tame, and each row multiplies x by 2¹⁶.
    const steep = Matrix.fromFunction(70, 70, (i, j) => (i === j) - 2 ** 16 * (i === j + 1));
    if (env.backend === 'cpu')
      await expect(solveTriangular(steep, steep.column(0).fill(1), env.options)).rejects.toThrow(
        LimitError,
      );
  });
});

test.each([1, 5, 17, 64])(
  'the short way of order %i gives the bits of the general one',
  async (n) => {
    const run = vi.spyOn(Job.prototype, 'run');
    const [t, b] = [triangle(randomMatrix(n, n), 'lower', 2, 0.01), randomMatrix(n, 6, 2)];
    for (const uplo of ['lower', 'upper']) {
      for (const choices of [{}, { transpose: true }, { unitDiagonal: true }]) {
        const options = { context: await createContext({ backend: 'cpu' }), uplo, ...choices };
        const general = await solveTriangular(t, b, { ...options, onProgress: () => undefined });
        expect(await solveTriangular(t.toArray(), b, options)).toEqual(general);
      }
    }
    expect(run).toHaveBeenCalledTimes(6);
    run.mockRestore();
  },
);

test('without uplo, solveTriangular takes the triangle that has the entries', async () => {
  expect(await solveTriangular(rows`2 0; 1 4`, [2, 9])).toEqual(Float64Array.of(1, 2));
  expect(await solveTriangular(rows`2 1; 0 4`, [4, 8])).toEqual(Float64Array.of(1, 2));
  await expect(solveTriangular(rows`2 1; 1 4`, [4, 8])).rejects.toThrow(/Set uplo/);
});

test('solveTriangular does not judge the condition, and names what it refuses', async () => {
  expect(await solveTriangular(rows`1 1; 0 ${2 ** -70}`, [0, 1])).toEqual(
    Float64Array.of(-(2 ** 70), 2 ** 70),
  );
  expect(await solveTriangular([], [])).toEqual(new Float64Array());
  expect((await solveTriangular([[4]], Matrix.zeros(1, 0))).cols).toBe(0);
  const singular = solveTriangular(rows`1 1; 0 0`, [0, 0]);
  await expect(singular).rejects.toThrow(SingularMatrixError);
  await expect(singular).rejects.toThrow('entry (1, 1) is 0');
  await expect(
    solveTriangular(
      [
        [1, NaN],
        [0, 1],
      ],
      [1, 1],
    ),
  ).rejects.toThrow('T has NaN at row 0, column 1');
  await expect(solveTriangular([[1]], [Infinity])).rejects.toThrow(/^B/);
  await expect(solveTriangular([[1, 0]], [1])).rejects.toThrow(ShapeError);
  await expect(solveTriangular([[1]], [1, 2])).rejects.toThrow(ShapeError);
  for (const options of [{ uplo: 'L' }, { unitDiagonal: 'no' }, { transpose: true, adjoint: true }])
    await expect(solveTriangular([[1]], [1], options)).rejects.toThrow(ArgumentError);
});
