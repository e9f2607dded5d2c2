// A batch with one workgroup for each member, which lies in workgroup memory if it fits.

const TEAM = 64u;
const SHARED = 1u;

// @include include/batch/members.wgsl

@group(0) @binding(4) var<storage, read_write> scratch: array<f32>;

var<workgroup> cells: array<f32, 1u + SHARED * CELLS>;
var<workgroup> raised: atomic<u32>;
var<workgroup> votes: atomic<u32>;
var<workgroup> tally: u32;

fn rowCount() -> u32 { return params.rows; }
fn colCount() -> u32 { return params.cols; }
fn depthCount() -> u32 { return params.depth; }

fn take(at: u32) -> f32 {
  if (SHARED == 1u) {
    return cells[at];
  }
  return scratch[member * CELLS + at];
}

fn keep(at: u32, value: f32) {
  if (SHARED == 1u) {
    cells[at] = value;
  } else {
    scratch[member * CELLS + at] = value;
  }
}

fn sync() {
  workgroupBarrier();
  if (SHARED == 0u) {
    storageBarrier();
  }
}

fn raise(flag: u32) { atomicOr(&raised, flag); }

fn flagsRaised() -> u32 {
  storageBarrier();
  workgroupBarrier();
  return atomicLoad(&raised);
}

fn anyOf(holds: bool) -> bool {
  if (holds) {
    atomicStore(&votes, 1u);
  }
  workgroupBarrier();
  if (lane == 0u) {
    tally = atomicExchange(&votes, 0u);
  }
  return workgroupUniformLoad(&tally) != 0u;
}

// Unlike a test of `sharers`, this is known to be the same in all lanes.
fn hasSharers() -> bool {
  var has = false;
  { // @subgroups
    has = true;
  }
  return has;
}

// Of the rows that the sharers found.
fn firstLargest(row: u32, size: f32) -> u32 {
  var first = row;
  { // @subgroups
    first = subgroupMin(select(row, rowCount() - 1u, size < subgroupMax(size)));
  }
  return first;
}

fn sumOfShares(own: vec3f) -> vec3f {
  var sum = own;
  { // @subgroups
    sum = subgroupAdd(own);
  }
  return sum;
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) place: vec3u, @builtin(local_invocation_index) index: u32) {
  member = place.x;
  lane = index;
  { // @subgroups
    sharers = subgroupAdd(1u);
    firstShare = subgroupExclusiveAdd(1u);
  }
  runMember();
}
