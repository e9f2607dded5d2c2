// The one WebAssembly memory that all kernel modules share, and its allocator.
import { LimitError } from '../../errors.js';
import { roundUp } from '../../matrix/dense.js';
import { isSharedArrayBuffer } from '../../matrix/tags.js';

const PAGE = 65536;
const MAX_BYTES = 2 ** 32;
const ALIGNMENT = 64;
/** What one thread's kernels need. The calling thread's lie at the start of memory. */
export const SCRATCH_BYTES = 3 * 2 ** 20;

interface Gap {
  start: number;
  end: number;
}

/** Shared where threads are allowed, unless the system will not set its addresses aside. */
function createMemory(shared: boolean): WebAssembly.Memory {
  try {
    return new WebAssembly.Memory({
      initial: SCRATCH_BYTES / PAGE + 16,
      maximum: shared ? MAX_BYTES / PAGE : undefined,
      shared,
    });
  } catch (cause) {
    if (shared) return createMemory(false);
    const isOff = typeof WebAssembly === 'undefined';
    const reason = isOff ? 'it is switched off' : 'its memory could not be allocated';
    throw new LimitError(`Trilith needs WebAssembly, but ${reason}.`, { cause });
  }
}

class Heap {
  readonly memory = createMemory(
    typeof SharedArrayBuffer === 'function' && globalThis.crossOriginIsolated !== false,
  );
  /** `memory.buffer` is a slow getter. */
  buffer = this.memory.buffer;
  readonly isShared = isSharedArrayBuffer(this.buffer);
  bytesInUse = 0;
  peakBytes = 0;
  /** In address order; the last one is endless. */
  private readonly gaps: Gap[] = [{ start: SCRATCH_BYTES, end: Infinity }];

  allocate(bytes: number): number {
    const size = padded(bytes);
    const index = this.gaps.findIndex(({ start, end }) => end - start >= size);
    const gap = this.gaps[index];
    const address = gap.start;
    if (address + size > this.buffer.byteLength) this.growTo(address + size, bytes);
    gap.start += size;
    if (gap.start === gap.end) this.gaps.splice(index, 1);
    this.bytesInUse += size;
    this.peakBytes = Math.max(this.peakBytes, this.bytesInUse);
    return address;
  }

  /** Memory that is never freed, and so does not count as in use. */
  reserve(bytes: number): number {
    const address = this.allocate(bytes);
    this.bytesInUse -= bytes;
    return address;
  }

  free(address: number, bytes: number): void {
    const end = address + padded(bytes);
    const index = this.gaps.findIndex(({ start }) => start >= end);
    const after = this.gaps[index];
    const before = index > 0 && this.gaps[index - 1].end === address && this.gaps[index - 1];
    if (after.start === end) {
      after.start = before ? before.start : address;
      if (before) this.gaps.splice(index - 1, 1);
    } else if (before) before.end = end;
    else this.gaps.splice(index, 0, { start: address, end });
    this.bytesInUse -= end - address;
  }

  private growTo(end: number, requested: number): void {
    try {
      this.memory.grow(Math.ceil((end - this.buffer.byteLength) / PAGE));
    } catch (cause) {
      throw noRoom(requested, cause);
    }
    this.buffer = this.memory.buffer;
  }
}

/** Fails now if a call that is going to need this much would fail only after long work. */
export function checkRoom(bytes: number): void {
  if (bytes + heap().bytesInUse + SCRATCH_BYTES > MAX_BYTES) throw noRoom(bytes);
}

function noRoom(bytes: number, cause?: unknown): LimitError {
  const [more, used] = [bytes, heap().bytesInUse].map((count) => Math.ceil(count / 2 ** 20));
  return new LimitError(
    `WebAssembly memory (4 GiB at most) has no room for ${more} MiB beside the ${used} MiB in use. ` +
      'Use a smaller matrix or single precision, or dispose of factorizations that are not needed.',
    { cause },
  );
}

function padded(bytes: number): number {
  return roundUp(bytes || 1, ALIGNMENT);
}

let shared: Heap | undefined;

export function heap(): Heap {
  return (shared ??= new Heap());
}

/** Lends a kernel a list of integers, and copies back what it wrote there. */
export function withIntegers<T>(values: Int32Array, use: (address: number) => T): T {
  const address = heap().allocate(values.byteLength);
  const view = (): Int32Array => new Int32Array(heap().buffer, address, values.length);
  try {
    view().set(values);
    const result = use(address);
    values.set(view());
    return result;
  } finally {
    heap().free(address, values.byteLength);
  }
}
