import { SIZES, type Size } from './model.js';

export const SLOW_MS = 40;
/** Fewer slow frames in a row may be a hiccup, or the first use of a pipeline. */
const PATIENCE = 3;
/** One step down makes a frame up to about this many times faster. */
const MOST_GAIN = 4;

/** Starts at the largest size, and steps down while frames are slow. */
export class Pace {
  private level = 0;
  private slowFrames = 0;

  get size(): Size {
    return SIZES[this.level];
  }

  /** Takes the time of a frame, and tells whether it needs another to settle. */
  judge(ms: number): boolean {
    const isSlow = ms > SLOW_MS && this.level < SIZES.length - 1;
    this.slowFrames = isSlow ? (this.slowFrames + 1) % PATIENCE : 0;
    if (isSlow && this.slowFrames === 0) {
      const steps = Math.ceil(Math.log(ms / SLOW_MS) / Math.log(MOST_GAIN));
      this.level = Math.min(SIZES.length - 1, this.level + steps);
    }
    return isSlow;
  }
}
