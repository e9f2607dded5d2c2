// TRSM for software adapters, where barriers are dear: one invocation solves four columns by itself,
// 16 rows at a time. Each of the others updates 16 rows further down.

// @include include/trsm.wgsl

@compute @workgroup_size(16)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let quads = (params.cols + 3) / 4;
  let cols = columnsOfB(i32(id.x) % quads * 4);
  let solves = i32(id.x) < quads;
  let first = params.start + select(48 + i32(id.x) / quads * 16, 0, solves);
  let end = min(params.order, first + select(min(params.start, 16), 64, solves));
  for (var top = first; top < end; top += 16) {
    let rows = min(top + 4 * FOUR, vec4i(params.order - 4));
    // Zeroed by hand: not every compiler clears a variable again in each round of a loop.
    var sums = array<mat4x4f, 4>();
    for (var k = max(0, params.start - 64); k < select(params.start, top, solves); k += 4) {
      let x = squareOfB(k, cols);
      for (var q = 0u; q < 4u; q++) { // @unroll
        sums[q] += x * squareOfT(rows[q], k);
      }
    }
    var results = sums;
    for (var row = top; row < min(end, top + 16); row += 4) {
      var x = squareOfB(row, cols) - results[(row - top) / 4];
      if (solves) {
        x = substituted(row, x - sumOfSolved(row, cols, top, row), squareOfT(row, row));
      }
      storeSquare(row, cols, x);
    }
  }
}
