// TRSM for software adapters, where barriers are dear: one invocation solves four columns by itself.
// Each of the others updates 16 rows further down.

// @include include/trsm.wgsl

@compute @workgroup_size(16)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let quads = (params.cols + 3) / 4;
  let cols = columnsOfB(i32(id.x) % quads * 4);
  let top = params.start + 48 + i32(id.x) / quads * 16;
  if (i32(id.x) < quads) {
    for (var row = params.start; row < min(params.order, params.start + 64); row += 4) {
      let r = squareOfB(row, cols) - sumOfSolved(row, cols, params.start - 64, row);
      storeSquare(row, cols, substituted(row, r, squareOfT(row, row)));
    }
  } else if (params.start > 0 && top < params.order) {
    let rows = min(top + 4 * FOUR, vec4i(params.order - 4));
    var sums: array<mat4x4f, 4>;
    for (var k = params.start - 64; k < params.start; k += 4) {
      let x = squareOfB(k, cols);
      for (var q = 0u; q < 4u; q++) { // @unroll
        sums[q] += x * squareOfT(rows[q], k);
      }
    }
    var results = sums;
    for (var q = 0; q < 4; q++) {
      storeSquare(top + 4 * q, cols, squareOfB(top + 4 * q, cols) - results[q]);
    }
  }
}
