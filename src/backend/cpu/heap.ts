// The one WebAssembly memory that all kernel modules share, and its allocator.
import { LimitError } from '../../errors.js';
import { roundUp } from '../../matrix/dense.js';
import { isSharedArrayBuffer } from '../../matrix/tags.js';

const PAGE = 65536;
const MAX_BYTES = 2 ** 32;
/**
 * Shared memory has all of its addresses set aside at once, and iOS often refuses 4 GiB of them. Below the last
 * of these, room is worth more than threads.
 */
const SHARED_MAXIMA = [2 ** 32, 2 ** 31, 2 ** 30, 2 ** 29];
const ALIGNMENT = 64;
/** What one thread's kernels need. The calling thread's lie at the start of memory. */
export const SCRATCH_BYTES = 3 * 2 ** 20;

interface Gap {
  start: number;
  end: number;
}

/** Shared where threads are allowed, unless the system will not set its addresses aside. */
function createMemory(): [WebAssembly.Memory, maxBytes: number] {
  const initial = SCRATCH_BYTES / PAGE + 16;
  const mayShare =
    typeof SharedArrayBuffer === 'function' && globalThis.crossOriginIsolated !== false;
  for (const maxBytes of mayShare ? SHARED_MAXIMA : []) {
    try {
      return [
        new WebAssembly.Memory({ initial, maximum: maxBytes / PAGE, shared: true }),
        maxBytes,
      ];
    } catch {
      // A smaller one may be granted.
    }
  }
  try {
    return [new WebAssembly.Memory({ initial }), MAX_BYTES];
  } catch (cause) {
    const isOff = typeof WebAssembly === 'undefined';
    const reason = isOff ? 'it is switched off' : 'its memory could not be allocated';
    throw new LimitError(`Trilith needs WebAssembly, but ${reason}.`, { cause });
  }
}

class Heap {
  /** `memory.buffer` is a slow getter. */
  buffer: ArrayBuffer;
  readonly isShared: boolean;
  bytesInUse = 0;
  peakBytes = 0;
  /** In address order; the last one is endless. */
  private readonly gaps: Gap[] = [{ start: SCRATCH_BYTES, end: Infinity }];

  constructor(
    readonly memory: WebAssembly.Memory,
    readonly maxBytes: number,
  ) {
    this.buffer = memory.buffer;
    this.isShared = isSharedArrayBuffer(this.buffer);
  }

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
      throw noRoom(requested, end <= this.maxBytes, cause);
    }
    this.buffer = this.memory.buffer;
  }
}

/** Fails now if a call that is going to need this much would fail only after long work. */
export function checkRoom(bytes: number): void {
  if (bytes + heap().bytesInUse + SCRATCH_BYTES > heap().maxBytes) throw noRoom(bytes, false);
}

function noRoom(bytes: number, isRefused: boolean, cause?: unknown): LimitError {
  const { bytesInUse, maxBytes } = heap();
  const [more, used] = [bytes, bytesInUse].map((count) => Math.ceil(count / 2 ** 20));
  const isSplit = bytes + bytesInUse + SCRATCH_BYTES <= maxBytes;
  const why = isRefused
    ? ': the system gives it no more'
    : isSplit
      ? ': those leave the rest in smaller pieces'
      : '';
  return new LimitError(
    `WebAssembly memory (${maxBytes / 2 ** 30} GiB at most) has no room for ${more} MiB beside the ${used} MiB in use${why}. ` +
      'Use a smaller matrix or single precision, or call dispose() on factorizations that are not needed.',
    { cause },
  );
}

function padded(bytes: number): number {
  return roundUp(bytes || 1, ALIGNMENT);
}

let shared: Heap | undefined;
/** Whatever writes to the memory asks for the heap first. So while this count stands still, nothing else has. */
export let heapVisits = 0;

export function heap(): Heap {
  heapVisits = (heapVisits + 1) | 0;
  return (shared ??= new Heap(...createMemory()));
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
