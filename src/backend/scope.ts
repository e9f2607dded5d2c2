import type { Resource } from '../matrix/block.js';
import { formatOf, type Dtype, type Format } from '../matrix/dtype.js';
import { Pacer } from '../matrix/pacer.js';
import { HostMatrix } from './cpu/host-matrix.js';
import type { Team } from './cpu/threads/pool.js';
import type { Run } from './cpu/threads/run.js';

/** One call's memory and its claim on the thread. Closing it frees all that was not kept. */
export class Scope extends Pacer {
  /** Set once a device works in f64: probes of f32 input then need that precision too. */
  hasDoubleProbes = false;
  /** Where the last factorization on a GPU had its panels, and why, if that was not the first choice. */
  panels?: { ran: 'gpu' | 'cpu'; fallback?: string };
  /** The work that it has given the CPU's kernels, and the last of it that went to the workers. */
  cost = 0;
  run?: Run;
  isHalted = false;
  readonly resources = new Set<Resource>();

  constructor(
    signal?: AbortSignal,
    readonly team?: Team,
  ) {
    super(signal);
  }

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
  host(rows: number, cols: number, format: Dtype | Format): HostMatrix {
    return this.own(new HostMatrix(rows, cols, formatOf(format)));
  }

  /** Starts no more steps. Where workers may be at some, it has to be awaited before `close`. */
  halt(): Promise<void> | undefined {
    this.isHalted = true;
    return this.run?.end();
  }

  /** Frees in order of acquisition, so a backend stops its queue before its matrices go. */
  close(): void {
    this.isHalted = true;
    this.free(...this.resources);
    if (this.run) this.team!.rest();
  }
}
