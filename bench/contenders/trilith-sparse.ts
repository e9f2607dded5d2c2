import { Matrix, type Context } from 'trilith';
import { solve, SparseMatrix } from 'trilith/sparse';
import { resident } from '../../src/sparse/iterative/resident.js';
import { GpuBackend } from '../../src/backend/gpu/gpu-backend.js';
import { compute } from '../../src/context/job.js';
import { DeviceSystem } from '../../src/sparse/iterative/device-cg.js';
import { linearOfEntries } from '../../src/sparse/iterative/operator.js';
import type { Matrices } from '../cases.js';
import { REPEATS } from '../sparse-cases.js';
import type { Runner, Runners } from './contender.js';

function sparseOf({ i, j, values, b }: Matrices): SparseMatrix {
  return SparseMatrix.fromTriplets(b.rows, b.rows, i.data, j.data, values.data);
}

/** The product that the iterative solvers make. Its job stays open until the result is collected. */
function product(context: Context): Runner {
  return (inputs) =>
    new Promise((offer, refuse) => {
      const [{ entries }, x] = [sparseOf(inputs), inputs.b.data as Float64Array];
      compute({ context }, { dtype: context.backend === 'gpu' ? 'f32' : 'f64' }, (job) => {
        const device = job.backend instanceof GpuBackend && new DeviceSystem(job.backend, entries);
        const [{ apply }, y] = [resident(job.cpu('f64'), linearOfEntries(entries)), x.slice()];
        if (device) device.start(x, 0);
        return new Promise<void>((close) =>
          offer(async () => {
            for (let k = 0; k < REPEATS; k++) await (device ? device.multiply() : apply(x, y));
            if (device) await device.advance(0);
            return async () => {
              const found = device ? await device.solution(3) : y;
              close();
              return { y: Matrix.from(found) };
            };
          }),
        );
      }).catch(refuse);
    });
}

export function sparseRunners(options: { context: Context }): Runners {
  const direct: Runner = (inputs) => {
    const a = sparseOf(inputs);
    return async () => {
      const { x, info } = await solve(a, inputs.b, options);
      return () => ({ x, entries: Matrix.from([info.factorNonzeros!]) });
    };
  };
  return {
    'grid-2d': direct,
    'grid-3d': direct,
    'flow-2d': direct,
    'flow-3d': direct,
    'sparse-product': product(options.context),
    'memory-copy'({ b }) {
      const y = Matrix.zeros(b.rows, 1);
      return () => {
        for (let k = 0; k < REPEATS; k++) y.data.set(b.data);
        return () => ({ y });
      };
    },
  };
}
