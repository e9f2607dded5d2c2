// Forward substitution with a small triangle of any scalars, an invocation to each column of B. An upper
// triangle is walked backwards from its last entry.

struct Params {
  order: i32,
  cols: i32,
  offset: i32,
  down: i32,
  across: i32,
  apart: i32,
  // T is packed, each column's imaginary parts after its real ones.
  stride: i32,
  corner: i32,
  way: i32,
  // −1 to solve with the conjugate of T.
  factor: f32,
  unitDiagonal: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> triangle: array<Part>;
@group(0) @binding(2) var<storage, read_write> b: array<Part>;

fn entryOfT(row: i32, col: i32) -> Scalar {
  let at = params.corner + params.way * (row + params.stride * col);
  return conjIf(scalarOf(triangle[at], triangle[at + params.order]), params.factor < 0.0);
}

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (i32(id.x) >= params.cols) {
    return;
  }
  var solved: array<Scalar, 32>;
  for (var row = 0; row < params.order; row++) {
    var sum = Scalar();
    for (var col = 0; col < row; col++) {
      sum = withProduct(sum, entryOfT(row, col), solved[col]);
    }
    let at = params.offset + row * params.down + i32(id.x) * params.across;
    var rest = minus(scalarOf(b[at], b[at + params.apart]), sum);
    if (params.unitDiagonal == 0u) {
      rest = over(rest, entryOfT(row, row));
    }
    solved[row] = rest;
    b[at] = realOf(rest);
    if (IS_COMPLEX) {
      b[at + params.apart] = imaginaryOf(rest);
    }
  }
}
