// Reads the main loop of a matrix product from its machine code.

const MULTIPLY_ADD = /^v_(dual_)?(fma|fmac|fmaak|fmamk|mad|mac|madak|madmk)_f32/;
const GLOBAL_LOAD = /^(buffer|global|flat)_load/;
const JUMP = /^s_c?branch\w* (BB\d+)/;

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** A dual-issue instruction is one instruction, and counts by the share of its halves that are multiply-adds. */
function multiplyAdds(instructions) {
  const halves = instructions.map((instruction) => instruction.split(' :: '));
  return sum(
    halves.map((own) => own.filter((half) => MULTIPLY_ADD.test(half)).length / own.length),
  );
}

/** The instructions, and each jump as the positions that it goes `from` and `to`. */
function parse(code) {
  const instructions = [];
  const labels = new Map();
  for (const line of code.split('\n').map((text) => text.trim())) {
    if (line.endsWith(':')) labels.set(line.slice(0, -1), instructions.length);
    else if (line) instructions.push(line);
  }
  const jumps = instructions.flatMap((instruction, from) => {
    const label = JUMP.exec(instruction)?.[1];
    return label ? [{ from, to: labels.get(label) }] : [];
  });
  return { instructions, jumps };
}

/**
 * Follows the loads through a loop, as if it took no branch. Loads arrive in order, and `vmcnt(n)` waits until at
 * most n are left. Gives the most loads that are in flight, and the fewest multiply-adds between one and its wait.
 */
function followLoads(loop) {
  const flying = [];
  let [done, inFlight, covered] = [0, 0, Infinity];
  // In the second trip the loads of the first arrive.
  for (const instruction of [...loop, ...loop]) {
    done += multiplyAdds([instruction]);
    if (GLOBAL_LOAD.test(instruction)) inFlight = Math.max(inFlight, flying.push(done));
    const left = /^s_waitcnt .*vmcnt\((\d+)\)/.exec(instruction)?.[1] ?? Infinity;
    while (flying.length > left) covered = Math.min(covered, done - flying.shift());
  }
  return { inFlight, covered };
}

/**
 * The inner block is the stretch with no jump into or out of it that has the most multiply-adds, of those in a loop.
 * The main loop is the smallest loop around it that loads from global memory. Every instruction counts, also a
 * wait, a delay hint or a barrier. Gives nothing if there is no such loop.
 */
export function mainLoopOf(code) {
  const { instructions, jumps } = parse(code);
  const loops = jumps
    .filter(({ from, to }) => to <= from)
    .map(({ from, to }) => ({ start: to, end: from + 1, body: instructions.slice(to, from + 1) }))
    .filter(({ body }) => body.some((instruction) => GLOBAL_LOAD.test(instruction)))
    .sort((one, other) => one.body.length - other.body.length);
  const cuts = [...new Set(jumps.flatMap(({ from, to }) => [from + 1, to]))].sort((a, b) => a - b);
  const [inner] = cuts
    .slice(1)
    .map((end, k) => ({
      block: instructions.slice(cuts[k], end),
      loop: loops.find((loop) => loop.start <= cuts[k] && end <= loop.end)?.body,
    }))
    .filter(({ block, loop }) => loop && multiplyAdds(block) > 0)
    .sort((one, other) => multiplyAdds(other.block) - multiplyAdds(one.block));
  if (!inner) return undefined;
  const { block, loop } = inner;
  const { inFlight, covered } = followLoads(loop);
  return {
    multiplyAdds: multiplyAdds(block),
    blockLength: block.length,
    loopLength: loop.length,
    loads: loop.filter((instruction) => GLOBAL_LOAD.test(instruction)).length,
    inFlight,
    coveredShare: Math.min(1, covered / multiplyAdds(loop)),
  };
}
