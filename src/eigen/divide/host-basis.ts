import type { Backend } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';
import { copyColumns } from '../../backend/ops/copy-columns.js';
import { denseColumns, ranges } from '../../matrix/dense.js';
import { upload } from '../../transfer/upload.js';
import { takeVectors, type Basis } from './basis.js';
import type { Merge, Mixture } from './merge.js';
import { undoRotations, type Rotation } from './secular.js';

/** Mixtures are formed and multiplied this many at a time. */
const STRIP = 320;

/**
 * The host writes each merge's matrix, without the vectors that deflation left untouched. The vectors of
 * all subproblems are the diagonal blocks of one matrix.
 */
export function hostBasis(backend: Backend, order: number, isLeft: boolean): Basis {
  const { scope } = backend;
  const [q, spare] = [0, 1].map(() => backend.allocate(order, order));
  backend.fill(q, 0, 1);
  return {
    async setLeaf({ start }, vectors) {
      await upload(backend, vectors, {}, q.view(start, start, vectors.rows, vectors.cols));
    },
    async merge({ start, rows, cols }, split, merge) {
      const [size, { untouched }] = [isLeft ? rows : cols, merge];
      const mixtures = [...merge.mixtures, ...(size > rows ? [{ old: rows }] : [])];
      const { involved, write } = coordinatesOf(scope, merge, size, isLeft);
      const [block, old] = [q, spare].map((whole) => whole.view(start, start, size, size));
      copyColumns(
        backend,
        block,
        old,
        [...involved, ...untouched].map((from, to) => [from, to]),
      );
      const [front, mixed] = block.splitCols(untouched.length);
      backend.copy(old.view(0, involved.length, size, front.cols), front);
      // Each half's vectors are zero in the other's rows, which halves the product.
      const upperCount = involved.filter((j) => j < split).length;
      const upper = old.view(0, 0, split, upperCount);
      const lower = old.view(split, upperCount, size - split, involved.length - upperCount);
      const strip = scope.host(involved.length, Math.min(STRIP, mixtures.length), 'f64');
      await scope.each(ranges(mixtures.length, STRIP), async ([from, to]) => {
        write(mixtures.slice(from, to), strip);
        const mixing = await upload(backend, denseColumns(strip, 0, to - from));
        const [top, bottom] = mixed.colRange(from, to).splitRows(split);
        backend.gemm(1, upper, mixing.rowRange(0, upperCount), 0, top);
        backend.gemm(1, lower, mixing.rowRange(upperCount), 0, bottom);
        backend.free(mixing);
        await backend.catchUp();
      });
      scope.free(strip);
    },
    extract: (columns) => takeVectors(backend, q, spare, columns),
  };
}

interface Coordinates {
  /** The old vectors that take part, ascending. */
  readonly involved: number[];
  /** Writes coordinates with respect to `involved` into the first columns of `target`. */
  readonly write: (mixtures: Mixture[], target: HostMatrix) => void;
}

function coordinatesOf(scope: Scope, merge: Merge, size: number, isLeft: boolean): Coordinates {
  const { secular, poles } = merge;
  const rotations = merge.rotations(isLeft);
  const involved = [...poles, ...rotations.map(([, from]) => from)].sort((p, q) => p - q);
  const rowOf = new Int32Array(size);
  involved.forEach((j, row) => (rowOf[j] = row));
  const turns = rotations.map(([x, y, c, s]): Rotation => [rowOf[x], rowOf[y], c, s]);
  const write = (mixtures: Mixture[], target: HostMatrix): void => {
    secular.setRows(poles.map((j) => rowOf[j]));
    target.data.fill(0);
    mixtures.forEach((mixture, col) => {
      if ('root' in mixture) secular.writeVector(mixture.root, isLeft, target, col);
      else target.data[rowOf[mixture.old] + col * target.rows] = 1;
    });
    undoRotations(scope, turns, target, mixtures.length);
  };
  return { involved, write };
}
