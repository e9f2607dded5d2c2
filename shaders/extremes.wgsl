// The extreme magnitudes in a block, in either precision. Magnitudes rank as their leading words do, with infinity
// and NaN above every number, and the difference of two ranks tells their ratio.
// @include include/entry.wgsl

const THREADS = 64u;
const SIGN = 0x80000000u;

struct Params {
  rows: u32,
  entries: u32,
  offset: u32,
  stride: u32,
  // The rank of infinity.
  infinity: u32,
  // From each entry to its bound.
  gap: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<Entry>;
// The largest rank; the complement of the least but 0; SIGN plus the most by which one exceeds its bound's; and
// the number of entries that were seen.
@group(0) @binding(2) var<storage, read_write> result: array<atomic<u32>>;

var<workgroup> found: array<atomic<u32>, 4>;

@compute @workgroup_size(THREADS)
fn main(
  @builtin(global_invocation_id) id: vec3u,
  @builtin(num_workgroups) groups: vec3u,
  @builtin(local_invocation_index) thread: u32,
) {
  var most = vec3u();
  var count = 0u;
  for (var index = id.x; index < params.entries; index += groups.x * THREADS) {
    let at = params.offset + index % params.rows + index / params.rows * params.stride;
    let rank = max(source[at][WORDS - 1u] & ~SIGN, u32(WORDS > 1u && source[at][0] != 0u));
    let bound = source[at + params.gap][WORDS - 1u];
    // A bound that is negative or not finite admits nothing, not even 0.
    let excess = select(select(0u, SIGN + rank - bound, rank > 0u), ~0u, bound >= params.infinity);
    most = max(most, vec3u(rank, select(0u, ~rank, rank > 0u), excess));
    count++;
  }
  atomicMax(&found[0], most.x);
  atomicMax(&found[1], most.y);
  atomicMax(&found[2], most.z);
  atomicAdd(&found[3], count);
  workgroupBarrier();
  if (thread < 3u) {
    atomicMax(&result[thread], atomicLoad(&found[thread]));
  } else if (thread == 3u) {
    atomicAdd(&result[3], atomicLoad(&found[3]));
  }
}
