// Of three lists of whole numbers, one workgroup copies the first whose sum is least.

struct Params {
  count: i32,
  result: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> lists: array<f32>;
@group(0) @binding(2) var<storage, read_write> chosen: array<f32>;

const THREADS = 128u;

var<workgroup> totals: array<atomic<i32>, 3>;

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  var own = vec3i();
  for (var k = i32(thread); k < params.count; k += i32(THREADS)) {
    own += vec3i(vec3f(lists[k], lists[params.count + k], lists[2 * params.count + k]));
  }
  atomicAdd(&totals[0], own.x);
  atomicAdd(&totals[1], own.y);
  atomicAdd(&totals[2], own.z);
  workgroupBarrier();
  let sums = vec3i(atomicLoad(&totals[0]), atomicLoad(&totals[1]), atomicLoad(&totals[2]));
  let best = select(select(0, 1, sums.y < sums.x), 2, sums.z < min(sums.x, sums.y));
  for (var k = i32(thread); k < params.count; k += i32(THREADS)) {
    chosen[params.result + k] = lists[best * params.count + k];
  }
}
