import type { Backend } from '../../backend/backend.js';
import { copyColumns } from '../../backend/ops/copy-columns.js';
import type { Block } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import type { Merge } from './merge.js';

/** A diagonal block, so many halvings below the whole. In an SVD it may have one more column than rows. */
export interface Subproblem {
  readonly start: number;
  readonly rows: number;
  readonly cols: number;
  readonly depth: number;
}

/** One side's vectors (Q, V or U) of all subproblems, on the backend. */
export interface Basis {
  setLeaf(leaf: Subproblem, vectors: Dense): Promise<void>;
  /** Mixes the vectors of two halves that meet at `split`. A null vector of V comes last. */
  merge(whole: Subproblem, split: number, merge: Merge): Promise<void>;
  /** The listed vectors, as {@link takeVectors} gives them. It frees all else. */
  extract(columns: number[]): Block;
}

/**
 * The listed columns of `q` as those of a transposed view, which suits the reflectors that follow. It
 * frees `q` and `spare`.
 */
export function takeVectors(backend: Backend, q: Block, spare: Block, columns: number[]): Block {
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
