import * as ml from 'ml-matrix';
import { Matrix } from 'trilith';
import type { Matrices } from '../cases.js';
import { mapValues, type Runner, type Runners } from './contender.js';

/** Its own matrices are host arrays already, so making them is not timed. */
function runner(
  compute: (inputs: Record<string, ml.Matrix>) => Record<string, ml.Matrix | number[]>,
  finish = (outputs: Matrices): Matrices => outputs,
): Runner {
  return (inputs) => {
    const matrices = mapValues(inputs, (matrix) => new ml.Matrix(matrix.toArray()));
    return () => {
      const outputs = compute(matrices);
      return () => finish(mapValues(outputs, (output) => Matrix.from(output)));
    };
  };
}

/** A conjugate pair's vector comes as two columns, its real and its imaginary part. */
function unpackPairs({ re, im, packed }: Matrices): Matrices {
  const part = (entry: (i: number, j: number) => number): Matrix =>
    Matrix.fromFunction(re.rows, re.rows, entry);
  const vectorsRe = part((i, j) => packed.get(i, im.data[j] < 0 ? j - 1 : j));
  const vectorsIm = part(
    (i, j) => Math.sign(im.data[j]) * packed.get(i, im.data[j] > 0 ? j + 1 : j),
  );
  return { re, im, vectorsRe, vectorsIm };
}

export function load(): Runners {
  return {
    matmul: runner(({ a, b }) => ({ c: a.mmul(b) })),
    solve: runner(({ a, b }) => ({ x: ml.solve(a, b) })),
    cholesky: runner(({ a }) => ({ l: new ml.CholeskyDecomposition(a).lowerTriangularMatrix })),
    qr: runner(({ a }) => {
      const f = new ml.QrDecomposition(a);
      return { q: f.orthogonalMatrix, r: f.upperTriangularMatrix };
    }),
    eigh: runner(({ a }) => {
      const f = new ml.EigenvalueDecomposition(a, { assumeSymmetric: true });
      return { values: f.realEigenvalues, vectors: f.eigenvectorMatrix };
    }),
    svd: runner(({ a }) => {
      const f = new ml.SingularValueDecomposition(a);
      return { u: f.leftSingularVectors, s: f.diagonal, v: f.rightSingularVectors };
    }),
    eig: runner(({ a }) => {
      const f = new ml.EigenvalueDecomposition(a);
      return { re: f.realEigenvalues, im: f.imaginaryEigenvalues, packed: f.eigenvectorMatrix };
    }, unpackPairs),
  };
}
