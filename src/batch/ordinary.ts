// One member by the library's ordinary calls.

import type { ComputeOptions, Info } from '../context/options.js';
import { polar } from '../eigen/svd/polar.js';
import { svd } from '../eigen/svd/svd.js';
import { eigh } from '../eigen/symmetric/eigh.js';
import {
  ConvergenceError,
  LimitError,
  NonFiniteError,
  NotPositiveDefiniteError,
  NotSymmetricError,
  SingularMatrixError,
} from '../errors.js';
import { cholesky } from '../factor/cholesky/cholesky.js';
import { matmul } from '../factor/matmul.js';
import { qr } from '../factor/qr/qr.js';
import { maxAbs } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import { andThen } from '../matrix/waiting.js';
import { det, inv } from '../solve/inverse.js';
import { solve } from '../solve/solve.js';
import { OUT_OF_RANGE, outOfRange } from '../transfer/range.js';
import type { Task } from './task.js';

type Results = (Matrix | ArrayLike<number>)[];

async function parts<F extends { dispose(): void; info: Info }>(
  made: Promise<F>,
  fetch: (f: F) => Promise<Results>,
): Promise<[Results, Info]> {
  const factors = await made;
  try {
    return [await fetch(factors), factors.info];
  } finally {
    factors.dispose();
  }
}

/** Each is a value of its own, so that a bundle has only those of the calls that it uses. */
export type Ordinary = (a: Matrix, b: Matrix, options: ComputeOptions) => Promise<[Results, Info?]>;

export const ordinaryMatmul: Ordinary = async (a, b, options) => [[await matmul(a, b, options)]];

export const ordinarySolve: Ordinary = async (a, b, options) => {
  const { x, errorBound, info } = await solve(a, b, options);
  if (errorBound >= 1 && maxAbs(x.data) < 2 ** -1022) throw outOfRange(x.dtype, 'small');
  return [[x], info];
};

export const ordinaryInv: Ordinary = async (a, _, options) => [[await inv(a, options)]];

export const ordinaryDet: Ordinary = async (a, _, options) => [[[await det(a, options)]]];

export const ordinaryCholesky: Ordinary = (a, _, options) =>
  parts(cholesky(a, options), async (f) => [await f.L()]);

export const ordinaryQr: Ordinary = (a, _, options) =>
  parts(qr(a, options), async (f) => [await f.Q(), await f.R()]);

export const ordinaryEigh: Ordinary = (a, _, options) =>
  andThen(eigh(a, options), ({ values, vectors, info }) => [[values, vectors], info]);

export const ordinarySvd: Ordinary = (a, _, options) =>
  andThen(svd(a, options), ({ U, s, V, info }) => [[U, s, V], info]);

export function ordinaryPolar(proper: boolean | undefined): Ordinary {
  return async (a, _, options) => {
    const { U, P, info } = await polar(a, { ...options, proper });
    return [[U, P], info];
  };
}

export interface BackedTask extends Task {
  readonly ordinary: Ordinary;
}

/** Its results in the layout of the kernels, or none if the member is to blame. */
export async function ordinaryResults(
  task: BackedTask,
  operands: Matrix[],
  options: ComputeOptions,
): Promise<{ entries?: number[]; info?: Info }> {
  const [a, b] = operands.map((matrix) => Matrix.from(matrix, { dtype: task.given }));
  try {
    const [results, info] = await task.ordinary(a, b, options);
    return {
      info,
      entries: results.flatMap((result) =>
        Array.from(
          result instanceof Matrix ? (task.byRows[0] ? result.transpose() : result).data : result,
        ),
      ),
    };
  } catch (error) {
    const causes = [
      SingularMatrixError,
      NotPositiveDefiniteError,
      NotSymmetricError,
      NonFiniteError,
      ConvergenceError,
    ];
    if (
      causes.some((Type) => error instanceof Type) ||
      (error instanceof LimitError && error.cause === OUT_OF_RANGE)
    )
      return {};
    throw error;
  }
}
