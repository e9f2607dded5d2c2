// The twin of chain.wgsl.
// @include include/complex.wgsl

struct Params {
  rows: i32,
  count: i32,
  offset: i32,
  down: i32,
  step: i32,
  carryOffset: i32,
  firstRow: i32,
  rowStep: i32,
  apart: i32,
  carryApart: i32,
  // −1 to work on the conjugates of the entries.
  factor: f32,
  // The real parts of a link, and then its imaginary ones.
  links: array<vec4<f32>, 128>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> entries: array<f32>;
@group(0) @binding(2) var<storage, read_write> carried: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let row = i32(id.x);
  if (row >= params.rows) {
    return;
  }
  let home = params.carryOffset + row;
  var carry = vec2f(carried[home], carried[home + params.carryApart]);
  for (var k = 0; k < params.count; k++) {
    if (row >= params.firstRow + k * params.rowStep) {
      let at = params.offset + row * params.down + k * params.step;
      let entry = vec2f(entries[at], params.factor * entries[at + params.apart]);
      let link = transpose(mat2x4f(params.links[2 * k], params.links[2 * k + 1]));
      let mixed = times(link[0], entry) + times(link[1], carry);
      entries[at] = mixed.x;
      entries[at + params.apart] = params.factor * mixed.y;
      carry = times(link[2], entry) + times(link[3], carry);
    }
  }
  carried[home] = carry.x;
  carried[home + params.carryApart] = carry.y;
}
