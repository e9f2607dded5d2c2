// Moves rows to other places among themselves. The host turns a sequence of exchanges into one list
// of moves, so all of them are read at once, and then all written. A workgroup takes four columns.

const THREADS = 64;

struct Params {
  cols: i32,
  offset: i32,
  stride: i32,
  count: i32,
  // Two moves to an element: x to y, and z to w.
  moves: array<vec4<i32>, 128>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> entries: array<u32>;

fn gather(at: vec4i) -> vec4u {
  return vec4u(entries[at.x], entries[at.y], entries[at.z], entries[at.w]);
}

fn scatter(at: vec4i, values: vec4u) {
  entries[at.x] = values.x;
  entries[at.y] = values.y;
  entries[at.z] = values.z;
  entries[at.w] = values.w;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  // Past the last column the last one repeats.
  let cols = params.offset + min(i32(group.x) * 4 + vec4i(0, 1, 2, 3), vec4i(params.cols - 1)) * params.stride;
  var held: array<vec4u, 4>;
  for (var k = 0u; k < 2u; k++) { // @unroll
    if (i32(thread + k * THREADS) < params.count) {
      let both = params.moves[thread + k * THREADS];
      held[2u * k] = gather(cols + both.x);
      held[2u * k + 1u] = gather(cols + both.z);
    }
  }
  storageBarrier();
  for (var k = 0u; k < 2u; k++) { // @unroll
    if (i32(thread + k * THREADS) < params.count) {
      let both = params.moves[thread + k * THREADS];
      scatter(cols + both.y, held[2u * k]);
      scatter(cols + both.w, held[2u * k + 1u]);
    }
  }
}
