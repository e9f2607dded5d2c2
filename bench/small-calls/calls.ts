// Small calls as the users of each library write them, on matrices of its own class.

import * as ml from 'ml-matrix';
import * as awaited from 'trilith';
import { Matrix } from 'trilith';
import { random } from 'trilith/gallery';
import * as sync from 'trilith/sync';

/** The parts of an answer. A factorization stands for its L. */
export type Answer = (
  number | ArrayLike<number> | Matrix | ml.Matrix | { L(): Matrix | Promise<Matrix> }
)[];

type Inputs<M> = Record<string, M>;

export interface Call {
  inputs: (order: number, seed: number) => Inputs<Matrix>;
  ml: (inputs: Inputs<ml.Matrix>) => Answer;
  sync: (inputs: Inputs<Matrix>) => Answer;
  awaited?: (inputs: Inputs<Matrix>) => Promise<Answer>;
  /** If it has only one. */
  order?: number;
  /** Its vectors are fixed only up to their signs. */
  hasFreeSigns?: boolean;
}

const square: Call['inputs'] = (n, seed) => ({
  A: random(n, n, { seed }),
  B: random(n, n, { seed: seed + 100 }),
  b: random(n, 1, { seed: seed + 200 }),
});

/** Exactly symmetric, as ml-matrix needs it. */
function covariance(order: number, seed: number): Matrix {
  const samples = random(order, 2 * order, { seed });
  const gram = samples.times(samples.transpose());
  return gram.add(gram.transpose());
}

const definite: Call['inputs'] = (n, seed) => ({ A: covariance(n, seed) });

/** Three positions and their velocities, of which the positions are measured. */
const tracking: Call['inputs'] = (_, seed) => {
  const I = Matrix.identity(6);
  const F = I.map((entry, i, j) => (j === i + 3 ? 0.1 : entry));
  const H = I.slice([0, 3]);
  const [Q, R] = [I.scale(0.01), Matrix.identity(3).scale(0.25)];
  const [x, P, z] = [
    random(6, 1, { seed }),
    covariance(6, seed),
    random(3, 1, { seed: seed + 100 }),
  ];
  return { I, F, Ft: F.transpose(), H, Ht: H.transpose(), Q, R, x, P, z };
};

/** The step of the manual's recipe. */
const kalman: Call = {
  inputs: tracking,
  order: 6,
  ml({ I, F, Ft, H, Ht, Q, R, x, P, z }) {
    x = F.mmul(x);
    P = F.mmul(P).mmul(Ft).add(Q);
    const HP = H.mmul(P);
    // Its Cholesky refuses a matrix that is symmetric only up to rounding.
    const Kt = ml.solve(HP.mmul(Ht).add(R), HP);
    const K = Kt.transpose();
    const J = ml.Matrix.sub(I, K.mmul(H));
    return [
      x.add(K.mmul(ml.Matrix.sub(z, H.mmul(x)))),
      J.mmul(P).mmul(J.transpose()).add(K.mmul(R).mmul(Kt)),
    ];
  },
  sync({ I, F, Ft, H, Ht, Q, R, x, P, z }) {
    x = F.times(x);
    P = F.times(P).times(Ft).add(Q);
    const HP = H.times(P);
    const Kt = sync.cholesky(HP.times(Ht).add(R), { uplo: 'lower' }).solve(HP);
    const K = Kt.transpose();
    const J = I.subtract(K.times(H));
    return [
      x.add(K.times(z.subtract(H.times(x)))),
      J.times(P).times(J.transpose()).add(K.times(R).times(Kt)),
    ];
  },
};

const into = (rows: number, cols: number): { out: Matrix } => ({ out: Matrix.zeros(rows, cols) });
const [toP, toJ, toLeft, toRight] = [into(6, 6), into(6, 6), into(6, 6), into(6, 6)];
const [toHP, toS, toK, toKR] = [into(3, 6), into(3, 3), into(6, 3), into(6, 3)];

/** The same step with matrices that are kept for it. */
const kalmanWithOut: Call = {
  ...kalman,
  sync({ I, F, Ft, H, Ht, Q, R, x, P, z }) {
    x = F.times(x);
    P = F.times(P, toLeft).times(Ft, toP).add(Q, toP);
    const HP = H.times(P, toHP);
    const Kt = sync.cholesky(HP.times(Ht, toS).add(R, toS), { uplo: 'lower' }).solve(HP);
    const K = Kt.transpose(toK);
    const J = I.subtract(K.times(H, toJ), toJ);
    J.times(P, toLeft).times(J.transpose(toRight), toP);
    return [x.add(K.times(z.subtract(H.times(x)))), P.add(K.times(R, toKR).times(Kt, toLeft), toP)];
  },
};

export const CALLS: Record<string, Call> = {
  'lu-solve': {
    inputs: square,
    ml: ({ A, b }) => [new ml.LuDecomposition(A).solve(b)],
    sync: ({ A, b }) => [sync.lu(A).solve(b)],
    awaited: async ({ A, b }) => [await (await awaited.lu(A)).solve(b)],
  },
  cholesky: {
    inputs: definite,
    ml: ({ A }) => [new ml.CholeskyDecomposition(A).lowerTriangularMatrix],
    sync: ({ A }) => [sync.cholesky(A)],
    awaited: async ({ A }) => [await awaited.cholesky(A)],
  },
  /** Ours copies L for the caller, where ml-matrix hands out its own. */
  'cholesky-L': {
    inputs: definite,
    ml: ({ A }) => [new ml.CholeskyDecomposition(A).lowerTriangularMatrix],
    sync: ({ A }) => [sync.cholesky(A).L()],
    awaited: async ({ A }) => [await (await awaited.cholesky(A)).L()],
  },
  inv: {
    inputs: square,
    ml: ({ A }) => [ml.inverse(A)],
    sync: ({ A }) => [sync.inv(A)],
    awaited: async ({ A }) => [await awaited.inv(A)],
  },
  det: {
    inputs: square,
    ml: ({ A }) => [ml.determinant(A)],
    sync: ({ A }) => [sync.det(A)],
    awaited: async ({ A }) => [await awaited.det(A)],
  },
  eigh: {
    inputs: definite,
    hasFreeSigns: true,
    ml({ A }) {
      const f = new ml.EigenvalueDecomposition(A, { assumeSymmetric: true });
      return [f.realEigenvalues, f.eigenvectorMatrix];
    },
    sync({ A }) {
      const { values, vectors } = sync.eigh(A);
      return [values, vectors];
    },
    async awaited({ A }) {
      const { values, vectors } = await awaited.eigh(A);
      return [values, vectors];
    },
  },
  svd: {
    inputs: square,
    hasFreeSigns: true,
    ml({ A }) {
      const f = new ml.SingularValueDecomposition(A);
      return [f.leftSingularVectors, f.diagonal, f.rightSingularVectors];
    },
    sync({ A }) {
      const { U, s, V } = sync.svd(A);
      return [U, s, V];
    },
    async awaited({ A }) {
      const { U, s, V } = await awaited.svd(A);
      return [U, s, V];
    },
  },
  matmul: {
    inputs: square,
    ml: ({ A, B }) => [A.mmul(B)],
    sync: ({ A, B }) => [sync.matmul(A, B)],
    awaited: async ({ A, B }) => [await awaited.matmul(A, B)],
  },
  times: {
    inputs: square,
    ml: ({ A, B }) => [A.mmul(B)],
    sync: ({ A, B }) => [A.times(B)],
  },
  /** Ours also refines x and bounds its error. */
  solve: {
    inputs: square,
    ml: ({ A, b }) => [ml.solve(A, b)],
    sync: ({ A, b }) => [sync.solve(A, b).x],
    awaited: async ({ A, b }) => [(await awaited.solve(A, b)).x],
  },
  kalman,
  'kalman-out': kalmanWithOut,
};
