import { createContext, lu, matmul, Matrix, solve, type Context } from 'trilith';
import type { Runners } from './contender.js';

export async function load(backend: Context['backend']): Promise<Runners> {
  const options = { context: await createContext({ backend }) };
  return {
    matmul:
      ({ a, b }) =>
      async () => {
        const c = await matmul(a, b, options);
        return () => ({ c });
      },
    lu:
      ({ a }) =>
      async () => {
        using f = await lu(a, options);
        const [l, u] = [await f.L(), await f.U()];
        return () => ({ l, u, permutation: Matrix.from(f.permutation) });
      },
    solve:
      ({ a, b }) =>
      async () => {
        const { x } = await solve(a, b, options);
        return () => ({ x });
      },
  };
}
