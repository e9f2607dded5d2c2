import type { Backend } from '../../backend/backend.js';
import type { Block } from '../../matrix/block.js';
import { euclidean } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { Random } from '../../matrix/random.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';

const ROUNDS = 3;

export interface Extremes {
  largest: number;
  smallest: number;
  /** The right singular vector of the smallest. */
  weakest: Matrix;
}

/** Estimates the extreme singular values of a square R, zeros written out, by power iteration. */
export async function extremeSingularValues(cpu: Backend, r: Block): Promise<Extremes> {
  const [input, output] = [0, 1].map(() => cpu.allocate(r.rows, 1));
  const iterate = async (
    step: (transpose: boolean) => Block,
  ): Promise<{ growth: number; vector: Matrix }> => {
    const random = new Random(1);
    let vector = Matrix.fromFunction(r.rows, 1, () => random.symmetric(), cpu);
    let growth = euclidean(vector.data);
    for (let half = 0; half < 2 * ROUNDS; half++) {
      const unit = new Matrix(
        r.rows,
        1,
        vector.data.map((entry) => entry / growth),
      );
      await upload(cpu, unit, {}, input);
      vector = await readBack(cpu, step(half % 2 === 0));
      growth = euclidean(vector.data);
    }
    return { growth, vector };
  };
  const up = await iterate(
    (transpose) => (cpu.gemm(1, transpose ? r.adjoint : r, input, 0, output), output),
  );
  const down = await iterate((transpose) => {
    cpu.trsm(transpose ? r.adjoint : r, input, { triangle: transpose ? 'lower' : 'upper' });
    return input;
  });
  cpu.free(input, output);
  return { largest: up.growth || 0, smallest: 1 / down.growth || 0, weakest: down.vector };
}
