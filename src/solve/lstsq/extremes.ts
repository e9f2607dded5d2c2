import type { Backend } from '../../backend/backend.js';
import type { Block } from '../../matrix/block.js';
import { euclidean, type Dense } from '../../matrix/dense.js';
import { tabulated, vectorOf } from '../../matrix/planes.js';
import { Random } from '../../matrix/random.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';

const ROUNDS = 3;

export interface Extremes {
  largest: number;
  smallest: number;
  /** The right singular vector of the smallest. */
  weakest: Dense;
}

/** Estimates the extreme singular values of a square R, zeros written out, by power iteration. */
export async function extremeSingularValues(cpu: Backend, r: Block): Promise<Extremes> {
  const [input, output] = [0, 1].map(() => cpu.allocate(r.rows, 1));
  const iterate = async (
    step: (adjoint: boolean) => Block,
  ): Promise<{ growth: number; vector: Dense }> => {
    const random = new Random(1);
    let vector = tabulated(r.rows, 1, cpu, () => random.symmetric());
    let growth = euclidean(vector.data);
    for (let half = 0; half < 2 * ROUNDS; half++) {
      const unit = vectorOf(
        vector.data.map((entry) => entry / growth),
        r.rows,
      );
      await upload(cpu, unit, {}, input);
      vector = await readBack(cpu, step(half % 2 === 0));
      growth = euclidean(vector.data);
    }
    return { growth, vector };
  };
  const up = await iterate(
    (adjoint) => (cpu.gemm(1, adjoint ? r.adjoint : r, input, 0, output), output),
  );
  const down = await iterate((adjoint) => {
    cpu.trsm(adjoint ? r.adjoint : r, input, { triangle: adjoint ? 'lower' : 'upper' });
    return input;
  });
  cpu.free(input, output);
  return { largest: up.growth || 0, smallest: 1 / down.growth || 0, weakest: down.vector };
}
