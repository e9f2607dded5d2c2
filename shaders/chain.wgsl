// A chain of 2×2 transformations between successive columns and one carried column: rotations, or
// eliminations. Rows are independent, so each is one invocation with the carry in a register.

struct Params {
  rows: i32,
  count: i32,
  offset: i32,
  down: i32,
  // From one column to the next in the chain; negative going backwards.
  step: i32,
  carryOffset: i32,
  // Link k skips the rows above firstRow + k·rowStep.
  firstRow: i32,
  rowStep: i32,
  // (entry, carry) becomes (x·entry + y·carry, z·entry + w·carry).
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
  var carry = carried[params.carryOffset + row];
  for (var k = 0; k < params.count; k++) {
    if (row >= params.firstRow + k * params.rowStep) {
      let at = params.offset + row * params.down + k * params.step;
      let pair = vec2f(entries[at], carry);
      entries[at] = dot(params.links[k].xy, pair);
      carry = dot(params.links[k].zw, pair);
    }
  }
  carried[params.carryOffset + row] = carry;
}
