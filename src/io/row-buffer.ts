import { checkSize, type Dtype } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import type { Pacer } from '../matrix/pacer.js';
import { allocated } from './limits.js';

const CHUNK_BITS = 16;
const CHUNK = 2 ** CHUNK_BITS;
const MAX_SLAB = 2 ** 25;

/** Values whose number is not known beforehand. They lie in chunks, so that growing copies next to nothing. */
export class RowBuffer {
  count = 0;
  private last = new Float64Array(8);
  private readonly chunks = [this.last];
  /** What is left of the slab from which chunks are cut. */
  private spare?: Float64Array<ArrayBuffer>;

  push(value: number): void {
    const at = this.count % CHUNK;
    if (at === this.last.length || (at === 0 && this.count > 0)) this.grow();
    this.last[at] = value;
    this.count++;
  }

  get(index: number): number {
    return this.chunks[index >> CHUNK_BITS][index % CHUNK];
  }

  set(index: number, value: number): void {
    this.chunks[index >> CHUNK_BITS][index % CHUNK] = value;
  }

  /** The matrix that has the values row by row. This uses the buffer up. */
  async toMatrix(rows: number, cols: number, pacer: Pacer, dtype?: Dtype): Promise<Matrix> {
    const matrix = Matrix.zeros(rows, cols, { dtype });
    const { data } = matrix;
    let [i, j] = [0, 0];
    await pacer.each(this.released(), (chunk) => {
      for (let at = 0; at < chunk.length; at++) {
        data[i + j * rows] = chunk[at];
        if (++j < cols) continue;
        j = 0;
        i++;
      }
    });
    return matrix;
  }

  /** Lets go of each chunk, so that the values are not held twice. */
  private *released(): Generator<Float64Array, void> {
    for (let left = this.count; left > 0; left -= CHUNK)
      yield this.chunks.shift()!.subarray(0, left);
  }

  /** The first chunk starts small, since a file may hold many small matrices. */
  private grow(): void {
    checkSize(this.count + 1, 1);
    const before = this.last;
    if (before.length < CHUNK) {
      this.last = allocated(Float64Array, 2 * before.length);
      this.last.set(this.chunks.pop()!);
    } else {
      // Small requests would succeed until the engine itself has no memory left, which ends the process.
      const slab = this.spare?.length
        ? this.spare
        : allocated(Float64Array, Math.min(this.count, MAX_SLAB));
      [this.last, this.spare] = [slab.subarray(0, CHUNK), slab.subarray(CHUNK)];
    }
    this.chunks.push(this.last);
  }
}
