import type { Resource } from '../matrix/block.js';
import type { Dtype } from '../matrix/dtype.js';
import { Pacer } from '../matrix/pacer.js';
import { HostMatrix } from './cpu/host-matrix.js';

/** One call's memory and its claim on the thread. Closing it frees all that was not kept. */
export class Scope extends Pacer {
  private readonly resources = new Set<Resource>();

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

  /** Frees in order of acquisition, so a backend stops its queue before its matrices go. */
  close(): void {
    this.free(...this.resources);
  }
}
