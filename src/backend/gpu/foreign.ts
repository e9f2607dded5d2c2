// The border with callers' own WebGPU code: their buffers as matrices, and ours handed out.
import { ArgumentError, LimitError } from '../../errors.js';
import type { Block } from '../../matrix/block.js';
import { checkDimensions, checkInteger } from '../../matrix/checks.js';
import { ranges, roundDown, roundUp } from '../../matrix/dense.js';
import { BYTES } from '../../matrix/dtype.js';
import type { SharedGpu } from './shared.js';
import { GpuStorage, regionOf, slabCuts } from './storage.js';
import { STORAGE } from './usage.js';

/** Bindings begin at multiples of 256 bytes. */
const ALIGNMENT = 64;

/** Where column-major entries lie in a buffer. Offsets and strides count entries, not bytes. */
export interface BufferShape {
  rows: number;
  cols: number;
  /** From one column to the next; `rows` by default. */
  stride?: number;
  offset?: number;
}

/** Entry (i, j) is the number at index offset + i·rowStride + j·colStride of the buffer. */
export interface BufferLayout {
  device: GPUDevice;
  buffer: GPUBuffer;
  offset: number;
  rowStride: number;
  colStride: number;
}

export function wrapBuffer(
  { bindingEntries, dtype }: SharedGpu,
  buffer: GPUBuffer,
  shape: BufferShape,
): GpuStorage {
  const { rows, cols, stride = rows || 1, offset = 0 } = shape;
  checkDimensions(rows, cols);
  checkInteger('stride', stride, rows || 1);
  checkInteger('offset', offset, 0);
  if (!(buffer?.usage & STORAGE))
    throw new ArgumentError('The buffer must be a GPUBuffer with STORAGE usage.');
  const bytes = BYTES[dtype];
  const capacity = Math.floor(buffer.size / bytes);
  const endOf = (col: number): number => offset + (col - 1) * stride + rows;
  if (endOf(cols) > capacity) {
    throw new ArgumentError(
      `The matrix needs ${endOf(cols) * bytes} bytes, but the buffer has ${buffer.size}.`,
    );
  }
  const fitting = Math.floor((bindingEntries - ALIGNMENT) / stride);
  if (fitting < 1)
    throw new LimitError(`A stride of ${stride} entries does not fit in one GPU binding.`);
  const slabCols = fitting < 4 ? fitting : roundDown(fitting, 4);
  const slabs = ranges(cols, slabCols).map(([from, to]) => {
    const first = offset + from * stride;
    const start = first - (first % ALIGNMENT);
    const size = Math.min(capacity, roundUp(endOf(to), 4)) - start;
    return {
      binding: { buffer, offset: start * bytes, size: size * bytes },
      firstEntry: first - start,
    };
  });
  return new GpuStorage(dtype, rows, cols, stride, slabCols, slabs);
}

export function layoutOf({ device, dtype }: SharedGpu, block: Block): BufferLayout {
  if (block.isEmpty) throw new ArgumentError('An empty matrix has no buffer.');
  if (slabCuts(block.isTransposed ? block.transposed : block).length > 0) {
    throw new LimitError('This matrix spans several buffers; take views of fewer columns.');
  }
  const { slab, offset, down, across } = regionOf(block);
  const { buffer, offset: start } = slab.binding;
  return {
    device,
    buffer,
    offset: start / BYTES[dtype] + offset,
    rowStride: down,
    colStride: across,
  };
}
