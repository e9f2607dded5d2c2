import { Matrix, solve, type Context } from 'trilith';
import * as batch from 'trilith/batch';
import { fft } from 'trilith/signal';
import { memberOf, MEMBERS } from '../small-cases.js';
import { fromHost, type Runners } from './contender.js';

function batchOf({ data }: Matrix, rows: number): batch.Batch {
  return { count: MEMBERS, rows, cols: data.length / MEMBERS / rows, data, order: 'row-major' };
}

export function smallRunners(options: { context: Context }): Runners {
  return {
    'batch-solve': fromHost(async ({ a, b }) => ({
      x: new Matrix(
        b.rows,
        MEMBERS,
        (await batch.solve(batchOf(a, b.rows), batchOf(b, b.rows), options)).x.data,
      ),
    })),
    'batch-cholesky': fromHost(async ({ a }) => ({
      l: new Matrix(
        a.rows,
        MEMBERS,
        (await batch.cholesky(batchOf(a, Math.sqrt(a.rows)), options)).L.data,
      ),
    })),
    'looped-solve'({ a, b }) {
      const systems = Array.from(
        { length: MEMBERS },
        (_, k) => [memberOf(a, k), b.column(k)] as const,
      );
      return async () => {
        const x = Matrix.zeros(b.rows, MEMBERS);
        for (const [k, system] of systems.entries())
          x.data.set((await solve(...system, options)).x, k * b.rows);
        return () => ({ x });
      };
    },
    fft: fromHost(async (given) => {
      const { re, im } = await fft({ re: given.re.data, im: given.im.data }, options);
      return { re: new Matrix(re.length, 1, re), im: new Matrix(im.length, 1, im) };
    }),
  };
}
