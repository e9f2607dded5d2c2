// Forward substitution with a small complex triangle, an invocation to each column of B. An upper
// triangle is walked backwards from its last entry.
// @include include/complex.wgsl

struct Params {
  order: i32,
  cols: i32,
  offset: i32,
  down: i32,
  across: i32,
  apart: i32,
  // T is packed, each column's imaginary parts after its real ones.
  corner: i32,
  way: i32,
  // −1 to solve with the conjugate of T.
  factor: f32,
  unitDiagonal: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> triangle: array<f32>;
@group(0) @binding(2) var<storage, read_write> b: array<f32>;

fn entryOfT(row: i32, col: i32) -> Scalar {
  let at = params.corner + params.way * (row + 2 * params.order * col);
  return vec2f(triangle[at], params.factor * triangle[at + params.order]);
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (i32(id.x) >= params.cols) {
    return;
  }
  var solved: array<Scalar, 32>;
  for (var row = 0; row < params.order; row++) {
    var sum = vec2f();
    for (var col = 0; col < row; col++) {
      sum += times(entryOfT(row, col), solved[col]);
    }
    let at = params.offset + row * params.down + i32(id.x) * params.across;
    var rest = vec2f(b[at], b[at + params.apart]) - sum;
    if (params.unitDiagonal == 0u) {
      rest = over(rest, entryOfT(row, row));
    }
    solved[row] = rest;
    b[at] = rest.x;
    b[at + params.apart] = rest.y;
  }
}
