// Memory that remembers who accessed each scalar or vector, and since which barrier.

/** A record is for reads or for writes: when, by whom, where in the shader, and by whom else. */
const [TIME, FIRST, FIRST_SITE, SECOND, SECOND_SITE, RECORD] = [0, 1, 2, 3, 4, 5];
const NOBODY = -1;
const REPEATED = 'by several with the same value';

/** The present of a dispatch. Time moves on with each workgroup and each barrier. */
export class Clock {
  now = 0;
  invocation = 0;
  dispatchStart = 0;
  groupStart = 0;
  /** The time of the last barrier for each address space. */
  storage = 0;
  workgroup = 0;

  startDispatch() {
    this.dispatchStart = ++this.now;
  }

  startGroup() {
    this.groupStart = this.storage = this.workgroup = ++this.now;
  }

  passBarrier(space) {
    this[space] = ++this.now;
  }
}

/** One variable in storage or in workgroup memory. A site is the index of an access in the shader's text. */
export class Memory {
  records = new Int32Array();

  /** `report(kind, site, earlierSite)` hears of each conflict. */
  constructor(space, isWritable, clock, report) {
    Object.assign(this, { space, isWritable, clock, report, isStorage: space === 'storage' });
    this.bind(new ArrayBuffer(), 0, 0);
  }

  bind(bytes, offset, words) {
    this.f32 = new Float32Array(bytes, offset, words);
    this.i32 = new Int32Array(bytes, offset, words);
    this.u32 = new Uint32Array(bytes, offset, words);
    if (this.isWritable && this.records.length < 2 * RECORD * words)
      this.records = new Int32Array(2 * RECORD * words);
  }

  /** An index out of bounds makes `at` negative. Such a read may give any value, and such a write may land anywhere. */
  read(at, site) {
    if (at < 0) return;
    this.check((2 * at + 1) * RECORD, site);
    this.note(2 * at * RECORD, site);
  }

  /**
   * Atomic writes from one site are the same operation, so their order does not matter. A write that
   * `repeats` the scalar that is there is a race of its own kind.
   */
  write(at, site, isAtomic, repeats) {
    if (at < 0) return this.report('out of bounds', site, site);
    const writes = (2 * at + 1) * RECORD;
    this.check(writes - RECORD, site);
    if (!isAtomic || this.records[writes + FIRST_SITE] !== site) this.check(writes, site, repeats);
    this.note(writes, site);
  }

  check(record, site, repeats) {
    const { records, clock } = this;
    const time = records[record + TIME];
    if (time === (this.isStorage ? clock.storage : clock.workgroup)) {
      const other = record + (records[record + FIRST] === clock.invocation ? SECOND : FIRST);
      if (records[other] !== NOBODY)
        this.report(repeats ? REPEATED : 'within a workgroup', site, records[other + 1]);
    } else if (this.isOfOtherGroup(time)) {
      this.report(repeats ? REPEATED : 'between workgroups', site, records[record + FIRST_SITE]);
    }
  }

  note(record, site) {
    const { records, clock } = this;
    const [time, now] = [records[record + TIME], this.isStorage ? clock.storage : clock.workgroup];
    if (time === now) {
      if (records[record + FIRST] === clock.invocation) return;
      records[record + SECOND] = clock.invocation;
      records[record + SECOND_SITE] = site;
    } else if (!this.isOfOtherGroup(time)) {
      records[record + TIME] = now;
      records[record + FIRST] = clock.invocation;
      records[record + FIRST_SITE] = site;
      records[record + SECOND] = NOBODY;
    }
  }

  /** No barrier orders such an access, so its record stays for the rest of the dispatch. */
  isOfOtherGroup(time) {
    return this.isStorage && time > this.clock.dispatchStart && time < this.clock.groupStart;
  }
}
