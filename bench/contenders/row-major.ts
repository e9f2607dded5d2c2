// The peers that take row-major arrays differ only in how they wrap and unwrap them.
import { Matrix, type RealArray } from 'trilith';
import type { Matrices } from '../cases.js';
import { mapValues, type Runner } from './contender.js';

export interface Bridge<Native> {
  wrap: (data: RealArray, shape: [number, number]) => Native;
  unwrap: (array: Native) => Promise<{ data: ArrayLike<number>; shape: readonly number[] }>;
}

type Natives<Native> = Record<string, Native>;

/**
 * Wrapping and unwrapping are timed, since they are the upload and download; transposing is not.
 */
export function rowMajor<Native>(
  { wrap, unwrap }: Bridge<Native>,
  compute: (inputs: Natives<Native>) => Natives<Native> | Promise<Natives<Native>>,
  finish = (outputs: Matrices): Matrices => outputs,
): Runner {
  return (inputs) => {
    const transposed = mapValues(inputs, (matrix) => matrix.transpose());
    return async () => {
      const outputs = await compute(
        mapValues(transposed, ({ data, rows, cols }) => wrap(data, [cols, rows])),
      );
      const onHost: Record<string, Awaited<ReturnType<typeof unwrap>>> = {};
      for (const [key, array] of Object.entries(outputs)) onHost[key] = await unwrap(array);
      return () =>
        finish(
          mapValues(onHost, ({ data, shape: [rows, cols = 1] }) =>
            Matrix.from({ rows, cols, data, order: 'row-major' }),
          ),
        );
    };
  };
}

/** For libraries that return Vᵀ. */
export function withV({ vt, ...others }: Matrices): Matrices {
  return { ...others, v: vt.transpose() };
}
