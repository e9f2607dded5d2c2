// One object of each kind that can be saved, and what it answers.
import {
  cholesky,
  ComplexMatrix,
  factorize,
  factorizeBanded,
  factorizeLeading,
  ldl,
  lu,
  Matrix,
  qr,
} from 'trilith';
import * as sparse from 'trilith/sparse';

const wave = (i, j, phase = 0) => ((7 * i * i + 3 * j + 5 * i * j + phase) % 11) - 5;
const vector = (n, phase = 0) => Array.from({ length: n }, (_, i) => wave(i, 1, phase) / 4 || 1);

/** Each takes an order from 4 up, and the options of its call with `complex`. */
export function kindsOf(n, { complex, ...options }) {
  const of = (rows, cols, entry) => {
    const re = Matrix.fromFunction(rows, cols, entry);
    const im = Matrix.fromFunction(rows, cols, (i, j) => (entry(i, j) * Math.sign(i - j)) / 4);
    return complex ? ComplexMatrix.from({ re, im }) : re;
  };
  const general = (i, j) => wave(i, j) + (j === (i + 1) % n ? 4 * n : 0);
  const definite = (i, j) => (i === j ? 8 * n + i : wave(i + j, 0));
  const inBadUnits = (entry) => (i, j) => entry(i, j) * 2 ** (20 * ((i % 3) - (j % 2)));
  const near = (entry) => (i, j) => (Math.abs(i - j) < 2 || i + j === n - 1 ? entry(i, j) : 0);
  const changed = async (factoring, change) => {
    const f = await factoring;
    await change(f);
    return f;
  };
  const border = {
    C: of(n - 2, 2, wave),
    D: of(2, n - 2, general),
    E: [
      [1, 9 * n],
      [7 * n, 2],
    ],
  };
  const leading = () => factorizeLeading(of(n - 2, n - 2, definite), options);
  const band = (diagonal) => Matrix.fromFunction(3, n, (i, j) => (i === 1 ? diagonal(j) : -2));

  return {
    lu: () => lu(of(n, n, general), options),
    'lu-wide': () => lu(of(n - 1, n, general), options),
    'lu-twin': () => lu(of(n, n, inBadUnits(general)), options),
    'lu-singular': () =>
      lu(
        of(n, n, (i, j) => i + j),
        options,
      ),
    'lu-updated': () =>
      changed(lu(of(n, n, inBadUnits(general)), options), (f) =>
        f.update(
          vector(n),
          vector(n, 3).map((y, j) => y * 2 ** (-20 * (j % 2))),
        ),
      ),
    cholesky: () => cholesky(of(n, n, definite), options),
    'cholesky-changed': () =>
      changed(cholesky(of(n + 1, n + 1, definite), options), async (f) => {
        await f.downdate(vector(n + 1));
        await f.remove(1);
      }),
    'pivoted-cholesky': () => cholesky(of(n, n, definite), { ...options, pivoting: true }),
    ldl: () =>
      ldl(
        of(n, n, (i, j) => (i + j === n - 1 ? 9 * n : i === j ? 0 : wave(i + j, 0))),
        options,
      ),
    'ldl-twin': () =>
      ldl(
        of(
          n,
          n,
          (i, j) => (i + j === n - 1 ? 9 * n : wave(i + j, 0)) * 2 ** (20 * ((i % 3) + (j % 3))),
        ),
        options,
      ),
    'qr-twin': () => qr(of(n, n, inBadUnits(general)), options),
    qr: () => qr(of(n + 2, n, general), options),
    'pivoted-qr': () => qr(of(n, n, general), { ...options, pivoting: true }),
    'qr-changed': () => changed(qr(of(n, n, general), options), (f) => f.insertRow(1, vector(n))),
    'pivoted-qr-changed': () =>
      changed(qr(of(n + 1, n + 1, general), { ...options, pivoting: true }), (f) =>
        f.removeColumn(n),
      ),
    'solver-lu': () =>
      factorize(of(n, n, inBadUnits(general)), { ...options, transpose: true, extraPrecise: true }),
    'solver-cholesky': () => factorize(of(n, n, definite), options),
    'solver-triangular': () =>
      factorize(
        of(n, n, (i, j) => (i <= j ? definite(i, j) : 0)),
        options,
      ),
    'band-lu': () =>
      factorizeBanded(
        [1, 1],
        complex ? { re: band(() => 1), im: band((j) => j + 9) } : band((j) => (j % 3) + 0.375),
        options,
      ),
    'band-cholesky': () =>
      factorizeBanded(
        [1, 1],
        band((j) => 5 + j),
        options,
      ),
    leading,
    bordered: async () => (await leading()).withBorder(border),
    'sparse-cholesky': () => sparse.factorize(of(n, n, near(definite)), options),
    'sparse-lu': () =>
      sparse.factorize(
        of(n, n, (i, j) => (j === (i + 1) % n ? 4 * n : near(wave)(i, j))),
        options,
      ),
    'sparse-triangular': () =>
      sparse.factorize(
        of(n, n, (i, j) => (i >= j ? near(definite)(i, j) : 0)),
        options,
      ),
    'sparse-refactored': () =>
      changed(sparse.factorize(of(n, n, near(definite)), options), (f) =>
        f.refactor(
          of(
            n,
            n,
            near((i, j) => definite(i, j) + (i < j)),
          ),
        ),
      ),
  };
}

function numbersOf(value) {
  if (value?.re !== undefined) return [...numbersOf(value.re), ...numbersOf(value.im)];
  return typeof value === 'number' ? [value] : Array.from(value.data ?? value);
}

/** By the name of the call: a list of numbers, or the name of its error. It ends with a change, where there are any. */
export async function answersOf(f, n) {
  if (f.withBorder)
    return answersOf(
      await f.withBorder({
        C: Matrix.fromFunction(n - 2, 2, wave),
        D: Matrix.fromFunction(2, n - 2, wave),
        E: [
          [9 * n, 1],
          [0, 9 * n],
        ],
      }),
      n,
    );
  const rows = f.Q ? (await f.Q()).rows : n;
  const solved = async (options) => {
    const found = await f.solve(vector(rows), options);
    return found.x ?? found;
  };
  const calls = {
    solve: () => solved({}),
    adjoint: () => solved({ adjoint: true }),
    logDet: async () => Object.values(await f.logDet()).flatMap(numbersOf),
    rcond: () => f.rcond(),
    ...Object.fromEntries(
      ['L', 'U', 'D', 'Q', 'R', 'inverse']
        .filter((key) => f[key])
        .map((key) => [key, () => f[key]()]),
    ),
    ...(f.applyQ && { applyQ: () => f.applyQ(vector(rows)) }),
    ...(f.update && {
      update: () =>
        (f.downdate
          ? f.update(vector(n))
          : f.update(
              vector(rows),
              vector(n, 2).map((y) => y * 2 ** -22),
            )
        ).then(() => solved({})),
    }),
  };
  const answers = {
    facts: [...(f.permutation ?? []), f.rank ?? -1, ...Object.values(f.inertia ?? {})],
  };
  for (const [key, call] of Object.entries(calls))
    answers[key] = await call().then(numbersOf, (error) => error.name);
  return answers;
}
