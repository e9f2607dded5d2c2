// Applies a sequence of row exchanges, one invocation to a column. The rows travel with the
// parameters, so pivots need no upload of their own.

struct Params {
  cols: i32,
  offset: i32,
  stride: i32,
  count: i32,
  // Two exchanges to an element: (x, y), then (z, w).
  pairs: array<vec4<i32>, 64>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> entries: array<u32>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (i32(id.x) >= params.cols) {
    return;
  }
  let column = params.offset + i32(id.x) * params.stride;
  for (var swap = 0; swap < params.count; swap++) {
    let both = params.pairs[swap >> 1u];
    let at = column + select(both.xy, both.zw, (swap & 1) == 1);
    let held = entries[at.x];
    entries[at.x] = entries[at.y];
    entries[at.y] = held;
  }
}
