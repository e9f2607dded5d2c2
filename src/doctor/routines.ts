// The calls whose accuracy is checked, each on seeded random matrices.

import { solve as solveBatch } from '../batch/calls.js';
import type { Context } from '../context/context.js';
import type { Info } from '../context/options.js';
import { eig } from '../eigen/nonsymmetric/eig.js';
import { svd } from '../eigen/svd/svd.js';
import { eigh } from '../eigen/symmetric/eigh.js';
import { cholesky } from '../factor/cholesky/cholesky.js';
import { lu } from '../factor/lu/lu.js';
import { multiplied } from '../factor/matmul.js';
import { qr } from '../factor/qr/qr.js';
import { hermitianPart, plusIdentity, weightedColumns } from '../matrix/arithmetic.js';
import { columnData, copied, denseOf, indices, type Dense } from '../matrix/dense.js';
import type { Dtype, Format } from '../matrix/dtype.js';
import { published, type Matrix } from '../matrix/matrix.js';
import { adjointOf, selectRows, tabulated, vectorOf } from '../matrix/planes.js';
import { Random } from '../matrix/random.js';
import { fft } from '../signal/fourier.js';
import { lstsq } from '../solve/lstsq/lstsq.js';
import { solve } from '../solve/solve.js';
import { cg } from '../sparse/iterative/solvers.js';
import { SparseMatrix } from '../sparse/sparse-matrix.js';
import { readMatrixArgument as dense } from '../transfer/source.js';
import type { Ratios } from './ratios.js';

export interface Attempt {
  readonly info?: Info;
  /** The worst of its ratios. It is asked for only once the GPU's work is done. */
  readonly judge: (ratios: Ratios) => Promise<number>;
}

export interface Routine {
  readonly name: string;
  readonly format: Format;
  readonly order: number;
  /** Whether it can have its panels in either place. */
  readonly hasPanels: boolean;
  run(context: Context): Promise<Attempt>;
}

type Call = (context: Context, n: number, format: Format) => Promise<Attempt>;

function random(rows: number, cols: number, format: Format): Dense {
  const source = new Random(rows + 7 * cols);
  return tabulated(rows, cols, format, () => source.symmetric());
}

/** Its eigenvalues lie well to the right of zero. */
function definite(n: number, format: Format): Dense {
  return copied(plusIdentity(hermitianPart(random(n, n, format)), 2 * Math.sqrt(n)), format.dtype);
}

/** Well conditioned, so that no sound GPU has cause to fall back, and yet in need of pivots. */
export function tameSystem(n: number, format: Format): [a: Dense, b: Dense] {
  const a = random(n, n, format);
  for (let j = 0; j < n; j++) columnData(a, j)[n - 1 - j] += 2 * Math.sqrt(n);
  return [a, random(n, 1, format)];
}

/** The overloads for complex matrices differ only in their types. */
export const argument = (a: Dense): Matrix => published(a) as Matrix;

const worst = async (...ratios: Promise<number>[]): Promise<number> =>
  Math.max(...(await Promise.all(ratios)));

const CALLS = {
  async matmul(context, n, format) {
    const [a, b] = [random(n, n + 2, format), random(n + 2, n - 2, format)];
    const c = await multiplied(a, b, { context });
    return { judge: (ratios) => ratios.factorization(c, a, b) };
  },

  async lu(context, n, format) {
    const a = random(n, n, format);
    const f = await lu(argument(a), { context, pivoting: 'tournament' });
    const [l, u] = [await dense(await f.L()), await dense(await f.U())];
    const permuted = selectRows(a, Array.from(f.permutation));
    return { info: f.info, judge: (ratios) => ratios.factorization(permuted, l, u) };
  },

  async cholesky(context, n, format) {
    const a = definite(n, format);
    const f = await cholesky(argument(a), { context });
    const l = await dense(await f.L());
    return { info: f.info, judge: (ratios) => ratios.factorization(a, l, adjointOf(l)) };
  },

  async 'cholesky update'(context, n, format) {
    const [a, x] = [definite(n, format), random(n, 1, format)];
    const f = await cholesky(argument(a), { context });
    await f.update(argument(x));
    const l = await dense(await f.L());
    const updated = await dense(argument(copied(a, 'f64')).add(outerSquare(x)));
    return { info: f.info, judge: (ratios) => ratios.factorization(updated, l, adjointOf(l)) };
  },

  async qr(context, n, format) {
    const a = random(n, Math.ceil(n / 2), format);
    const f = await qr(argument(a), { context });
    const [q, r] = [await dense(await f.Q()), await dense(await f.R())];
    return {
      info: f.info,
      judge: (ratios) => worst(ratios.factorization(a, q, r), ratios.orthogonality(q)),
    };
  },

  async solve(context, n, format) {
    const [a, b] = tameSystem(n, format);
    const { x, info } = await solve(argument(a), argument(b), { context });
    return { info, judge: async (ratios) => ratios.residual(a, await dense(x), b) };
  },

  async lstsq(context, n, format) {
    const [a, b] = [random(n, Math.ceil(n / 2), format), random(n, 1, format)];
    const { x, info } = await lstsq(argument(a), argument(b), { context });
    return { info, judge: async (ratios) => ratios.fit(a, await dense(x), b) };
  },

  async eigh(context, n, format) {
    const a = copied(hermitianPart(random(n, n, format)), format.dtype);
    const { values, vectors, info } = await eigh(argument(a), { context });
    const v = await dense(vectors);
    return {
      info,
      judge: (ratios) => worst(ratios.eigenpairs(a, values, v), ratios.orthogonality(v)),
    };
  },

  async svd(context, n, format) {
    const a = random(n, n - 6, format);
    const { U, s, V, info } = await svd(argument(a), { context });
    const [u, v] = [await dense(U), await dense(V)];
    return {
      info,
      judge: (ratios) =>
        worst(
          ratios.factorization(a, weightedColumns(u, s), adjointOf(v)),
          ...[u, v].map((q) => ratios.orthogonality(q)),
        ),
    };
  },

  async eig(context, n, format) {
    const a = random(n, n, format);
    const { values, vectors, info } = await eig(argument(a), { context });
    const list = indices(n).map((j) => ({ re: values.re[j], im: values.im[j] }));
    return { info, judge: async (ratios) => ratios.eigenpairs(a, list, await dense(vectors)) };
  },

  async fft(context, n, format) {
    const x = random(n, 1, format);
    const y = await dense(await fft(x.data, { context }));
    const fourier = tabulated(n, n, { dtype: 'f64', isComplex: true }, (i, j, part) =>
      (part ? Math.sin : Math.cos)((-2 * Math.PI * ((i * j) % n)) / n),
    );
    return { judge: (ratios) => ratios.factorization(y, fourier, x) };
  },

  async 'batch solve'(context, n, format) {
    const [count, order] = [70, 'column-major'] as const;
    const [[tame], b] = [tameSystem(n, format), random(n, count, format)];
    const a = random(n * n, count, format);
    a.data.forEach((entry, at) => (a.data[at] = entry / n + tame.data[at % (n * n)]));
    const { x, info } = await solveBatch(
      { count, rows: n, cols: n, order, data: a.data },
      { count, rows: n, cols: 1, order, data: b.data },
      { context },
    );
    const member = (all: Dense, k: number): Dense => denseOf(n, all.rows / n, columnData(all, k));
    const found = denseOf(n, count, x.data);
    return {
      info,
      judge: (ratios) =>
        worst(
          ...indices(count).map((k) =>
            ratios.residual(member(a, k), member(found, k), member(b, k)),
          ),
        ),
    };
  },

  async 'sparse cg'(context, n, format) {
    const a = SparseMatrix.diagonals([-1, -1, 5, -1, -1], [-9, -1, 0, 1, 9], n);
    const b = random(n, 1, format);
    const { x, info } = await cg(a, b.data, { context, rtol: 1e-14 });
    return {
      info,
      judge: async (ratios) => ratios.residual(await dense(a.toDense()), vectorOf(x), b),
    };
  },
} satisfies Record<string, Call>;

/** x·xᴴ in f64. */
function outerSquare(x: Dense): Matrix {
  const wide = argument(copied(x, 'f64'));
  return wide.times(wide.adjoint());
}

/**
 * Factorizations get several panels, ragged edges, and more rows than a workgroup has. The other
 * orders are the least that give several panels, which keeps a software adapter within its minute.
 */
const ORDERS = { factors: 275, spectra: 102, double: 70 };

export function routines(): Routine[] {
  const list: Routine[] = [];
  const add = (
    names: (keyof typeof CALLS)[],
    order: number,
    format: Format,
    { hasPanels = false, label = format.dtype }: { hasPanels?: boolean; label?: string } = {},
  ): void => {
    for (const name of names)
      list.push({
        name: `${name}, ${format.isComplex ? 'complex ' : ''}${label}`,
        format,
        order,
        hasPanels,
        run: (context) => CALLS[name](context, order, format),
      });
  };
  for (const isComplex of [false, true]) {
    const [single, double] = (['f32', 'f64'] as Dtype[]).map((dtype) => ({ dtype, isComplex }));
    add(['matmul'], ORDERS.factors, single);
    add(['lu', 'cholesky', 'qr'], ORDERS.factors, single, { hasPanels: true });
    add(['solve', 'lstsq'], ORDERS.factors, double, { hasPanels: true, label: 'f32 to f64' });
    add(['eigh', 'svd'], ORDERS.spectra, single, { hasPanels: true });
    add(['eig', 'cholesky update'], ORDERS.spectra, single);
    add(['matmul', 'lu', 'cholesky', 'qr'], ORDERS.double, double);
  }
  // One length has passes of its own, and the other is a prime.
  for (const length of [360, 211]) add(['fft'], length, { dtype: 'f32' });
  for (const order of [4, 32]) add(['batch solve'], order, { dtype: 'f32' });
  add(['sparse cg'], ORDERS.factors, { dtype: 'f64' }, { label: 'f32 to f64' });
  return list;
}
