// The workers, which all contexts share as they share the memory.

import { builtIn } from '../../../matrix/globals.js';
import { heap, SCRATCH_BYTES } from '../heap.js';
import type { Tile } from '../step.js';
import { Helper, sharedIntegers } from './helper.js';
import { Run } from './run.js';

/** More are seldom of use, and each takes scratch space. */
const DEFAULT_MOST = 16;

const helpers: Helper[] = [];
/** The scratch space of each worker, held only as long as a call, so that it never splits an idle heap. */
const scratches: number[] = [];
let counters: Int32Array | undefined;
let current: Run | undefined;
let members = 0;
/** Lowered once a worker has failed to start, as under a content policy. */
let mostThreads = Infinity;

/** One context's claim on the pool. */
export class Team {
  /** It has had work that repays the start of the workers. */
  hasJoined = false;

  constructor(
    private wanted = Math.min(
      DEFAULT_MOST,
      builtIn?.('node:os').availableParallelism() ?? globalThis.navigator?.hardwareConcurrency ?? 1,
    ),
  ) {}

  /** With the calling thread. */
  get threads(): number {
    const refused = helpers.findIndex(({ isDead, hasRun }) => isDead && !hasRun);
    if (refused >= 0) mostThreads = Math.min(mostThreads, refused + 1);
    return this.wanted > 1 && heap().isShared ? Math.min(this.wanted, mostThreads) : 1;
  }

  join(): void {
    members += +!this.hasJoined;
    this.hasJoined = true;
  }

  /** Hands operations to the workers, unless they are busy with those of another call. */
  start(operations: readonly (readonly Tile[])[]): Run | undefined {
    const count = this.threads - 1;
    if (current || count === 0) return undefined;
    const crew: Helper[] = [];
    for (let place = 0; place < count && place + 1 < mostThreads && hasScratch(place); place++) {
      try {
        if (helpers[place]?.isDead !== false) helpers[place] = new Helper();
        helpers[place].scratch = scratches[place];
        crew.push(helpers[place]);
      } catch {
        mostThreads = place + 1;
      }
    }
    return (current = new Run(operations, crew, (counters ??= sharedIntegers(64)), () => {
      current = undefined;
      retire();
    }));
  }

  /** At the end of a call that used the workers. If another has them now, its own end does this. */
  rest(): void {
    if (!current) for (const address of scratches.splice(0)) heap().free(address, SCRATCH_BYTES);
  }

  leave(): void {
    members -= +this.hasJoined;
    this.hasJoined = false;
    this.wanted = 1;
    retire();
  }
}

/** In a full heap, fewer workers take part for now. */
function hasScratch(place: number): boolean {
  try {
    scratches[place] ??= heap().allocate(SCRATCH_BYTES);
    return true;
  } catch {
    return false;
  }
}

function retire(): void {
  if (members === 0 && !current) for (const helper of helpers.splice(0)) helper.stop();
}
