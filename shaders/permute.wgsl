// Entry i of each vector of Y is entry order[i] of that of X, or the other way round.

struct Params {
  rows: u32,
  pitch: u32,
  x: u32,
  y: u32,
  isInverse: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> order: array<u32>;
@group(0) @binding(2) var<storage, read_write> sheet: array<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= params.rows) {
    return;
  }
  let pair = vec2u(id.x, min(order[id.x], params.rows - 1u)) + id.y * params.pitch;
  let places = select(pair, pair.yx, params.isInverse != 0u);
  sheet[params.y + places.x] = sheet[params.x + places.y];
}
