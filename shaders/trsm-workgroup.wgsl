// TRSM for hardware: an invocation to each square of B, so that 64 rows take 16 steps.

// @include include/trsm.wgsl

var<workgroup> solved: array<mat4x4f, 8>;

@compute @workgroup_size(4, 16)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) local: vec3u) {
  let row = params.start + i32(group.y * 64u + local.y * 4u);
  let col = i32(group.x * 16u + local.x * 4u);
  let isUsed = row < params.order && col < params.cols;
  let tRow = min(row, params.order - 4);
  let cols = columnsOfB(col);
  var sum = sumOfSolved(tRow, cols, params.start - 64, select(0, params.start, isUsed));
  var x = squareOfB(row, cols);
  let end = select(0, min(params.order, params.start + 64), group.y == 0u);
  for (var k = params.start; k < end; k += 4) {
    let slot = u32(k & 4) + local.x;
    let t = squareOfT(tRow, k);
    if (row == k) {
      x = substituted(row, x - sum, t);
      sum = mat4x4f();
      solved[slot] = x;
    }
    workgroupBarrier();
    if (row > k) {
      sum += solved[slot] * t;
    }
  }
  if (isUsed) {
    storeSquare(row, cols, x - sum);
  }
}
