// What the machine code has to satisfy. Each check takes a shader's figures for one family, and lists its faults.
import { mainLoopOf } from './main-loop.js';

const MIN_MULTIPLY_ADD_SHARE = 0.8;
/** A compiler may start on the multiply-adds before it has issued the last load. */
const MIN_COVERED_SHARE = 0.8;
const MIN_WAVES = 4;
const MAX_SMALL_SOLVE_INSTRUCTIONS = 2500;

export const percent = (share) => `${Math.floor(100 * share)}%`;

export function memoryFaults({ scratch, spills }) {
  return [
    scratch > 0 && `it needs ${scratch} bytes of scratch memory a wave`,
    spills > 0 && `it spills ${spills} registers`,
  ].filter(Boolean);
}

export function gemmFaults({ code, waves }) {
  const loop = mainLoopOf(code);
  if (!loop) return ['it has no loop that loads and multiplies'];
  const { multiplyAdds, blockLength, loads, inFlight, coveredShare } = loop;
  return [
    multiplyAdds < MIN_MULTIPLY_ADD_SHARE * blockLength &&
      `only ${multiplyAdds} of the inner block's ${blockLength} instructions are multiply-adds`,
    inFlight < loads && `only ${inFlight} of a tile's ${loads} loads are issued before a wait`,
    coveredShare < MIN_COVERED_SHARE &&
      `only ${percent(coveredShare)} of the multiply-adds lie between a load and its wait`,
    waves < MIN_WAVES && `a SIMD holds only ${waves} of its waves`,
  ].filter(Boolean);
}

export function smallSolveFaults({ instructions }) {
  return instructions > MAX_SMALL_SOLVE_INSTRUCTIONS ? [`it has ${instructions} instructions`] : [];
}
