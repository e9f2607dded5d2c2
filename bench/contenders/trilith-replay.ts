import { cholesky, type Context, type Matrix } from 'trilith';
import { DeviceMatrix, record, type Plan } from 'trilith/blas';
import { fromHost, type Runners } from './contender.js';

/** It leaves A and B as they are, as the awaited calls do. */
export function choleskyPlan(
  [A, B, X]: DeviceMatrix[],
  options: { context: Context },
): Promise<Plan> {
  return record((ops) => {
    const L = ops.temporary(A.rows);
    ops.copy(A, L);
    ops.copy(B, X);
    ops.cholesky(L).solve(X);
  }, options);
}

export function replayRunners(options: { context: Context }): Runners {
  const { context } = options;
  const upload = (...matrices: Matrix[]): Promise<DeviceMatrix[]> =>
    Promise.all(matrices.map((matrix) => DeviceMatrix.upload(matrix, { context })));
  return {
    async replay({ a, b }) {
      const matrices = await upload(a, b, b);
      const [plan, X] = [await choleskyPlan(matrices, options), matrices[2]];
      const queue = context.adapter && X.layout.device.queue;
      return async () => {
        plan.run();
        await queue?.onSubmittedWorkDone();
        return async () => {
          await plan.check();
          const x = await X.download();
          for (const owner of [plan, ...matrices]) owner.dispose();
          return { x };
        };
      };
    },
    awaited: fromHost(async ({ a, b }) => {
      using f = await cholesky(a, options);
      return { x: await f.solve(b) };
    }),
    async 'awaited-on-device'({ a, b }) {
      const [A, B] = await upload(a, b);
      let X: DeviceMatrix | undefined;
      return async () => {
        X?.dispose();
        using f = await cholesky(A, options);
        const last = (X = await f.solve(B, { onDevice: true }));
        return async () => {
          const x = await last.download();
          for (const matrix of [A, B, last]) matrix.dispose();
          return { x };
        };
      };
    },
  };
}
