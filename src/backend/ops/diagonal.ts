import { Block } from '../../matrix/block.js';
import { Matrix } from '../../matrix/matrix.js';
import { imaginaryPart, realPart, type Scalar } from '../../matrix/scalar.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import type { Backend } from '../backend.js';
import { stepOf } from '../cpu/step.js';
import { coreKernels } from '../cpu/wasm/core.generated.js';
import { columnParts, GpuStorage, regionOf } from '../gpu/storage.js';
import { locatedAll, operation } from './operation.js';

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
    const { lo, hi } = diagonalsOf();
    row.storage.data.set(values);
    cpu.queue.spread([
      [
        stepOf(
          coreKernels(cpu.dtype).combine,
          1,
          row.cols,
          1,
          from,
          0,
          size,
          0,
          to,
          down + across,
          lo,
          hi,
        ),
      ],
    ]);
    cpu.free(row);
  },
  gpu(gpu, target: Block, values: ArrayLike<number>): void {
    const square = target.isTransposed ? target.transposed : target;
    const entries = (gpu.dtype === 'f32' ? Float32Array : Float64Array).from(values);
    for (const [from, to] of columnParts(entries.length, square.colRange(0, entries.length))) {
      // The diagonal as one row, with a longer stride.
      const { slab, offset, across } = regionOf(square.view(from, from));
      const row = new GpuStorage(gpu.dtype, 1, to - from, across + 1, to - from, [
        { ...slab, firstEntry: offset },
      ]);
      gpu.write(new Matrix(1, to - from, entries.subarray(from, to)), Block.of(row));
    }
  },
});
