import type { Backend } from '../../backend/backend.js';
import { buildMixing, RECORD_WORDS, type MixingKind } from '../../backend/ops/mixing.js';
import { placeAt } from '../../matrix/arithmetic.js';
import type { Block } from '../../matrix/block.js';
import { ranges, type Dense } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { upload } from '../../transfer/upload.js';
import { takeVectors, type Basis, type Subproblem } from './basis.js';
import type { Merge } from './merge.js';
import { mixingRecords } from './records.js';

/** New vectors are built and multiplied this many at a time. */
const STRIP = 512;

/**
 * The device builds each merge's matrix from O(n) numbers. That has a column for every new vector, deflated
 * or not, so no column is ever moved: a merge reads one matrix and writes the other.
 */
export function gpuBasis(backend: Backend, order: number, kind: MixingKind): Basis {
  const matrices = [0, 1].map(() => backend.allocate(order, order));
  const mixing = backend.allocate(order, Math.min(order, STRIP));
  const records = backend.allocate(RECORD_WORDS, 2 * order);
  // In an SVD both sides are as large as V. Where U is smaller, a 1 fills its corner.
  const blockOf = ({ start, cols }: Subproblem, depth: number): Block =>
    matrices[depth % 2].view(start, start, cols, cols);
  return {
    async setLeaf(leaf: Subproblem, vectors: Dense) {
      const square =
        vectors.rows < leaf.cols ? placeAt(Matrix.identity(leaf.cols), 0, 0, vectors) : vectors;
      await upload(backend, square, {}, blockOf(leaf, leaf.depth));
    },
    async merge(whole: Subproblem, split: number, merge: Merge) {
      const listed = await mixingRecords(merge, whole, kind);
      const [olds, news] = records.colRange(0, listed.cols).splitCols(whole.cols);
      backend.write(listed, records.colRange(0, listed.cols));
      const { a11: upper, a22: lower } = blockOf(whole, whole.depth + 1).quadrants(split);
      for (const [from, to] of ranges(news.cols, STRIP)) {
        const strip = mixing.view(0, 0, whole.cols, to - from);
        const [top, bottom] = blockOf(whole, whole.depth).colRange(from, to).splitRows(split);
        buildMixing(backend, olds, news.colRange(from, to), kind, strip);
        backend.gemm(1, upper, strip.rowRange(0, split), 0, top);
        backend.gemm(1, lower, strip.rowRange(split), 0, bottom);
        await backend.catchUp();
      }
    },
    extract(columns) {
      backend.free(mixing, records);
      return takeVectors(backend, matrices[0], matrices[1], columns);
    },
  };
}
