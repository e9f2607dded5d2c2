import type { Resource } from '../matrix/block.js';
import type { Dtype } from '../matrix/dtype.js';
import { HostMatrix } from './cpu/host-matrix.js';

/** How long a call may hold the thread before it lets other work run. */
const SLICE_MS = 25;

/** One call's memory and its claim on the thread. Closing it frees all that was not kept. */
export class Scope {
  private readonly resources = new Set<Resource>();
  private sliceStart = performance.now();

  constructor(readonly signal?: AbortSignal) {}

  own<R extends Resource>(resource: R): R {
    this.resources.add(resource);
    return resource;
  }

  /** Hands a resource over to whoever outlives the call. */
  keep<R extends Resource>(resource: R): R {
    this.resources.delete(resource);
    return resource;
  }

  free(...resources: Resource[]): void {
    for (const resource of resources) this.keep(resource).release();
  }

  /** A matrix in WebAssembly memory with unspecified contents. */
  host(rows: number, cols: number, dtype: Dtype): HostMatrix {
    return this.own(new HostMatrix(rows, cols, dtype));
  }

  get isDueToPause(): boolean {
    return performance.now() - this.sliceStart > SLICE_MS;
  }

  /** Gives way to the event loop if the slice is used up, and throws if the call was aborted. */
  async pace(): Promise<void> {
    if (this.isDueToPause) {
      await nextTask();
      this.sliceStart = performance.now();
    }
    this.signal?.throwIfAborted();
  }

  /** Frees in order of acquisition, so a backend stops its queue before its matrices go. */
  close(): void {
    this.free(...this.resources);
  }
}

/** Not a timer: those are clamped to 4 ms, and to a second in a background tab. */
function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    if (typeof setImmediate === 'function') return void setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(0);
  });
}
