import { describe, expect, test } from 'vitest';
import * as dense from 'trilith';
import { eigs, eigsh, SparseMatrix, svds } from 'trilith/sparse';
import { expectClose, maxNorm, orthogonalityRatio } from '../support/reference.js';
import {
  fromEntries,
  graphLaplacian,
  line,
  mesh,
  meshValues,
  range,
  scattered,
} from '../support/sparse.js';

const {
  ArgumentError,
  ComplexMatrix,
  ConvergenceError,
  Matrix,
  NotPositiveDefiniteError,
  NotSymmetricError,
} = dense;
const [MESH, VALUES] = [mesh(30), meshValues(30)];

async function checkEigsh(a, options, expected) {
  const { values, vectors, info } = await eigsh(a, { count: expected.length, ...options });
  expect(maxNorm(values.map((value, k) => value - expected[k]))).toBeLessThan(1e-12);
  const weighted = options.B?.times(vectors) ?? vectors;
  const image = a.apply ? MESH.times(vectors) : a.times(vectors);
  expect(maxNorm(image.subtract(weighted.times(Matrix.diagonal(values))).data)).toBeLessThan(1e-10);
  expectClose(vectors.transpose().times(weighted), Matrix.identity(values.length), 1e-13);
  return info.method;
}

describe('eigsh', () => {
  test('both ends of a mesh, whose values are mostly double', async () => {
    await checkEigsh(MESH, {}, VALUES.slice(-6));
    await checkEigsh(MESH, { which: 'smallest' }, VALUES.slice(0, 7));
    const operator = { rows: 900, cols: 900, apply: (x) => MESH.times(x) };
    expect(await checkEigsh(operator, { which: 'smallest' }, VALUES.slice(0, 3))).toBe(
      'krylov-schur',
    );
  });

  test('a shift finds the nearest, also if it is a value with 60 copies', async () => {
    const nearest = VALUES.toSorted((p, q) => Math.abs(p - 1.1) - Math.abs(q - 1.1)).slice(0, 4);
    expect(
      await checkEigsh(
        MESH,
        { shift: 1.1 },
        nearest.sort((p, q) => p - q),
      ),
    ).toBe('shift-invert');
    await checkEigsh(mesh(60), { shift: 4 }, [4, 4, 4, 4, 4, 4]);
  });

  test('a graph has a zero for each of its components', async () => {
    const rings = graphLaplacian(
      1000,
      range(1000).map((i) => [i, i - (i % 250) + ((i + 1) % 250)]),
    );
    const next = 4 * Math.sin(Math.PI / 250) ** 2;
    await checkEigsh(rings, { which: 'smallest' }, [0, 0, 0, 0, next, next]);
  });

  test('the modes of a string, with its mass matrix', async () => {
    const mode = (k) =>
      (2 - 2 * Math.cos((k * Math.PI) / 501)) / (4 + 2 * Math.cos((k * Math.PI) / 501));
    await checkEigsh(
      line(500),
      { which: 'smallest', B: SparseMatrix.diagonals([1, 4, 1], [-1, 0, 1], 500) },
      [1, 2, 3].map(mode),
    );
  });

  test.each([1e12, 1e20])(
    'a penalty of %d on an edge leaves the lowest values their digits',
    async (penalty) => {
      const a = SparseMatrix.identity(20)
        .kron(line(21).add(fromEntries(21, 21, [[0, 0, penalty]])))
        .add(line(20).kron(SparseMatrix.identity(21)));
      expectClose(
        (await eigsh(a, { count: 3, which: 'smallest' })).values,
        meshValues(20).slice(0, 3),
        1e-10,
      );
    },
  );

  test('a shift far outside finds that end', () =>
    checkEigsh(MESH, { shift: 1e6 }, VALUES.slice(-3)));

  test('what it cannot do is a typed error', async () => {
    await expect(eigsh(mesh(30, 2, 0.5))).rejects.toThrow(NotSymmetricError);
    await expect(eigsh(MESH, { B: MESH.scale(-1) })).rejects.toThrow(NotPositiveDefiniteError);
    await expect(eigsh(MESH, { count: 901 })).rejects.toThrow(ArgumentError);
    await expect(eigsh(MESH.scale({ re: 1, im: 0 }))).rejects.toThrow(/real input only/);
    await expect(eigsh(line(3000), { maxIterations: 1 })).rejects.toThrow(ConvergenceError);
  });
});

describe('eigs', () => {
  const a = scattered(150, 150, 4).add(SparseMatrix.identity(150).scale(0.5));

  test.each([
    [{}, (re, im) => -Math.hypot(re, im)],
    [{ which: 'smallest' }, Math.hypot],
    [{ shift: 3 }, (re, im) => Math.hypot(re - 3, im)],
  ])('with %o, as the dense solver', async (options, distance) => {
    const distances = ({ values: { re, im } }) => re.map((value, k) => distance(value, im[k]));
    const found = await eigs(a, { ...options, count: 5 });
    expectClose(
      distances(found),
      distances(await dense.eig(a.toDense()))
        .sort()
        .slice(0, 5),
      1e-9,
    );
    const v = ComplexMatrix.from(found.vectors);
    expect(
      await dense.norm(a.times(v).subtract(v.times(ComplexMatrix.diagonal(found.values)))),
    ).toBeLessThan(1e-9);
  });

  test('bad units do not matter', async () => {
    const units = (sign) =>
      SparseMatrix.diagonals([range(400).map((i) => 2 ** (sign * (((i * 37) % 61) - 30)))], [0]);
    const [tame, expected] = [mesh(20), meshValues(20).slice(0, 3)];
    const similar = await eigs(units(1).times(tame).times(units(-1)), {
      count: 3,
      which: 'smallest',
    });
    const pencil = await eigs(units(1).times(tame).times(units(1)), {
      count: 3,
      which: 'smallest',
      B: units(2),
    });
    for (const { values } of [similar, pencil]) expectClose(values.re, expected, 1e-11);
  });

  test('a drift is scaled away, and the vectors satisfy their equation', async () => {
    const drifting = line(600, 0.5);
    const { values, vectors } = await eigs(drifting, { count: 1, which: 'smallest' });
    expect(values.re[0]).toBeCloseTo(2 - Math.sqrt(3) * Math.cos(Math.PI / 601), 12);
    expectClose(drifting.times(vectors.re), vectors.re.scale(values.re[0]), 1e-9);
  });

  test('a shift may be a value, and may be far from all', async () => {
    const bidiagonal = SparseMatrix.diagonals([range(300), 1], [0, 1]);
    expectClose(
      (await eigs(bidiagonal, { count: 5, shift: 3 })).values.re.sort(),
      [1, 2, 3, 4, 5],
      1e-11,
    );
    expectClose((await eigs(bidiagonal, { count: 2, shift: 1e9 })).values.re, [299, 298], 1e-11);
  });

  test('it finds every copy', async () => {
    const { values } = await eigs(SparseMatrix.identity(3).kron(a), { count: 3 });
    expectClose(values.re, range(3).fill((await eigs(a, { count: 1 })).values.re[0]), 1e-11);
  });
});

describe('svds', () => {
  test.each([
    ['tall', scattered(400, 150, 4)],
    ['wide, with copies', SparseMatrix.identity(3).kron(scattered(50, 90, 3))],
    ['of rank 2', scattered(200, 2, 30).times(scattered(150, 2, 30).transpose())],
    ['graded', SparseMatrix.diagonals([range(200).map((k) => 100 ** -Math.min(k, 9))], [0])],
  ])('%s, as the dense solver', async (_, a) => {
    const { U, s, V } = await svds(a);
    expectClose(s, (await dense.svd(a.toDense())).s.slice(0, 6), 1e-14);
    expectClose(a.transpose().times(U), V.times(Matrix.diagonal(s)), 1e-10);
    for (const basis of [U, V]) expect(orthogonalityRatio(basis, 2 ** -52)).toBeLessThan(10);
  });
});
