// Exchanges rows. The host sorts a sequence of exchanges into runs that share no row, and an
// invocation makes one run in one column.
// @include include/entry.wgsl

struct Params {
  cols: i32,
  offset: i32,
  stride: i32,
  // Where each run begins among the exchanges, and where the last one ends.
  starts: array<vec4<u32>, 33>,
  // Two exchanges to an element: (x, y), then (z, w).
  pairs: array<vec4<i32>, 64>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> entries: array<Entry>;

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(workgroup_id) group: vec3u) {
  if (i32(id.x) >= params.cols) {
    return;
  }
  let column = params.offset + i32(id.x) * params.stride;
  let end = params.starts[(group.y + 1u) / 4u][(group.y + 1u) % 4u];
  for (var k = params.starts[group.y / 4u][group.y % 4u]; k < end; k++) {
    let both = params.pairs[k / 2u];
    let at = column + select(both.xy, both.zw, k % 2u == 1u);
    let held = entries[at.x];
    entries[at.x] = entries[at.y];
    entries[at.y] = held;
  }
}
