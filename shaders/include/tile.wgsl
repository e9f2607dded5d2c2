// The tile of C that a workgroup computes. Each invocation sums squares of 4×4 entries.

// The host substitutes its own shape.
const THREADS_X = 8u;
const THREADS_Y = 8u;
const ROW_QUADS = 2u;
const COL_QUADS = 2u;
const TILE_QUADS = THREADS_X * ROW_QUADS;

// 1 makes each slice a product of its own, modulo one of these; the last is of magnitudes.
const ON_RESIDUES = 0u;
// @include include/moduli.wgsl
// Sums of residues are reduced after this many terms, and at their end.
const CHUNK = 256u;

// It goes through integers, across which no compiler can reorder a sum.
fn reduced(square: mat4x4f, modulus: i32) -> mat4x4f {
  var result = square;
  for (var q = 0u; q < 4u; q++) { // @unroll
    result[q] = vec4f(vec4i(square[q]) - modulus * vec4i(square[q] * (1.0 / f32(modulus))));
  }
  return result;
}

// Whether a tile with this corner and size has nothing to compute.
fn isOutside(corner: vec2u, rows: u32, cols: u32) -> bool {
  let below = i32(corner.x) - i32(corner.y);
  return corner.y >= params.size.y || below + i32(rows) <= params.lo || below - i32(cols) >= params.hi;
}

fn isInside(rows: vec4u, col: u32) -> vec4<bool> {
  let top = max(0, i32(col) + params.lo);
  let bottom = select(0, min(i32(params.size.x), i32(col) + params.hi + 1), params.size.y > col);
  return rows - u32(top) < vec4u(u32(max(0, bottom - top)));
}
