/** Reports how much of some work is done, from 0 to 1. */
export type Progress = (fraction: number) => void;

export const NO_PROGRESS: Progress = () => undefined;

/** The progress of a stage that takes the part from `from` to `to` of the whole. */
export function stage(whole: Progress, from: number, to: number): Progress {
  return (fraction) => whole(from + fraction * (to - from));
}

/** Passes on only increases, so that a second attempt does not move a bar backwards. */
export function rising(listener: Progress | undefined): Progress {
  if (!listener) return NO_PROGRESS;
  let last = -1;
  return (fraction) => {
    if (Math.min(fraction, 1) > last) listener((last = Math.min(fraction, 1)));
  };
}
