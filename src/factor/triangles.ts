import type { Backend, Triangle } from '../backend/backend.js';
import { finished, readMatrix } from '../context/staging.js';
import type { Block } from '../matrix/block.js';
import type { Dense } from '../matrix/dense.js';
import type { Matrix } from '../matrix/matrix.js';
import type { Scaling } from '../matrix/powers.js';

/** Zeroes all but one triangle, and sets the diagonal if a value is given. */
export function keepTriangle(
  { rows, cols, data }: Dense,
  triangle: Triangle,
  diagonal?: number,
): void {
  for (let j = 0; j < cols; j++) {
    const top = j * rows;
    if (triangle === 'lower') data.fill(0, top, top + Math.min(j, rows));
    else data.fill(0, top + j + 1, top + rows);
    if (diagonal !== undefined && j < rows) data[top + j] = diagonal;
  }
}

/** One triangular factor out of the block that it shares with another. */
export async function downloadTriangle(
  backend: Backend,
  block: Block,
  triangle: Triangle,
  { scaling, diagonal }: { scaling?: Scaling; diagonal?: number } = {},
): Promise<Matrix> {
  const matrix = await readMatrix(backend, block);
  keepTriangle(matrix, triangle, diagonal);
  return finished(backend, matrix, scaling);
}
