import { sparse as mathSparse } from 'mathjs';
import { describe, expect, test } from 'vitest';
import * as dense from 'trilith';
import { amd, colamd, rcm, SparseMatrix } from 'trilith/sparse';
import { describeWithData, loadData } from '../support/data.js';
import { integerComplex } from '../support/complex.js';
import { integerMatrix, rows } from '../support/reference.js';
import { fromEntries, mesh, range, scattered, shuffledLines } from '../support/sparse.js';
import { listed } from '../hostile/numbers.js';

const { ComplexMatrix, LimitError, NonFiniteError, ShapeError } = dense;
const plain = (value) => JSON.stringify(listed(value.toDense?.() ?? value));

describe('SparseMatrix', () => {
  test('repeats add up, and zeros are kept', () => {
    const a = SparseMatrix.fromTriplets(2, 3, [1, 0, 1, 0], [2, 0, 2, 1], [3, 1, 4, 0]);
    expect([a.nonzeros, a.get(1, 2), a.toDense().toArray()]).toEqual([3, 7, rows`1 0 0; 0 0 7`]);
    expect(Object.values(a.toTriplets()).map((list) => [...list])).toEqual(
      rows`0 0 1; 0 1 2; 1 0 7`,
    );
  });

  test.each([
    ['real', integerMatrix, integerMatrix],
    ['complex', integerComplex, integerComplex],
    ['mixed', integerMatrix, integerComplex],
  ])('its methods agree with the dense ones, %s', (_, first, second) => {
    const [a, b, c] = [first(4, 3, 1), second(4, 3, 2), second(3, 5, 3)];
    const [A, B, C] = [a, b, c].map((given) => SparseMatrix.from(given));
    const wide = b.im ? ComplexMatrix.from(a) : a;
    for (const [found, expected] of [
      [A.add(B), wide.add(b)],
      [A.times(C), wide.times(c)],
      [A.times(c), wide.times(c)],
      [A.times(c.column(1)), wide.times(c.column(1))],
      [A.kron(C), wide.kron(c)],
      [B.scale(-3), b.scale(-3)],
      [B.transpose(), b.transpose()],
      [B.adjoint(), b.adjoint()],
      [SparseMatrix.from(JSON.parse(JSON.stringify(B))), b],
    ])
      expect(plain(found)).toBe(plain(expected));
  });

  test('it comes from diagonals and from mathjs', () => {
    expect(
      SparseMatrix.diagonals([[1, 2], 5], [-1, 1], 3, 4)
        .toDense()
        .toArray(),
    ).toEqual(rows`0 5 0 0; 1 0 5 0; 0 2 0 5`);
    expect(
      SparseMatrix.from(mathSparse(rows`0 2; 3 0`))
        .toDense()
        .toArray(),
    ).toEqual(rows`0 2; 3 0`);
  });

  test('bad input is a typed error that names the entry', () => {
    for (const index of [-1, 2, 0.5, NaN, '1'])
      expect(() => SparseMatrix.fromTriplets(2, 2, [0, index], [0, 0], 1)).toThrow(
        /Entry 1 is in row/,
      );
    expect(() => SparseMatrix.fromTriplets(2, 2, [0], [0, 1], 1)).toThrow(ShapeError);
    expect(() =>
      fromEntries(1, 1, [
        [0, 0, 1e308],
        [0, 0, 1e308],
      ]),
    ).toThrow(NonFiniteError);
    expect(() => SparseMatrix.fromTriplets(2 ** 30, 1, [], [], [])).toThrow(LimitError);
    expect(() => mesh(2).times([1])).toThrow(ShapeError);
  });

  test('a dense call says where to go', async () => {
    for (const a of [mesh(2), structuredClone(mesh(2))])
      await expect(dense.solve(a, [1, 2, 3, 4])).rejects.toThrow(/is sparse/);
  });

  test('its clone is taken back, and shares nothing with the new matrix', () => {
    const a = SparseMatrix.from(integerComplex(4, 3, 1));
    const clone = structuredClone(a);
    const taken = SparseMatrix.from(clone);
    clone.entries.planes[0].fill(7);
    expect(taken).toEqual(a);
  });

  test.each([
    ['a row out of range', ({ rowIndices }) => (rowIndices[1] = 4), ShapeError],
    ['starts that fall', ({ starts }) => (starts[1] = 11), ShapeError],
    ['a start that is not whole', (a) => (a.starts = [0, 3.5, 6, 9, 12]), ShapeError],
    ['too few values', (a) => (a.planes = [[1]]), ShapeError],
    ['no values', (a) => (a.planes = []), ShapeError],
    ['no rows', (a) => delete a.rowIndices, ShapeError],
    ['a NaN', ({ planes }) => (planes[0][2] = NaN), NonFiniteError],
    ['a huge size', (a) => (a.rows = 2 ** 40), LimitError],
  ])('a clone with %s is refused', (_, damage, Type) => {
    const clone = structuredClone(mesh(2));
    damage(clone.entries);
    expect(() => SparseMatrix.from(clone)).toThrow(Type);
  });
});

/** The entries of L, by elimination on sets. */
function fillOf(a, order) {
  const [{ i, j }, places, sets] = [a.toTriplets(), [], order.map(() => new Set())];
  order.forEach((node, k) => (places[node] = k));
  i.forEach((row, at) =>
    sets[Math.min(places[row], places[j[at]])].add(Math.max(places[row], places[j[at]])),
  );
  return sets.reduce((sum, set, k) => {
    set.delete(k);
    set.forEach((node, _, all) => sets[(all.least ??= Math.min(...all))].add(node));
    return sum + set.size + 1;
  }, 0);
}

function bandwidthOf(a, order) {
  const [{ i, j }, places] = [a.toTriplets(), []];
  order.forEach((node, k) => (places[node] = k));
  return Math.max(...i.map((row, at) => Math.abs(places[row] - places[j[at]])));
}

describe('orderings', () => {
  test.each([amd, colamd, rcm])('%o gives a permutation of any pattern', async (order) => {
    for (const a of [0, 1, 2, 9, 200].flatMap((n) =>
      [0, 1, 3].map((count) => scattered(n, n, count)),
    ))
      expect((await order(a)).sort((p, q) => p - q)).toEqual(range(a.cols));
  });

  test('on a mesh they beat its natural order, however it is numbered', async () => {
    const [natural, a] = [mesh(30), shuffledLines(mesh(30))];
    expect(fillOf(a, await amd(a))).toBeLessThan(0.45 * fillOf(natural, range(900)));
    expect(fillOf(a.times(a), await colamd(a))).toBeLessThan(
      0.6 * fillOf(natural.times(natural), range(900)),
    );
    expect(bandwidthOf(a, await rcm(a))).toBeLessThanOrEqual(31);
  });

  test('a tree has no fill', async () => {
    const tree = fromEntries(
      500,
      500,
      range(500).map((i) => [i, Math.floor(i / 3), 1]),
    );
    expect(fillOf(tree, await amd(tree))).toBe(999);
  });
});

describeWithData('orderings of a public mesh', () => {
  test('jagmesh7', async () => {
    const a = await loadData('sparse/jagmesh7.mtx', { sparse: true });
    expect(fillOf(a, await amd(a))).toBeLessThan(16_000);
    expect(bandwidthOf(a, await rcm(a))).toBeLessThan(45);
  });
});
