// The grid of the kernels that treat each entry alone. A workgroup covers 16×16 entries, so that
// a transposition uses whole cache lines on both sides. The including file defines `visit`.

@compute @workgroup_size(16, 4)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let row = i32(id.x);
  if (row >= params.rows) {
    return;
  }
  // Only entries with lo <= row - column <= hi are touched.
  let end = min(min(i32(id.y) * 4 + 4, params.cols), row - params.lo + 1);
  for (var col = max(i32(id.y) * 4, row - params.hi); col < end; col++) {
    visit(row, col, params.offset + row + col * params.stride);
  }
}
