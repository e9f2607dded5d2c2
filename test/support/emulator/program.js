// Runs a compute shader on the CPU, one invocation at a time from barrier to barrier, and finds its races.
import { compile } from './compile.js';
import { Clock, Memory } from './memory.js';
import { SUBGROUP_OPERATIONS } from './subgroups.js';

const volumeOf = ([x, y, z]) => x * y * z;
const pointOf = (k, [x, y]) => [k % x, Math.floor(k / x) % y, Math.floor(k / (x * y))];

export class Program {
  /** A sentence for each pair of accesses that has raced. */
  races = new Set();
  clock = new Clock();
  invocation = { privates: [] };

  /** `seatOf(index, count)` reorders the invocations of a workgroup, which then fill one subgroup after another. */
  constructor(code, subgroupSize, seatOf = (index) => index) {
    const { link, sites, ...layout } = compile(code);
    const report = (kind, site, earlier) => {
      const accesses = [earlier, site].map((k) => `${sites[k].verb} in ${sites[k].within}`).sort();
      this.races.add(`${sites[site].name} is ${[...new Set(accesses)].join(' and ')}, ${kind}`);
    };
    Object.assign(this, layout, { subgroupSize, seatOf });
    this.memories = this.variables.map(({ space, isWritable, size }) => {
      const memory = new Memory(space, isWritable, this.clock, report);
      if (space === 'workgroup') memory.bind(new ArrayBuffer(4 * size), 0, size);
      return memory;
    });
    [this.main, this.newPrivates] = link(this.memories, this.invocation);
  }

  /** `bindings` has a Uint8Array for each binding. */
  dispatch(bindings, grid) {
    this.variables.forEach(({ binding }, k) => {
      const bytes = bindings[binding];
      if (bytes) this.memories[k].bind(bytes.buffer, bytes.byteOffset, bytes.length / 4);
    });
    this.clock.startDispatch();
    for (let k = 0; k < volumeOf(grid); k++) this.runGroup(pointOf(k, grid), grid);
  }

  start(index, group, grid) {
    const { size, subgroupSize } = this;
    const seat = this.seatOf(index, volumeOf(size));
    const local = pointOf(index, size);
    const inputs = {
      workgroup_id: group,
      num_workgroups: grid,
      local_invocation_index: index,
      local_invocation_id: local,
      global_invocation_id: local.map((x, k) => x + group[k] * size[k]),
      subgroup_size: subgroupSize,
      subgroup_invocation_id: seat % subgroupSize,
      subgroup_id: Math.floor(seat / subgroupSize),
      num_subgroups: Math.ceil(volumeOf(size) / subgroupSize),
    };
    const steps = this.main(...this.builtins.map((name) => inputs[name]));
    const privates = this.newPrivates();
    return { index, seat, steps, privates, meeting: undefined, args: undefined };
  }

  /** Runs an invocation up to its next `meeting`, a barrier or a subgroup operation, or to its end. */
  resume(invocation, result) {
    this.clock.invocation = invocation.index;
    this.invocation.privates = invocation.privates;
    [invocation.meeting, invocation.args] = invocation.steps.next(result).value ?? [];
  }

  runGroup(group, grid) {
    this.clock.startGroup();
    for (const memory of this.memories) if (memory.space === 'workgroup') memory.u32.fill(0);
    const all = Array.from({ length: volumeOf(this.size) }, (_, k) => this.start(k, group, grid));
    all.sort((x, y) => x.seat - y.seat);
    for (;;) {
      for (const invocation of all) this.resume(invocation);
      for (let first = 0; first < all.length; first += this.subgroupSize)
        this.runSubgroup(all.slice(first, first + this.subgroupSize));
      const [{ meeting }] = all;
      if (all.some((invocation) => invocation.meeting !== meeting))
        return void this.races.add('a barrier is not reached by all invocations');
      if (!meeting) return;
      this.clock.passBarrier(meeting.barrier);
    }
  }

  /** Lanes that have parted meet again, since those that are earliest in the text go first. */
  runSubgroup(members) {
    for (;;) {
      const waiting = members.filter(({ meeting }) => meeting?.operation);
      if (waiting.length === 0) return;
      const { meeting } = waiting.reduce((x, y) => (y.meeting.site < x.meeting.site ? y : x));
      const lanes = [];
      members.forEach((member, lane) => member.meeting === meeting && (lanes[lane] = member.args));
      const { result } = SUBGROUP_OPERATIONS[meeting.operation];
      lanes.forEach((_, lane) => this.resume(members[lane], result(lanes, lane, meeting.scalar)));
    }
  }
}
