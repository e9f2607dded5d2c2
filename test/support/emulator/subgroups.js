// WGSL's subgroup operations. They pass values, and order no access to memory.
import { SCALARS, vectorOf } from './types.js';

const ROUNDINGS = { f32: Math.fround, i32: (x) => x | 0, u32: (x) => x >>> 0, bool: Boolean };

// `result` gets the arguments of each lane, with holes for those that are not active, and one's own lane.

const folding = (join) => ({
  result(lanes, own, scalar) {
    const pair = (x, y) => (x.map ? x.map((z, k) => pair(z, y[k])) : ROUNDINGS[scalar](join(x, y)));
    return lanes.map(([value]) => value).reduce(pair);
  },
});

const SUM = folding((x, y) => x + y);
const filled = (value, number) => (value.map ? value.map(() => number) : number);

const sumOfFirst = (count) => ({
  result: (lanes, own, scalar) =>
    SUM.result([[filled(lanes[own][0], 0)]].concat(lanes.slice(0, count(own))), own, scalar),
});

/** A lane that is not active gives any value: here one that is likely to spoil the result. */
const taking = (source) => ({
  result: (lanes, own) =>
    lanes[source(own, lanes[own][1], lanes)]?.[0] ?? filled(lanes[own][0], NaN),
});

const firstOf = (lanes) => lanes.findIndex(Boolean);

export const SUBGROUP_OPERATIONS = {
  subgroupAdd: SUM,
  subgroupExclusiveAdd: sumOfFirst((own) => own),
  subgroupInclusiveAdd: sumOfFirst((own) => own + 1),
  subgroupMax: folding(Math.max),
  subgroupMin: folding(Math.min),
  subgroupAnd: folding((x, y) => x & y),
  subgroupOr: folding((x, y) => x | y),
  subgroupAll: folding((x, y) => x && y),
  subgroupAny: folding((x, y) => x || y),
  subgroupBroadcast: taking((own, lane) => lane),
  subgroupBroadcastFirst: taking((own, none, lanes) => firstOf(lanes)),
  subgroupShuffle: taking((own, lane) => lane),
  subgroupShuffleXor: taking((own, mask) => own ^ mask),
  subgroupShuffleUp: taking((own, by) => own - by),
  subgroupShuffleDown: taking((own, by) => own + by),
  subgroupElect: { type: SCALARS.bool, result: (lanes, own) => own === firstOf(lanes) },
  subgroupBallot: {
    type: vectorOf(4, SCALARS.u32),
    result(lanes) {
      const words = new Uint32Array(4);
      lanes.forEach(([holds], lane) => (words[lane >> 5] |= holds << lane));
      return [...words];
    },
  },
};
