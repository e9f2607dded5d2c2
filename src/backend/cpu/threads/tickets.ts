// How threads share out a program. Its tiles are numbered on from those of the program before, so a
// thread that comes late finds nothing to take.

/** Places in the shared counters, each in a cache line of its own. */
export const NEXT = 0;
export const DONE = 16;
/** Not zero while a program is being given up. */
export const STOP = 32;
/** Rises with each step, to show that the workers are alive. */
export const PULSE = 48;

/** The states of a worker. It starts with neither. */
export const IDLE = 1;
export const BUSY = 2;

/** What {@link claim} gives where there is no tile for now, or none at all. */
export const NOT_YET = -1;
export const NONE_LEFT = -2;

/** The numbers of one step: its module, its place among the exports, and its arguments. */
export const STEP_LENGTH = 24;

/** About as long as it takes to wake a thread. */
const SPINS = 50_000;

export interface Program {
  /** The number of its first tile. */
  readonly first: number;
  /** For each tile, how many have to be done before it. */
  readonly after: Int32Array;
  /** Where in `steps` each tile begins, and where the last one ends. */
  readonly starts: Int32Array;
  readonly steps: Float64Array;
}

/** Takes the next tile, but only if it can begin, so that no thread waits with one in hand. */
export function claim(counters: Int32Array, { first, after }: Program): number {
  for (let spin = 0; spin < SPINS; spin++) {
    const ticket = Atomics.load(counters, NEXT);
    const tile = (ticket - first) >>> 0;
    if (tile >= after.length) return NONE_LEFT;
    if (
      (Atomics.load(counters, DONE) - first) >>> 0 >= after[tile] &&
      Atomics.compareExchange(counters, NEXT, ticket, ticket + 1) === ticket
    )
      return tile;
  }
  return NOT_YET;
}

export function countDone(counters: Int32Array, tiles = 1): void {
  Atomics.add(counters, DONE, tiles);
  Atomics.notify(counters, DONE);
}
