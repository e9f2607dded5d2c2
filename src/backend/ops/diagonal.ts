import { Block } from '../../matrix/block.js';
import { Matrix } from '../../matrix/matrix.js';
import { imaginaryPart, realPart, type Scalar } from '../../matrix/scalar.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import type { Backend } from '../backend.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { HostMatrix } from '../cpu/host-matrix.js';
import { stepOf } from '../cpu/step.js';
import { coreKernels } from '../cpu/wasm/core.generated.js';
import { columnParts, GpuStorage, regionOf } from '../gpu/storage.js';
import { hostBlocks, locatedAll, operation } from './operation.js';

/** Writes `values` to the first entries of a block's diagonal. */
export function setDiagonal(backend: Backend, target: Block, values: ArrayLike<Scalar>): void {
  target.planes.forEach((plane, part) =>
    setInPlane(backend, plane, Array.from(values, part ? imaginaryPart : realPart)),
  );
}

const setInPlane = /* @__PURE__ */ operation({
  cpu(cpu, target: Block, values: ArrayLike<number>): void {
    const row = cpu.allocate(1, values.length);
    const [[from, , size], [to, down, across]] = locatedAll(row, target);
    row.storage.data.set(values);
    copyStrided(cpu, row.cols, [from, size], [to, down + across]);
    cpu.free(row);
  },
  gpu(gpu, target: Block, values: ArrayLike<number>): void {
    const entries = (gpu.dtype === 'f32' ? Float32Array : Float64Array).from(values);
    for (const [from, row] of diagonalRuns(target.view(0, 0, entries.length, entries.length)))
      gpu.write(new Matrix(1, row.cols, entries.subarray(from, from + row.cols)), row);
  },
});

/** The diagonal of a real square that is not empty, as rows with a long stride, and where each begins. */
export const diagonalRows = /* @__PURE__ */ operation({
  cpu(_, square: Block): [from: number, row: Block][] {
    const [{ storage, storageRow, storageCol }] = hostBlocks(square);
    const [corner, stride] = [storageRow + storageCol * storage.rows, storage.rows + 1];
    const skewed = Block.of(new HostMatrix(stride, storage.cols, storage, storage));
    return [[0, skewed.view(corner % stride, Math.floor(corner / stride), 1, square.cols)]];
  },
  gpu: (_, square: Block) => diagonalRuns(square),
});

/** Copies the diagonal of a real square into one row. */
export const copyDiagonal = /* @__PURE__ */ operation({
  cpu(cpu, square: Block, row: Block): void {
    const [[from, down, across], [to, , step]] = locatedAll(square, row);
    copyStrided(cpu, row.cols, [from, down + across], [to, step]);
  },
  gpu(gpu, square: Block, row: Block): void {
    for (const [from, run] of diagonalRuns(square))
      gpu.copy(run, row.colRange(from, from + run.cols));
  },
});

type Strided = [address: number, step: number];

function copyStrided(cpu: CpuBackend, count: number, source: Strided, target: Strided): void {
  const [{ combine }, { lo, hi }] = [coreKernels(cpu.dtype), diagonalsOf()];
  cpu.queue.spread([[stepOf(combine, 1, count, 1, source[0], 0, source[1], 0, ...target, lo, hi)]]);
}

/** The diagonal of a real square on a GPU as rows with a long stride, one for each slab, and where each begins. */
function diagonalRuns(given: Block): [from: number, row: Block][] {
  const square = given.isTransposed ? given.transposed : given;
  return columnParts(square.cols, square).map(([from, to]) => {
    const { slab, offset, across } = regionOf(square.view(from, from));
    const slabs = [{ ...slab, firstEntry: offset }];
    const { dtype } = square.storage;
    return [from, Block.of(new GpuStorage(dtype, 1, to - from, across + 1, to - from, slabs))];
  });
}
