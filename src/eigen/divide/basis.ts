import type { Backend } from '../../backend/backend.js';
import { copyColumns } from '../../backend/ops/copy-columns.js';
import type { Block } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import { upload } from '../../transfer/upload.js';

/** The vectors of all subproblems, as the diagonal blocks of one matrix on the backend. */
export class Basis {
  readonly q: Block;
  private readonly spare: Block;

  constructor(
    private readonly backend: Backend,
    order: number,
  ) {
    [this.q, this.spare] = [0, 1].map(() => backend.allocate(order, order));
    backend.fill(this.q, 0, 1);
  }

  async setLeaf(start: number, vectors: Dense): Promise<void> {
    await upload(this.backend, vectors, {}, this.q.view(start, start, vectors.rows, vectors.cols));
  }

  /**
   * Begins a merge of the block at `start`, whose halves meet at `split`. The untouched vectors
   * move to its front. The function returned appends mixtures of the involved ones, from their
   * coordinates.
   */
  beginMerge(
    start: number,
    size: number,
    split: number,
    untouched: number[],
    involved: number[],
  ): (coordinates: Dense) => Promise<void> {
    const { backend } = this;
    const [block, old] = [this.q, this.spare].map((whole) => whole.view(start, start, size, size));
    copyColumns(
      backend,
      block,
      old,
      [...involved, ...untouched].map((from, to) => [from, to]),
    );
    backend.copy(
      old.view(0, involved.length, size, untouched.length),
      block.colRange(0, untouched.length),
    );
    // Each half's vectors are zero in the other's rows, which halves the product.
    const upperCount = involved.filter((j) => j < split).length;
    const upper = old.view(0, 0, split, upperCount);
    const lower = old.view(split, upperCount, size - split, involved.length - upperCount);
    let filled = untouched.length;
    return async (coordinates) => {
      const mixing = await upload(backend, coordinates);
      const [top, bottom] = block.colRange(filled, (filled += mixing.cols)).splitRows(split);
      backend.gemm(1, upper, mixing.rowRange(0, upperCount), 0, top);
      backend.gemm(1, lower, mixing.rowRange(upperCount), 0, bottom);
      backend.free(mixing);
      await backend.catchUp();
    };
  }

  /**
   * The listed vectors as the columns of a transposed view, which suits the reflectors that follow.
   */
  extract(columns: number[]): Block {
    const { backend, q, spare } = this;
    copyColumns(
      backend,
      q,
      spare,
      columns.map((from, to) => [from, to]),
    );
    backend.free(q);
    const vectors = backend.allocate(columns.length, q.rows).transposed;
    backend.copy(spare.colRange(0, columns.length), vectors);
    backend.free(spare);
    return vectors;
  }
}
