// Copies listed columns to listed places. The lists travel with the parameters.
// @include include/entry.wgsl

struct Params {
  rows: i32,
  // Two copies to an element, as the offsets of their first entries: x to y, and z to w.
  moves: array<vec4<i32>, 64>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> source: array<Entry>;
@group(0) @binding(2) var<storage, read_write> result: array<Entry>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  let both = params.moves[id.y >> 1u];
  let at = select(both.xy, both.zw, (id.y & 1u) == 1u);
  for (var row = i32(id.x); row < params.rows; row += i32(groups.x) * 64) {
    result[at.y + row] = source[at.x + row];
  }
}
