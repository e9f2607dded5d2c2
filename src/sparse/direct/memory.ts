// WebAssembly memory for a factorization whose size is known only roughly, since pivots may be delayed.

import { heap } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';

export function bytesIn(scope: Scope, bytes: number): HostMatrix {
  return scope.host(Math.ceil(bytes / 8), 1, 'f64');
}

/** A copy of a list, which the scope frees. */
export function storedIntegers(scope: Scope, values: Int32Array): HostMatrix {
  const stored = bytesIn(scope, values.byteLength);
  integersAt(stored.address, values.length).set(values);
  return stored;
}

/** Valid until the next allocation. */
export function integersAt(address: number, length: number): Int32Array {
  return new Int32Array(heap().buffer, address, length);
}

/** Hands out memory that never moves. */
export class Arena {
  readonly chunks: HostMatrix[] = [];
  private next = 0;
  private end = 0;

  constructor(
    private readonly scope: Scope,
    private readonly expected: number,
  ) {}

  take(bytes: number): number {
    if (this.chunks.length === 0 || this.next + bytes > this.end) {
      const size = Math.max(bytes, Math.ceil(this.expected / (this.chunks.length > 0 ? 4 : 1)));
      this.chunks.push(bytesIn(this.scope, size));
      this.next = this.chunks.at(-1)!.address;
      this.end = this.next + size;
    }
    return (this.next += bytes) - bytes;
  }
}

/** One piece of memory that grows, and may move when it does. */
export class Room {
  memory: HostMatrix;

  constructor(
    private readonly scope: Scope,
    bytes: number,
  ) {
    this.memory = bytesIn(scope, bytes);
  }

  /** Its address, once it has this many bytes. The first `kept` stay as they are. */
  holding(bytes: number, kept = 0): number {
    const old = this.memory;
    if (bytes <= 8 * old.rows) return old.address;
    this.memory = bytesIn(this.scope, 1.25 * bytes);
    this.memory.data.set(old.data.subarray(0, Math.ceil(kept / 8)));
    this.scope.free(old);
    return this.memory.address;
  }
}
